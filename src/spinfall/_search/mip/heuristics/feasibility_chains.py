"""Ejection chains on the rows alone, for as long as no solution is feasible.

The objective is left out, as in Feasibility Jump's first phase (Luteberget and Sartor, 2023), since
it pulls the search away from the few feasible points that a tight program has. One descent goes on
from turn to turn, because the weights need time to learn which rows are hard. Each new descent is
longer than the last, and starts by turns from the origin and from the best solution. It finds the
first solution of most programs that do not yield one at once.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._problem.definition import Point
from spinfall._search.context import Solution, by_score
from spinfall._search.heuristic import Heuristic, Report, SearchState, Turn
from spinfall._search.mip import jump_state as at
from spinfall._search.mip.heuristics.ejection_chains import (
    FOR_FEASIBILITY,
    SPREAD,
    Descent,
    EjectionChains,
    JumpParameters,
)
from spinfall._search.mip.model import MipModel


class PausedDescent(NamedTuple):
    """A descent between two turns: which one it is, and where it stands.

    Attributes:
        left, had: The work that it has left, and that all descents have had.
    """

    number: int
    parameters: JumpParameters
    point: Point
    weights: NDArray[np.float64] | float
    increment: float
    left: int
    had: int


@dataclass(frozen=True)
class FeasibilityChains(Heuristic[MipModel]):
    """Tuned on the tuning files of MIPLIB.

    Attributes:
        first_descent: The work of the first descent, for each number in the program.
        growth: The factor on that from one descent to the next.
        patience, slowing: A first descent has at most so much work, unless it is on course. Once
            all of them have had that much, it takes only this fraction of its turns.
        least_work: The work of a turn for each number in the program, however little was granted.
        on_course: A descent and its turn go on for as long as each stretch of that much work leaves
            at most this fraction of the broken rows.
        huge_above, huge_share: With more numbers it has this share, and goes before the dynamics.
    """

    name = "feasibility_chains"
    all_or_nothing = True

    search: JumpParameters = FOR_FEASIBILITY
    first_descent: int = 8000
    patience: int = 800_000_000
    slowing: float = 0.3
    growth: float = 1.3
    least_work: int = 200
    on_course: float = 0.7
    share: float = 4.0
    huge_above: int = 2_000_000
    huge_share: float = 10.0

    def first_share(self, model: MipModel) -> float:
        return self.huge_share if model.program.size > self.huge_above else self.share

    def is_due(self, model: MipModel, state: SearchState) -> bool:
        return not state.feasible

    def warm_up(self, tiny: MipModel, turn: Turn) -> None:
        EjectionChains().warm_up(tiny, turn)

    def take_turn(self, model: MipModel, turn: Turn) -> Report:
        paused, found = turn.memory or self._new_descent(model, turn, 0, 0), list[Solution]()
        before, stretch = paused.had, self.least_work * model.program.size
        granted = turn.work * (self.slowing if before > self.patience else 1)
        last = before + max(int(granted), stretch)
        while paused.had < last and not turn.context.over():
            paused, best = self._descend(model, turn, paused, min(last - paused.had, paused.left))
            found += [best] if best else []
            if best and not best.score.violations:
                break
            if paused.left <= 0:
                paused = self._new_descent(model, turn, paused.number + 1, paused.had)
        best = min(found, key=by_score, default=turn.best)
        return Report(best, memory=paused, spent=paused.had - before)

    def _descend(
        self, model: MipModel, turn: Turn, paused: PausedDescent, work: int
    ) -> tuple[PausedDescent, Solution | None]:
        """Go on for so much work, and then while it is on course. Return the best that it finds."""
        descent = Descent(model.views, paused.point, paused.parameters, turn.rng)
        state, best, done = descent.state, None, 0
        state.rows[:, at.WEIGHT], state.numbers[at.INCREMENT] = paused.weights, paused.increment
        while work and state.numbers[at.BEST_BROKEN] and not turn.context.over():
            broken = state.numbers[at.BEST_BROKEN]
            for point in descent.run(work):
                if point is not None:
                    best = turn.context.offer(model.scored(model.snapped(point)))
                if not state.numbers[at.BEST_BROKEN] or turn.context.over():
                    break
            done += work
            is_on_course = state.numbers[at.BEST_BROKEN] <= self.on_course * broken
            work = self.least_work * model.program.size if is_on_course else 0
        if not done:  # Its start breaks no row.
            best, done = model.scored(paused.point), work
        return paused._replace(
            point=model.snapped(state.x),
            weights=state.rows[:, at.WEIGHT],
            increment=state.numbers[at.INCREMENT],
            left=paused.left - done,
            had=paused.had + done,
        ), best

    def _new_descent(self, model: MipModel, turn: Turn, number: int, had: int) -> PausedDescent:
        drawn = np.exp(np.log(self.search) + min(number / 3, 0.7) * turn.rng.normal(0, SPREAD))
        start = turn.best.point if number % 2 else model.snapped(np.zeros(model.num_variables))
        first = min(self.first_descent * (model.program.size + 2000), self.patience)
        work = first * self.growth ** min(number, 50)
        return PausedDescent(number, JumpParameters(*drawn), start, 1.0, 1.0, int(work), had)
