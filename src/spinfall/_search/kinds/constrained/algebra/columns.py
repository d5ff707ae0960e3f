"""A program by columns: what a move of each variable touches."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.jit import kernel
from spinfall._problem.sums import starts_of
from spinfall._problem.table import HARD_ROW
from spinfall._search.kinds.constrained.algebra.program import (
    Matrix,
    Program,
    entries_of,
    line_sums,
    owners,
    select,
)
from spinfall._search.kinds.constrained.algebra.substitution import mapped


class Columns(NamedTuple):
    """Each matrix but `members` has a line for each variable.

    Attributes:
        plain: Its coefficients in the rows that are hard and linear, which kernels take fastest.
        other: Its coefficient, which may be 0, in each other row that depends on it.
        members: For each entry of `other`, the row's products that hold the variable.
        couplings: Its couplings to the other variables in the objective.
        squares: The objective's coefficient of its square.
    """

    plain: Matrix
    other: Matrix
    members: Matrix
    couplings: Matrix
    squares: NDArray[np.float64]


def columns_of(program: Program) -> Columns:
    """Return the columns."""
    count, rows = len(program.upper), program.rows
    plain = rows.powers == HARD_ROW
    plain &= line_sums(rows.matrix.starts, rows.matrix.places >= count) == 0
    other, members = _other_rows(program, np.flatnonzero(~plain))
    _, _, pairs, couplings = program.objective
    square = pairs[:, 0] == pairs[:, 1]
    squares = np.bincount(pairs[square, 0], couplings[square], count).astype(np.float64)
    pairs, couplings = pairs[~square], couplings[~square]
    ends = Matrix(np.arange(0, pairs.size + 1, 2), pairs.ravel(), couplings.repeat(2))
    edges = transposed(ends, count)
    neighbours = pairs[edges.places].sum(axis=1) - owners(edges.starts)
    graph = edges._replace(places=neighbours.astype(np.uint32))
    graph = mapped(graph, np.arange(count), np.zeros(count), np.ones(count))[0]
    return Columns(transposed(rows.matrix, count, plain), other, members, graph, squares)


def transposed(matrix: Matrix, width: int, wanted: NDArray[np.bool_] | None = None) -> Matrix:
    """Return the `width` columns of the `wanted` lines, which keep their numbers."""
    wanted = np.ones(len(matrix.starts) - 1, np.bool_) if wanted is None else wanted
    count = int(np.diff(matrix.starts) @ wanted)
    new = Matrix(np.zeros(width + 2, np.int64), np.empty(count, np.uint32), np.empty(count))
    _transpose(matrix, wanted, new)
    return new._replace(starts=new.starts[:-1])


def combined(
    matrix: Matrix, factors: NDArray[np.float64], base: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return base + Σ_k factors[k] × line k, and the sum of the terms' sizes in each column."""
    sums, sizes = base.copy(), abs(base)
    _combine(matrix, factors, sums, sizes)
    return sums, sizes


def _other_rows(program: Program, chosen: NDArray[np.intp]) -> tuple[Matrix, Matrix]:
    count, height = len(program.upper), len(program.rows.lower) + 1
    matrix = select(program.rows, chosen).matrix
    row, direct = chosen[owners(matrix.starts)], matrix.places < count
    # Each entry of a product stands once for each of its distinct variables.
    products = matrix.places[~direct].astype(np.int64) - count
    starts, factors = entries_of(program.products.offsets, products)
    links: Any = np.unique(owners(starts) * np.int64(count) + program.products.variables[factors])
    entry, variable = np.divmod(links, max(count, 1))
    own_keys = matrix.places[direct].astype(np.int64) * height + row[direct]
    keys, group = np.unique(
        np.concatenate([own_keys, variable * height + row[~direct][entry]]), return_inverse=True
    )
    values = np.zeros(len(keys))
    values[group[: len(own_keys)]] = matrix.values[direct]
    starts = starts_of(np.bincount(keys // height, minlength=count))
    group = group[len(own_keys) :]
    entry = entry[np.argsort(group, kind="stable")]
    members = Matrix(
        starts_of(np.bincount(group, minlength=len(keys))),
        products[entry].astype(np.uint32),
        matrix.values[~direct][entry],
    )
    return Matrix(starts, (keys % height).astype(np.uint32), values), members


@kernel
def _transpose(old: Matrix, wanted: NDArray[np.bool_], new: Matrix) -> None:
    """A counting sort. The counts sit two places up, so that filling leaves them as starts."""
    for k in range(len(wanted)):
        for e in range(old.starts[k], old.starts[k + wanted[k]]):
            new.starts[old.places[e] + 2] += 1
    for j in range(2, len(new.starts)):
        new.starts[j] += new.starts[j - 1]
    for k in range(len(wanted)):
        for e in range(old.starts[k], old.starts[k + wanted[k]]):
            slot = new.starts[old.places[e] + 1]
            new.places[slot], new.values[slot] = k, old.values[e]
            new.starts[old.places[e] + 1] += 1


@kernel
def _combine(
    matrix: Matrix,
    factors: NDArray[np.float64],
    sums: NDArray[np.float64],
    sizes: NDArray[np.float64],
) -> None:
    for k in range(len(factors)):
        for e in range(matrix.starts[k], matrix.starts[k + (factors[k] != 0)]):
            sums[matrix.places[e]] += factors[k] * matrix.values[e]
            sizes[matrix.places[e]] += abs(factors[k] * matrix.values[e])
