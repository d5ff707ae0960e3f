"""Terms from dimod's models, recognised by their attributes so that dimod is not imported."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from spinfall._errors import InputError
from spinfall._problem.polynomials import from_monomials
from spinfall._problem.quadratic import pair_terms
from spinfall._problem.terms import Kind, Terms
from spinfall._problem.weights import as_number, join_weights

_KINDS: dict[object, Kind] = {"SPIN": "spin", "BINARY": "product"}
_RULE = "model must be a dimod BinaryQuadraticModel or BinaryPolynomial"


def from_dimod(model: Any) -> tuple[Terms, Sequence[Hashable]]:
    """Return the terms and labels for `Problem.from_dimod`."""
    name = type(model).__name__
    if hasattr(model, "constraints"):
        raise InputError(
            f"{_RULE}, not a {name}; turn its constraints into penalties with dimod.cqm_to_bqm"
        )
    kind = _KINDS.get(getattr(getattr(model, "vartype", None), "name", None))
    if kind and isinstance(model, Mapping):
        # A polynomial keeps no order of its own: its `variables` is a set.
        return from_monomials(kind, model.items(), None)
    if not kind or not hasattr(model, "to_numpy_vectors"):
        raise InputError(f"{_RULE}, whose variables are all spins or all bits; got a {name}")

    labels = tuple(model.variables)
    linear, (rows, columns, quadratic), offset = model.to_numpy_vectors(labels)[:3]
    sites = np.flatnonzero(linear)
    pairs = np.column_stack([np.append(sites, rows), np.append(sites, columns)])
    try:
        weights = join_weights(linear[sites], quadratic)
    except InputError:
        for key, bias in [*model.linear.items(), *model.quadratic.items()]:
            as_number(bias, repr(key))
        raise
    return pair_terms(kind, len(labels), pairs, weights, as_number(offset, "the offset")), labels
