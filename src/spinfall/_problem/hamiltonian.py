"""H_P: a problem as the function of spins that the dynamics minimise."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._errors import InputError
from spinfall._problem.problem import Problem, definition


class Hamiltonian(NamedTuple):
    """H_P = constant + Σ_a w_a Π f, over the literals of term a (laid out as in `Terms`).

    With `parity`, f = z_i. Otherwise f = (1 − s z_i)/2, where s is the literal's sign, so that
    the term is a clause, with a weight of either sign. No term is empty or has weight 0.
    """

    num_variables: int
    parity: bool
    offsets: NDArray[np.int64]
    literals: NDArray[np.int32]
    weights: NDArray[np.float64]
    hard: NDArray[np.bool_]
    constant: float

    @property
    def orders(self) -> NDArray[np.int64]:
        """The number of literals in each term."""
        return np.diff(self.offsets)

    @property
    def max_order(self) -> int:
        """The number of literals in the longest term."""
        return int(self.orders.max(initial=0))

    def select(self, terms: NDArray[np.intp]) -> "Hamiltonian":
        """Return the given terms, in the given order, with the same constant."""
        orders = self.orders[terms]
        offsets = np.concatenate([[0], np.cumsum(orders)]).astype(np.int64)
        places = np.repeat(self.offsets[terms] - offsets[:-1], orders) + np.arange(offsets[-1])
        return self._replace(
            offsets=offsets,
            literals=self.literals[places],
            weights=self.weights[terms],
            hard=self.hard[terms],
        )

    def sorted_by_order(self) -> "Hamiltonian":
        """Return the same terms, the shortest first."""
        orders = self.orders
        if (orders[1:] >= orders[:-1]).all():
            return self
        return self.select(np.argsort(orders, kind="stable"))

    def groups(self) -> Iterator[tuple[NDArray[np.int32], NDArray[np.float64]]]:
        """Yield (count, k) literals and their weights for each order k that occurs."""
        ordered = self.sorted_by_order()
        orders, first = ordered.orders, 0
        while first < len(orders):
            end = int(np.searchsorted(orders, orders[first], "right"))
            literals = ordered.literals[ordered.offsets[first] : ordered.offsets[end]]
            yield literals.reshape(end - first, orders[first]), ordered.weights[first:end]
            first = end


def hamiltonian(problem: Problem) -> Hamiltonian:
    """Return H_P: the objective, negated if it is maximised, plus a penalty per hard clause.

    The penalty exceeds all soft weights together, so every ground state of a feasible problem
    is feasible. The arrays may be shared with the problem: do not write to them.
    """
    if definition(problem).constrained:
        raise InputError(
            "this problem has constraints or integers, but the paper's dynamics need a plain "
            "function of spins; use solve with the method 'auto', or fold them into penalties"
        )
    terms = definition(problem).terms
    weights = terms.weights.astype(np.float64)
    if problem.sense == "max":
        weights = -weights
    if terms.hard.any():
        soft = weights[weights > 0]
        weights[terms.hard] = soft.sum() + min(soft.max(), 1.0) if len(soft) else 1.0
    empty = terms.orders == 0
    constant = float(weights[empty].sum())
    if terms.kind == "cut":  # w [z_i ≠ z_j] = w/2 − (w/2) z_i z_j
        constant, weights = float(weights.sum()) / 2, -weights / 2
    literals = -terms.literals if terms.kind == "product" else terms.literals
    whole = Hamiltonian(
        terms.num_variables,
        terms.over_spins,
        terms.offsets,
        literals,
        weights,
        terms.hard,
        constant,
    )
    idle = empty | (weights == 0)
    return whole.select(np.flatnonzero(~idle)) if idle.any() else whole
