"""A constrained problem in float64, over integers x_i from 0 to `upper[i]`."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.jit import inline, kernel
from spinfall._problem.sums import starts_of
from spinfall._problem.table import HARD_ROW, TOLERANCE

# A bound on the relative rounding error of a float64 sum that is pairwise or of 500 terms.
ROUNDING = 2.0**-44
# Whole numbers whose sizes add up to less than this are added without rounding.
EXACT_SIZE = 2.0**52


class Products(NamedTuple):
    """Product p has a factor `bases[f]` + `slopes[f]` · x[`variables[f]`] for each f in its range.

    Bases and slopes are whole, so a product is an integer too.
    """

    offsets: NDArray[np.int64]
    variables: NDArray[np.uint32]
    bases: NDArray[np.float64]
    slopes: NDArray[np.float64]


class Matrix(NamedTuple):
    """Line k has `values[e]` at `places[e]`, for e from `starts[k]` up to `starts[k + 1]`."""

    starts: NDArray[np.int64]
    places: NDArray[np.uint32]
    values: NDArray[np.float64]


class Objective(NamedTuple):
    """constant + Σ_i costs_i x_i + Σ_e couplings_e x_i x_j, with (i, j) = `pairs[e]`."""

    constant: float
    costs: NDArray[np.float64]
    pairs: NDArray[np.uint32]
    couplings: NDArray[np.float64]


class Rows(NamedTuple):
    """lower ≤ `matrix` · z ≤ upper, where z is the N variables and then the products.

    `prices` and `powers` are a `ConstraintTable`'s costs and powers. No row has a place twice.
    """

    matrix: Matrix
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    prices: NDArray[np.float64]
    powers: NDArray[np.int8]


class Program(NamedTuple):
    """Minimise the objective plus the penalties of the soft rows, with every hard row kept."""

    upper: NDArray[np.float64]
    objective: Objective
    rows: Rows
    products: Products

    @property
    def linear(self) -> bool:
        """Whether the objective and all rows are linear."""
        return not len(self.objective.couplings) and not len(self.products.variables)

    @property
    def size(self) -> int:
        """The numbers that an evaluation reads."""
        entries = len(self.rows.matrix.values) + len(self.objective.couplings)
        return entries + len(self.products.variables) + len(self.upper) + len(self.rows.lower)


def dot(a: NDArray[Any], b: NDArray[Any]) -> float:
    """Return Σ a b. BLAS would start threads, and its last digits depend on their number."""
    return float((a * b).sum())


def owners(starts: NDArray[np.int64]) -> NDArray[np.int32]:
    """Return the line of each entry."""
    return np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))


def entries_of(starts: NDArray[np.int64], lines: NDArray[Any]) -> tuple[Any, Any]:
    """Return the starts of the chosen lines if they stood together, and their entries."""
    counts = starts[lines + 1] - starts[lines]
    packed = starts_of(counts)
    return packed, np.repeat(starts[lines] - packed[:-1], counts) + np.arange(packed[-1])


def line_sums(starts: NDArray[np.int64], values: NDArray[Any], how: Any = np.add) -> NDArray[Any]:
    """Reduce the entries of each line. An empty line gives 0."""
    filled = starts[1:] > starts[:-1]
    found = np.zeros(len(filled), np.int64 if values.dtype == np.bool_ else values.dtype)
    found[filled] = how.reduceat(values, starts[:-1][filled], dtype=found.dtype)
    return found


def select(rows: Rows, chosen: NDArray[Any]) -> Rows:
    """Return the rows with these numbers."""
    starts, entries = entries_of(rows.matrix.starts, chosen)
    matrix = Matrix(starts, rows.matrix.places[entries], rows.matrix.values[entries])
    return Rows(matrix, *(column[chosen] for column in rows[1:]))


def hard_rows(matrix: Matrix, lower: NDArray[np.float64], upper: NDArray[np.float64]) -> Rows:
    """Return rows that are all hard."""
    return Rows(matrix, lower, upper, np.zeros(len(lower)), np.full(len(lower), HARD_ROW, np.int8))


def stack(*parts: Rows) -> Rows:
    """Return all these rows, in order."""
    filled = [part for part in parts if len(part.lower)]
    if len(filled) <= 1:
        return (filled or parts)[0]
    matrices = [part.matrix for part in filled]
    matrix = Matrix(
        starts_of(np.concatenate([np.diff(matrix.starts) for matrix in matrices])),
        np.concatenate([matrix.places for matrix in matrices]),
        np.concatenate([matrix.values for matrix in matrices]),
    )
    columns: list[Any] = list(zip(*filled, strict=True))[1:]
    return Rows(matrix, *map(np.concatenate, columns))


def evaluate(program: Program, point: NDArray[Any]) -> tuple[float, float]:
    """Return the number of broken hard rows, and the cost without the constant."""
    return measure(program, extended(program, point), np.empty(len(program.rows.lower)))


def extended(program: Program, point: NDArray[Any]) -> NDArray[np.float64]:
    """Return the point in float64, with room for its products."""
    z = np.zeros(len(point) + len(program.products.offsets) - 1)
    z[: len(point)] = point
    return z


@inline
def penalty(price: float, power: int, amount: float) -> float:
    """Return what a soft row costs when it is off by `amount`."""
    if amount <= TOLERANCE:
        return 0.0
    return price * (1.0 if power == 0 else amount if power == 1 else amount * amount)


@kernel
def measure(
    program: Program, z: NDArray[np.float64], activities: NDArray[np.float64]
) -> tuple[float, float]:
    """Fill in the products of z and each row's activity, and return what `evaluate` does."""
    count, (_, costs, pairs, couplings), rows = len(program.upper), program.objective, program.rows
    offsets, variables, bases, slopes = program.products
    for p in range(len(offsets) - 1):
        z[count + p] = 1
        for f in range(offsets[p], offsets[p + 1]):
            z[count + p] *= bases[f] + slopes[f] * z[variables[f]]
    broken = cost = 0.0
    for i in range(count):
        cost += costs[i] * z[i]
    for e in range(len(couplings)):
        cost += couplings[e] * z[pairs[e, 0]] * z[pairs[e, 1]]
    starts, places, values = rows.matrix
    for k in range(len(activities)):
        activity = 0.0
        for e in range(np.uint64(starts[k]), np.uint64(starts[k + 1])):
            activity += values[e] * z[places[e]]
        activities[k] = activity
        amount = max(rows.lower[k] - activity, activity - rows.upper[k])
        if rows.powers[k] == HARD_ROW:
            broken += amount > TOLERANCE
        else:
            cost += penalty(rows.prices[k], rows.powers[k], amount)
    return broken, cost
