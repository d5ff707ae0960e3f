"""A problem as the search sees it: reduced, and laid out for the kernel that fits it."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from spinfall._problem.expansion import as_rows, expanded_size, over_spins
from spinfall._problem.hamiltonian import Hamiltonian
from spinfall._search.dynamics.rows import DenseField, SparseField, dense_field, sparse_field
from spinfall._search.dynamics.scoring import LANES
from spinfall._search.dynamics.table import HARD, TermTable, term_table
from spinfall._search.dynamics.terms import TermField, term_field
from spinfall._search.reduce.elimination import Elimination, eliminate_spins
from spinfall._search.reduce.fixing import Fixing, fix_variables

Score: TypeAlias = tuple[float, float]
"""Violated hard clauses, then soft cost above `Model.floor`. Lower is better."""

# Problems this small are solved at once, and unreduced they yield more distinct samples.
_REDUCE_ABOVE = 64
# Past this ratio of weights, adding terms together would round the small ones away.
_WIDE_SPREAD = 1e12
# The dense kernel does about two entries in the time that the sparse one does one.
_DENSE_ABOVE = 0.5
_MOST_MONOMIALS = 2e7
# Past this many terms and variables, a few lanes that take more steps beat sixteen.
_NARROW_ABOVE = 250_000


@dataclass(frozen=True, eq=False)
class Model:
    """H_P = floor + the cost of the violated terms in `table`."""

    num_variables: int
    table: TermTable
    field: SparseField | DenseField | TermField
    floor: float
    width: int

    @property
    def quadratic(self) -> bool:
        """Whether the terms are fields and couplings of spins."""
        return not isinstance(self.field, TermField)

    @property
    def has_hard(self) -> bool:
        """Whether any clause is hard."""
        return bool(self.table.segments[:, HARD].any())

    @property
    def step_work(self) -> int:
        """The cost of one step of the dynamics, in units of about a nanosecond."""
        return (1 if self.quadratic else 2) * len(self.table.codes) + 6 * self.num_variables + 50

    @property
    def job_bytes(self) -> int:
        """An estimate of the memory that one job takes, for its lanes or for its polish."""
        terms = len(self.table.costs)
        vectors = 4 * self.num_variables + (0 if self.quadratic else self.num_variables + terms)
        return max(4 * self.width * vectors, 70 * terms) + 120 * self.num_variables


@dataclass(frozen=True)
class Reduction:
    """The way between a problem's variables and its model's."""

    stages: tuple[Fixing | Elimination, ...] = ()

    def project(self, truth: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Return the model's part of an assignment."""
        for stage in self.stages:
            truth = stage.project(truth)
        return truth

    def restore(self, truth: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Complete an assignment of the model in the best way."""
        for stage in reversed(self.stages):
            truth = stage.restore(truth)
        return truth


def build_model(
    energy: Hamiltonian, reduce: bool = True, rounded: bool = False
) -> tuple[Model, Reduction]:
    """Reduce H_P, and choose its form and kernel from what can be measured of it.

    `rounded` says that its weights are integers too large for float64, so that terms which seem
    to cancel may not.
    """
    stages: list[Fixing | Elimination] = []
    reducible = reduce and energy.num_variables > _REDUCE_ABOVE and len(energy.weights) > 0
    if reducible and not energy.parity and (fixed := fix_variables(energy)):
        energy = fixed[0]
        stages.append(fixed[1])
    soft = abs(energy.weights[~energy.hard])
    wide = rounded or (len(soft) > 0 and soft.max() / _WIDE_SPREAD > soft.min())
    if energy.parity or not (wide or energy.hard.any()):
        energy = _best_form(energy)
    quadratic = energy.parity and energy.max_order <= 2
    while reducible and quadratic and not wide and (smaller := eliminate_spins(energy)):
        energy = smaller[0]
        stages.append(smaller[1])
    return lay_out(energy), Reduction(tuple(stages))


def _best_form(energy: Hamiltonian) -> Hamiltonian:
    """Multiply the terms out over spins, unless they are better kept as clauses."""
    if energy.parity or energy.max_order <= 2:
        return over_spins(energy)
    if (energy.weights > 0).all() or expanded_size(energy) > _MOST_MONOMIALS:
        return energy
    # Signed products of bits often hide a much simpler function of spins.
    spins = over_spins(energy)
    return spins if len(spins.literals) <= 4 * len(energy.literals) else energy


def lay_out(energy: Hamiltonian, dense_above: float = _DENSE_ABOVE) -> Model:
    """Return the model of exactly these terms. Products of spins come from `over_spins`."""
    count, table = energy.num_variables, term_table(energy)
    field: SparseField | DenseField | TermField
    if energy.parity and energy.max_order <= 2:
        rows = as_rows(energy)
        dense = len(rows.columns) > dense_above * count**2
        field = dense_field(rows) if dense else sparse_field(rows)
    else:
        field = term_field(table, count)
    lowest = -abs(energy.weights) if energy.parity else np.minimum(energy.weights, 0)
    narrow = count + (len(table.costs) if isinstance(field, TermField) else 0) > _NARROW_ABOVE
    return Model(count, table, field, energy.constant + float(lowest.sum()), 4 if narrow else LANES)
