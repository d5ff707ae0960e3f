"""A huge model's rows in classes with no coupling inside, so that threads can share each."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.jit import kernel
from spinfall._kernels.lanes import lane_view, to_lanes
from spinfall._problem.expansion import Rows
from spinfall._search.kinds.binary.motion import Span, Spins, look
from spinfall._search.kinds.binary.penalties import Penalties
from spinfall._search.kinds.binary.scoring import Record
from spinfall._search.kinds.quadratic.dynamics import SparseField, advance_rows, sparse_field
from spinfall._threads import Team

# The last colour takes every spin that fits no other, and so is for one thread.
_LAST = 62
# Fewer couplings than this take less time than waking a thread.
_WORTH_SHARING = 50_000


class Classes(NamedTuple):
    """Row r is spin `spins[r]`. Threads share the rows between two neighbours in `bounds`."""

    spins: NDArray[np.uint32]
    bounds: list[int]


def coloured_field(rows: Rows) -> tuple[SparseField, Classes]:
    """Return the field with each spin numbered by its row, so that a class is compact."""
    colours = np.full(len(rows.fields), _LAST, np.int64)
    _colour(rows.starts, rows.columns, colours)
    field, bounds = sparse_field(rows, colours), [0]
    for size in np.bincount(colours)[:_LAST].tolist():
        if field.starts[bounds[-1] + size] - field.starts[bounds[-1]] < _WORTH_SHARING:
            break
        bounds.append(bounds[-1] + size)
    numbers, row_of = np.arange(len(colours), dtype=np.uint32), np.empty_like(field.order)
    row_of[field.order] = numbers
    return field._replace(order=numbers, columns=row_of[field.columns]), Classes(
        field.order, bounds
    )


def coloured_stepper(
    field: SparseField, classes: Classes, start: NDArray[np.float32], team: Team
) -> Callable[[Spins, Penalties, Record, Span], None]:
    """Return a function like `advance_sparse`. Velocities and confinements start all alike."""
    z, u = to_lanes(start[classes.spins]), to_lanes(start[classes.spins])

    def advance(spins: Spins, table: Penalties, record: Record, span: Span) -> None:
        (begin, end, steps, every), by_row = span, spins._replace(u=u)
        for step in range(begin, end):
            for first, last in pairwise(classes.bounds):
                team.share(advance_rows, last - first, field, z, by_row, step, steps, first)
            advance_rows(field, z, by_row, step, steps, 0, classes.bounds[-1], len(z))
            if (steps - 1 - step) % every == 0:
                lane_view(spins.u)[classes.spins] = lane_view(u)
                look(spins, table, record, step, steps, every)

    return advance


@kernel
def _colour(
    starts: NDArray[np.int64], columns: NDArray[np.int32], colours: NDArray[np.int64]
) -> None:
    """Give each spin in turn the first colour that no neighbour has."""
    for spin in range(len(colours)):
        taken = colour = 0
        for k in range(starts[spin], starts[spin + 1]):
            taken |= 1 << colours[columns[k]]
        while colour < _LAST and taken >> colour & 1:
            colour += 1
        colours[spin] = colour
