"""Which terms each literal is in."""

import threading
import weakref
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.jit import kernel
from spinfall._search.kinds.binary.model import BinaryModel
from spinfall._search.kinds.binary.penalties import HARD, NEGATIVE, per_term
from spinfall._threads import fork_safe


class Graph(NamedTuple):
    """A term table, and the terms `terms[starts[code]:starts[code + 1]]` of each literal.

    `weights` is what a term adds to the cost when its clause is false or its product of spins is
    +1, compared with when it is not. It is 0 for a hard clause.
    """

    offsets: NDArray[np.uint32]
    codes: NDArray[np.uint32]
    starts: NDArray[np.uint32]
    terms: NDArray[np.uint32]
    weights: NDArray[np.float64]
    hard: NDArray[np.bool_]
    parity: bool


_GRAPHS: weakref.WeakKeyDictionary[BinaryModel, Graph] = weakref.WeakKeyDictionary()
_LOCK = fork_safe(threading.Lock())


def graph_of(model: BinaryModel) -> Graph:
    """Return the model's graph, which is built once in each process."""
    with _LOCK:
        if model not in _GRAPHS:
            table = model.table
            starts = np.zeros(2 * model.num_variables + 2, np.uint32)
            terms = np.empty_like(table.codes)
            _transpose(table.offsets, table.codes, starts, terms)
            negative = per_term(table, NEGATIVE)
            weights = (
                np.where(negative, -table.costs, table.costs) if negative.any() else table.costs
            )
            hard = per_term(table, HARD)
            _GRAPHS[model] = Graph(
                table.offsets, table.codes, starts[:-1], terms, weights, hard, table.parity
            )
        return _GRAPHS[model]


@kernel
def _transpose(
    offsets: NDArray[np.uint32],
    codes: NDArray[np.uint32],
    starts: NDArray[np.uint32],
    terms: NDArray[np.uint32],
) -> None:
    """A counting sort. The counts sit two places up, so that filling leaves them as starts."""
    for code in codes:
        starts[code + 2] += 1
    for code in range(2, len(starts)):
        starts[code] += starts[code - 1]
    for term in range(len(offsets) - 1):
        for k in range(offsets[term], offsets[term + 1]):
            terms[starts[codes[k] + 1]] = term
            starts[codes[k] + 1] += 1
