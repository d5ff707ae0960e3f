"""The model for problems with constraints or general integers, and how one is laid out."""

import dataclasses
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from spinfall._highs.results import LpAccuracy
from spinfall._problem.constraint import Constraint
from spinfall._problem.definition import Definition, Point
from spinfall._problem.precision import EXACT_SIZE, NUMERICAL_GAP, SUM_ROUNDING, TOLERANCE
from spinfall._problem.problem import Problem, definition
from spinfall._problem.weights import Number
from spinfall._search.context import JobContext, Score, Solution
from spinfall._search.mip.as_clauses import RowClauses, as_clauses
from spinfall._search.mip.dynamics import settings as tuning
from spinfall._search.mip.dynamics import step as dynamics
from spinfall._search.mip.dynamics.run import FeedbackRun, ProgramViews
from spinfall._search.mip.first_order.solver import FirstOrderLp, FirstOrderParameters
from spinfall._search.mip.indicators import IndicatorProgram
from spinfall._search.mip.lagrangian import Relaxation
from spinfall._search.mip.objective_step import ObjectiveStep, objective_step_of
from spinfall._search.mip.presolve import presolve
from spinfall._search.mip.program import Program, evaluate
from spinfall._search.mip.ranges import box_of, cost_range, spans_of
from spinfall._search.mip.translation import translate
from spinfall._search.model import Lanes, Layout, Proof, RoundShape, SearchModel, per_model
from spinfall._search.reduction import Reduction
from spinfall._search.tuner import Centres

# Clause learning keeps two copies of its state, which take so many bytes for each variable. So it
# is for programs with at most so many variables.
_LEARNING_BYTES, _MOST_LEARNING = 2000, 1_000_000
# Past this many variables and rows, a few lanes that take more steps beat sixteen.
_NARROW_ABOVE = 250_000


@dataclass(frozen=True, eq=False)
class MipModel(SearchModel):
    """A presolved program. A point holds its variables in int64.

    Attributes:
        exact: Where float64 would round the problem's integers, the problem and the way back to it.
            Scores are then computed exactly.
        proven_infeasible: Whether presolve has shown that no point is feasible.
        encoding: The rows as clauses, where those are few.
        relaxation: What earlier rounds have learnt of the LP relaxation.
        uses_highs: Whether HiGHS may be called.
        steady: Whether its numbers are such that the tree search's proofs are believed.
        indicators: The program as it was stated, if some of its rows are products in `program`.
        tolerance: A proof that nothing is feasible must show that a row is off by this much.
    """

    views: ProgramViews
    objective_step: ObjectiveStep
    exact: tuple[Definition, Reduction] | None = None
    proven_infeasible: bool = False
    encoding: RowClauses | None = None
    relaxation: Relaxation | None = None
    uses_highs: bool = True
    steady: bool = True
    indicators: IndicatorProgram | None = None
    tolerance: float = TOLERANCE

    space = tuning.SPACE
    round_shape = RoundShape(growth=0.6, reheating=0.25)
    least = -math.inf
    has_bounds = True
    # Whether every variable is an integer from 0 to a finite bound.
    finite: ClassVar[bool] = True

    @property
    def program(self) -> Program:
        """The presolved program."""
        return self.views.program

    @property
    def stated(self) -> IndicatorProgram:
        """The program with its indicators, which is what the LPs and branch and cut start from."""
        return self.indicators or IndicatorProgram.of(self.program)

    @property
    def accuracy(self) -> LpAccuracy:
        """What is asked of an LP or QP whose claims will be passed on."""
        return LpAccuracy(constant=self.floor, smallest=self.smallest_cost, proves=True)

    @property
    def step_work(self) -> int:
        return self.views.step_work

    @property
    def job_bytes(self) -> int:
        program = self.program
        columns = len(program.upper) + len(program.products.offsets)
        height = len(program.rows.lower)
        solvers = self.encoding.solver_bytes if self.encoding else 0
        solvers += _LEARNING_BYTES * self.num_variables * self.may_learn_clauses
        return solvers + max(
            self.width * (40 * columns + 20 * height), 400 * columns + 40 * program.size
        )

    @property
    def may_learn_clauses(self) -> bool:
        """Whether `lazy_clauses` applies. A program with clauses of its own gets `cdcl` instead."""
        program, fits = self.program, self.num_variables <= _MOST_LEARNING
        return bool(
            fits and program.linear and program.integer.any() and not (self.encoding or self.exact)
        )

    @property
    def signature(self) -> Hashable:
        return self.width

    @property
    def smallest_cost(self) -> float:
        return self.objective_step.smallest_cost

    def trivial_solution(self) -> Point | None:
        return None if self.num_variables else np.zeros(0, np.int64)

    def centres(self) -> Centres:
        return tuning.centres(self.program)

    def score(self, points: Point) -> list[Score]:
        if self.exact is None:
            return [evaluate(self.program, point) for point in points]
        parts, reduction = self.exact
        ranks = (parts.rank(reduction.postsolve(point)) for point in points)
        return [Score(broken, cost - self.floor) for broken, cost in ranks]

    def run(
        self,
        settings: NDArray[np.float64],
        steps: int,
        rng: np.random.Generator,
        context: JobContext,
        starts: Sequence[Point] = (),
    ) -> Lanes:
        run = FeedbackRun(self.views, settings, rng, starts, self.relaxation)
        for _ in run.run(steps):
            if over := context.over():
                run.round_now()
            lanes = self.lanes(run)
            lanes.offer_best(context)
            if over:
                break
        return lanes

    def lanes(self, run: FeedbackRun) -> Lanes:
        """Return the best that each lane of a run has passed through."""
        return Lanes(
            self.score(run.points(np.arange(self.width))) if self.exact else run.scores(),
            run.points,
        )

    def near(self, point: Point) -> Program:
        """Return the program, with a guess for each missing big-M that suits a point."""
        return self.indicators.restriction(point) if self.indicators else self.program

    def origin(self) -> Point:
        return self.snapped(self.relaxation.x if self.relaxation else np.zeros(self.num_variables))

    def snapped(self, x: NDArray[Any]) -> Point:
        if x.dtype == np.int64:
            return x
        return np.asarray(np.round(x[: self.num_variables]).clip(0, self.program.upper), np.int64)

    def completed(self, solution: Solution, seconds: float, context: JobContext) -> Solution:
        """Return a solution with its continuous variables at their best, if it has any."""
        return solution

    def numerical_bound(self, cost: float) -> Number:
        """Return the bound that follows from one of HiGHS's on the cost without the constant."""
        step = self.objective_step
        if math.isinf(cost):
            return cost
        return step.bound(cost - min(step.step / 4, NUMERICAL_GAP * (abs(cost) + step.step)))

    def infeasibility(self, margin: float) -> Proof:
        """Return what follows if every point misses some row by so much."""
        if margin >= self.tolerance:
            # `withheld` shows only if a feasible answer then refutes this verdict.
            return Proof(math.inf, None, exact=False, withheld=True)
        return Proof(-math.inf, None, exact=False, needs_tolerance=not self.finite)

    def reheated(
        self, settings: NDArray[np.float64], rng: np.random.Generator
    ) -> NDArray[np.float64]:
        settings = settings.copy()
        settings[:, dynamics.BEGIN] = rng.uniform(0.2, 0.9, len(settings))
        return settings

    def proof_by(self, relaxation: Relaxation | None) -> Proof:
        """Return what the variables' ranges prove, and the Lagrangian bound if there is one."""
        (least, most), step = cost_range(self.program), self.objective_step
        bound = relaxation.bound if relaxation else -math.inf
        margin = 1e-6 * abs(most) + step.error + step.smallest_cost
        if self.proven_infeasible or bound > most + margin:
            return Proof(math.inf, relaxation)
        withheld = bool(relaxation and self.exact)
        return Proof(step.bound(max(bound, least)), relaxation, withheld=withheld)

    def informed(self, proof: Proof | None) -> "MipModel":
        is_solved = self.relaxation and self.relaxation.solved
        if is_solved or not (proof and proof.state):
            return self
        return dataclasses.replace(self, relaxation=proof.state)

    def warm_up_model(self) -> tuple[Problem, SearchModel]:
        problem = tiny_knapsacks((2, 3, 4), 5)
        tiny = lay_out_program(definition(problem), reduce=False).model
        assert isinstance(tiny, MipModel)
        exact = self.exact and (definition(problem), Reduction())
        return problem, dataclasses.replace(tiny, width=self.width, exact=exact, uses_highs=False)


@per_model
def first_order_lp(model: MipModel) -> FirstOrderLp:
    """Return the first-order solver over the rows of a model that has no products in them."""
    return FirstOrderLp(model.program, FirstOrderParameters())


def tiny_knapsacks(sizes: tuple[int, ...], capacity: int) -> Problem:
    """Return five items in a ring, with a knapsack row over each run of neighbours."""
    rows = ({((k + j) % 5,): size for j, size in enumerate(sizes)} for k in range(5))
    return Problem.from_polynomial({(k,): -k - 1 for k in range(5)}, "binary").subject_to(
        Constraint(terms, upper=capacity) for terms in rows
    )


def lay_out_program(
    parts: Definition, reduce: bool = True, encode: bool = True, uses_highs: bool = True
) -> Layout:
    """Translate a problem, presolve it, and lay it out. With `encode`, also plan its clauses.

    Presolve is skipped where float64 would round some integer of the problem.
    """
    given, translation, trust, _ = translate(parts)
    rounded = trust.rounded
    reduced = presolve(given) if reduce and not rounded else (given, [])
    program, stages = reduced or (given, [])
    reduction = Reduction((translation, *stages))
    size = max(map(abs, cost_range(program))) + abs(program.objective.constant)
    rows = spans_of(program.rows.matrix, box_of(program)).sizes
    exact = rounded or max(size, rows.max(initial=0)) >= EXACT_SIZE
    error = SUM_ROUNDING * size + trust.cost_error if rounded else 0.0
    step = objective_step_of(given, program, error, has_whole_costs(parts))
    model = MipModel(
        len(program.upper),
        0 if exact else program.objective.constant,
        width_of(program),
        ProgramViews.of(program),
        step,
        (parts, reduction) if exact else None,
        proven_infeasible=reduced is None,
        encoding=as_clauses(program, step) if reduced and encode and not exact else None,
        uses_highs=uses_highs and not exact and program.is_milp,
        steady=trust.steady,
    )
    return Layout(model, reduction, 0 if exact or step.whole else SUM_ROUNDING * size)


def width_of(program: Program) -> int:
    """Return the number of lanes."""
    return 4 if len(program.upper) + len(program.rows.lower) > _NARROW_ABOVE else 16


def has_whole_costs(parts: Definition) -> bool:
    """Whether the objective is whole wherever the variables are."""
    if parts.terms.weights.dtype == np.float64 or not (table := parts.table):
        return parts.terms.weights.dtype != np.float64
    costs = table.costs.astype(np.float64)
    return bool((costs == np.floor(costs)).all() and table.whole[table.powers > 0].all())
