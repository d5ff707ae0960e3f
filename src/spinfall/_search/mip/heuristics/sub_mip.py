"""Large neighbourhood search with HiGHS for each subproblem, within limits on nodes and time.

It helps on most mixed programs. While no solution is feasible, a subproblem minimises the violation
of the broken rows instead. In a program with products, enough of their factors are fixed to leave
it linear, as in Undercover. An indicator with no big-M gets a guessed one, which limits only that
subproblem.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from spinfall._highs.results import HighsResult
from spinfall._highs.tasks import SLOW_PRESOLVE_RULES, solve_once
from spinfall._search.context import JobContext, Solution, by_score
from spinfall._search.heuristic import NANOSECOND, Turn
from spinfall._search.mip.completion import with_values
from spinfall._search.mip.highs_turns import TurnClock, warm_up_highs
from spinfall._search.mip.linear_form import least_violation, linearised, nonlinear_sets, restricted
from spinfall._search.mip.lns import neighbourhoods
from spinfall._search.mip.lns.neighbourhoods import NeighbourhoodKind, Surroundings
from spinfall._search.mip.lns.search import Attempt, NeighbourhoodSearch, Step
from spinfall._search.mip.model import MipModel
from spinfall._search.mip.program import Program
from spinfall._search.mip.shrinking import shrunk, warm_up_shrinking
from spinfall._search.sparse import line_sums, owners

_OPTIONS = {
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_find_analytic_centre": False,
    "presolve_rule_off": SLOW_PRESOLVE_RULES,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


@dataclass(frozen=True)
class SubMip(NeighbourhoodSearch):
    """Tuned on the tuning files of MIPLIB.

    Attributes:
        nodes: The limit on a subproblem's nodes.
        seconds, lengthening: A subproblem may take so many seconds, plus this fraction of the time
            that the heuristic has had.
        finite_share: Its first share of the time on a program of bounded integers.
    """

    name = "sub_mip"
    kinds: ClassVar[tuple[NeighbourhoodKind, ...]] = (
        neighbourhoods.rins,
        neighbourhoods.crossover,
        neighbourhoods.mutation,
        neighbourhoods.window,
        neighbourhoods.rens,
        neighbourhoods.connected_integers,
        neighbourhoods.connected_variables,
        neighbourhoods.connected_support,
    )

    first_size: float = 0.2
    first_free: float = 1000
    widening: float = 1.4
    narrowing: float = 0.6
    nodes: int = 200
    seconds: float = 0.2
    lengthening: float = 0.08
    share: float = 2.0
    finite_share: float = 0.12

    def first_share(self, model: MipModel) -> float:
        if not model.uses_highs or not model.program.integer.any():
            return 0
        if model.finite:
            return self.finite_share
        # The more products each variable is in, the fewer can be free in a linear subproblem.
        return self.share / max(len(model.program.objective.couplings) / model.num_variables, 1)

    def start(self, model: MipModel, turn: Turn) -> Solution | None:
        return turn.best if TurnClock(turn).affords(model, self.seconds) else None

    def seeds(self, here: Surroundings) -> NDArray[np.int64]:
        """A subproblem may mend only some of the rows."""
        count = int(here.size * np.count_nonzero(here.model.program.integer) / 2) + 1
        return here.turn.rng.permutation(super().seeds(here))[:count]

    def solve(self, step: Step) -> Attempt:
        clock, before = step.clock, step.clock.spent
        seconds = self.seconds + self.lengthening * NANOSECOND * (step.memory.work + before)
        found, result = _solve(step, self.nodes, clock.limit(seconds))
        clock.count(step.model.program.size, result.iterations)
        return Attempt(
            found,
            solved=result.status in ("optimal", "infeasible"),
            effort=0.1 + NANOSECOND * (clock.spent - before) / seconds,
            failed=result.status == "failed",
        )

    def warm_up(self, tiny: MipModel, turn: Turn) -> None:
        """Call the kernels that build neighbourhoods, and start HiGHS."""
        here = Surroundings(tiny, turn, turn.best.point, np.empty(0, np.int64), 0.5)
        neighbourhoods.connected_variables(here)
        here.around(here.centre, here.noise())
        warm_up_shrinking()
        warm_up_highs(turn)


def _solve(step: Step, nodes: int, seconds: float) -> tuple[Solution, HighsResult]:
    """Return the better of the current solution and HiGHS's. An equal one replaces it too."""
    model, turn, _, _, best, (point, free) = step
    context, rng = turn.context, turn.rng
    program = model.near(point)
    if not program.linear:
        free = _undercover(program, free, rng, context)
    form, centred = linearised(program, point), point is best.point
    if repairing := centred and best.score.violations > 0:
        form = least_violation(
            form, rng.uniform(0.3, 1, len(model.views.scales.norms)) / model.views.scales.norms
        )
    if not free.any() or (part := restricted(form, free)) is None:
        return best, HighsResult("infeasible")
    cutoff = math.inf if centred or best.score.violations else best.score.cost - part.offset

    def take(x: NDArray[np.float64]) -> None:
        nonlocal best
        best = min(
            context.offer(model.scored(model.snapped(with_values(point, free, x)))),
            best,
            key=by_score,
        )

    before = best
    options = _OPTIONS | {"mip_max_nodes": nodes, "random_seed": int(rng.integers(2**30))}
    result = solve_once(
        shrunk(part.lp),
        options,
        seconds,
        context.over,
        part.point if centred else None,
        cutoff,
        take,
    )
    if result.x is not None:
        found = model.scored(model.snapped(with_values(point, free, result.x)))
        partly_solved = repairing or not free[~program.integer].all()
        if (found.score < before.score and partly_solved) or (
            found.score.violations and not repairing
        ):
            best = min(context.offer(model.completed(found, seconds, context)), best, key=by_score)
    return best, result


def _undercover(
    program: Program, free: NDArray[np.bool_], rng: np.random.Generator, context: JobContext
) -> NDArray[np.bool_]:
    """Keep as many variables free as leaves at most one free factor in each product."""
    starts, variables = nonlinear_sets(program)
    owner, degrees = owners(starts), np.bincount(variables, minlength=len(free))
    ranks = (degrees + 1.0) ** rng.choice([-1, 1]) * rng.uniform(1, 1.5, len(free))
    chosen, undecided = free & (degrees == 0), free & (degrees > 0)
    # A variable that is twice in one product must be fixed.
    links = np.sort(owner * np.int64(len(free)) + variables)
    undecided[links[1:][links[1:] == links[:-1]] % len(free)] = False
    while undecided.any() and not context.over():
        keys = np.where(undecided, ranks, 0)[variables]
        leads = (keys == line_sums(starts, keys, np.maximum)[owner]) & (keys > 0)
        leaders = undecided & (np.bincount(variables, ~leads, len(free)) == 0)
        chosen |= leaders
        beside = np.bincount(variables, line_sums(starts, chosen[variables])[owner], len(free)) > 0
        undecided &= ~(leaders | beside)
    return np.asarray(chosen)
