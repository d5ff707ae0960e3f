"""The Lagrangian bound of a linear program. For any multipliers y, no feasible point costs less
than

    Σ_i min(0, c_i + Σ_k y_k A_ki) upper_i − Σ_k y_k (upper_k if y_k > 0, else lower_k)

A soft row counts likewise, with its multiplier limited by its penalty. The best y are the dual
solution of the LP relaxation.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._problem.precision import SUM_ROUNDING, TOLERANCE
from spinfall._search.mip.columns import combined
from spinfall._search.mip.presolve.tightening import whole_rows
from spinfall._search.mip.program import Program
from spinfall._search.mip.ranges import multiplier_limits


class Relaxation(NamedTuple):
    """The best approximation of the LP relaxation so far.

    Attributes:
        bound: Its bound on the cost without the constant.
        x, multipliers: Its point, and each row's y.
        reduced, dual_constant: No feasible point costs less than `reduced` · x − `dual_constant`.
        solved: Whether it is the optimum that HiGHS has found.
        seconds: How long that took.
    """

    bound: float
    x: NDArray[Any]
    multipliers: NDArray[np.float64]
    reduced: NDArray[np.float64]
    dual_constant: float = 0.0
    solved: bool = False
    seconds: float = 0.0


def lagrangian(program: Program, x: NDArray[Any], multipliers: NDArray[np.float64]) -> Relaxation:
    """Evaluate the bound in float64, on the safe side of rounding and of the tolerance.

    An open bound is taken to lie a little beyond the point, so that the result is finite. Where
    there is one, `bound` proves nothing.
    """
    rows, (caps, gives) = program.rows, multiplier_limits(program)
    limits = np.where(rows.lower > -np.inf, -caps, 0), np.where(rows.upper < np.inf, caps, 0)
    y = np.clip(np.nan_to_num(multipliers, posinf=0, neginf=0), *limits)
    reduced, sizes = combined(rows.matrix, y, program.objective.costs)
    reduced -= max(SUM_ROUNDING, 2.0**-52 * len(y)) * sizes  # A column is summed term by term.
    sides = np.where(y > 0, rows.upper, np.where(y < 0, rows.lower, 0))
    terms = y * sides + abs(y) * np.where(whole_rows(program), 0, 1.001 * TOLERANCE) + gives * y * y
    dual_constant = float(terms.sum() + SUM_ROUNDING * abs(terms).sum())
    ends = np.where(reduced < 0, program.upper, program.lower)
    parts = reduced * np.where(np.isinf(ends), x - np.sign(reduced) * (abs(x) + 1), ends)
    bound = float(parts.sum() - SUM_ROUNDING * abs(parts).sum()) - dual_constant
    return Relaxation(bound, x, y, reduced, dual_constant)
