"""The model for programs with continuous variables or open bounds, which HiGHS presolves."""

import math
import time
from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinfall._highs.tasks import HighsPresolve, HighsResult, Status, solve_once
from spinfall._problem.definition import Definition, Point
from spinfall._problem.domains import OPEN_BOUND
from spinfall._problem.precision import NUMERICAL_GAP, TOLERANCE
from spinfall._problem.problem import Problem, definition
from spinfall._problem.table import HARD_ROW
from spinfall._search.context import JobContext, Score, Solution, by_score
from spinfall._search.mip.completion import Completions, completed, with_values
from spinfall._search.mip.dynamics import settings as tuning
from spinfall._search.mip.dynamics.run import FeedbackRun, ProgramViews
from spinfall._search.mip.forecast import forecasts
from spinfall._search.mip.linear_form import linearised, restricted
from spinfall._search.mip.model import MipModel, has_tame_numbers, has_whole_costs, width_of
from spinfall._search.mip.objective_step import objective_step_of
from spinfall._search.mip.program import (
    Objective,
    ProductTable,
    Program,
    evaluate,
    hard_rows,
    violations_at,
)
from spinfall._search.mip.ranges import cost_range
from spinfall._search.mip.translation import translate
from spinfall._search.model import Lanes, Layout, Proof, RoundShape, SearchModel, per_model
from spinfall._search.reduction import Reduction, UnusableSolutionError
from spinfall._search.sparse import Csr, line_sums, transposed
from spinfall._search.tuner import Centres

# HiGHS presolves a program with at least so many numbers, for this fraction of the time at most.
_PRESOLVE_ABOVE, _PRESOLVE_SHARE = 1000, 0.2
# It is not begun if it would have to be quicker than this, in numbers.
_PRESOLVED_PER_SECOND = 500_000
# A point that misses a row by an amount between these gets new continuous values from an LP.
_EXACT_ENOUGH, _NEARLY_FEASIBLE = 1e-7, 1e-4
_CLEANING_SECONDS = 0.25
# The dynamics approximate the LP from this size on, and in rounds with so many steps. HiGHS solves
# a smaller LP in its first turn, and the first round should end soon.
_RELAXED_ABOVE, _RELAXING_STEPS = 5000, 60
# The LP that completes a run may take this long, plus so many times as long as the run.
_COMPLETION_SECONDS, _COMPLETION_SHARE = 0.05, 1
_REMEMBERED_COMPLETIONS = 4


@dataclass(frozen=True, eq=False)
class MixedModel(MipModel):
    """A program whose points are float64. Its rows hold within `TOLERANCE`."""

    finite = False
    shares_incumbents = True
    round_shape = RoundShape(growth=1.0, reheating=0.25, polish_share=6, polish_seconds=0.4)

    @property
    def signature(self) -> Hashable:
        return self.width, bool(self.program.integer.all())

    def centres(self) -> Centres:
        return super().centres() if self.program.integer.all() else tuning.mixed_centres()

    def snapped(self, x: NDArray[Any]) -> Point:
        return _snapped(self.program, x)

    def lanes(self, run: FeedbackRun) -> Lanes:
        points = partial(run.points, kind=np.float64)
        return Lanes(run.scores(), points, self.score, partial(self._forecasts, run))

    def _forecasts(self, run: FeedbackRun) -> list[Solution]:
        program = self.program
        if not self.uses_highs or not program.linear or program.integer.all():
            return []
        return forecasts(self.views, map(self.snapped, run.last_points()))

    def improves(self, new: Score, old: Score) -> bool:
        return new < (old.violations, old.cost - NUMERICAL_GAP * abs(self.floor + old.cost))

    def finished(self, solution: Solution, seconds: float, context: JobContext) -> Solution:
        return self.completed(solution, _COMPLETION_SECONDS + _COMPLETION_SHARE * seconds, context)

    def completed(self, solution: Solution, seconds: float, context: JobContext) -> Solution:
        if not self.uses_highs or self.program.integer.all() or context.over():
            return solution
        point = completed(self.views, solution.point, seconds, context.over, _completions(self))
        if point is None:
            return solution
        return min(self.scored(self.snapped(point)), solution, key=by_score)

    def prove(self, steps: int, rng: np.random.Generator, context: JobContext) -> Proof | None:
        """Until the LP is solved, the dynamics approximate it. That guides, and proves nothing."""
        least, known = cost_range(self.program)[0], self.relaxation
        if known and known.solved:
            return None
        due = self.program.linear and self.program.size > _RELAXED_ABOVE and steps > _RELAXING_STEPS
        new = self._relaxed(steps, rng, context) if due else None
        bound = self.objective_step.bound(least) if least > -OPEN_BOUND and self.tame else -math.inf
        return Proof(bound, new or known, exact=False)

    def warm_up_model(self) -> tuple[Problem, SearchModel]:
        costs, real = [-1, -2, -3, -4], [0, 0, 1, 1] if not self.program.integer.all() else 1
        problem = Problem.from_matrices(
            costs, [[2, 3, 4, 5], [1, -1, 1, -1]], upper=[7, 1], bounds=(0, 3), integrality=real
        )
        given = translate(definition(problem))[0]
        tiny = MixedModel(
            4,
            0,
            self.width,
            ProgramViews.of(given),
            objective_step_of(given, given, 0, False),
            uses_highs=False,
        )
        return problem, tiny


@per_model
def _completions(model: MixedModel) -> Completions:
    return deque(maxlen=_REMEMBERED_COMPLETIONS)


def _snapped(program: Program, x: NDArray[Any]) -> NDArray[np.float64]:
    x = np.nan_to_num(x[: len(program.upper)], posinf=OPEN_BOUND, neginf=-OPEN_BOUND)
    return np.asarray(
        np.clip(np.where(program.integer, np.round(x), x), program.lower, program.upper) + 0.0
    )


class HighsStage:
    """The stage back from HiGHS's presolved program, if there is one, to the given program.

    A point that is feasible only within the tolerance gets its continuous values from an LP on the
    given program, so that no answer owes its value to the tolerance. A small program's LP costs
    next to nothing, so its vertex also replaces any point that it ties with. A variable that
    nothing presses on then rests at a bound, as other solvers leave it. The given program's rows
    are `factors` times the problem's.
    """

    def __init__(
        self,
        given: Program,
        factors: NDArray[np.float64],
        presolve: HighsPresolve | None,
        uses_highs: bool,
    ) -> None:
        self._given, self._factors, self._presolve = given, factors, presolve
        self._late_until = 0.0
        self._is_small = given.size < _PRESOLVE_ABOVE
        self._uses_highs = uses_highs and given.is_milp and not given.integer.all()

    def project(self, point: Point) -> Point:
        """HiGHS maps no point forwards, so a search with start solutions is not presolved."""
        assert self._presolve is None
        return point

    def postsolve(self, point: Point) -> Point:
        """Return the given program's point."""
        if self._presolve:
            if (x := self._presolve.postsolve(point)) is None:
                raise UnusableSolutionError
            point = _snapped(self._given, x)
        amounts = self._amounts(point)
        worst, as_judged = amounts.max(initial=0), (amounts / self._factors).max(initial=0)
        if worst <= _EXACT_ENOUGH:
            return self._as_vertex(point, amounts) if self._uses_highs and self._is_small else point
        if as_judged > _NEARLY_FEASIBLE:
            return point
        cleaned, status = (
            self._cleaned(point, amounts) if self._uses_highs else (None, "unfinished")
        )
        # A point at the edge of the tolerance has used it. If the LP was only late, it comes again.
        hopeless = status == "infeasible" or worst > TOLERANCE / (2 if self._uses_highs else 1)
        if cleaned is None and hopeless and as_judged <= TOLERANCE:
            raise UnusableSolutionError
        return point if cleaned is None else cleaned

    def _as_vertex(self, point: Point, amounts: NDArray[np.float64]) -> Point:
        """Return the LP's point, unless that is so much cheaper as to be another answer."""
        vertex, status = self._cleaned(point, amounts)
        if vertex is None:
            if status == "infeasible" and amounts.max(initial=0) > 0:
                raise UnusableSolutionError
            return point
        before, after = (evaluate(self._given, x).cost for x in (point, vertex))
        return point if before - after > NUMERICAL_GAP * (1 + abs(before)) else vertex

    def _amounts(self, point: Point) -> NDArray[np.float64]:
        return np.where(self._given.rows.powers == HARD_ROW, violations_at(self._given, point), 0)

    def _cleaned(self, point: Point, amounts: NDArray[np.float64]) -> tuple[Point | None, Status]:
        """The variables of the rows that are off are usually enough, and their LP is tiny.

        After an LP that was late, none is tried for a while. Points come in bursts, and each would
        hold the search up for as long again, even past its time limit.
        """
        if time.perf_counter() < self._late_until:
            return None, "unfinished"
        given, last = self._given, time.perf_counter() + _CLEANING_SECONDS
        (starts, indices, _), real = given.rows.matrix, ~given.integer
        off = indices[np.repeat(amounts > _EXACT_ENOUGH, np.diff(starts))]
        result = HighsResult()
        few = real & (np.bincount(off, minlength=len(point)) > 0)
        for free in (real,) if self._is_small else (few, real):
            if free.any() and (part := restricted(linearised(given, point), free)):
                result = solve_once(
                    part.lp, {}, _CLEANING_SECONDS, lambda: time.perf_counter() > last
                )
                cleaned = (
                    None
                    if result.x is None
                    else _snapped(given, with_values(point, free, result.x))
                )
                if cleaned is not None and (
                    free is real or self._amounts(cleaned).max() <= 2 * _EXACT_ENOUGH
                ):
                    return cleaned, result.status
        if time.perf_counter() > last:
            self._late_until = time.perf_counter() + _CLEANING_SECONDS
        return None, result.status


def lay_out_mixed(parts: Definition, uses_highs: bool, presolving: JobContext | None) -> Layout:
    """Lay out a problem that is not finite. HiGHS presolves it if `presolving` gives the time."""
    given, translation, _ = translate(parts)
    given, factors = _with_large_rows(given)
    program = given
    presolve, plain_rows = None, given.linear and (given.rows.powers == HARD_ROW).all()
    seconds = _PRESOLVE_SHARE * (presolving.deadline - time.perf_counter()) if presolving else 0
    worthwhile = _PRESOLVE_ABOVE <= given.size <= seconds * _PRESOLVED_PER_SECOND
    if presolving and uses_highs and plain_rows and worthwhile and given.integer.any():
        presolve = HighsPresolve(linearised(given, given.lower).lp, seconds, presolving.over)
        program = _program_of(presolve, given.objective.constant) if presolve.reduced else given
        presolve = presolve if presolve.reduced else None
    model = MixedModel(
        len(program.upper),
        program.objective.constant,
        width_of(program),
        ProgramViews.of(program),
        objective_step_of(
            given, program, 0.0, has_whole_costs(parts) and bool(given.integer.all())
        ),
        uses_highs=uses_highs,
        tame=has_tame_numbers(given, mixed=not given.integer.all()),
    )
    layout = Layout(
        model, Reduction((translation, HighsStage(given, factors, presolve, uses_highs))), 0.0
    )
    return layout._replace(lost=lambda: presolve.lost, close=presolve.close) if presolve else layout


def _with_large_rows(program: Program) -> tuple[Program, NDArray[np.float64]]:
    """Scale up each hard row whose coefficients are all small, since the tolerance is absolute."""
    rows, (starts, _, values) = program.rows, program.rows.matrix
    largest = line_sums(starts, abs(values), np.maximum)
    small = (largest > 0) & (largest < 1) & (rows.powers == HARD_ROW)
    factors = np.ldexp(1.0, np.where(small, 1 - np.frexp(largest)[1], 0).clip(0, 60))
    matrix = rows.matrix._replace(values=values * np.repeat(factors, np.diff(starts)))
    rows = rows._replace(matrix=matrix, lower=rows.lower * factors, upper=rows.upper * factors)
    return program._replace(rows=rows), factors


def _program_of(presolve: HighsPresolve, constant: float) -> Program:
    lp = presolve.reduced
    assert lp is not None
    matrix = Csr(
        lp.starts.astype(np.int64), lp.indices.astype(np.uint32), lp.values.astype(np.float64)
    )
    matrix = transposed(matrix, len(lp.row_lower)) if presolve.by_columns else matrix
    lower = np.where(lp.integer, np.ceil(lp.lower - TOLERANCE), lp.lower)
    upper = np.where(lp.integer, np.floor(lp.upper + TOLERANCE), lp.upper)
    objective = Objective(
        constant + presolve.offset, lp.costs, np.zeros((0, 2), np.uint32), np.zeros(0)
    )
    products = ProductTable(np.zeros(1, np.int64), np.zeros(0, np.uint32), np.zeros(0), np.zeros(0))
    return Program(
        upper, objective, hard_rows(matrix, lp.row_lower, lp.row_upper), products, lp.integer, lower
    )
