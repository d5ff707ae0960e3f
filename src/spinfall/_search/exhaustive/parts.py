"""The sets of variables that share no term with the others."""

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.jit import chore
from spinfall._problem.terms import Terms


def roots_of(terms: Terms) -> NDArray[np.int32]:
    """Return for each variable the first one of its part."""
    roots = np.arange(terms.num_variables, dtype=np.int32)
    _join(terms.offsets, terms.literals, roots)
    return roots


@chore
def _join(
    offsets: NDArray[np.int64], literals: NDArray[np.int32], roots: NDArray[np.int32]
) -> None:
    for term in range(len(offsets) - 1):
        for k in range(offsets[term] + 1, offsets[term + 1]):
            a, b = abs(literals[k - 1]) - 1, abs(literals[k]) - 1
            while roots[a] != roots[b]:  # Rem's algorithm: a parent is always the smaller.
                if roots[a] < roots[b]:
                    a, b = b, a
                above = roots[a]
                roots[a] = roots[b]
                a = above
    for variable in range(len(roots)):
        roots[variable] = roots[roots[variable]]
