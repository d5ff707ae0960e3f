"""The way back from HiGHS's presolve, on which an answer loses what it owes to the tolerance."""

import copy
import time

import numpy as np
from numpy.typing import NDArray

from spinfall._highs.results import HighsResult
from spinfall._highs.tasks import HighsPresolve, solve_once
from spinfall._problem.definition import Point
from spinfall._problem.precision import NUMERICAL_GAP, TOLERANCE
from spinfall._problem.table import HARD_ROW
from spinfall._search.mip.completion import with_values
from spinfall._search.mip.linear_form import curved_variables, linearised, program_of, restricted
from spinfall._search.mip.program import Program, evaluate, snapped, violations_at
from spinfall._search.reduction import UnusableSolutionError
from spinfall._search.trust import SAFE

# HiGHS presolves a program with at least so many numbers. A smaller one's LP costs next to nothing.
SMALL_BELOW = 1000
# A point that misses a row by an amount between these gets new continuous values from an LP.
_EXACT_ENOUGH, _NEARLY_FEASIBLE = 1e-7, 1e-4
_CLEANING_SECONDS = 0.25
# In that LP, a variable on which the program is not linear moves no further than this.
_CURVED_REACH = 1e-5


class HighsStage:
    """The stage back from HiGHS's presolved program, if there is one, to the given program.

    A point that is feasible only within the tolerance gets its continuous values from an LP on the
    given program. In a small program, that LP's vertex also replaces any point that it ties with. A
    variable that nothing presses on then rests at a bound, as other solvers leave it. The given
    program's rows are `factors` times the problem's.
    """

    def __init__(
        self,
        given: Program,
        factors: NDArray[np.float64],
        presolve: HighsPresolve | None,
        uses_highs: bool,
    ) -> None:
        self._given, self._factors, self._presolve = given, factors, presolve
        self._late_until = 0.0
        self._is_small = given.size < SMALL_BELOW
        self._uses_highs = uses_highs and not given.integer.all()
        sides = abs(np.array([given.rows.lower, given.rows.upper]))
        self._huge_rows = np.flatnonzero(((sides > SAFE.limit) & np.isfinite(sides)).any(axis=0))
        self._curved = curved_variables(given)
        self._wants_vertex = self._uses_highs and self._is_small

    def project(self, point: Point) -> Point:
        """Return the values of the variables that the presolve has left, within their new bounds.

        HiGHS maps no point forwards. It may have shifted and scaled a variable, which the postsolve
        of two points shows. It may also have cut this point off, and then a few rows are broken.
        """
        if (presolve := self._presolve) is None:
            return point
        lp, origins = presolve.reduced, presolve.origins
        assert lp is not None
        assert len(origins) == len(lp.costs), "the presolve was not traced"
        x, base = point[origins], np.clip(0, lp.lower, lp.upper)
        step = np.where(base + 1 <= lp.upper, 1, np.where(base < lp.upper, lp.upper - base, -1))
        step = np.maximum(step, lp.lower - base)
        first, second = presolve.postsolve(base), presolve.postsolve(base + step)
        if first is not None and second is not None:
            rise = (second - first)[origins]
            x = np.where(rise, base + (x - first[origins]) * step / np.where(rise, rise, 1), x)
        return snapped(program_of(lp, 0), x)

    def for_runners_up(self) -> "HighsStage":
        """Return the stage without the LP that moves a feasible point to a vertex."""
        stage = copy.copy(self)
        stage._wants_vertex = False
        return stage

    def postsolve(self, point: Point) -> Point:
        """Return the given program's point."""
        if self._presolve:
            if (x := self._presolve.postsolve(point)) is None:
                raise UnusableSolutionError
            if self._passes_a_huge_limit(x):  # The presolve was made without those.
                self._presolve.close()
                raise UnusableSolutionError
            point = snapped(self._given, x)
        amounts = self._amounts(point)
        worst, as_judged = amounts.max(initial=0), (amounts / self._factors).max(initial=0)
        if worst <= _EXACT_ENOUGH:
            is_due = self._wants_vertex and (worst > 0 or not self._curved.any())
            return self._as_vertex(point, amounts) if is_due else point
        if as_judged > _NEARLY_FEASIBLE:
            return point
        cleaned, is_infeasible = self._cleaned(point, amounts)
        # A point at the edge of the tolerance has used it. If the LP was only late, it comes again.
        is_exact = self._uses_highs and not self._curved.any()
        hopeless = is_infeasible or worst > TOLERANCE / (2 if is_exact else 1)
        if cleaned is None and hopeless and as_judged <= TOLERANCE:
            raise UnusableSolutionError
        return point if cleaned is None else cleaned

    def _passes_a_huge_limit(self, x: Point) -> bool:
        """A point that is infeasible anyway may pass any other bound, and that shows nothing."""
        given, rows = self._given, self._huge_rows
        nearest = x.clip(given.lower, given.upper)
        outside = (abs(x - nearest) > 1) & (abs(nearest) > SAFE.limit)
        return bool(outside.any() or (len(rows) and (violations_at(given, x)[rows] > 1).any()))

    def _as_vertex(self, point: Point, amounts: NDArray[np.float64]) -> Point:
        """Return the LP's point, unless that is so much cheaper as to be another answer."""
        vertex, is_infeasible = self._cleaned(point, amounts)
        owes = amounts.max(initial=0) > 0
        if vertex is None:
            if is_infeasible and owes:
                raise UnusableSolutionError
            return point
        before, after = (evaluate(self._given, x) for x in (point, vertex))
        gain, tie = before.cost - after.cost, NUMERICAL_GAP * abs(before.cost)
        is_worse = after.violations or (gain < -tie / 10 and not owes)
        return point if is_worse or gain > tie + NUMERICAL_GAP else vertex

    def _amounts(self, point: Point) -> NDArray[np.float64]:
        return np.where(self._given.rows.powers == HARD_ROW, violations_at(self._given, point), 0)

    def _cleaned(self, point: Point, amounts: NDArray[np.float64]) -> tuple[Point | None, bool]:
        """Return the point with the LP's values, if any, and whether its integers allow none.

        The variables of the rows that are off are usually enough, and their LP is tiny. After an LP
        that was late, none is tried for a while. Points come in bursts, and each would hold the
        search up for as long again, even past its time limit.
        """
        if not self._uses_highs or time.perf_counter() < self._late_until:
            return None, False
        given, last = self._given, time.perf_counter() + _CLEANING_SECONDS
        reach = np.where(self._curved, _CURVED_REACH, np.inf)
        near = given._replace(
            lower=np.maximum(given.lower, point - reach),
            upper=np.minimum(given.upper, point + reach),
        )
        form, real, result = linearised(near, point), ~given.integer, HighsResult()
        off = form.lp.indices[np.repeat(amounts > _EXACT_ENOUGH, np.diff(form.lp.starts))]
        few = real & (np.bincount(off, minlength=len(point))[: len(point)] > 0)
        for free in (real,) if self._is_small else (few, real):
            if free.any() and (part := restricted(form, free)):
                result = solve_once(
                    part.lp, {}, _CLEANING_SECONDS, lambda: time.perf_counter() > last
                )
                # A point of an LP that seems unbounded is worth only its feasibility.
                if result.x is not None and (result.status != "unbounded" or len(off)):
                    cleaned = snapped(given, with_values(point, free, result.x))
                    is_exact = free is real and not self._curved.any()
                    if is_exact or self._amounts(cleaned).max() <= 2 * _EXACT_ENOUGH:
                        return cleaned, False
        if time.perf_counter() > last:
            self._late_until = time.perf_counter() + _CLEANING_SECONDS
        return None, result.status == "infeasible" and not self._curved.any()
