"""When an answer is good enough. All reasoning about the target and the bound is here."""

import math

from spinfall._problem.definition import Definition, Rank
from spinfall._problem.weights import Number
from spinfall._results.records import StopReason


class Goal:
    """Holds the caller's target and the proven bound, both as costs."""

    def __init__(self, parts: Definition, target: Number | None) -> None:
        self._target = -math.inf if target is None else parts.sign * target
        self._bound = parts.sign * parts.terms.bound(parts.maximize)
        self.infeasible = parts.terms.infeasible

    def verdict(self, best: Rank | None) -> StopReason | None:
        """Return the reason that the best answer gives to stop, if any."""
        if self.infeasible:
            return "infeasible"
        if best is None or best.broken:
            return None
        if best.cost <= self._bound:
            return "optimal"
        return "target" if best.cost <= self._target else None

    def above(self, floor: float) -> float:
        """Return the score at which a job has reached the target or the bound."""
        return max(0.0, float(max(self._bound, self._target)) - floor)
