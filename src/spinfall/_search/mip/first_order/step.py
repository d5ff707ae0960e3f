"""Steps of the primal-dual hybrid gradient method, reflected and drawn towards an anchor.

    x⁺ = prox(x − τ (c + Aᵀ y))           within the bounds
    y⁺ = prox(y + σ A (2 x⁺ − x))         which is 0 for a row with room
    z  ← w (2 z⁺ − z) + (1 − w) anchor    for z = (x, y), with w = (k + 1) / (k + 2)

The last line is Halpern's iteration, as Lu and Yang (2024) use it for LPs. The cost may have a term
pull × |x − target| for each variable, which a feasibility pump needs.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.jit import inline, kernel
from spinfall._search.sparse import Csr

Single: TypeAlias = NDArray[np.float32]

# Adding up the lines of a vector's nonzeros is quicker if they hold at most this share of a matrix.
_SPARSE = 0.45


class Variables(NamedTuple):
    """The scaled costs and bounds."""

    costs: Single
    lower: Single
    upper: Single
    targets: Single
    pulls: Single


class Constraints(NamedTuple):
    """The scaled matrix and sides. A soft row's y is within its cap, or costs give × y²."""

    rows: Csr
    columns: Csr
    lower: Single
    upper: Single
    caps: Single
    gives: Single


class Iterates(NamedTuple):
    """For x or for y: z, z⁺, the anchor, 2 z⁺ − z, and room for a product with the matrix."""

    current: Single
    stepped: Single
    anchor: Single
    reflected: Single
    product: Single


@inline
def _is_sparse(lines: Csr, vector: Single) -> bool:
    entries = 0
    for k in range(len(vector)):
        entries += (lines.starts[k + 1] - lines.starts[k]) * (vector[k] != 0)
    return bool(entries < _SPARSE * len(lines.values))


@inline
def _add_lines(lines: Csr, vector: Single, product: Single) -> None:
    starts, indices, values = lines
    for i in range(len(product)):
        product[i] = 0
    for k in range(len(vector)):
        factor = vector[k]
        if factor != 0:
            for e in range(np.uint64(starts[k]), np.uint64(starts[k + 1])):
                product[indices[e]] += values[e] * factor


@inline
def _dot_lines(lines: Csr, vector: Single, product: Single) -> None:
    starts, indices, values = lines
    one = np.uint64(1)
    for k in range(len(product)):
        e, end = np.uint64(starts[k]), np.uint64(starts[k + 1])
        even = odd = np.float32(0)
        while e + one < end:
            even += values[e] * vector[indices[e]]
            odd += values[e + one] * vector[indices[e + one]]
            e += one + one
        if e < end:
            even += values[e] * vector[indices[e]]
        product[k] = even + odd


@inline
def _multiply(matrix: Csr, transpose: Csr, vector: Single, sparse: bool, product: Single) -> None:
    if sparse:
        _add_lines(transpose, vector, product)
    else:
        _dot_lines(matrix, vector, product)


@inline
def _move_variables(variables: Variables, x: Iterates, step: np.float32) -> None:
    costs, lower, upper, targets, pulls = variables
    current, stepped, _, _, slopes = x
    for j in range(len(costs)):
        free, reach = current[j] - step * (costs[j] + slopes[j]), step * pulls[j]
        pulled = min(max(targets[j], free - reach), free + reach)
        stepped[j] = min(max(pulled, lower[j]), upper[j])


@inline
def _move_multipliers(constraints: Constraints, y: Iterates, step: np.float32) -> None:
    _, _, lower, upper, caps, gives = constraints
    current, stepped, _, _, activities = y
    for k in range(len(lower)):
        above = max(current[k] + step * (activities[k] - upper[k]), np.float32(0))
        below = min(current[k] + step * (activities[k] - lower[k]), np.float32(0))
        force = (above + below) / (np.float32(1) + np.float32(2) * step * gives[k])
        stepped[k] = min(max(force, -caps[k]), caps[k])


@inline
def _reflect(z: Iterates, weight: np.float32) -> None:
    current, stepped, anchor, reflected, _ = z
    for i in range(len(current)):
        reflected[i] = mirrored = np.float32(2) * stepped[i] - current[i]
        current[i] = weight * mirrored + (np.float32(1) - weight) * anchor[i]


@kernel
def take_steps(
    variables: Variables,
    constraints: Constraints,
    x: Iterates,
    y: Iterates,
    sizes: tuple[float, float],
    span: tuple[int, int],
) -> None:
    """Take the steps in a `span`, which counts from the last restart. `sizes` are τ and σ."""
    rows, columns = constraints.rows, constraints.columns
    few_x, few_y = _is_sparse(columns, x.current), _is_sparse(rows, y.current)
    for k in range(span[0], span[1]):
        weight = np.float32((k + 1) / (k + 2))
        _multiply(columns, rows, y.current, few_y, x.product)
        _move_variables(variables, x, np.float32(sizes[0]))
        _reflect(x, weight)
        _multiply(rows, columns, x.reflected, few_x, y.product)
        _move_multipliers(constraints, y, np.float32(sizes[1]))
        _reflect(y, weight)
