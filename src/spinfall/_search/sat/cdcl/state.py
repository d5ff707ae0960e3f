"""The best solution and the bound of an algorithm that calls a SAT solver."""

import math
from dataclasses import dataclass, field

import numpy as np

from spinfall._search.sat.cdcl.formula import Formula, Truth
from spinfall._search.sat.cdcl.oracle import WorkMeter


@dataclass
class MaxSatState:
    """Costs are in the formula's weights.

    Attributes:
        truth: The best assignment. It may leave out the last variables, if they are auxiliary.
        cost: Its cost, or infinity if it breaks a hard clause.
        bound: No feasible assignment costs less.
        deadline: When the search ends, on the clock of `time.perf_counter`.
    """

    formula: Formula
    truth: Truth
    cost: float
    rng: np.random.Generator
    meter: WorkMeter = field(default_factory=WorkMeter)
    bound: float = 0
    deadline: float = math.inf

    @property
    def closed(self) -> bool:
        """Whether the bound has met the cost."""
        return self.bound >= self.cost

    def offer(self, truth: Truth) -> int:
        """Keep a feasible assignment if it is no worse. Return its cost."""
        cost = self.formula.cost(truth)
        self.meter.work += 20_000 + 15 * len(self.formula.soft.literals)
        if cost <= self.cost:
            self.truth, self.cost = truth, cost
        return cost
