"""Variable labels given by the user."""

from collections.abc import Hashable, Iterable

from spinfall._errors import InputError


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
