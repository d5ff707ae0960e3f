"""What a `Problem` is made of. This is the interface that the other packages use."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spinfall._errors import InputError
from spinfall._problem.terms import Terms
from spinfall._problem.weights import Number

Vartype: TypeAlias = Literal["spin", "binary"]
Sense: TypeAlias = Literal["min", "max"]
Assignment: TypeAlias = Mapping[Any, Any] | ArrayLike
Point: TypeAlias = NDArray[Any]
"""A checked assignment: which variables are true."""


class Rank(NamedTuple):
    """Orders assignments, the best first. `cost` is the objective, negated if it is maximised."""

    broken: int
    cost: Number


@dataclass(frozen=True, eq=False)
class Definition:
    """The only judge of an objective and of feasibility."""

    terms: Terms
    labels: Sequence[Hashable]
    maximize: bool

    @property
    def vartype(self) -> Vartype:
        """The values that the variables take."""
        return "spin" if self.terms.over_spins else "binary"

    @property
    def sign(self) -> int:
        """The factor that turns an objective into a cost, and back."""
        return -1 if self.maximize else 1

    def evaluate(self, point: Point) -> tuple[int, Number]:
        """Return the number of violated hard clauses, and the exact objective."""
        return self.terms.evaluate(point)

    def rank(self, point: Point) -> Rank:
        """Return what `evaluate` does, in a form that sorts."""
        broken, objective = self.evaluate(point)
        return Rank(broken, self.sign * objective)

    def point(self, assignment: Assignment) -> Point:
        """Check an assignment, and return which variables are true."""
        if isinstance(assignment, Mapping):
            try:
                assignment = [assignment[label] for label in self.labels]
            except KeyError as error:
                raise InputError(f"the assignment has no value for variable {error}") from None
        values = assignment if isinstance(assignment, np.ndarray) else np.array(assignment, object)
        if values.shape != (len(self.labels),):
            raise InputError(
                f"an assignment is a mapping or {len(self.labels)} values in the order of "
                f"problem.variables; got shape {values.shape}"
            )
        false = -1 if self.vartype == "spin" else 0
        truth = np.asarray(values == 1, np.bool_)
        for index in np.flatnonzero(~truth & (values != false)).tolist():
            if not isinstance(values[index], bool | np.bool_):
                raise InputError(
                    f"variable {self.labels[index]!r} is {self.vartype}, so its value must be "
                    f"{false} or 1, not {values.tolist()[index]!r}"
                )
        return truth

    def values(self, point: Point) -> NDArray[np.int8]:
        """Return a point, or rows of them, as 0/1 or ±1."""
        values = point.astype(np.int8)
        return (2 * values - 1).astype(np.int8) if self.vartype == "spin" else values
