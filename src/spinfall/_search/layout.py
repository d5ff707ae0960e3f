"""Chooses the kind of model for a problem, presolves it and lays it out.

Outside their own folders, only this module and those that compile ahead name the kinds.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from spinfall._highs.process import start_spares, wait_for_spares
from spinfall._problem.definition import Definition, Point
from spinfall._problem.hamiltonian import Hamiltonian
from spinfall._problem.problem import Problem, definition
from spinfall._search.binary.forms import form_of, is_quadratic
from spinfall._search.detection import recover
from spinfall._search.heuristic import Heuristic
from spinfall._search.ising import heuristics as ising
from spinfall._search.ising.model import IsingModel
from spinfall._search.mip import heuristics as mip
from spinfall._search.mip.as_clauses import unreduced_clauses
from spinfall._search.mip.implied_domains import has_only_idle_huge_bounds, in_floats
from spinfall._search.mip.mixed_model import lay_out_mixed
from spinfall._search.mip.model import MipModel, lay_out_program
from spinfall._search.mip.reformulation import reformulated
from spinfall._search.model import DetectedModel, Layout, Precision, Presolving, SearchModel
from spinfall._search.reduction import Reduction
from spinfall._search.sat import heuristics as sat
from spinfall._search.sat.cdcl.encoding import encoding_for
from spinfall._search.sat.cdcl.oracle import Steps
from spinfall._search.sat.cdcl.polynomials import clauses_for
from spinfall._search.sat.cdcl.state import MaxSatState
from spinfall._search.sat.heuristics.core_guided import CoreGuided
from spinfall._search.sat.model import TermModel

HEURISTICS: dict[str, Heuristic[Any]] = {
    h.name: h for h in (*ising.HEURISTICS, *mip.HEURISTICS, *sat.HEURISTICS)
}
# Names for `disable` that stand for several sources.
GROUPS = {
    "feedback": {"feedback_lns", "feedback_mip"},
    "highs": {
        "lp",
        "lp_completion",
        "branch_and_cut",
        "sub_mip",
        "feedback_mip",
    },
}
# The plain search solves a problem with no more variables than this at once, whatever it hides.
_DETECTED_SEARCH_ABOVE = 24


_USUAL_PRECISION = Precision()


def start_highs(problem: Problem, jobs: int, halted: Callable[[], bool]) -> None:
    """Start the HiGHS processes that so many jobs will need, and wait for them."""
    if not definition(problem).is_finite:
        start_spares(jobs + 2)
        wait_for_spares(halted)


def lay_out(
    problem: Problem,
    reduce: bool = True,
    uses_highs: bool = True,
    presolving: Presolving | None = None,
    precision: Precision = _USUAL_PRECISION,
) -> Layout:
    """Return the layout of the kind that fits the problem.

    Without `reduce` there is no presolve, and the model is the H_P that the paper's methods act on.
    HiGHS presolves a problem with continuous variables only if `presolving` gives it the time.
    """
    parts = definition(problem)
    if reduce and parts.constrained:
        return _lay_out_constrained(parts, True, uses_highs, presolving, precision)
    form = form_of(problem, reduce)
    model: SearchModel
    heuristics: tuple[Heuristic[Any], ...]
    if is_quadratic(form.energy):
        model, heuristics = IsingModel.of(form.energy), ising.HEURISTICS
    else:
        model, heuristics = TermModel.of(form.energy), sat.HEURISTICS
    layout = Layout(model, form.reduction, form.rounding_error, heuristics)
    if not reduce or model.trivial_solution() is not None:
        return layout
    if isinstance(model, TermModel) and parts.terms.kind == "clause" and not parts.maximize:
        model = dataclasses.replace(model, encoding=encoding_for(parts.terms, form.reduction))
    return layout._replace(model=model, detect=functools.partial(_detect, *form.uneliminated))


def lay_out_as_given(problem: Problem, uses_highs: bool = True) -> Layout:
    """Return the layout of a constrained problem with no presolve, which needs no large kernel."""
    return _lay_out_constrained(definition(problem), False, uses_highs, None, _USUAL_PRECISION)


def _lay_out_constrained(
    parts: Definition,
    reduce: bool,
    uses_highs: bool,
    presolving: Presolving | None,
    precision: Precision,
) -> Layout:
    parts, stages = reformulated(parts)
    if parts.is_finite:
        layout = lay_out_program(parts, reduce, encode=reduce, uses_highs=uses_highs)
        model = layout.model
        assert isinstance(model, MipModel)
        wants_highs = uses_highs and model.exact and model.program.is_milp
        if wants_highs and (precision.floats or has_only_idle_huge_bounds(parts)):
            parts, stage = in_floats(parts)
            stages = (*stages, stage)
    if not parts.is_finite:
        layout = lay_out_mixed(parts, uses_highs, presolving, precision)
    reduction = Reduction(stages + layout.reduction.stages)
    return layout._replace(reduction=reduction, heuristics=mip.HEURISTICS)


def detect_in(problem: Problem) -> DetectedModel | None:
    """Return the constraints that a problem hides, without laying out a model for it."""
    if definition(problem).constrained:
        return None
    return _detect(*form_of(problem, True).uneliminated)


def list_all_optima(
    parts: Definition, start: Point, rng: np.random.Generator, take: Callable[[Point], None]
) -> Steps[bool]:
    """Hand every optimal point to `take`. Return False at once if the formula is too large."""
    encoding = unreduced_clauses(parts) if parts.constrained else clauses_for(parts)
    if encoding is None:
        return False
    formula = yield from encoding.build()
    yield from CoreGuided().list_optima(
        MaxSatState(formula, start, formula.cost(start), rng), take, len(start)
    )
    return True


def _detect(energy: Hamiltonian, reduction: Reduction) -> DetectedModel | None:
    if (recovered := recover(energy)) is None:
        return None
    parts, reduction = recovered.parts, Reduction((*reduction.stages, recovered.stage))

    def lay_out_detected() -> Layout:
        # A model of clauses has its own local search and SAT solver for the same solutions.
        layout = lay_out_program(parts, encode=energy.parity, uses_highs=False)
        return layout._replace(
            reduction=Reduction(reduction.stages + layout.reduction.stages),
            heuristics=mip.HEURISTICS if energy.parity else mip.BESIDE_CLAUSES,
        )

    counts = {kind: count for kind, count in recovered.counts.items() if count}
    search = lay_out_detected if energy.num_variables > _DETECTED_SEARCH_ABOVE else None
    return DetectedModel(parts, reduction, counts, search, bool(energy.hard.any()))
