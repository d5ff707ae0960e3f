"""Spins of a quadratic problem that have at most three couplings, a field counting as one.

Minimising over such a spin leaves −|a z_i + b z_j + c z_k|, an even function of three spins and
therefore a constant plus three couplings (the star-triangle transformation). A field is a
coupling to a spin that is always up.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._problem.expansion import as_rows, over_spins
from spinfall._problem.hamiltonian import Hamiltonian

# A pass costs a sort of all terms, so it must remove this fraction of the spins.
_WORTHWHILE = 0.02


class Elimination(NamedTuple):
    """Removed spin r has `couplings[r]` to `neighbours[r]`, where spin N is the one that is up."""

    kept: NDArray[np.bool_]
    neighbours: NDArray[np.int32]
    couplings: NDArray[np.float64]

    def project(self, truth: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Drop the removed spins."""
        return truth[self.kept]

    def restore(
        self, truth: NDArray[np.bool_], rng: np.random.Generator | None = None
    ) -> NDArray[np.bool_]:
        """Point each removed spin against its field. Given `rng`, one with no field is random."""
        whole = np.ones(len(self.kept) + 1, np.bool_)
        whole[:-1][self.kept] = truth
        field = np.where(whole[self.neighbours], self.couplings, -self.couplings).sum(axis=1)
        if rng:
            field += (
                1e-12
                * abs(self.couplings).sum(axis=1).clip(1e-280)
                * rng.uniform(-1, 1, len(field))
            )
        whole[:-1][~self.kept] = field < 0
        return whole[:-1]


def eliminate_spins(energy: Hamiltonian) -> tuple[Hamiltonian, Elimination] | None:
    """Remove a set of such spins, no two coupled, from merged monomials, if there are enough."""
    count = energy.num_variables
    low = np.bincount(energy.literals - 1, minlength=count) <= 3
    if np.count_nonzero(low) <= _WORTHWHILE * count:
        return None
    rows = as_rows(energy)
    lengths = np.diff(rows.starts)
    row = np.repeat(np.arange(count), lengths)
    # Of two coupled candidates the one of lower rank goes. Scrambling halves a chain quickly.
    rank = (lengths << 32) + (np.arange(count) * 0x9E3779B1 & 0xFFFFFFFF)
    gone = low.copy()
    gone[row[low[rows.columns] & (rank[rows.columns] < rank[row])]] = False

    neighbours = np.full((np.count_nonzero(gone), 3), count, np.int32)
    couplings = np.zeros(neighbours.shape)
    couplings[:, 2] = rows.fields[gone]
    entries = np.flatnonzero(gone[row])
    place = np.cumsum(gone)[row[entries]] - 1, entries - rows.starts[row[entries]]
    neighbours[place], couplings[place] = rows.columns[entries], rows.couplings[entries]

    patterns = np.array([[1, 1, 1], [1, 1, -1], [1, -1, 1], [1, -1, -1]])
    levels = -abs(couplings @ patterns.T) / 4
    sides = np.array([[0, 1], [0, 2], [1, 2]])
    triangle = levels @ patterns[:, sides].prod(axis=2)
    triangle[(couplings[:, sides] == 0).any(axis=2)] = 0  # Exactly, whatever the rounding.

    stay = (row < rows.columns) & ~gone[row] & ~gone[rows.columns]
    free = np.flatnonzero(~gone)
    pairs = [
        np.column_stack([row[stay], rows.columns[stay]]),
        np.column_stack([free, np.full_like(free, count)]),
        neighbours[:, sides].reshape(-1, 2),
    ]
    numbers = np.append(np.cumsum(~gone), 0)
    rest = from_pairs(
        len(free),
        numbers[np.concatenate(pairs)],
        np.concatenate([rows.couplings[stay], rows.fields[free], triangle.ravel()]),
        rows.constant + float(levels.sum()),
    )
    return rest, Elimination(~gone, neighbours, couplings)


def from_pairs(
    count: int, pairs: NDArray[np.intp], couplings: NDArray[np.float64], constant: float
) -> Hamiltonian:
    """Return Σ J z_i z_j as merged monomials. Spins count from 1, and spin 0 is always up."""
    same = pairs[:, 0] == pairs[:, 1]
    constant += float(couplings[same].sum())
    used = ~same & (couplings != 0)
    pairs, couplings = pairs[used], couplings[used]
    offsets = np.concatenate([[0], np.cumsum(1 + ((pairs[:, 0] > 0) & (pairs[:, 1] > 0)))])
    literals = pairs[pairs > 0].astype(np.int32)
    hard = np.zeros(len(couplings), np.bool_)
    return over_spins(Hamiltonian(count, True, offsets, literals, couplings, hard, constant))
