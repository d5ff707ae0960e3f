"""What is asked of a solve, and what comes back."""

import math
from typing import Literal, NamedTuple, TypeAlias

from spinfall._highs.certificates import (
    ROUNDING,
)
from spinfall._highs.linear_program import Vector

Status: TypeAlias = Literal["optimal", "infeasible", "unbounded", "unfinished", "failed"]
"""With "unbounded", the model may be infeasible instead. With "failed", nothing was decided."""


class HighsResult(NamedTuple):
    """What a solve has found so far.

    Attributes:
        x: Its best solution.
        bound: No solution costs less. For a MIP that is HiGHS's word.
        duals, reduced: For a solved LP, with reduced = costs + H x − Aᵀ duals.
        margin: For an infeasible LP, an amount by which every point misses some row.
        ray: For an unbounded LP, a direction in which the cost falls without end.
    """

    status: Status = "unfinished"
    x: Vector | None = None
    bound: float = -math.inf
    iterations: int = 0
    duals: Vector | None = None
    reduced: Vector | None = None
    margin: float = 0.0
    ray: Vector | None = None


# An option of ours. The simplex method keeps an LP for so many seconds of its own on the processor.
SIMPLEX_SECONDS = "simplex_seconds"


class LpAccuracy(NamedTuple):
    """A solve ends once its gap is below `gap` times the size of its cost.

    Attributes:
        constant: The part of the cost that the program leaves out.
        smallest: The size that stands in for a cost near 0.
        proves: Whether its claims will be passed on. If not, a good point is all that is wanted.
        is_direction: Whether the solution has no scale, so that a row may be off only by rounding.
    """

    gap: float = 2e-7
    constant: float = 0.0
    smallest: float = 0.0
    proves: bool = False
    is_direction: bool = False

    def allowed(self, cost: float) -> float:
        """Return the gap that counts as closed at a cost."""
        return self.gap * max(abs(self.constant + cost), self.smallest)

    @property
    def rounding(self) -> float:
        """The fraction of its terms below which a reduced cost counts as 0."""
        return ROUNDING if self.proves else 1e-10
