"""A huge model's rows in classes with no coupling inside, so that threads can share each."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.jit import kernel
from spinfall._kernels.lanes import LaneArray
from spinfall._problem.expansion import Rows
from spinfall._search.kinds.binary.motion import Span, Spins, look
from spinfall._search.kinds.binary.penalties import Penalties
from spinfall._search.kinds.binary.scoring import Record
from spinfall._search.kinds.quadratic.dynamics import SparseField, advance_rows
from spinfall._threads import Team

# The last colour takes every spin that fits no other, and so is for one thread.
_LAST = 62
# Fewer couplings than this take less time than waking a thread.
_WORTH_SHARING = 50_000


def colours_of(rows: Rows) -> NDArray[np.int64]:
    """Give each spin in turn the first colour that no neighbour has."""
    colours = np.full(len(rows.fields), _LAST, np.int64)
    _colour(rows.starts, rows.columns, colours)
    return colours


def coloured_stepper(
    field: SparseField, sizes: NDArray[np.intp], z: LaneArray, team: Team
) -> Callable[[Spins, Penalties, Record, Span], None]:
    """Return a function like `advance_sparse`, for rows in classes of these sizes."""
    bounds = [0]
    for size in sizes[:_LAST].tolist():
        if field.starts[bounds[-1] + size] - field.starts[bounds[-1]] < _WORTH_SHARING:
            break
        bounds.append(bounds[-1] + size)

    def advance(spins: Spins, table: Penalties, record: Record, span: Span) -> None:
        begin, end, steps, every = span
        for step in range(begin, end):
            for first, last in pairwise(bounds):
                team.share(advance_rows, last - first, field, z, spins, step, steps, first)
            advance_rows(field, z, spins, step, steps, 0, bounds[-1], len(z))
            look(spins, table, record, step, steps, every)

    return advance


@kernel
def _colour(
    starts: NDArray[np.int64], columns: NDArray[np.int32], colours: NDArray[np.int64]
) -> None:
    for spin in range(len(colours)):
        taken = colour = 0
        for k in range(starts[spin], starts[spin + 1]):
            taken |= 1 << colours[columns[k]]
        while colour < _LAST and taken >> colour & 1:
            colour += 1
        colours[spin] = colour
