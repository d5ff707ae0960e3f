"""The continuous relaxation, solved by HiGHS: an LP, or a QP if the objective is convex.

Its checked value is a bound, and it decides a program with no integers. Its point and its duals are
where the lanes of the dynamics start, and they guide rounding and neighbourhoods. It runs in slices
of time, so a large LP never holds up the other sources.
"""

import math
import time
from dataclasses import dataclass

import numpy as np

from spinfall._highs.results import SIMPLEX_SECONDS
from spinfall._highs.tasks import HighsSolve
from spinfall._problem.table import HARD_ROW
from spinfall._search.context import by_score
from spinfall._search.heuristic import Heuristic, Report, Turn
from spinfall._search.mip.highs_turns import TurnClock, warm_up_highs
from spinfall._search.mip.lagrangian import Relaxation, lagrangian
from spinfall._search.mip.linear_form import LinearForm, linearised, with_hessian
from spinfall._search.mip.model import MipModel
from spinfall._search.model import Proof, per_model


@dataclass(frozen=True)
class Lp(Heuristic[MipModel]):
    """Tuned on the tuning files of MIPLIB.

    Attributes:
        shortest_turn: The seconds that a turn may take, however little work it was granted.
        patience, slowing: After so many seconds in all, it takes only this fraction of its time.
        long_patience: The same while a mostly continuous program has no feasible solution, since
            the rounding of an exact vertex may give one.
        simplex_pace: The seconds for each number in the program that the simplex method has, before
            the interior point method takes over.
        alone, alone_share: With no integers, a turn may take this fraction of the time that is
            left, and has this share, which lets it go before the dynamics.
        finite_share: Its share of the time on a program of bounded integers.
    """

    name = "lp"
    all_or_nothing = single = True
    polishes = has_kernels = False

    shortest_turn: float = 0.05
    patience: float = 0.4
    long_patience: float = 3.0
    slowing: float = 0.1
    simplex_pace: float = 1.5e-5
    alone: float = 0.7
    alone_share: float = 10.0
    share: float = 5.0
    finite_share: float = 0.3

    def warm_up(self, tiny: MipModel, turn: Turn) -> None:
        warm_up_highs(turn, processes=1)

    def first_share(self, model: MipModel) -> float:
        if not model.uses_highs or relaxed_form(model) is None:
            return 0
        if not model.program.integer.any():
            return self.alone_share
        return self.finite_share if model.finite else self.share

    def take_turn(self, model: MipModel, turn: Turn) -> Report:
        begun, clock, best = _begun(model), TurnClock(turn), turn.best
        begun.solve = solve = begun.solve or self._begin(model, turn.repeatable)
        had, seconds = turn.memory or 0.0, max(clock.seconds_left, self.shortest_turn)
        is_needed = best.score.violations and model.program.integer.mean() < 0.5
        patience = self.long_patience if is_needed else self.patience
        seconds = max(min(seconds, patience - had), self.slowing * seconds)
        if is_whole_problem := not model.program.integer.any():
            left = turn.context.deadline - time.perf_counter()
            seconds = max(seconds, self.alone * left)
        result = solve.advance(clock.limit(seconds), turn.context.over)
        clock.count(model.program.size, result.iterations)
        if not solve.ended:
            return Report(best, memory=had + seconds, spent=clock.spent)
        count, height = model.num_variables, len(model.program.rows.lower)
        x, duals, reduced = model.origin(), np.zeros(height), model.program.objective.costs
        if result.x is not None:
            x = result.x[:count]
            best = min(model.scored(model.snapped(x)), best, key=by_score)
        if result.duals is not None and result.reduced is not None:
            duals, reduced = result.duals, result.reduced[:count]
        relaxation = Relaxation(result.bound, x, -duals, reduced)
        if model.finite:  # Its tree search needs duals that are safe, and its bound is exact.
            relaxation = lagrangian(model.program, x, -duals)
        relaxation = relaxation._replace(solved=True, seconds=had + 1e-9 * clock.spent)
        if result.status == "infeasible":
            proof = model.infeasibility(result.margin)
        else:
            bound = -math.inf if model.finite else model.numerical_bound(result.bound)
            unbounded = result.status == "unbounded" and not model.indicators
            proof = Proof(bound, None, exact=False, unbounded=unbounded, withheld=is_whole_problem)
        return Report(
            best,
            bound=model.proof_by(relaxation).bound if model.finite else -math.inf,
            finished=True,
            spent=clock.spent,
            proof=proof._replace(state=relaxation),
        )

    def _begin(self, model: MipModel, repeatable: bool) -> HighsSolve:
        form = relaxed_form(model)
        assert form is not None
        options = {} if repeatable else {SIMPLEX_SECONDS: self.simplex_pace * model.program.size}
        return HighsSolve(form.lp, options, accuracy=model.accuracy)


@per_model
def relaxed_form(model: MipModel) -> LinearForm | None:
    """Return the relaxation as HiGHS takes it, or None if it is not convex."""
    program = model.stated.relaxation()
    if len(program.products.variables) or not np.isin(program.rows.powers, (HARD_ROW, 1)).all():
        return None
    form = linearised(program, np.zeros(model.num_variables))
    form = form._replace(lp=form.lp.relaxed())
    return with_hessian(form, program, np.ones(model.num_variables, np.bool_))


class _BegunSolve:
    """The solve that this process has begun."""

    solve: HighsSolve | None = None

    def close(self) -> None:
        if self.solve:
            self.solve.close()


@per_model
def _begun(model: MipModel) -> _BegunSolve:
    return _BegunSolve()
