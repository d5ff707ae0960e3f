"""A quick presolve of a large subproblem, which keeps its variables and their order.

Fixing some integers usually settles most rows, and many continuous variables with them. HiGHS finds
the same, but takes more time and memory for it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinfall._highs.linear_program import LinearProgram, Vector
from spinfall._kernels.jit import inline, kernel
from spinfall._problem.sums import starts_of
from spinfall._search.sparse import Csr, line_sums

_SMALL_BELOW = 20_000
_MOST_PASSES = 8
# Another pass follows one that has dropped this fraction of the rows that were left.
_WORTHWHILE = 0.03
# Far below the tolerance of a row, and above the rounding of most sums.
_SLACK = 1e-10


def shrunk(lp: LinearProgram) -> LinearProgram:
    """Turn rows into bounds where that loses nothing, and take fixed variables out of the rest."""
    if len(lp.values) < _SMALL_BELOW:
        return lp
    lp = lp._replace(lower=lp.lower.astype(np.float64), upper=lp.upper.astype(np.float64))
    arrays: Any = lp.starts.astype(np.int64), lp.indices.astype(np.uint32), lp.values
    kept = np.ones(len(lp.row_lower), np.bool_)
    for _ in range(_MOST_PASSES):
        before = np.count_nonzero(kept)
        _drop_rows(Csr(*arrays), lp.row_lower, lp.row_upper, lp.lower, lp.upper, lp.integer, kept)
        if np.count_nonzero(kept) >= (1 - _WORTHWHILE) * before:
            break
    fixed = lp.lower == lp.upper
    shifts = line_sums(lp.starts, lp.values * np.where(fixed, lp.lower, 0)[lp.indices])
    entries = kept.repeat(np.diff(lp.starts)) & ~fixed[lp.indices]
    return lp._replace(
        row_lower=(lp.row_lower - shifts)[kept],
        row_upper=(lp.row_upper - shifts)[kept],
        starts=starts_of(line_sums(lp.starts, entries)[kept]),
        indices=lp.indices[entries],
        values=lp.values[entries],
    )


def warm_up_shrinking() -> None:
    """Call the kernel."""
    none, no_flags = np.zeros(0), np.zeros(0, np.bool_)
    matrix = Csr(np.zeros(1, np.int64), np.zeros(0, np.uint32), none)
    _drop_rows(matrix, none, none, none, none, no_flags, no_flags)


@inline
def _narrow(j: int, low: float, high: float, lower: Vector, upper: Vector, whole: bool) -> bool:
    """Keep a variable within a range too, unless that would leave it no value."""
    if whole:
        low, high = np.ceil(low - _SLACK), np.floor(high + _SLACK)
    low, high = max(low, lower[j]), min(high, upper[j])
    if low <= high:
        lower[j], upper[j] = low, high
    return bool(low <= high)


@kernel
def _drop_rows(
    matrix: Csr,
    row_lower: Vector,
    row_upper: Vector,
    lower: Vector,
    upper: Vector,
    integer: NDArray[np.bool_],
    kept: NDArray[np.bool_],
) -> None:
    """Drop the rows that always hold, that have one free variable, or that force all of theirs."""
    starts, indices, values = matrix
    for k in range(len(kept)):
        if not kept[k]:
            continue
        shift = least = most = 0.0
        free = last = 0
        for e in range(starts[k], starts[k + 1]):
            j, value = indices[e], values[e]
            if lower[j] == upper[j]:
                shift += value * lower[j]
            elif value != 0:
                least += value * (lower[j] if value > 0 else upper[j])
                most += value * (upper[j] if value > 0 else lower[j])
                free, last = free + 1, e
        low, high = row_lower[k] - shift, row_upper[k] - shift
        if least >= low - _SLACK and most <= high + _SLACK:
            kept[k] = False
        elif free == 1:
            j, ends = indices[last], (low / values[last], high / values[last])
            kept[k] = not _narrow(j, min(ends), max(ends), lower, upper, integer[j])
        elif least == high or most == low:
            kept[k] = False
            for e in range(starts[k], starts[k + 1]):
                j = indices[e]
                if values[e] != 0:
                    is_low = (values[e] > 0) == (least == high)
                    lower[j] = upper[j] = lower[j] if is_low else upper[j]
