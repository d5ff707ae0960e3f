"""The quadratic kind of model."""

import dataclasses
import functools
from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.lanes import to_lanes
from spinfall._problem.expansion import as_rows, over_spins
from spinfall._problem.hamiltonian import Hamiltonian, hamiltonian
from spinfall._problem.problem import Problem
from spinfall._search.contract import Model, Pace, Search
from spinfall._search.kinds.binary import settings
from spinfall._search.kinds.binary.crossover import cross
from spinfall._search.kinds.binary.model import BinaryModel, floor_of, width_for
from spinfall._search.kinds.binary.path import from_best_or_fresh
from spinfall._search.kinds.binary.penalties import penalties_of
from spinfall._search.kinds.binary.tabu import tabu
from spinfall._search.kinds.quadratic.blocks import recombine, recombine_all
from spinfall._search.kinds.quadratic.breeding import breed, refine
from spinfall._search.kinds.quadratic.decimation import decimate
from spinfall._search.kinds.quadratic.dynamics import (
    DenseField,
    SparseField,
    advance_dense,
    advance_sparse,
    dense_field,
    sparse_field,
)
from spinfall._search.link import Found, Link
from spinfall._search.tuner import Centres

# The dense kernel does about two entries in the time that the sparse one does one.
_DENSE_ABOVE = 0.5
# Decimation needs a graph that is nearly planar, and those have a mean degree below 6.
_LATTICE_DEGREE = 6.2
# A graph has hubs if some spin has so many times the mean degree.
_HUB = 8


@dataclass(frozen=True, eq=False)
class QuadraticModel(BinaryModel):
    """Fields and couplings, as sparse rows or dense panels."""

    field: SparseField | DenseField
    hubs: bool

    pace = Pace(growth=1.0, reheating=0.6)
    closing = 0.62, 0.85

    @classmethod
    def of(cls, energy: Hamiltonian, dense_above: float = _DENSE_ABOVE) -> "QuadraticModel":
        """Return the model of exactly these terms, which come from `over_spins`."""
        count, table, rows = energy.num_variables, penalties_of(energy), as_rows(energy)
        dense = len(rows.columns) > dense_above * count**2
        field = dense_field(rows) if dense else sparse_field(rows)
        hubs = np.diff(rows.starts).max(initial=0) * count > _HUB * len(rows.columns)
        return cls(count, floor_of(energy), width_for(count), table, field, bool(hubs))

    @property
    def step_work(self) -> int:
        return len(self.table.codes) + 6 * self.num_variables + 50

    @property
    def job_bytes(self) -> int:
        return self.bytes_for(4 * self.num_variables)

    @property
    def signature(self) -> Hashable:
        return isinstance(self.field, DenseField), self.width

    def centres(self) -> Centres:
        if not self.field.fields.any():
            if self.hubs:
                return {settings.HUBS: 0.7, settings.SPIN_GLASS: 0.3}
            return {settings.SPIN_GLASS: 1}
        return {settings.SPIN_GLASS: 0.4, settings.STRONG_FIELDS: 0.4, settings.PENALTIES: 0.2}

    def with_terms(self, energy: Hamiltonian) -> BinaryModel:
        return self.of(energy, dense_above=np.inf)

    def stepper(self, z: NDArray[np.float32]) -> Callable[..., None]:
        if isinstance(self.field, SparseField):
            return functools.partial(advance_sparse, self.field, to_lanes(z))
        return functools.partial(advance_dense, self.field, to_lanes(z))

    def watch_every(self, steps: int) -> int:
        return 8 + steps // 24

    def searches(self) -> dict[str, Search]:
        chosen = {
            "refining": Search(refine, 0.3, most=0.6, flips=False),
            "breeding": Search(breed, 1, flips=False),
            "blocks": Search(recombine_all, 0.2, most=1.0),
            "tabu": Search(from_best_or_fresh(tabu), 0.1),
        }
        couplings = len(self.table.codes) - len(self.table.costs)
        if 2 * couplings > _LATTICE_DEGREE * self.num_variables:
            del chosen["breeding"]
        return {name: one._replace(can_wait=True) for name, one in chosen.items()}

    def toy(self) -> tuple[Problem, Model]:
        ring = Problem.from_polynomial({(k, (k + 1) % 5): 1 for k in range(5)})
        dense_above = 0 if isinstance(self.field, DenseField) else np.inf
        toy = self.of(over_spins(hamiltonian(ring)), dense_above)
        return ring, dataclasses.replace(toy, width=self.width)

    def rehearse(self, found: Found, rng: np.random.Generator, link: Link) -> None:
        # These paths are taken only when the parents differ in certain ways.
        cross(self, found, [found.point], link)
        other = found._replace(point=found.point ^ (np.arange(self.num_variables) == 0))
        recombine(self, [found, other], 1, rng, link)
        if "breeding" in self.searches():
            decimate(self, [found], rng, link)
