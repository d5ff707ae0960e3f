"""The way between a model and a formula."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from spinfall._problem.definition import Point
from spinfall._problem.terms import Terms
from spinfall._problem.weights import Number, as_integers
from spinfall._search.cdcl.formula import Formula, Truth
from spinfall._search.cdcl.oracle import Steps
from spinfall._search.reduce import Reduction


class Encoding(ABC):
    """A formula that has a model's feasible points, or at least a best one."""

    @property
    @abstractmethod
    def size(self) -> int:
        """About how many literals the formula has."""

    @abstractmethod
    def build(self) -> Steps[Formula]:
        """Return the formula."""

    @abstractmethod
    def truth(self, point: Point) -> Truth:
        """Return a point as values of the formula's first variables."""

    @abstractmethod
    def point(self, truth: Truth) -> Point:
        """Return an assignment of the formula as a point that is no worse."""

    @abstractmethod
    def bound(self, cost: int) -> Number:
        """Return the bound on the problem's cost that follows from one on the formula's."""


@dataclass(frozen=True, eq=False)
class Clauses(Encoding):
    """A problem's own clauses, with their exact weights."""

    terms: Terms
    reduction: Reduction

    @property
    def size(self) -> int:
        return len(self.terms.literals)

    def build(self) -> Steps[Formula]:
        yield
        return self._exact[0]

    def truth(self, point: Point) -> Truth:
        return self.reduction.restore(point)

    def point(self, truth: Truth) -> Point:
        return self.reduction.project(truth)

    def bound(self, cost: int) -> Number:
        _, constant, unit = self._exact
        # An objective is the exact sum, rounded once. So is this, and rounding keeps the order.
        exact = (constant + cost) * unit
        return float(exact) if self.terms.weights.dtype == np.float64 else int(exact)

    @cached_property
    def _exact(self) -> tuple[Formula, int, Fraction]:
        terms, empty = self.terms, self.terms.orders == 0
        weights, unit = as_integers(terms.weights)
        formula = Formula(terms.num_variables, terms.offsets, terms.literals, weights)
        binding = ~empty & (terms.hard | (weights != 0))
        return formula.select(binding), int(weights[empty].sum()), unit
