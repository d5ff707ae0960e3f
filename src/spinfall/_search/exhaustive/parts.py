"""The sets of variables that share no term with the others."""

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.jit import inline, kernel
from spinfall._problem.terms import Terms


def roots_of(terms: Terms) -> NDArray[np.int32]:
    """Return for each variable the first one of its part."""
    roots = np.arange(terms.num_variables, dtype=np.int32)
    _join(terms.offsets, terms.literals, roots)
    return roots


@inline
def _find(roots: NDArray[np.int32], variable: int) -> int:
    while roots[variable] != variable:
        roots[variable] = roots[roots[variable]]
        variable = roots[variable]
    return variable


@kernel
def _join(
    offsets: NDArray[np.int64], literals: NDArray[np.int32], roots: NDArray[np.int32]
) -> None:
    for term in range(len(offsets) - 1):
        for k in range(offsets[term] + 1, offsets[term + 1]):
            a, b = _find(roots, abs(literals[k - 1]) - 1), _find(roots, abs(literals[k]) - 1)
            roots[max(a, b)] = min(a, b)
    for variable in range(len(roots)):
        roots[variable] = roots[roots[variable]]
