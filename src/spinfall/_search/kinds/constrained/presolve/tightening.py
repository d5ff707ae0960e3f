"""Rows that allow the same integer points and fewer fractional ones."""

import numpy as np
from numpy.typing import NDArray

from spinfall._problem.table import HARD_ROW
from spinfall._search.kinds.constrained.algebra.program import (
    EXACT_SIZE,
    ROUNDING,
    Program,
    Rows,
    line_sums,
    owners,
    select,
)
from spinfall._search.kinds.constrained.algebra.ranges import Box, box_of, spans_of

# A coefficient is not cut down to less than this, which is well above the tolerance.
_LEAST_COEFFICIENT = 1e-3


def tighten(program: Program) -> Program:
    """Drop the sides that cannot be passed, shrink big coefficients, and divide out factors."""
    rows, box = program.rows, box_of(program)
    least, most, sizes = spans_of(rows.matrix, box)
    margins = np.where(sizes < EXACT_SIZE, 0, ROUNDING * sizes)
    lower = np.where(least - margins >= rows.lower, -np.inf, rows.lower)
    upper = np.where(most + margins <= rows.upper, np.inf, rows.upper)
    rows, hard = rows._replace(lower=lower, upper=upper), rows.powers == HARD_ROW
    # By this much a row with one side is off at its worst.
    excess = np.where(lower == -np.inf, most - upper, np.where(upper == np.inf, lower - least, 0))
    # Among fractions, the subtraction of a huge term would round by more than the tolerance.
    shrinkable = hard & (excess > _LEAST_COEFFICIENT)
    shrinkable &= sizes < np.where(whole_rows(rows), EXACT_SIZE, 1e7)
    rows = _divided(_shrunk(rows, box, np.where(shrinkable, excess, np.inf)))
    binding = (np.isfinite(lower) | np.isfinite(upper)) & (hard | (rows.prices > 0))
    return program._replace(rows=rows if binding.all() else select(rows, np.flatnonzero(binding)))


def whole_rows(rows: Rows) -> NDArray[np.bool_]:
    """Return which rows have only whole numbers."""
    values = rows.matrix.values
    whole = line_sums(rows.matrix.starts, values != np.floor(values), np.maximum) == 0
    return np.asarray(
        whole & (rows.lower == np.floor(rows.lower)) & (rows.upper == np.floor(rows.upper))
    )


def _shrunk(rows: Rows, box: Box, excess: NDArray[np.float64]) -> Rows:
    """One step of any variable from its worst end need only just make up the row's excess."""
    starts, places, values = rows.matrix
    if not (line_sums(starts, abs(values), np.maximum) > excess).any():
        return rows
    row = owners(starts)
    big = np.flatnonzero(abs(values) > excess[row])
    row, places, old = row[big], places[big], values[big]
    values = values.copy()
    values[big] = np.copysign(excess[row], old)
    worst = np.where((old > 0) == np.isfinite(rows.upper[row]), box.high[places], box.low[places])
    shifts = np.bincount(row, (old - values[big]) * worst, len(excess))
    matrix = rows.matrix._replace(values=values)
    return rows._replace(matrix=matrix, lower=rows.lower - shifts, upper=rows.upper - shifts)


def _divided(rows: Rows) -> Rows:
    """Divide each whole, hard row by its greatest common divisor, and round its sides inward."""
    starts, _, values = rows.matrix
    chosen = whole_rows(rows) & (rows.powers == HARD_ROW)
    chosen &= line_sums(starts, abs(values), np.minimum) > 1
    chosen &= line_sums(starts, abs(values), np.maximum) < EXACT_SIZE
    if not chosen.any():
        return rows
    integers = np.minimum(abs(values), EXACT_SIZE).astype(np.int64)
    divisors = np.where(chosen, line_sums(starts, integers, np.gcd), 1)
    return rows._replace(
        matrix=rows.matrix._replace(values=values / np.repeat(divisors, np.diff(starts))),
        lower=np.where(chosen, np.ceil(rows.lower / divisors), rows.lower),
        upper=np.where(chosen, np.floor(rows.upper / divisors), rows.upper),
    )
