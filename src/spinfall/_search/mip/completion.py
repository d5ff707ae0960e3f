"""Gives the continuous variables their best values, with the integers fixed at a point's.

That is one LP, or one convex QP. Where continuous variables multiply each other in any other way,
it is a local descent by sequential linear programming, which proves nothing.
"""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._highs.linear_program import LinearProgram
from spinfall._highs.results import HighsResult
from spinfall._highs.tasks import solve_once
from spinfall._problem.definition import Point
from spinfall._problem.precision import TOLERANCE
from spinfall._problem.table import HARD_ROW
from spinfall._search.mip.dynamics.run import ProgramViews
from spinfall._search.mip.linear_form import (
    curved_variables,
    least_violation,
    linearised,
    nonlinear_sets,
    restricted,
    with_hessian,
    with_slacks,
)
from spinfall._search.mip.program import evaluate, violations_at
from spinfall._search.mip.shrinking import shrunk
from spinfall._search.sparse import dot, line_sums


class DescentParameters(NamedTuple):
    """Of sequential linear programming, tuned on generated pooling and portfolio problems.

    Attributes:
        steps: The most LPs in one descent.
        radius: The first trust radius, in each variable's own unit.
        penalty: The first price of a row's violation, in the units of the scaled program.
    """

    steps: int = 80
    radius: float = 0.5
    penalty: float = 10.0


# With the integers fixed, presolve leaves an LP on which the interior point method rarely wins.
_SIMPLEX = {"solver": "simplex"}
# An LP that is cut short yields nothing, so it may take this long, whatever time was asked for.
_SECONDS_PER_NUMBER, _LONGEST = 8e-6, 3.0
_REMEMBERED = 4
# After an LP that was cut short, none of its kind is begun for so many times as long.
_REST = 3.0


class _Attempts:
    """LPs of one kind. One that is cut short yields nothing, so they get fewer and longer."""

    def __init__(self) -> None:
        self._too_short = self._resting_until = 0.0

    def solve(
        self, lp: LinearProgram, options: dict[str, str], seconds: float, over: Callable[[], bool]
    ) -> HighsResult:
        if seconds < math.inf and time.perf_counter() < self._resting_until:
            return HighsResult()
        seconds = max(seconds, 2 * self._too_short)
        result = solve_once(shrunk(lp), options, seconds, over)
        if result.status == "unfinished" and result.x is None and not over():
            self._too_short, self._resting_until = seconds, time.perf_counter() + _REST * seconds
        return result


class Completions:
    """What a model's completions have shown.

    Attributes:
        latest: Optimal completions, each under its integers' bytes.
        exact, least_violated: The LPs that keep all rows, and those that cannot.
    """

    def __init__(self) -> None:
        self.latest = deque[tuple[bytes, Point]](maxlen=_REMEMBERED)
        self.exact, self.least_violated = _Attempts(), _Attempts()


def completed(
    views: ProgramViews, point: Point, seconds: float, over: Callable[[], bool], known: Completions
) -> Point | None:
    """Return the point with new continuous values, or None if none were found in time.

    If no values satisfy every row, it returns those that violate the point's broken rows least.
    Several sources often ask for the same integers, so optimal answers are kept in `known`.
    """
    program, last = views.program, time.perf_counter() + seconds
    free, (offsets, variables, _, _) = ~program.integer, program.products
    integers = point[~free].tobytes()
    if (again := dict(known.latest.copy()).get(integers)) is not None:
        return again
    form = linearised(program, point)
    part = restricted(form, free)
    linear_rows = (
        line_sums(offsets, free[variables]).max(initial=0) <= 1 and (program.rows.powers < 2).all()
    )
    exact = with_hessian(part, program, free) if part and linear_rows else None
    if not linear_rows or (part and not exact):
        return _descend(DescentParameters(), views, point, last, over)
    result = HighsResult("infeasible")
    least = min(_SECONDS_PER_NUMBER * program.size, _LONGEST) if exact else 0
    if exact:
        options = {} if exact.lp.hessian else _SIMPLEX
        result = known.exact.solve(exact.lp, options, max(seconds, least), over)
    if result.status == "optimal" and result.x is not None and not curved_variables(program).any():
        known.latest.append((integers, with_values(point, free, result.x)))
    if result.status == "infeasible" and (
        part := restricted(least_violation(form, 1 / views.scales.norms), free)
    ):
        seconds = max(last - time.perf_counter(), least / 2)
        result = known.least_violated.solve(part.lp, _SIMPLEX, seconds, over)
    return None if result.x is None else with_values(point, free, result.x)


def with_values(
    point: Point, free: NDArray[np.bool_], x: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Return a point whose `free` variables have the first values of x."""
    whole = point.astype(np.float64)
    whole[free] = x[: np.count_nonzero(free)]
    return whole


def _descend(
    parameters: DescentParameters,
    views: ProgramViews,
    point: Point,
    last: float,
    over: Callable[[], bool],
) -> Point:
    """Minimise the cost plus a price on violations, each step within a trust region."""
    program, (unit, norms, units, _) = views.program, views.scales
    free, hard = ~program.integer, program.rows.powers == HARD_ROW
    curved = np.isin(np.arange(len(point)), nonlinear_sets(program)[1])
    radius, prices = parameters.radius, parameters.penalty * unit / norms * hard

    def merit(x: Point) -> float:
        return evaluate(program, x).cost + dot(prices, np.maximum(violations_at(program, x), 0))

    for _ in range(parameters.steps):
        reach = np.where(curved, radius * (units + abs(point)), np.inf)
        box = program._replace(
            lower=np.maximum(program.lower, point - reach),
            upper=np.minimum(program.upper, point + reach),
        )
        part = restricted(with_slacks(linearised(box, point), hard, prices), free)
        if part is None or over() or (left := last - time.perf_counter()) <= 0:
            break
        if (x := solve_once(part.lp, {}, left, over).x) is None:
            break
        trial, before = with_values(point, free, x), merit(point)
        predicted, gained = dot(part.lp.costs, part.point - x), before - merit(trial)
        point = trial if gained > 0 else point
        radius *= 2 if gained > 0.75 * predicted else 1 if gained > 0.25 * predicted else 0.25
        if predicted <= 1e-9 * (abs(before) + unit) or radius < 1e-9:
            if (
                not (violations_at(program, point)[hard] > TOLERANCE / 10).any()
                or prices.max() > 1e7 * unit / norms.min()
            ):
                break
            prices, radius = 30 * prices, max(radius, parameters.radius / 10)
    return point
