"""The reasons to stop, and the reports to the caller."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from spinfall._problem.problem import Problem, definition
from spinfall._results.assembly import Run, assemble
from spinfall._results.records import StopReason
from spinfall._results.result import Result
from spinfall._search.clock import Clock
from spinfall._search.contract import Guess
from spinfall._search.goal import Goal
from spinfall._search.incumbent import Incumbent
from spinfall._search.options import Options
from spinfall._signals import Interruption

_REPORT_SECONDS = 0.2
# How long the runners-up may delay the answer: after a signal, and past the time limit.
_HASTE_SECONDS, _GRACE_SECONDS = 0.2, 0.02


@dataclass
class Monitor:
    """Watches one search from the caller's thread."""

    problem: Problem
    options: Options
    clock: Clock
    goal: Goal
    incumbent: Incumbent
    callback: Callable[[Result], object] | None
    interruption: Interruption
    guess: Guess | None = None
    replicas: int = 1
    _rounds: int = 0
    _reason: StopReason | None = None
    _reported: tuple[int, float] = 0, -math.inf

    def take_guess(self, guess: Guess | None) -> None:
        """Report on these hidden constraints. The first count compiles its kernel."""
        if guess:
            guess.broken(definition(self.problem).blank())
        self.guess = guess

    def seconds_left(self) -> float:
        """Return the time left for jobs. Some is kept back for evaluating the samples."""
        kept_back = 1.5 * self.incumbent.seconds_per_answer * (self.options.samples + 2)
        if self.options.control:  # `evolve` brings its replicas level before it returns.
            kept_back += min(1e-5 * self.problem.num_variables, 0.1)
        limit = self.options.time_limit
        return limit - min(kept_back, limit / 4) - self.clock.seconds()

    def halted(self) -> bool:
        """Whether jobs should return. Any thread may ask."""
        return self._reason is not None or self.interruption.requested

    def stop(self, reason: StopReason | None) -> None:
        """End the search for this reason, if it is one and the first."""
        self._reason = self._reason or reason

    def count_round(self) -> None:
        """Note that a whole round has ended."""
        self._rounds += 1
        if self._rounds == self.options.rounds:
            self.stop("rounds")

    def poll(self) -> None:
        """Look for a reason to stop, and call back after an improvement or a pause."""
        if (verdict := self.verdict()) == "infeasible" or self.incumbent.ties.enough:
            self.stop(verdict)
        if self.interruption.requested:
            self.stop("interrupted")
        if self.seconds_left() <= 0 and self.incumbent.best:
            self.stop("time_limit")
        improvements, now = len(self.incumbent.history), self.clock.seconds()
        due = improvements > self._reported[0] or now > self._reported[1] + _REPORT_SECONDS
        if self.callback and improvements and due:
            self._reported = improvements, now
            if self.callback(self._result("running")):
                self.stop("callback")

    def finish(self) -> Result:
        """Return the final result."""
        self.incumbent.ensure_an_answer()
        self.poll()
        return self._result(self.verdict() or self._reason or "time_limit")

    def verdict(self) -> StopReason | None:
        """Return the reason that the best answer gives to stop, if any."""
        best = self.incumbent.best
        return self.goal.verdict(best.rank if best else None)

    def _result(self, reason: StopReason) -> Result:
        """Return the best so far. A running search lists only that one sample."""
        incumbent, options = self.incumbent, self.options
        assert incumbent.best is not None
        spare = max(options.time_limit - self.clock.seconds(), 0) + _GRACE_SECONDS
        spare = min(spare, _HASTE_SECONDS) if self.interruption.requested else spare
        answers = [incumbent.best] if reason == "running" else incumbent.answers(spare)
        history, timings = incumbent.history, self.clock.timings()
        run = Run(
            options.method,
            options.seed,
            reason,
            history,
            timings,
            self._rounds,
            self.replicas,
            self.goal.bound(incumbent.best.rank),
        )
        run = run._replace(all_optima=incumbent.ties.complete and reason == "optimal")
        if self.guess:
            broken = self.guess.broken(answers[0].point)
            run = run._replace(recovered=self.guess.counts, recovered_broken=broken)
        return assemble(self.problem, answers, incumbent.unpolished or incumbent.best, run)
