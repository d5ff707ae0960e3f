"""Labels of variables and names of constraints."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from spinfall._errors import InputError


class NumberedNames(Sequence[Hashable]):
    """Names such as "x1" to "xN", made on demand because a short header can declare 10^8."""

    def __init__(self, prefix: str, count: int) -> None:
        self._prefix, self._numbers = prefix, range(1, count + 1)

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, index: Any) -> Any:
        chosen = self._numbers[index]
        if isinstance(chosen, range):
            return tuple(f"{self._prefix}{k}" for k in chosen)
        return f"{self._prefix}{chosen}"


def index_labels(variables: Iterable[Hashable] | None) -> dict[Hashable, int]:
    """Number distinct labels from 1, in order."""
    index: dict[Hashable, int] = {}
    try:
        for number, label in enumerate(() if variables is None else variables, 1):
            if index.setdefault(label, number) != number:
                raise InputError(f"variables must be distinct, but {label!r} comes twice")
    except TypeError as error:
        raise InputError(f"variables must be a list of hashable labels: {error}") from None
    return index


def labels_of_term(key: object) -> Sequence[Hashable]:
    """Return the labels in a key of a polynomial."""
    if not isinstance(key, tuple | frozenset):
        raise InputError(f"a term must be a tuple of labels; write ({key!r},) for {key!r}")
    # A set's own order changes with PYTHONHASHSEED.
    return sorted(key, key=repr) if isinstance(key, frozenset) else key
