"""Terms from QUBO matrices, Ising models and other lists of pairs."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spinfall._errors import InputError
from spinfall._limits import check_size
from spinfall._problem.labels import index_labels
from spinfall._problem.polynomials import from_monomials
from spinfall._problem.terms import Kind, Terms, make_terms
from spinfall._problem.weights import Number, as_number, as_weights, join_weights


def pair_terms(
    kind: Kind, size: int, pairs: NDArray[Any], weights: ArrayLike, constant: Number = 0
) -> Terms:
    """Return a term for each row of zero-based `pairs`. (i, i) is linear, or a loop in a cut."""
    literals = pairs.astype(np.int32, order="C") + 1
    offsets = np.arange(0, 2 * len(pairs) + 1, 2)
    if kind == "spin":  # Left in, a repeated spin would cancel.
        counts = np.ones(literals.shape, np.bool_)
        counts[:, 1] = literals[:, 0] != literals[:, 1]
        offsets[1:] -= np.cumsum(~counts[:, 1])
        literals = literals[counts]
    if constant:
        offsets, weights = np.append(offsets, offsets[-1]), join_weights(weights, [constant])
    return make_terms(kind, size, offsets, literals.ravel(), weights)


def matrix_terms(matrix: Any, constant: Number = 0) -> Terms:
    """Return the terms of xᵀQx."""
    return pair_terms("product", *matrix_entries("Q", matrix), constant)


def matrix_entries(name: str, matrix: Any) -> tuple[int, NDArray[np.int64], NDArray[Any]]:
    """Return the size of a dense or SciPy sparse matrix, and where and what its entries are."""
    is_sparse = hasattr(matrix, "tocoo")
    if not is_sparse:
        matrix = _as_array(matrix)
    shape = matrix.shape if is_sparse or matrix.shape != (0,) else (0, 0)
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(
            f"{name} must be a square matrix, or a mapping such as {{(0, 1): 2.0}}; "
            f"got shape {shape}"
        )
    check_size(shape[0])
    if is_sparse:
        stored = matrix.tocoo()
        pairs, values = np.column_stack([stored.row, stored.col]), stored.data
    else:
        matrix = matrix.reshape(shape)
        pairs, values = np.argwhere(nonzero := matrix != 0), matrix[nonzero]
    try:
        return shape[0], pairs.astype(np.int64), as_weights(values)
    except InputError:
        for (row, column), value in zip(pairs.tolist(), values.tolist(), strict=True):
            as_number(value, f"{name}[{row}, {column}]")
        raise


def _as_array(values: Any) -> NDArray[Any]:
    # NumPy would round a list of large integers to floats.
    if isinstance(values, np.ma.MaskedArray):
        values = values.filled(0)
    try:
        return np.asarray(values, None if hasattr(values, "__array__") else object)
    except ValueError:
        raise InputError("the rows of a matrix must have equal lengths") from None


def matrix_labels(matrix: Any, size: int, variables: Iterable[Hashable] | None) -> Sequence[Any]:
    """Return `variables`, or the labels of a data frame, or else 0 to N − 1."""
    if hasattr(matrix, "columns") and hasattr(matrix, "index"):
        columns, rows = list(matrix.columns), list(matrix.index)
        if rows != columns and set(rows) == set(columns):
            raise InputError("the rows must come in the order of the columns; use Q.loc[Q.columns]")
        variables = columns if variables is None else variables
    if variables is None:
        return range(size)
    if len(labels := tuple(index_labels(variables))) != size:
        raise InputError(f"variables needs a label for each of {size} rows; got {len(labels)}")
    return labels


def from_qubo(
    matrix: Any, offset: object, variables: Iterable[Hashable] | None
) -> tuple[Terms, Sequence[Hashable]]:
    """Return the terms and labels for `Problem.from_qubo`."""
    constant = as_number(offset, "the offset")
    if _is_mapping(matrix):
        return from_monomials(
            "product", [*_pairs("Q", matrix), *constant_term(constant)], variables
        )
    terms = matrix_terms(matrix, constant)
    return terms, matrix_labels(matrix, terms.num_variables, variables)


def from_ising(
    fields: Any, couplings: Any, offset: object, variables: Iterable[Hashable] | None
) -> tuple[Terms, Sequence[Hashable]]:
    """Return the terms and labels for `Problem.from_ising`."""
    constant = as_number(offset, "the offset")
    names = None if variables is None else tuple(index_labels(variables))
    if _is_mapping(couplings):
        quadratic = list(_pairs("J", couplings))
        for (first, second), _ in quadratic:
            if first == second:
                raise _self_coupling(first)
        linear = [((label,), bias) for label, bias in _fields(fields, names)]
        return from_monomials("spin", linear + quadratic + constant_term(constant), names)

    size, pairs, weights = matrix_entries("J", couplings)
    labels = matrix_labels(couplings, size, names)
    if (diagonal := (pairs[:, 0] == pairs[:, 1]) & (weights != 0)).any():
        raise _self_coupling(labels[pairs[diagonal.argmax(), 0]])
    biases = _fields(fields, labels)
    position = {label: k for k, label in enumerate(labels)} if biases else {}
    if strangers := [label for label, _ in biases if label not in position]:
        raise InputError(f"h has a field for {strangers[0]!r}, which is not a row of J")
    sites = np.array([position[label] for label, _ in biases], np.int64)
    pairs = np.concatenate([np.column_stack([sites, sites]), pairs])
    weights = join_weights([as_number(bias, f"h[{label!r}]") for label, bias in biases], weights)
    return pair_terms("spin", size, pairs, weights, constant), labels


def constant_term(offset: Number) -> list[tuple[Any, Any]]:
    """Return the monomial for an offset, or none if it is 0."""
    return [((), offset)] if offset else []


def _is_mapping(value: object) -> bool:
    return isinstance(value, Mapping) and not hasattr(value, "tocoo")  # SciPy's DOK is a dict.


def _pairs(name: str, entries: Mapping[Any, Any]) -> Iterator[tuple[Any, Any]]:
    for key, value in entries.items():
        if not isinstance(key, tuple) or len(key) != 2:
            raise InputError(
                f"each key of {name} must be a pair of labels, not {key!r}; "
                "for terms of other orders use Problem.from_polynomial"
            )
        yield key, value


def _fields(fields: Any, labels: Sequence[Hashable] | None) -> list[tuple[Hashable, Any]]:
    if hasattr(fields, "items"):
        return list(fields.items())
    if (array := _as_array(fields)).ndim != 1:
        raise InputError(f"h must be a mapping or a list of numbers; got shape {array.shape}")
    if labels is not None and len(array) not in (0, len(labels)):
        raise InputError(f"h needs a field for each of {len(labels)} variables; got {len(array)}")
    return list(zip(labels or range(len(array)), array.tolist(), strict=False))


def _self_coupling(label: Hashable) -> InputError:
    return InputError(
        f"J couples {label!r} to itself; put a field in h, or a constant (s² = 1) in offset"
    )
