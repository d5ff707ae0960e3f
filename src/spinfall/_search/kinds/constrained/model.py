"""The constrained kind of model."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from spinfall._limits import require_memory
from spinfall._problem.constraint import Constraint
from spinfall._problem.definition import Definition
from spinfall._problem.problem import Problem, definition
from spinfall._search.cdcl import ROWS, Shares, learning_searches
from spinfall._search.contract import Gain, Layout, Model, Search, waiting
from spinfall._search.kinds.constrained import settings
from spinfall._search.kinds.constrained.algebra.program import (
    EXACT_SIZE,
    ROUNDING,
    dot,
    line_sums,
)
from spinfall._search.kinds.constrained.algebra.ranges import box_of, cost_range, spans_of
from spinfall._search.kinds.constrained.as_clauses import RowClauses, as_clauses
from spinfall._search.kinds.constrained.base import ProgramModel
from spinfall._search.kinds.constrained.dynamics.flow import System
from spinfall._search.kinds.constrained.grain import grain_of
from spinfall._search.kinds.constrained.local.packing import conflicts_of
from spinfall._search.kinds.constrained.local.sequence import slots_of
from spinfall._search.kinds.constrained.polish.exact import search_exactly
from spinfall._search.kinds.constrained.polish.large import by_dynamics, by_tree, improve
from spinfall._search.kinds.constrained.polish.neighbourhoods import Scene, related
from spinfall._search.kinds.constrained.polish.whole import anneal_order, dive, pack, search_locally
from spinfall._search.kinds.constrained.presolve import presolve
from spinfall._search.kinds.constrained.translation import translate
from spinfall._search.link import Found, Link
from spinfall._search.reduce import Reduction

# Past this many variables and rows, a few lanes that take more steps beat sixteen.
_NARROW_ABOVE = 250_000
_LEAST, _LEADING = 0.15, 0.6


@dataclass(frozen=True, eq=False)
class ConstrainedModel(ProgramModel):
    """Rows and integers. `encoding` has the rows as clauses, where those are few.

    A `lean` model stands beside one of clauses, which has searches of its own for the same answers.
    """

    encoding: RowClauses | None = None
    lean: bool = False

    @property
    def job_bytes(self) -> int:
        return super().job_bytes + (ROWS.bytes_for(self.encoding.size) if self.encoding else 0)

    def searches(self) -> dict[str, Search]:
        leading = _LEAST if self.conflicts or self.slots else _LEADING

        def steady(run: Callable[..., Gain], *setting: object, share: float) -> Search:
            return Search(partial(run, *setting), share, least=_LEAST, leading=leading)

        chosen = {
            "dive": Search(dive, 0.1, most=1),
            "jumps": steady(search_locally, settings.JUMPS, share=0.2),
            "chains": steady(search_locally, settings.CHAINS, share=0.2),
            "trees": steady(improve, by_tree, 0.1, share=0.2),
            "cores": steady(improve, by_dynamics, 0.2, share=0.3),
        }
        chosen = {"cores": chosen["cores"]} if self.lean else chosen
        # Where one of these applies, it is by far the strongest search.
        if self.slots:
            chosen = {"ordering": Search(anneal_order, 4, least=2, leading=4)} | chosen
        if self.conflicts:
            chosen = {"packing": Search(pack, 10, most=30, least=4, leading=10)} | chosen
        chosen = waiting(chosen)
        if self.encoding:
            priced = self.encoding.whole and self.system.program.objective.costs.any()
            chosen |= learning_searches(ROWS if priced else Shares(ROWS.learning, 0, 0, 0), True)
        return chosen | ({"exact": Search(search_exactly, 1, leading=1)} if self.exact else {})

    def toy(self) -> tuple[Problem, Model]:
        problem = _toy_tour() if self.slots else _toy_ring(pairwise=self.conflicts is not None)
        toy = lay_out_constrained(definition(problem), reduce=False).model
        assert isinstance(toy, ConstrainedModel)
        if self.exact:
            toy = dataclasses.replace(toy, exact=(definition(problem), Reduction()))
        return problem, dataclasses.replace(toy, width=self.width)

    def rehearse(self, toy: Self, found: Found, rng: np.random.Generator, link: Link) -> None:
        related(Scene(toy.system, found.point, [], None, np.empty(0, np.int64)), 0.5, rng)


def _toy_ring(pairwise: bool) -> Problem:
    costs = {(k,): -k - 1 for k in range(5)}
    sizes, room = ((1, 1, 1), 1) if pairwise else ((2, 3, 4), 5)
    rows = ({((k + j) % 5,): size for j, size in enumerate(sizes)} for k in range(5))
    return Problem.from_polynomial(costs, "binary").subject_to(
        Constraint(terms, upper=room) for terms in rows
    )


def _toy_tour() -> Problem:
    cells = np.arange(16).reshape(4, 4)
    legs = {(i, j): 1 + i * j % 5 for t in range(4) for i in cells[t - 1] for j in cells[t]}
    return Problem.from_polynomial(legs, "binary").subject_to(
        Constraint({(i,): 1 for i in line}, 1, 1) for line in [*cells, *cells.T]
    )


def lay_out_constrained(parts: Definition, reduce: bool = True, lean: bool = False) -> Layout:
    """Translate a problem, presolve it if wanted and exact, and lay it out."""
    entries = len(parts.terms.literals) + (len(parts.table.sums.literals) if parts.table else 0)
    needed = 90 * entries + 200 * len(parts.labels)
    require_memory(needed, "preparing this search", "use a machine with more memory")
    given, translation, rounded = translate(parts)
    reduced = presolve(given) if reduce and not rounded else (given, [])
    program, stages = reduced or (given, [])
    reduction = Reduction((translation, *stages))
    size = max(map(abs, cost_range(program))) + abs(program.objective.constant)
    rows = spans_of(program.rows.matrix, box_of(program)).sizes
    exact = rounded or max(size, rows.max(initial=0)) >= EXACT_SIZE
    error = ROUNDING * (size + _largest_cost(parts)) if rounded else 0.0
    grain = grain_of(given, program, error, _has_whole_costs(parts))
    count = len(program.upper)
    model = ConstrainedModel(
        count,
        0 if exact else program.objective.constant,
        4 if count + len(rows) > _NARROW_ABOVE else 16,
        System.of(program),
        grain,
        (parts, reduction) if exact else None,
        hopeless=reduced is None,
        conflicts=conflicts_of(program),
        slots=slots_of(program),
        encoding=as_clauses(program, grain) if reduced and not (lean or exact) else None,
        lean=lean,
    )
    return Layout(model, reduction, 0 if exact or grain.whole else ROUNDING * size)


def _has_whole_costs(parts: Definition) -> bool:
    if parts.terms.weights.dtype == np.float64 or not (table := parts.table):
        return parts.terms.weights.dtype != np.float64
    costs = table.costs.astype(np.float64)
    return bool((costs == np.floor(costs)).all() and table.whole[table.powers > 0].all())


def _largest_cost(parts: Definition) -> float:
    """Return the most that the sizes of the objective's terms can add up to."""
    lower, upper, _ = parts.ranges()
    terms, sizes = parts.terms, np.maximum(np.maximum(-lower, upper), 1).astype(np.float64)
    products = line_sums(terms.offsets, sizes[abs(terms.literals) - 1], np.multiply)
    return dot(abs(terms.weights.astype(np.float64)), np.maximum(products, 1))
