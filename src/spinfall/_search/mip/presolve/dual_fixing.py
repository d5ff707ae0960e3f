"""Dual fixing: a variable goes to the bound that its cost favours, if no row objects."""

import numpy as np
from numpy.typing import NDArray

from spinfall._host.deadline import look_at_clock
from spinfall._search.mip.locks import locks_of
from spinfall._search.mip.program import Program


def dual_fixing(program: Program, low: NDArray[np.float64], high: NDArray[np.float64]) -> None:
    """Fix each variable at a bound that its cost favours, if no row locks it in that direction."""
    look_at_clock()
    locked, costs = locks_of(program), program.objective.costs
    down = ~locked[:, 0] & (costs >= 0)
    up = ~locked[:, 1] & (costs <= 0) & ~down
    high[down] = low[down]
    low[up] = high[up]
