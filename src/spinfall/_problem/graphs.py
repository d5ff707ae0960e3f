"""Terms from graphs."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinfall._errors import InputError
from spinfall._problem.labels import index_labels
from spinfall._problem.polynomials import from_monomials
from spinfall._problem.terms import Terms

_RULE = "graph must be a NetworkX graph, a list of (u, v) or (u, v, weight), or {(u, v): weight}"


def from_graph(
    graph: Any, weight: str | None, variables: Iterable[Hashable] | None
) -> tuple[Terms, Sequence[Hashable]]:
    """Return the terms and labels for `Problem.from_graph`."""
    if hasattr(graph, "nodes") and hasattr(graph, "is_directed"):
        if graph.is_directed():
            raise InputError("a cut needs an undirected graph; pass graph.to_undirected()")
        variables = dict.fromkeys([*index_labels(variables), *graph.nodes])
        graph = graph.edges(data=True)
    elif hasattr(graph, "tocoo") or _is_adjacency(graph):
        raise InputError(
            f"{_RULE}, not a square matrix; pass networkx.Graph(matrix) if it is an adjacency "
            "matrix, or a list of tuples if its rows are edges"
        )
    elif isinstance(graph, np.ndarray):
        graph = graph.tolist()
    elif hasattr(graph, "data") and callable(graph):  # NetworkX's view of the edges.
        graph = graph(data=True)
    elif isinstance(graph, Mapping):
        if wrong := [key for key in graph if not isinstance(key, tuple) or len(key) != 2]:
            raise InputError(f"{_RULE}; got the key {wrong[0]!r}")
        graph = [(*key, value) for key, value in graph.items()]
    if not isinstance(graph, Iterable) or isinstance(graph, str):
        raise InputError(f"{_RULE}; got {graph!r}")
    return from_monomials("cut", _edges(graph, weight), variables)


def is_symmetric(pairs: NDArray[np.int64], weights: NDArray[Any]) -> bool:
    """Whether the entries of a matrix are those of its transpose."""
    by_row, by_column = (np.lexsort((weights, *ends)) for ends in (pairs.T[::-1], pairs.T))
    mirrored = (pairs[by_row] == pairs[by_column, ::-1]).all()
    return bool(mirrored and (weights[by_row] == weights[by_column]).all())


def edges_of_matrix(
    pairs: NDArray[np.int64], weights: NDArray[Any]
) -> tuple[NDArray[np.int64], NDArray[Any]]:
    """Return each edge once, from the entries of a symmetric matrix or of one triangle."""
    above, below = (
        (pairs[:, 0] < pairs[:, 1]) & (weights != 0),
        (pairs[:, 0] > pairs[:, 1]) & (weights != 0),
    )
    if above.any() and below.any():
        if not is_symmetric(pairs[above | below], weights[above | below]):
            raise InputError(
                "an adjacency matrix must be symmetric, or fill one triangle; to count both "
                "directions of a directed graph, add its transpose"
            )
        below[:] = False
    return pairs[above | below], weights[above | below]


def _is_adjacency(rows: Any) -> bool:
    """Whether rows that could pass for two or three edges are a symmetric or triangular matrix."""
    if not isinstance(rows, np.ndarray | list) or (isinstance(rows, np.ndarray) and rows.ndim != 2):
        return False
    size = len(rows)
    if not size or not all(isinstance(r, np.ndarray | list) and len(r) == size for r in rows):
        return False
    pairs = [(rows[i][j], rows[j][i]) for i in range(min(size, 3)) for j in range(i)]
    is_triangle = any(all(pair[side] == 0 for pair in pairs) for side in (0, 1))
    return size > 3 or is_triangle or all(low == high for low, high in pairs)


def _edges(edges: Iterable[Any], weight: str | None) -> Iterator[tuple[Any, object]]:
    for edge in edges:
        match edge.tolist() if isinstance(edge, np.ndarray) else edge:
            case (u, v):
                value = 1
            case (u, v, Mapping() as attributes):
                value = attributes.get(weight, 1)
            case (u, v, value):
                pass
            case _:
                raise InputError(f"{_RULE}; got the edge {edge!r}")
        try:
            hash((u, v))
        except TypeError:
            raise InputError(f"a vertex must be hashable; got the edge {edge!r}") from None
        yield (u, v), 1 if weight is None else value
