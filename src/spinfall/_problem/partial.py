"""Values for some of a problem's variables."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._errors import InputError
from spinfall._problem.definition import Definition, Point
from spinfall._problem.labelled import as_pandas, is_series, respelled, rows_of


class Partial(NamedTuple):
    """`point` means something only where a variable is `known`."""

    known: NDArray[np.bool_]
    point: Point

    def over(self, other: Point) -> Point:
        """Return another point with these values in place of its own."""
        return np.where(self.known, self.point, other)

    def before(self, other: "Partial") -> "Partial":
        """Return the values of both. Where they differ, these count."""
        return Partial(self.known | other.known, self.over(other.point))


def partial_of(parts: Definition, given: Any, strict: bool = False) -> Partial:
    """Check an assignment that may leave variables out, or have None for them.

    A label that is no variable is refused if `strict`, or if it may be a slip for a missing one.
    """
    labels = parts.labels
    if is_series(given := as_pandas(given)):
        axis = respelled(rows_of(given, "the assignment"), labels)
        by_place = axis.counting and len(axis) == len(labels) and set(axis) != set(labels)
        values = [None if value != value else value for value in given.tolist()]
        given = values if by_place else dict(zip(axis, values, strict=True))
    if isinstance(given, Mapping):
        values = [given[label] if label in given else None for label in labels]  # noqa: SIM401
        found = sum(label in given for label in labels)
        if len(given) > found and (strict or found < len(labels)):
            stranger = next(iter(set(given) - set(labels)))
            raise InputError(f"{stranger!r} is not a variable of the problem")
        given = values
    if not isinstance(given, list | tuple) or len(given) != len(labels):
        return Partial(np.ones(len(labels), np.bool_), parts.point(given))
    known, least = [value is not None for value in given], parts.values(parts.blank()).tolist()
    filled = [blank if value is None else value for value, blank in zip(given, least, strict=True)]
    return Partial(np.array(known, np.bool_), parts.point(filled))
