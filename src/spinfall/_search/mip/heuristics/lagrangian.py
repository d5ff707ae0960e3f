"""The LP relaxation by a first-order method, and the Lagrangian bound that its multipliers give.

On a large program it is close to the optimum long before the simplex method ends. The dynamics
start from its point and its multipliers, and they guide rounding and neighbourhoods. The bound
counts for a program of bounded integers. Any other gets the bound that its variables' ranges give.
The method is in `first_order`.
"""

from dataclasses import dataclass

from spinfall._search.heuristic import Heuristic, Report, SearchState, Turn
from spinfall._search.mip.first_order.solver import Estimate
from spinfall._search.mip.lagrangian import lagrangian
from spinfall._search.mip.model import MipModel, first_order_lp
from spinfall._search.model import Proof


@dataclass(frozen=True)
class Lagrangian(Heuristic[MipModel]):
    """Tuned on the large tuning files of MIPLIB.

    Attributes:
        least_work: The work of a turn for each number in the program, however little was granted.
        residual, most_turns: It ends once the residual is so small, or after so many turns.
        mixed_above: HiGHS solves the LP of a mixed program with fewer numbers in its first turn.
    """

    name = "lagrangian"
    all_or_nothing = single = True
    polishes = False

    least_work: int = 800
    residual: float = 2e-6
    most_turns: int = 3
    mixed_above: int = 5000
    share: float = 0.9

    def first_share(self, model: MipModel) -> float:
        return self.share

    def is_due(self, model: MipModel, state: SearchState) -> bool:
        return not (model.relaxation and model.relaxation.solved)

    def warm_up(self, tiny: MipModel, turn: Turn) -> None:
        self._relax(tiny, turn, None)

    def take_turn(self, model: MipModel, turn: Turn) -> Report:
        is_wanted = model.finite or model.program.size > self.mixed_above
        if model.proven_infeasible or not (model.program.linear and is_wanted):
            return Report(turn.best, finished=True, spent=0, proof=model.proof_by(None))
        turns, before = turn.memory or (0, None)
        estimate, proof = self._relax(model, turn, before)
        is_done = estimate.residual <= self.residual or turns + 1 >= self.most_turns
        memory = turns + 1, estimate
        return Report(turn.best, memory=memory, finished=is_done, spent=estimate.spent, proof=proof)

    def _relax(self, model: MipModel, turn: Turn, start: Estimate | None) -> tuple[Estimate, Proof]:
        lp, work = first_order_lp(model), self.least_work * (model.program.size + 1000)
        estimate = lp.solve(lp.task, start or lp.start(), work, self.residual, turn.context.over)
        return estimate, model.proof_by(lagrangian(model.program, estimate.x, estimate.multipliers))
