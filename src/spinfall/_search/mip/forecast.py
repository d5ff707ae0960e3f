"""Forecasts what a lane's integers will be worth, once an LP has completed them.

After a short run the continuous variables have not settled, and the lanes that break the fewest
rows are those that buy everything, such as every arc of a network. A lane that is slightly off in
many rows often costs half as much when it is completed. So the forecast is an exact penalty
function: the cost plus a price on each violation. Only rows that no LP can mend count as broken.
"""

from collections.abc import Iterable

import numpy as np

from spinfall._problem.definition import Point
from spinfall._problem.precision import TOLERANCE
from spinfall._problem.table import HARD_ROW
from spinfall._search.context import Score, Solution
from spinfall._search.mip.dynamics.run import ProgramViews
from spinfall._search.mip.program import violations_at
from spinfall._search.sparse import dot, line_sums

# The price of a violation in the units of the scaled program, chosen on generated planning models.
_PRICE = 3.0


def forecasts(views: ProgramViews, points: Iterable[Point]) -> list[Solution]:
    """Return the points of a linear program, each with the score that its completion may have."""
    program, (unit, norms, _, _) = views.program, views.scales
    (starts, indices, _), hard = program.rows.matrix, program.rows.powers == HARD_ROW
    rigid = hard & (line_sums(starts, ~program.integer[indices]) == 0)
    prices = np.where(hard, _PRICE * unit / norms, program.rows.prices)

    def scored(point: Point) -> Solution:
        amounts = np.maximum(violations_at(program, point), 0)
        cost = dot(program.objective.costs, point) + dot(prices, amounts)
        return Solution(Score(int(np.count_nonzero(amounts[rigid] > TOLERANCE)), cost), point)

    return list(map(scored, points))
