"""Completion by an LP: fixes a solution's integers, and solves for its continuous variables.

Local search moves one continuous variable at a time, so it leaves them far from their best values,
and often cannot satisfy a system of equations that an LP solves at once. This is the usual last
step of primal heuristics for mixed-integer programs. It takes the solutions that other heuristics
have just found.
"""

import zlib
from dataclasses import dataclass

from spinfall._search.context import by_score, distinct_best
from spinfall._search.heuristic import Heuristic, Report, Turn
from spinfall._search.mip.highs_turns import TurnClock, warm_up_highs
from spinfall._search.mip.linear_form import curved_variables
from spinfall._search.mip.model import MipModel
from spinfall._search.mip.shrinking import warm_up_shrinking


@dataclass(frozen=True)
class LpCompletion(Heuristic[MipModel]):
    """Tuned on the tuning files of MIPLIB.

    Attributes:
        shortest_limit: The seconds that an LP may take, however little work was granted.
        remembered: So many completed solutions are recognised if they come again.
    """

    name = "lp_completion"

    shortest_limit: float = 0.3
    remembered: int = 50
    share: float = 0.3

    def first_share(self, model: MipModel) -> float:
        return self.share * (not model.program.integer.all())

    def warm_up(self, tiny: MipModel, turn: Turn) -> None:
        warm_up_shrinking()
        warm_up_highs(turn)

    def take_turn(self, model: MipModel, turn: Turn) -> Report | None:
        clock, seen, best = TurnClock(turn), turn.memory or (), turn.best
        # A local descent ends where its start leads it, so there the start is part of the key.
        deciding = model.program.integer | curved_variables(model.program)
        for solution in distinct_best(turn.latest[1:] or turn.latest, len(turn.latest)):
            key = zlib.crc32(solution.point[deciding].tobytes())
            if key not in seen and clock.running:
                seconds = clock.limit(max(clock.seconds_left, self.shortest_limit))
                best = min(
                    best,
                    turn.context.offer(model.completed(solution, seconds, turn.context)),
                    key=by_score,
                )
                seen = (key, *seen)[: self.remembered]
                clock.count(model.program.size)
        return Report(best, model.improves(best.score, turn.best.score), seen, spent=clock.spent)
