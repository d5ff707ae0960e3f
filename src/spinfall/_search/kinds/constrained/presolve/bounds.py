"""Tighter bounds on the variables."""

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.jit import kernel
from spinfall._problem.table import HARD_ROW, TOLERANCE
from spinfall._search.kinds.constrained.algebra.program import ROUNDING, Program, Rows
from spinfall._search.kinds.constrained.algebra.ranges import Box, bound_products

_MOST_PASSES = 50
# A large program gets fewer passes: about as many as read this many entries.
_WORK = 3e7


def propagate(program: Program, box: Box, passes: int = _MOST_PASSES) -> bool:
    """Narrow the box to what the hard rows allow. Return False if they allow nothing."""
    for index in range(min(max(int(_WORK / (program.size + 1)), 3), passes)):
        bound_products(program.products, box)
        changes = _narrow(program.rows, box, index % 2 == 1)
        if changes <= 0:
            return changes == 0
    return True


def fix_unopposed(program: Program, low: NDArray[np.float64], high: NDArray[np.float64]) -> None:
    """Fix each variable at an end that neither its cost nor any row holds it back from."""
    count, (_, costs, pairs, _) = len(low), program.objective
    held = np.zeros((count + len(program.products.offsets), 2), np.bool_)
    _mark_holds(program.rows, held)
    held[pairs.ravel()] = held[program.products.variables] = True
    down = ~held[:count, 0] & (costs >= 0)
    up = ~held[:count, 1] & (costs <= 0) & ~down
    high[down] = low[down]
    low[up] = high[up]


@kernel
def _mark_holds(rows: Rows, held: NDArray[np.bool_]) -> None:
    """Mark the columns that some row may keep from falling (0), and from rising (1)."""
    starts, places, values = rows.matrix
    for k in range(len(rows.lower)):
        for e in range(starts[k], starts[k + 1]):
            held[places[e], 0 if values[e] > 0 else 1] |= rows.lower[k] > -np.inf
            held[places[e], 1 if values[e] > 0 else 0] |= rows.upper[k] < np.inf


@kernel
def _narrow(rows: Rows, box: Box, backward: bool) -> int:
    """Make one pass. Return the number of bounds that moved, or −1 on a conflict.

    Each side's room allows for rounding in proportion to the terms that went into it.
    """
    (starts, places, values), (low, high), changes = rows.matrix, box, 0
    for index in range(2 * len(rows.lower)):
        k = len(rows.lower) - 1 - index // 2 if backward else index // 2
        sign, side = (1.0, rows.upper[k]) if index % 2 else (-1.0, -rows.lower[k])
        if rows.powers[k] != HARD_ROW or side == np.inf:
            continue
        room, size = side + TOLERANCE, abs(side) + 1
        for e in range(starts[k], starts[k + 1]):
            a = sign * values[e]
            least = a * (low[places[e]] if a > 0 else high[places[e]])
            room, size = room - least, size + abs(least)
        room += ROUNDING * size
        if room < 0:
            return -1
        for e in range(starts[k], starts[k + 1]):
            j = places[e]
            if abs(values[e]) * (high[j] - low[j]) > room:
                steps = np.floor(room / abs(values[e]))
                changes += steps < high[j] - low[j]
                if sign * values[e] > 0:
                    high[j] = min(high[j], low[j] + steps)
                else:
                    low[j] = max(low[j], high[j] - steps)
    return changes
