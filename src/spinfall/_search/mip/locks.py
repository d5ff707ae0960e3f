"""A row locks a variable in a direction if a move that way can break it."""

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.jit import kernel
from spinfall._search.mip.program import Program, ProgramRows


def locks_of(program: Program) -> NDArray[np.bool_]:
    """Return for each variable whether it is locked downwards, and upwards."""
    count = len(program.upper)
    locked = np.zeros((count + len(program.products.offsets), 2), np.bool_)
    _mark_locks(program.rows, locked)
    locked[program.objective.pairs.ravel()] = locked[program.products.variables] = True
    return locked[:count]


@kernel
def _mark_locks(rows: ProgramRows, locked: NDArray[np.bool_]) -> None:
    starts, indices, values = rows.matrix
    for k in range(len(rows.lower)):
        for e in range(starts[k], starts[k + 1]):
            locked[indices[e], 0 if values[e] > 0 else 1] |= rows.lower[k] > -np.inf
            locked[indices[e], 1 if values[e] > 0 else 0] |= rows.upper[k] < np.inf
