"""The values that variables take, where they are not all bits or all spins."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._errors import InputError
from spinfall._problem.weights import as_number

# Below this, the difference of two bounds fits int64.
MAX_INTEGER = 2**62 - 1


class Domains(NamedTuple):
    """Variable i takes the integers from `lower[i]` to `upper[i]`, but a spin skips 0."""

    lower: NDArray[np.int64]
    upper: NDArray[np.int64]
    spin: NDArray[np.bool_]

    @property
    def bits(self) -> NDArray[np.bool_]:
        """Which variables take 0 and 1."""
        return np.asarray((self.lower == 0) & (self.upper == 1))

    def describe(self, i: int) -> str:
        """Say what values variable i takes."""
        if self.upper[i] - self.lower[i] == 1 or self.spin[i]:
            return f"{self.lower[i]} or {self.upper[i]}"
        return f"a whole number from {self.lower[i]} to {self.upper[i]}"


def binary_domains(count: int, spins: bool) -> Domains:
    """Return the domains of `count` spins, or else bits."""
    return Domains(
        np.full(count, -spins, np.int64), np.ones(count, np.int64), np.full(count, spins)
    )


def integer_range(label: Hashable, bounds: object) -> tuple[int, int]:
    """Return the least and greatest integer within a variable's (lower, upper)."""
    rule = f"the bounds of {label!r} must be a pair of finite numbers (lower, upper)"
    if not isinstance(bounds, Sequence | np.ndarray) or len(bounds) != 2:
        raise InputError(f"{rule}; got {bounds!r}")
    try:
        lower, upper = math.ceil(as_number(bounds[0], "")), math.floor(as_number(bounds[1], ""))
    except InputError:
        raise InputError(f"{rule}; got {bounds!r}") from None
    if lower > upper:
        raise InputError(f"no integer lies within the bounds of {label!r}, {tuple(bounds)!r}")
    if max(-lower, upper) > MAX_INTEGER:
        raise InputError(f"the bounds of {label!r} must be smaller than 2^62; got {bounds!r}")
    return lower, upper
