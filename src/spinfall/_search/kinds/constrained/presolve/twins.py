"""Pairs of variables that an equation ties together: x = ±y + c."""

import numpy as np

from spinfall._problem.table import HARD_ROW
from spinfall._search.kinds.constrained.algebra.program import Program
from spinfall._search.kinds.constrained.algebra.substitution import Substitution


def twins_of(program: Program) -> Substitution | None:
    """Return the substitution that keeps one of each set of twins, if there are any.

    Only twins with the same range are merged. The equations stay, and so any conflict among them.
    """
    rows, upper, count = program.rows, program.upper, len(program.upper)
    starts, places, values = rows.matrix
    pairs = (np.diff(starts) == 2) & (rows.lower == rows.upper) & (rows.powers == HARD_ROW)
    first, sides = starts[:-1][pairs], rows.upper[pairs]
    i, j, a, b = places[first], places[first + 1], values[first], values[first + 1]
    ranges = np.append(upper, np.nan)[np.minimum([i, j], count)]
    same, mirrored = (a == -b) & (sides == 0), (a == b) & (sides == a * ranges[0])
    # With coefficients near the tolerance, an equation would tie nothing.
    tied = (ranges[0] == ranges[1]) & (same | mirrored) & (abs(a) > 1e-3)
    if not tied.any():
        return None
    parents, flips = np.arange(count), np.zeros(count, np.bool_)
    # Each variable follows a twin of a lower number, and then that one's leader.
    later, chosen = np.unique(np.maximum(i, j)[tied], return_index=True)
    parents[later], flips[later] = np.minimum(i, j)[tied][chosen], mirrored[tied][chosen]
    while (parents != parents[parents]).any():
        flips, parents = flips ^ flips[parents], parents[parents]
    leads, whole = parents == np.arange(count), upper.astype(np.int64)
    targets = (np.cumsum(leads) - 1)[parents]
    return Substitution(targets, whole * flips, np.where(flips, -1, 1), whole[leads])
