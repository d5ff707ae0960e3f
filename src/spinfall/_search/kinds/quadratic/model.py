"""The quadratic kind of model."""

import dataclasses
import functools
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.lanes import to_lanes
from spinfall._problem.expansion import as_rows, over_spins
from spinfall._problem.hamiltonian import Hamiltonian, hamiltonian
from spinfall._problem.problem import Problem
from spinfall._search.contract import Model, Pace, Search, waiting
from spinfall._search.kinds.binary import settings
from spinfall._search.kinds.binary.crossover import cross
from spinfall._search.kinds.binary.model import (
    HUGE_PACE,
    HUGE_WATCH,
    BinaryModel,
    floor_of,
    is_huge,
    width_for,
)
from spinfall._search.kinds.binary.path import from_best_or_fresh
from spinfall._search.kinds.binary.penalties import penalties_of
from spinfall._search.kinds.binary.tabu import descend, tabu
from spinfall._search.kinds.quadratic.blocks import recombine, recombine_all
from spinfall._search.kinds.quadratic.breeding import breed, cull, refine
from spinfall._search.kinds.quadratic.colours import Classes, coloured_field, coloured_stepper
from spinfall._search.kinds.quadratic.decimation import decimate
from spinfall._search.kinds.quadratic.dynamics import (
    DenseField,
    SparseField,
    advance_dense,
    advance_sparse,
    dense_field,
    sparse_field,
)
from spinfall._search.kinds.quadratic.shape import has_hubs, is_lattice
from spinfall._search.link import Found, Link
from spinfall._search.tuner import Centres
from spinfall._threads import Team

# The dense kernel does about two entries in the time that the sparse one does one.
_DENSE_ABOVE = 0.5
# Hubs find their order only in a long run, which reheats cannot make up for.
_PACE, _HUBS_PACE = Pace(growth=1.0, reheating=0.6), Pace(growth=1.6, reheating=0.2)


@dataclass(frozen=True, eq=False)
class QuadraticModel(BinaryModel):
    """Fields and couplings, as sparse rows or dense panels.

    Only a huge model has `classes`. A lattice never counts as huge, since its polish lives on the
    differences between lanes.
    """

    field: SparseField | DenseField
    hubs: bool
    lattice: bool
    classes: Classes | None

    closing = 0.62, 0.85

    @classmethod
    def of(
        cls, energy: Hamiltonian, dense_above: float = _DENSE_ABOVE, huge: bool | None = None
    ) -> "QuadraticModel":
        """Return the model of exactly these terms, which come from `over_spins`."""
        count, table, rows = energy.num_variables, penalties_of(energy), as_rows(energy)
        width, lattice, classes = width_for(count), is_lattice(rows), None
        field: SparseField | DenseField
        if len(rows.columns) > dense_above * count**2:
            field = dense_field(rows)
        elif is_huge(energy) and not lattice if huge is None else huge:
            (field, classes), width = coloured_field(rows), 1
        else:
            field = sparse_field(rows)
        return cls(count, floor_of(energy), width, table, field, has_hubs(rows), lattice, classes)

    @property
    def divisible(self) -> bool:
        return self.classes is not None

    @property
    def pace(self) -> Pace:
        return HUGE_PACE if self.divisible else _HUBS_PACE if self.hubs else _PACE

    @property
    def step_work(self) -> int:
        return len(self.table.codes) + 6 * self.num_variables + 50

    @property
    def job_bytes(self) -> int:
        return self.bytes_for(4 * self.num_variables)

    @property
    def signature(self) -> Hashable:
        return isinstance(self.field, DenseField), self.width, self.divisible

    def centres(self) -> Centres:
        if not self.field.fields.any():
            if self.hubs:
                return {settings.HUBS: 0.7, settings.SPIN_GLASS: 0.3}
            return {settings.SPIN_GLASS: 1}
        return {settings.SPIN_GLASS: 0.4, settings.STRONG_FIELDS: 0.4, settings.PENALTIES: 0.2}

    def with_terms(self, energy: Hamiltonian) -> BinaryModel:
        return self.of(energy, np.inf, huge=False)

    def stepper(self, z: NDArray[np.float32], team: Team) -> Callable[..., None]:
        if isinstance(self.field, DenseField):
            return functools.partial(advance_dense, self.field, to_lanes(z))
        if self.classes is not None:
            return coloured_stepper(self.field, self.classes, z, team)
        return functools.partial(advance_sparse, self.field, to_lanes(z))

    def watch_every(self, steps: int) -> int:
        return (HUGE_WATCH if self.divisible else 8) + steps // 24

    def searches(self) -> dict[str, Search]:
        if self.divisible:
            return {"descent": Search(descend, 0, most=0)}
        chosen = {"refining": Search(refine, 0.3, most=0.6, flips=False)}
        if self.lattice:
            chosen["breeding"] = Search(breed, 1, flips=False)
        elif self.hubs and not self.field.fields.any():
            chosen["culling"] = Search(cull, 6, least=4, flips=False)
        elif not self.field.fields.any():
            chosen["culling"] = Search(cull, 0.7, most=2, least=0.5, flips=False)
        chosen["blocks"] = Search(recombine_all, 0.2, most=1.0)
        chosen["tabu"] = Search(from_best_or_fresh(tabu), 0.1)
        return waiting(chosen)

    def toy(self) -> tuple[Problem, Model]:
        ring = Problem.from_polynomial({(k, (k + 1) % 5): 1 for k in range(5)})
        dense_above = 0 if isinstance(self.field, DenseField) else np.inf
        toy = self.of(over_spins(hamiltonian(ring)), dense_above, self.divisible)
        return ring, dataclasses.replace(toy, width=self.width)

    def rehearse(self, toy: Self, found: Found, rng: np.random.Generator, link: Link) -> None:
        if self.divisible:
            return
        # These paths are taken only when the parents differ in certain ways.
        cross(toy, found, [found.point], link)
        other = found._replace(point=found.point ^ (np.arange(toy.num_variables) == 0))
        recombine(toy, [found, other], 1, rng, link)
        if self.lattice:
            decimate(toy, [found], rng, link)
