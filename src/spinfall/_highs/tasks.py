"""What can be asked of HiGHS: a solve in slices of time, and a presolve."""

import contextlib
import math
import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinfall._errors import SpinfallWarning
from spinfall._highs.linear_program import LinearProgram, Vector
from spinfall._highs.process import POLL_SECONDS, HighsError, HighsProcess, acquire
from spinfall._highs.results import HighsResult, LpAccuracy

# HiGHS's tolerances are absolute, so the largest cost is scaled into this range of powers of 2.
_COST_EXPONENTS = 1, 24
_DUAL_TOLERANCE = 1e-7
_COST_OPTIONS = "objective_bound", "mip_abs_gap"
_ANY_GOOD_POINT = LpAccuracy()
# Probing and enumeration take most of the time of a presolve, and remove little more.
SLOW_PRESOLVE_RULES = 1 << 15 | 1 << 16
# How long a solve has to answer a request to stop, and one that solves nothing to answer.
_STOP_SECONDS, _ANSWER_SECONDS = 0.02, 5.0


def _cost_factor(lp: LinearProgram, resolution: float) -> float:
    """Return a factor under which HiGHS sees a reduced cost of `resolution`, if any can."""
    largest = max(
        abs(lp.costs).max(initial=0), abs(lp.hessian[2]).max(initial=0) if lp.hessian else 0
    )
    exponent, (least, most) = math.frexp(largest or 1.0)[1], _COST_EXPONENTS
    needed = math.frexp(_DUAL_TOLERANCE / resolution)[1] if resolution else most - exponent
    wanted = max(least, exponent + max(needed, 0))
    return math.ldexp(1, min(min(wanted, most) - exponent, 1000))


def _patience(seconds: float) -> float:
    """Return how long to wait for a solve. A short overrun costs less than a new process."""
    return 1.5 * max(seconds, 0) + 0.3


def _warn(error: HighsError) -> None:
    warnings.warn(f"HiGHS failed ({error}), and the search goes on", SpinfallWarning, stacklevel=1)


class HighsSolve:
    """A solve that is paused between calls of `advance`. It ends when it is closed or freed.

    `options` are HiGHS's own. In a MIP, reduced costs down to `resolution` count. Any other program
    is solved to the `accuracy`.
    """

    def __init__(
        self,
        lp: LinearProgram,
        options: Mapping[str, Any],
        start: NDArray[Any] | None = None,
        resolution: float = math.inf,
        accuracy: LpAccuracy = _ANY_GOOD_POINT,
    ) -> None:
        self.result, self.ended = HighsResult(), False
        self._process: HighsProcess | None = None
        self._scale = scale = _cost_factor(lp, resolution)
        self._is_mip = bool(lp.integer.any())
        self._requests: list[tuple[Any, ...]] = []
        if self._is_mip:
            limited = {k: scale * v if k in _COST_OPTIONS else v for k, v in options.items()}
            self._requests.append(("solve_mip", lp.with_cost_factor(scale), limited, start))
        else:
            scaled = accuracy._replace(
                constant=scale * accuracy.constant, smallest=scale * accuracy.smallest
            )
            self._requests.append(("solve_convex", lp.with_cost_factor(scale), {**options}, scaled))

    def suggest(self, x: NDArray[Any]) -> None:
        """Hand over a solution that was found elsewhere."""
        self._requests.append(("suggest", x.astype(np.float64)))

    def advance(
        self,
        seconds: float,
        over: Callable[[], bool],
        take: Callable[[Vector], object] = lambda _: None,
        pause: bool = True,
    ) -> HighsResult:
        """Run for so many seconds, unless it ends or is `over` first. `take` gets each solution."""
        try:
            if not self.ended and (process := self._process or acquire(over)):
                self._process, last = process, time.perf_counter() + seconds
                process.pause(False)
                while self._requests:
                    process.send(*self._requests.pop(0))
                while not self.ended and not over() and (left := last - time.perf_counter()) > 0:
                    if news := process.receive(min(left, POLL_SECONDS)):
                        self._note(news, take)
                if pause and not self.ended:
                    process.pause(True)
        except HighsError as error:
            self.result = self.result._replace(status="failed")
            self.ended = True
            self._process = None
            _warn(error)
        return self.result

    def close(self) -> None:
        """Stop the solve, and kill its process unless that answers at once."""
        if (process := self._process) is None:
            return
        with contextlib.suppress(HighsError):
            if self._is_mip and process.is_own:
                process.pause(False)
                process.send("stop")
                last = time.perf_counter() + _STOP_SECONDS
                while not self.ended and (news := process.receive(last - time.perf_counter())):
                    self._note(news, lambda _: None)
        if not self.ended:
            process.kill()
        self._process, self.ended = None, True

    def __del__(self) -> None:
        if self._process:
            self._process.kill()

    def _note(self, news: tuple[str, Any], take: Callable[[Vector], object]) -> None:
        kind, content = news
        if kind == "solution":
            self.result = self.result._replace(x=content)
            take(content)
        elif kind == "bound":
            self.result = self.result._replace(bound=content / self._scale)
        elif self._process:
            self._process.release()
            self._process, self.ended, self.result = None, True, self._unscaled(content)
            if content.x is not None:
                take(content.x)

    def _unscaled(self, last: HighsResult) -> HighsResult:
        return last._replace(
            x=self.result.x if last.x is None else last.x,
            bound=last.bound / self._scale,
            duals=None if last.duals is None else last.duals / self._scale,
            reduced=None if last.reduced is None else last.reduced / self._scale,
        )


def solve_once(
    lp: LinearProgram,
    options: Mapping[str, Any],
    seconds: float,
    over: Callable[[], bool],
    start: NDArray[Any] | None = None,
    cutoff: float = math.inf,
    take: Callable[[Vector], object] = lambda _: None,
) -> HighsResult:
    """Solve within about so many seconds. Of a MIP, only solutions up to `cutoff` are wanted."""
    limits = {"time_limit": float(seconds)} | (
        {"objective_bound": cutoff} if lp.integer.any() else {}
    )
    solve = HighsSolve(lp, {**options, **limits}, start)
    with contextlib.closing(solve):
        return solve.advance(_patience(seconds), over, take)


class HighsPresolve:
    """A presolved program. Only the process that made it can postsolve.

    Attributes:
        reduced: The smaller program, or None if there is none.
        by_columns: Whether its matrix is stored by columns, and not by rows.
        offset: What the removed variables add to its cost.
        origins: If it was `traced`, the given variable that each of its variables is from.
    """

    def __init__(
        self, lp: LinearProgram, seconds: float, over: Callable[[], bool], traced: bool = False
    ) -> None:
        self._process: HighsProcess | None = None
        try:
            self._process = acquire(over)
        except HighsError as error:
            _warn(error)
        self.reduced: LinearProgram | None = None
        self.by_columns, self.offset = False, 0.0
        self.origins = np.empty(0, np.int64)
        scale = _cost_factor(lp, resolution=0)
        model = lp.with_cost_factor(scale)
        options = {"time_limit": float(seconds), "presolve_rule_off": SLOW_PRESOLVE_RULES}
        if found := self._ask(("presolve", model, options, traced), 1.2 * seconds + 0.2, over):
            self.origins = found.pop("origins")
            self.by_columns, self.offset = found.pop("by_columns"), found.pop("offset") / scale
            self.reduced = LinearProgram(**(found | {"costs": found["costs"] / scale}))
        else:
            self.close()

    def postsolve(self, x: Vector) -> Vector | None:
        """Return the given program's point, or None if that fails."""
        found: Vector | None = self._ask(("postsolve", x), _ANSWER_SECONDS, lambda: False)
        return found

    @property
    def lost(self) -> bool:
        """Whether the process is gone, and its model with it."""
        return self._process is None

    def close(self) -> None:
        """Let the process go."""
        if self._process:
            self._process.release()
        self._process = None

    def _ask(self, request: tuple[Any, ...], seconds: float, over: Callable[[], bool]) -> Any:
        """Return the answer, or None if the process fails or has to be killed for lateness."""
        process, self._process, last = self._process, None, time.perf_counter() + seconds
        if process is None:
            return None
        try:
            process.send(*request)
            while time.perf_counter() < last:
                if news := process.receive(POLL_SECONDS):
                    self._process = process
                    return news[1]
                if over():
                    break
        except HighsError as error:
            _warn(error)
        process.kill()
        return None
