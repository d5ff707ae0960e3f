"""One model's part in a search, and how two such tracks share the time."""

import math
import time
from concurrent.futures import Executor

from spinfall._problem.definition import Point, Rank
from spinfall._search.contract import Model
from spinfall._search.goal import Goal
from spinfall._search.incumbent import Inbox
from spinfall._search.monitor import Monitor
from spinfall._search.planner import Planner
from spinfall._search.restarts import time_unit
from spinfall._search.rounds import compile_kernels, play
from spinfall._search.workers import hire

# A guess's share of the time: at first, and where it tends while ahead, level and behind.
_FIRST_SHARE, _AHEAD, _LEVEL, _BEHIND = 0.75, 0.92, 0.35, 0.08
_BESIDE_BLIND = 0.2
# The share moves most of the way there in this long, or in a tenth of a shorter time limit.
_LEARNING_SECONDS = 1.0
# A model with less work in a step may do without the kernels of its polish. The dynamics have this
# long, or this share of the time limit, to show that they suffice.
_SMALL_WORK, _ALONE_SECONDS, _ALONE_SHARE = 200_000, 0.5, 0.25


class Track:
    """A model with its own workers, planner and goal. `seconds` is the time that it has had."""

    def __init__(
        self,
        model: Model,
        inbox: Inbox,
        goal: Goal,
        initial: list[Point],
        executor: Executor | None,
        monitor: Monitor,
    ) -> None:
        self.inbox, self.seconds = inbox, 0.0
        self._model, self._goal, self._monitor = model, goal, monitor
        goal.finest = model.finest
        problem, options = monitor.problem, monitor.options
        self._workers, blocks, self.replicas = hire(problem, model, options, executor)
        starts = [inbox.within(point) for point in initial]
        self._planner = Planner(
            model, options, blocks, starts, time_unit(problem) if options.control else 1
        )
        self.began_blind = self.blind

    @property
    def finished(self) -> bool:
        """Whether the model is solved, or shown to have no answer."""
        broken, cost = self.inbox.record
        return self._goal.verdict(Rank(broken > 0, self._model.floor + cost)) is not None

    @property
    def blind(self) -> bool:
        """Whether it may be close to success although its answers are poor."""
        return self._planner.blind

    @property
    def sparing(self) -> bool:
        """Whether a part of the polish is still waiting to be compiled."""
        return self._planner.sparing

    def compile(self) -> None:
        """Have the workers compile what the first jobs will call."""
        options = self._monitor.options
        sparing = options.rounds is None and not options.control
        self._compile(sparing and self._model.step_work < _SMALL_WORK)

    def _compile(self, sparing: bool) -> None:
        self._planner.sparing = not compile_kernels(self._workers, self._monitor, sparing)

    def _suffices(self) -> bool:
        """Under penalties, runs may well agree on an answer that is not the best."""
        return not self._monitor.guess and self._planner.agreed(self.inbox.record)

    def play(self, share: float = 1.0) -> bool:
        """Run a round that fits this share of the time left. Return whether it ran to its end."""
        monitor = self._monitor
        alone = min(_ALONE_SECONDS, _ALONE_SHARE * monitor.options.time_limit)
        if self.sparing and self.seconds > alone and not self._suffices():
            self._compile(False)
        began = time.perf_counter()
        jobs = self._planner.plan(share * monitor.seconds_left())
        enough = -math.inf if monitor.options.optima else self._goal.score(self._model)
        outcomes = play(jobs, self._workers, self.inbox, self._goal, enough, monitor)
        seconds = time.perf_counter() - began
        self.seconds += seconds
        if outcomes:
            self._planner.learn(outcomes, seconds)
        return bool(outcomes)

    def adopt(self, point: Point) -> None:
        """Let the polish work on an answer that another track has found."""
        self._planner.adopt(self.inbox.within(point))

    def close(self) -> None:
        """Let the workers go."""
        self._workers.close()


class Rivalry:
    """The plain track and a guess's. The one with the better answer gets more of the time."""

    def __init__(self, plain: Track, guess: Track, monitor: Monitor) -> None:
        self._plain, self._guess, self._monitor = plain, guess, monitor
        self._share = _BESIDE_BLIND if plain.began_blind else _FIRST_SHARE
        self._owed = -plain.seconds * plain.blind
        self._adopted = guess.inbox.rank

    def play(self) -> bool:
        """Run a round. With `rounds`, the clock must decide nothing, so both tracks play one."""
        plain, guess, monitor = self._plain, self._guess, self._monitor
        if guess.finished:
            return plain.play()
        if monitor.options.rounds is not None:
            return self._guess_round(1) and plain.play()
        if plain.blind:
            self._share = min(self._share, _BESIDE_BLIND)
        before = plain.seconds, guess.seconds
        whole = self._guess_round(self._share) if self._owed >= 0 else plain.play(1 - self._share)
        taken = plain.seconds - before[0], guess.seconds - before[1]
        self._owed += self._share * taken[0] - (1 - self._share) * taken[1]
        ranks = guess.inbox.rank, plain.inbox.rank
        aim = _AHEAD if ranks[0] < ranks[1] else _BEHIND
        if ranks[0] == ranks[1]:
            aim = _AHEAD if ranks[0] == self._adopted else _LEVEL
        if monitor.guess and monitor.guess.faithful and not monitor.options.polish:
            aim = max(aim, _FIRST_SHARE)  # Multipliers start slowly, but end far ahead of weights.
        span = min(_LEARNING_SECONDS, monitor.options.time_limit / 10)
        self._share += min(sum(taken) / span, 0.7) * (aim - self._share)
        return whole

    def _guess_round(self, share: float) -> bool:
        """A weak penalty puts better answers beside the guess's, where the plain polish looks."""
        whole, best = self._guess.play(share), self._monitor.incumbent.best
        if best and self._guess.inbox.rank < min(self._plain.inbox.rank, self._adopted):
            self._plain.adopt(best.point)
            self._adopted = self._guess.inbox.rank
        return whole
