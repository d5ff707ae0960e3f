"""The clock, the reasons to stop, and the reports to the caller."""

import math
import time
from collections.abc import Callable

import numpy as np

from spinfall._kernels.jit import compile_timer
from spinfall._problem.problem import Problem
from spinfall._results.result import Result, StopReason
from spinfall._search.incumbent import Incumbent
from spinfall._search.options import Options
from spinfall._search.signals import Interruption

_REPORT_SECONDS = 0.2
# How long the runners-up may delay the answer: after a signal, and past the time limit.
_HASTE_SECONDS, _GRACE_SECONDS = 0.2, 0.02


class Monitor:
    """Watches one search from the caller's thread. `reason` is set when the search must end."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        callback: Callable[[Result], object] | None,
        interruption: Interruption,
    ) -> None:
        self.incumbent = Incumbent(problem, options.samples)
        self.reason: StopReason | None = None
        self.rounds = self.replicas = 0
        self.timings = {"compile": 0.0, "prepare": 0.0}
        self._problem, self._options = problem, options
        self._callback, self._interruption = callback, interruption
        self._began = time.perf_counter()
        self._reported = 0, -math.inf
        with compile_timer(self.exclude):
            self.bound = problem._terms.bound(problem.sense == "max")
            self.incumbent.rehearse()
        self._infeasible = problem._terms.infeasible

    def seconds(self, moment: float | None = None) -> float:
        """Return the search time at a reading of `time.perf_counter`, or now."""
        return (moment or time.perf_counter()) - self._began - self.timings["compile"]

    def exclude(self, seconds: float) -> None:
        """Count time as compilation, which is no part of the search."""
        self.timings["compile"] += seconds

    def seconds_left(self) -> float:
        """Return the time left for jobs. Some is kept back for evaluating the samples."""
        kept_back = 1.5 * self.incumbent.seconds_per_answer * (self._options.samples + 2)
        if self._options.control:  # `evolve` brings its replicas level before it returns.
            kept_back += min(1e-5 * self._problem.num_variables, 0.1)
        limit = self._options.time_limit
        return limit - min(kept_back, limit / 4) - self.seconds()

    def halted(self) -> bool:
        """Whether jobs should return. Any thread may ask."""
        return self.reason is not None or self._interruption.requested

    def poll(self) -> None:
        """Look for a reason to stop, and call back after an improvement or a pause."""
        self.reason = self.reason or self._reason()
        improvements, now = len(self.incumbent.history), self.seconds()
        due = improvements > self._reported[0] or now > self._reported[1] + _REPORT_SECONDS
        if self._callback and improvements and due:
            self._reported = improvements, now
            if self._callback(self.result("running")):
                self.reason = self.reason or "callback"

    def _reason(self) -> StopReason | None:
        target = self._options.target
        if self._infeasible:
            return "infeasible"
        if self.incumbent.reaches(self.bound):
            return "optimal"
        if target is not None and self.incumbent.reaches(target):
            return "target"
        if self._interruption.requested:
            return "interrupted"
        return "time_limit" if self.seconds_left() <= 0 and self.incumbent.best else None

    def finish(self) -> Result:
        """Return the final result."""
        if self.incumbent.best is None:
            blank = np.zeros(self._problem.num_variables, np.bool_)
            self.incumbent.offer_whole(blank, False, self.seconds())
        self.poll()
        reached = self._reason()
        certain = reached in ("infeasible", "optimal", "target")
        return self.result((reached if certain else self.reason) or "time_limit")

    def result(self, reason: StopReason) -> Result:
        """Return the best so far. A running search lists only that one sample."""
        incumbent, problem = self.incumbent, self._problem
        assert incumbent.best is not None
        best = incumbent.as_sample(incumbent.best)
        unpolished = incumbent.as_sample(incumbent.unpolished or incumbent.best)
        spare = max(self._options.time_limit - self.seconds(), 0) + _GRACE_SECONDS
        spare = min(spare, _HASTE_SECONDS) if self._interruption.requested else spare
        samples = (best,) if reason == "running" else incumbent.samples(spare)
        seconds = self.seconds()
        return Result(
            variables=problem.variables,
            values=best.values,
            objective=best.objective,
            feasible=best.feasible,
            sense=problem.sense,
            vartype=problem.vartype,
            objective_before_polish=unpolished.objective,
            feasible_before_polish=unpolished.feasible,
            seconds_to_best=incumbent.history[-1].seconds,
            seconds=seconds,
            seed=self._options.seed,
            method=self._options.method,
            stop_reason=reason,
            rounds=self.rounds,
            replicas=max(self.replicas, 1),
            samples=samples,
            history=tuple(incumbent.history),
            timings=self.timings | {"search": seconds},
        )
