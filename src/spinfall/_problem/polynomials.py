"""Terms from polynomials given as mappings."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from spinfall._arguments import one_of
from spinfall._errors import InputError
from spinfall._problem.labels import index_labels
from spinfall._problem.terms import Kind, Terms, make_terms
from spinfall._problem.weights import Number, as_number


def from_polynomial(
    terms: Mapping[Any, Number], vartype: str, variables: Iterable[Hashable] | None
) -> tuple[Terms, Sequence[Hashable]]:
    """Return the terms and labels for `Problem.from_polynomial`."""
    vartype = one_of("vartype", getattr(vartype, "name", vartype), ("spin", "binary"))
    if not isinstance(terms, Mapping):
        raise InputError(
            f"terms must be a mapping such as {{('a', 'b'): 2.0}}, not a {type(terms).__name__}"
        )
    return from_monomials("spin" if vartype == "spin" else "product", terms.items(), variables)


def from_monomials(
    kind: Kind, monomials: Iterable[tuple[Any, object]], variables: Iterable[Hashable] | None
) -> tuple[Terms, Sequence[Hashable]]:
    """Return terms and labels from (tuple of labels, coefficient) pairs.

    Like terms stay apart, because adding their floats would round.
    """
    index = index_labels(variables)
    literals: list[int] = []
    offsets = [0]
    weights = []
    for key, coefficient in monomials:
        if not isinstance(key, tuple | frozenset):
            raise InputError(f"a term must be a tuple of labels; write ({key!r},) for {key!r}")
        # A set's own order changes with PYTHONHASHSEED.
        for label in sorted(key, key=repr) if isinstance(key, frozenset) else key:
            literals.append(index.setdefault(label, len(index) + 1))
        offsets.append(len(literals))
        weights.append(as_number(coefficient, key))
    return make_terms(kind, len(index), offsets, literals, weights), tuple(index)
