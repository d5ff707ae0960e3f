"""Fix and propagate from the LP relaxation, however roughly that has been solved.

The integers are fixed one at a time near their values in the relaxation, and each fixing tightens
the bounds of the others. A value that conflicts is taken back for its neighbour. The continuous
variables come last, from an LP, and ejection chains mend the rows that are still broken. It gives
many large programs their first good solution. It tries the first relaxation, and the exact one.

Under a cardinality limit, a convex QP's relaxation says little through its binaries, which may take
any value that their big-M rows allow. Each is then lowered to the least such value, and they are
rounded up from the largest down, until propagation fixes the rest at 0.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinfall._problem.precision import TOLERANCE
from spinfall._search.heuristic import Heuristic, Report, SearchState, Turn
from spinfall._search.mip.columns import combined
from spinfall._search.mip.heuristics.lp import relaxed_form
from spinfall._search.mip.highs_turns import TurnClock
from spinfall._search.mip.model import MipModel
from spinfall._search.mip.repair import repaired, rounded, warm_up_repair
from spinfall._search.sparse import line_sums


@dataclass(frozen=True)
class FixAndPropagate(Heuristic[MipModel]):
    """Tuned on the large tuning files of MIPLIB.

    Attributes:
        threshold: The fraction above which an integer is rounded up.
        repair_work: The work of a repair, for each number in the program.
    """

    name = "fix_and_propagate"
    all_or_nothing = single = True

    threshold: float = 0.4
    repair_work: int = 400
    share: float = 0.9

    def first_share(self, model: MipModel) -> float:
        program = model.program
        has_relaxation = program.linear or (model.uses_highs and relaxed_form(model) is not None)
        return self.share * (has_relaxation and bool(program.integer.any()))

    def is_due(self, model: MipModel, state: SearchState) -> bool:
        return model.relaxation is not None

    def warm_up(self, tiny: MipModel, turn: Turn) -> None:
        warm_up_repair(tiny, turn)

    def take_turn(self, model: MipModel, turn: Turn) -> Report | None:
        relaxation, clock = model.relaxation, TurnClock(turn)
        assert relaxation is not None
        if turn.memory and not relaxation.solved:
            return None
        if model.program.linear or model.finite:
            start = rounded(model, relaxation.x, self.threshold, turn)
        else:
            start = rounded(model, _needed(model, relaxation.x), TOLERANCE, turn)
        found = repaired(model, start, self.repair_work * (model.program.size + 2000), turn, clock)
        return Report(found, memory=True, finished=relaxation.solved, spent=clock.spent)


def _needed(model: MipModel, x: NDArray[Any]) -> NDArray[np.float64]:
    """Lower each integer as far as its rows allow, while the other variables stay as they are."""
    program, (starts, rows, values) = model.program, model.views.columns.plain
    activities = combined(model.views.columns.plain, x, np.zeros(len(program.rows.lower)))[0]
    sides = np.where(values > 0, program.rows.lower[rows], program.rows.upper[rows])
    rooms = line_sums(starts, (activities[rows] - sides) / values, np.minimum)
    rooms = np.where(np.isfinite(rooms), rooms, 0).clip(0)
    return np.where(program.integer, np.maximum(x - rooms, program.lower), x)
