"""The model for programs with continuous variables or open bounds, which HiGHS presolves."""

import time
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinfall._highs.tasks import HighsPresolve
from spinfall._problem.definition import Definition, Point
from spinfall._problem.precision import NUMERICAL_GAP, TOLERANCE
from spinfall._problem.problem import Problem, definition
from spinfall._problem.table import HARD_ROW
from spinfall._search.context import JobContext, Score, Solution, by_score
from spinfall._search.mip.checked.safe_form import safe_to_presolve
from spinfall._search.mip.checked.tree import tree_of
from spinfall._search.mip.completion import Completions, completed
from spinfall._search.mip.dynamics import settings as tuning
from spinfall._search.mip.dynamics.run import FeedbackRun, ProgramViews
from spinfall._search.mip.forecast import forecasts
from spinfall._search.mip.highs_stage import SMALL_BELOW, HighsStage
from spinfall._search.mip.indicators import IndicatorProgram
from spinfall._search.mip.lagrangian import Relaxation
from spinfall._search.mip.linear_form import linearised, program_of
from spinfall._search.mip.model import MipModel, has_whole_costs, width_of
from spinfall._search.mip.objective_step import objective_step_of
from spinfall._search.mip.program import (
    Program,
    eased,
    snapped,
)
from spinfall._search.mip.ranges import least_cost
from spinfall._search.mip.translation import translate
from spinfall._search.model import (
    Lanes,
    Layout,
    Precision,
    Presolving,
    Proof,
    ProofRun,
    RoundShape,
    SearchModel,
    per_model,
)
from spinfall._search.reduction import Reduction
from spinfall._search.sparse import line_sums, transposed
from spinfall._search.tuner import Centres

# HiGHS presolves for this fraction of the time at most.
_PRESOLVE_SHARE = 0.2
# It is not begun if it would have to be quicker than this, in numbers.
_PRESOLVED_PER_SECOND = 500_000
# It takes over a kilobyte for each number, and holds up the first answer.
_MOST_PRESOLVED = 5_000_000
# The rest of the tolerance is for the error of an LP.
_EASE = 0.8 * TOLERANCE
# The LP that completes a run may take this long, plus so many times as long as the run.
_COMPLETION_SECONDS, _COMPLETION_SHARE = 0.05, 1
# Branch and cut seldom proves a program with more numbers in a tenth of a second.
_EASY_BELOW = 10_000


@dataclass(frozen=True, eq=False)
class MixedModel(MipModel):
    """A program whose points are float64. Its rows hold within `TOLERANCE`."""

    finite = False
    round_shape = RoundShape(growth=1.0, reheating=0.25, polish_share=6, polish_seconds=0.4)

    @property
    def signature(self) -> Hashable:
        return self.width, bool(self.program.integer.all())

    def centres(self) -> Centres:
        return super().centres() if self.program.integer.all() else tuning.mixed_centres()

    def snapped(self, x: NDArray[Any]) -> Point:
        return snapped(self.program, x)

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

    def easy_proof(self) -> ProofRun | None:
        is_small = self.program.size < _EASY_BELOW and self.program.is_milp
        return tree_of(self) if is_small and self.uses_highs else None

    def proof_by(self, relaxation: Relaxation | None) -> Proof:
        """With open bounds, a rough relaxation guides and proves nothing."""
        return Proof(self.objective_step.bound(least_cost(self.program)), relaxation, exact=False)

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
    return Completions()


def lay_out_mixed(
    parts: Definition, uses_highs: bool, presolving: Presolving | None, precision: Precision
) -> Layout:
    """Lay out a problem that is not finite. HiGHS presolves it if `presolving` gives the time."""
    uses_tolerance = precision.eased
    stated, translation, _, conditions = translate(parts)
    if uses_tolerance:
        stated = eased(stated, _EASE * (stated.rows.powers == HARD_ROW))
    stated, factors = _with_large_rows(stated)
    indicators = IndicatorProgram(stated, conditions)
    given = indicators.multiplied()
    presolve, is_trusted = None, True
    if presolving and uses_highs:
        presolve, is_trusted = _presolved(given, presolving, precision.unsafe)
    program = _program_of(presolve, given.objective.constant) if presolve else given
    model = MixedModel(
        len(program.upper),
        program.objective.constant,
        width_of(program),
        ProgramViews.of(program),
        objective_step_of(
            given, program, 0.0, has_whole_costs(parts) and bool(given.integer.all())
        ),
        uses_highs=uses_highs,
        indicators=None if given is stated else indicators,
        tolerance=0.0 if uses_tolerance else TOLERANCE * factors.max(initial=1),
    )
    layout = Layout(
        model, Reduction((translation, HighsStage(given, factors, presolve, uses_highs))), 0.0
    )
    if presolve is None:
        return layout
    return layout._replace(is_trusted=is_trusted, lost=lambda: presolve.lost, close=presolve.close)


def _presolved(
    given: Program, presolving: Presolving, unsafe: bool
) -> tuple[HighsPresolve | None, bool]:
    """Nothing can check a presolve, so also return whether the program could be made safe."""
    context, traced = presolving
    seconds = _PRESOLVE_SHARE * (context.deadline - time.perf_counter())
    plain_rows = given.linear and (given.rows.powers == HARD_ROW).all()
    worthwhile = SMALL_BELOW <= given.size <= min(seconds * _PRESOLVED_PER_SECOND, _MOST_PRESOLVED)
    if not (plain_rows and worthwhile and given.integer.any()):
        return None, True
    lp = safe_to_presolve(given)
    if lp is None and (not unsafe or given.size < _EASY_BELOW):
        return None, True
    presolve = HighsPresolve(lp or linearised(given, given.lower).lp, seconds, context.over, traced)
    return presolve if presolve.reduced else None, lp is not None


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
    program = program_of(lp, constant + presolve.offset)
    if presolve.by_columns:
        matrix = transposed(program.rows.matrix, len(lp.row_lower))
        program = program._replace(rows=program.rows._replace(matrix=matrix))
    return program._replace(
        lower=np.where(lp.integer, np.ceil(lp.lower - TOLERANCE), lp.lower),
        upper=np.where(lp.integer, np.floor(lp.upper + TOLERANCE), lp.upper),
    )
