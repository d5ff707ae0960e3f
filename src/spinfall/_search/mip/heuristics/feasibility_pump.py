"""A feasibility pump with a weight for each integer: a penalty alternating direction method.

It alternates between rounding the integers, and solving the LP for a point near that rounding. An
integer that the LP does not bring to its rounded value is pulled harder that way from then on, and
is less readily rounded that way. That breaks cycles. The objective fades out meanwhile.
Each LP gets only some dozens of first-order steps from the last one's point, so even a large
program has many rounds in a second. It finds the first solution of programs whose equations local
search cannot satisfy together.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spinfall._search.heuristic import Heuristic, Report, SearchState, Turn
from spinfall._search.mip.first_order.solver import Estimate, Vector
from spinfall._search.mip.highs_turns import TurnClock
from spinfall._search.mip.model import MipModel, first_order_lp
from spinfall._search.mip.repair import propagated, repaired, rounded, warm_up_repair
from spinfall._search.sparse import dot

# An integer within this distance of a whole number counts as whole, once the residual is as small.
_WHOLE = 1e-3
# The objective fades no further than this, so that it stays a normal number in float32.
_FAINTEST = 1e-9


class PumpState(NamedTuple):
    """The LP's point after so many rounds.

    Attributes:
        primal_weight: That of the first round's LP, which the later ones stay near.
        rising, falling: Each integer's weight for being rounded up, and down.
        repair_credit: The work that is owed to repairs.
    """

    estimate: Estimate
    primal_weight: float
    rising: Vector
    falling: Vector
    rounds: int = 0
    repair_credit: float = 0.0


@dataclass(frozen=True)
class FeasibilityPump(Heuristic[MipModel]):
    """Tuned on the tuning files of MIPLIB.

    Attributes:
        lp_work, repair_work: The work of one LP and of one repair, for each number in the program.
        repair_share: The work of all repairs, as a fraction of that of the rounds.
        pull, increment: An integer's first pull, in typical costs, and what a miss adds to its
            weight.
        fading: The factor on the objective from one round to the next.
        noise: How far the threshold of a rounding is shaken.
        propagate_every: In one of so many rounds, the rounding propagates bounds.
        weight_range: The factor by which the primal weight may move.
        steps_before: An LP restarts as if it had taken so many steps already.
    """

    name = "feasibility_pump"
    all_or_nothing = True

    lp_work: int = 35
    repair_work: int = 300
    repair_share: float = 0.3
    pull: float = 1.0
    increment: float = 1.5
    fading: float = 0.8
    noise: float = 0.6
    propagate_every: int = 6
    weight_range: float = 100.0
    steps_before: int = 200
    share: float = 4.0

    def first_share(self, model: MipModel) -> float:
        return self.share * (model.program.linear and bool(model.program.integer.any()))

    def is_due(self, model: MipModel, state: SearchState) -> bool:
        return not state.feasible and model.relaxation is not None

    def warm_up(self, tiny: MipModel, turn: Turn) -> None:
        warm_up_repair(tiny, turn)
        self._next_round(tiny, self._start(tiny), turn, TurnClock(turn))

    def take_turn(self, model: MipModel, turn: Turn) -> Report:
        """Pump, and then repair the point that came closest to whole numbers, if that is due."""
        clock, state = TurnClock(turn), turn.memory or self._start(model)
        closest, least, is_whole = state.estimate.x, math.inf, False
        while not is_whole and (clock.running or least == math.inf):
            state = self._next_round(model, state, turn, clock)
            x = state.estimate.x
            distances = abs(x - np.round(x))[model.program.integer]
            is_whole = max(distances.max(), state.estimate.residual) < _WHOLE
            if distances.sum() < least:
                closest, least = x, distances.sum()
        found, pumped = turn.best, clock.spent
        work = self.repair_work * (model.program.size + 2000)
        if is_whole or state.repair_credit + self.repair_share * pumped > work / 2:
            found = repaired(model, rounded(model, closest, 0.5, turn), work, turn, clock)
        credit = state.repair_credit + self.repair_share * pumped - (clock.spent - pumped)
        if is_whole:  # Nothing would move it from there.
            state = self._start(model)
        return Report(found, memory=state._replace(repair_credit=credit), spent=clock.spent)

    def _start(self, model: MipModel) -> PumpState:
        estimate, ones = first_order_lp(model).start(), np.ones(model.num_variables)
        if relaxation := model.relaxation:
            multipliers = relaxation.multipliers * model.program.objective.costs.any()
            estimate = estimate._replace(x=relaxation.x, multipliers=multipliers)
        return PumpState(estimate, estimate.weight, ones, ones)

    def _next_round(
        self, model: MipModel, state: PumpState, turn: Turn, clock: TurnClock
    ) -> PumpState:
        program, lp, x = model.program, first_order_lp(model), state.estimate.x
        costs, integer = program.objective.costs, program.integer
        targets = self._rounding(model, state, turn)
        is_off, rises = integer & (abs(x - targets) > _WHOLE), targets > x
        rising = state.rising + self.increment * (is_off & rises)
        falling = state.falling + self.increment * (is_off & ~rises)
        weights = np.where(np.where(is_off, rises, targets > program.lower), rising, falling)
        typical_cost = math.sqrt(dot(costs, costs) / max(int(integer.sum()), 1)) or 1.0
        task = lp.task._replace(
            costs=costs * max(self.fading ** (state.rounds + 1), _FAINTEST),
            targets=targets,
            pulls=self.pull * typical_cost * weights * integer,
        )
        start = state.estimate._replace(steps=self.steps_before)
        estimate = lp.solve(task, start, self.lp_work * (program.size + 1000), 0, turn.context.over)
        clock.add(estimate.spent)
        first = state.primal_weight if state.rounds else estimate.weight
        weight = min(max(estimate.weight, first / self.weight_range), first * self.weight_range)
        return PumpState(
            estimate=estimate._replace(weight=weight),
            primal_weight=first,
            rising=rising,
            falling=falling,
            rounds=state.rounds + 1,
            repair_credit=state.repair_credit,
        )

    def _rounding(self, model: MipModel, state: PumpState, turn: Turn) -> Vector:
        """Round each integer the way whose weighted distance is less."""
        x, even = state.estimate.x, state.rising / (state.rising + state.falling)
        shaken = even + self.noise * turn.rng.uniform(-1, 1, len(x)) * even * (1 - even)
        thresholds, below = shaken.clip(_WHOLE, 1 - _WHOLE), np.floor(x)
        margins = x - below - thresholds
        targets = np.asarray(below + (margins > 0))
        if (state.rounds + 1) % self.propagate_every:
            return targets
        leanings = margins / np.where(margins > 0, 1 - thresholds, thresholds)
        return propagated(model, targets, -leanings - 2 * (below > model.program.lower), turn)
