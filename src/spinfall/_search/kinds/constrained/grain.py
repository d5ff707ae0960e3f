"""The spacing of a program's costs, which lets a bound be rounded up and a gap close."""

import math
from typing import NamedTuple

import numpy as np

from spinfall._problem.table import HARD_ROW
from spinfall._problem.weights import Number
from spinfall._search.contract import CLOSED_GAP
from spinfall._search.kinds.constrained.algebra.program import EXACT_SIZE, Program
from spinfall._search.kinds.constrained.algebra.ranges import cost_range
from spinfall._search.kinds.constrained.presolve.tightening import whole_rows

_MOST_DECIMALS = 6


class Grain(NamedTuple):
    """Every cost is `origin` plus a multiple of `step`, unless that is 0.

    Attributes:
        floor: The constant of the program that is searched, which its costs leave out.
        finest: The smallest coefficient of the cost.
        error: How far rounded integers may have moved a cost.
        whole: Whether every cost is an integer, which a bound then is too.
    """

    origin: Number
    step: Number
    floor: float
    finest: float
    error: float
    whole: bool

    def at(self, cost: float) -> float:
        """Return the least gain that counts at a cost without the constant."""
        size = max(abs(self.floor + cost), self.finest)
        return float(self.step) or CLOSED_GAP / 2 * size

    def bound(self, cost: float) -> Number:
        """Return the bound on the whole cost that follows from one without the constant."""
        margin = self.error + 2.0**-50 * (abs(self.floor) + abs(cost))
        least = self.floor + cost - margin
        if not math.isfinite(least):
            return least
        if not self.step:
            return math.ceil(least) if self.whole else least
        if not cost and not self.floor:  # No rounding takes a sum of costs below 0.
            return 0 if self.whole else 0.0
        spaced = self.origin + self.step * math.ceil((least - self.origin) / self.step - 1e-6)
        return math.ceil(spaced) if self.whole else spaced - margin


def grain_of(given: Program, searched: Program, error: float, whole: bool) -> Grain:
    """Return the grain of a program as it was `given`, for the costs of its presolved form."""
    (constant, costs, _, couplings), rows = given.objective, given.rows
    soft = rows.powers != HARD_ROW
    numbers = abs(np.concatenate([costs, couplings, rows.prices[soft]]))
    numbers = numbers[numbers > 0] if numbers.any() else np.ones(1)
    grain = Grain(constant, 0, searched.objective.constant, float(numbers.min()), error, whole)
    if error or ((rows.powers > 0).any() and not whole_rows(rows)[rows.powers > 0].all()):
        return grain
    if (numbers == np.floor(numbers)).all() and numbers.max() < EXACT_SIZE:
        origin = int(constant) if constant.is_integer() else constant
        return grain._replace(origin=origin, step=int(np.gcd.reduce(numbers.astype(np.int64))))
    # Decimals are only near their grid, so a cost must be small enough not to drift off it.
    size = max(map(abs, cost_range(given))) + numbers.max()
    for scale in () if whole else 10.0 ** np.arange(1, _MOST_DECIMALS + 1):
        spaced = np.round(scale * numbers)
        if scale * size < 2**36 and (abs(scale * numbers - spaced) <= 2.0**-50 * spaced).all():
            step = float(np.gcd.reduce(spaced.astype(np.int64)) / scale)
            return grain._replace(step=step, error=2.0**-49 * size)
    return grain
