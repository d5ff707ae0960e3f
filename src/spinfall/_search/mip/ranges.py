"""Activity bounds: the least and greatest values of products, rows and the cost within a box."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._host.deadline import look_at_clock
from spinfall._kernels.jit import inline, interpretable_kernel, kernel
from spinfall._kernels.rng import signed
from spinfall._problem import narrowing
from spinfall._problem.table import HARD_ROW
from spinfall._search.mip.program import ProductTable, Program, extended
from spinfall._search.sparse import Csr, dot

OPEN = narrowing.OPEN


class Box(NamedTuple):
    """Bounds on the variables and then on the products."""

    low: NDArray[np.float64]
    high: NDArray[np.float64]


class Spans(NamedTuple):
    """Each row's least and greatest activity, and the most that its terms' sizes add up to."""

    least: NDArray[np.float64]
    most: NDArray[np.float64]
    sizes: NDArray[np.float64]


def box_of(program: Program) -> Box:
    """Return the bounds that the domains give."""
    box = Box(
        *(extended(program, side.clip(-OPEN, OPEN)) for side in (program.lower, program.upper))
    )
    if len(program.products.variables):
        bound_products(program.products, box)
    return box


def spans_of(matrix: Csr, box: Box) -> Spans:
    """Return the spans of the rows within a box."""
    look_at_clock()
    spans = Spans(*np.empty((3, len(matrix.starts) - 1)))
    _span_rows(matrix, box, spans)
    return spans


def cost_range(program: Program) -> tuple[float, float]:
    """Return a lower and an upper bound on the cost without its constant."""
    _, costs, pairs, couplings = program.objective
    low, high = program.lower.clip(-OPEN, OPEN), program.upper.clip(-OPEN, OPEN)
    ends = [costs * low, costs * high]
    (i, j), sides = pairs.T, (low, high) if low.any() else (high,)
    corners = [couplings * a[i] * b[j] for a in sides for b in sides] + (
        [] if low.any() else [0 * couplings]
    )
    least, most = (
        float(how(ends, axis=0).sum() + how(corners, axis=0).sum()) for how in (np.min, np.max)
    )
    rows, soft = program.rows, program.rows.powers != HARD_ROW
    if soft.any():
        amounts = worst_amounts(program)[soft]
        most += dot(rows.prices[soft], amounts ** rows.powers[soft])
    return least, most


def least_cost(program: Program) -> float:
    """Return the lower end of `cost_range`, or −∞ if that rests on an open bound."""
    closed = program._replace(
        lower=program.lower.clip(-OPEN / 2, None), upper=program.upper.clip(None, OPEN / 2)
    )
    least = cost_range(program)[0]
    return least if least == cost_range(closed)[0] else -np.inf


def worst_amounts(program: Program) -> NDArray[np.float64]:
    """Return the most by which each row can be off."""
    rows, spans = program.rows, spans_of(program.rows.matrix, box_of(program))
    return np.maximum(np.maximum(rows.lower - spans.least, spans.most - rows.upper), 0)


@inline
def product_range(products: ProductTable, p: int, box: Box, without: int) -> tuple[float, float]:
    """Return the range of a product, leaving out the factor numbered `without`."""
    least = most = 1.0
    for f in range(products.offsets[p], products.offsets[p + 1]):
        if f != without:
            a = products.bases[f] + products.slopes[f] * box.low[products.variables[f]]
            b = products.bases[f] + products.slopes[f] * box.high[products.variables[f]]
            corners = least * a, least * b, most * a, most * b
            least = min(min(corners[0], corners[1]), min(corners[2], corners[3]))
            most = max(max(corners[0], corners[1]), max(corners[2], corners[3]))
    return least, most


@kernel
def bound_products(products: ProductTable, box: Box) -> None:
    """Set the products' bounds from the variables'."""
    first = len(box.low) - len(products.offsets) + 1
    for p in range(len(products.offsets) - 1):
        box.low[first + p], box.high[first + p] = product_range(products, p, box, signed(-1))


@interpretable_kernel
def _span_rows(matrix: Csr, box: Box, spans: Spans) -> None:
    for k in range(len(spans.least)):
        least = most = size = 0.0
        for e in range(matrix.starts[k], matrix.starts[k + 1]):
            a = matrix.values[e] * box.low[matrix.indices[e]]
            b = matrix.values[e] * box.high[matrix.indices[e]]
            least, most, size = least + min(a, b), most + max(a, b), size + max(abs(a), abs(b))
        spans.least[k], spans.most[k], spans.sizes[k] = least, most, size


def multiplier_limits(program: Program) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return what each row's penalty allows its multiplier y: a cap, and a price on y²."""
    rows = program.rows
    caps = np.where(rows.powers == 1, rows.prices, np.inf)
    if (fixed := rows.powers == 0).any():
        caps[fixed] = rows.prices[fixed] / np.maximum(worst_amounts(program)[fixed], 1e-9)
    caps[(rows.powers != HARD_ROW) & (rows.prices == 0)] = 0
    springs = (rows.powers == 2) & (rows.prices > 0)
    return caps, np.divide(0.25, rows.prices, np.zeros(len(caps)), where=springs)
