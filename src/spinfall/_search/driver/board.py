"""What the sources of one model know in common, and how their finds reach the judge."""

import collections
import math
import time
import zlib
from functools import partial
from typing import TypeAlias

from spinfall._problem.definition import Rank
from spinfall._search.context import WORST, JobContext, Solution, distinct_best
from spinfall._search.driver.goal import Goal
from spinfall._search.driver.incumbent import Postsolver
from spinfall._search.driver.monitor import POLL_SECONDS, Monitor
from spinfall._search.driver.source import Task
from spinfall._search.driver.workers.job import Job
from spinfall._search.driver.workers.threads import Workers
from spinfall._search.heuristic import SearchState
from spinfall._search.model import Proof, SearchModel

# The search's seed, the source, and the number of its task.
Seed: TypeAlias = tuple[int, int, int]

_POOL_SIZE = 12
_SLOW_JUDGING = 1e-3


class Board:
    """A task gets a copy of it when it starts. Under a time limit it also sees running tasks' best.

    Attributes:
        model, proof: The model, informed by the best relaxation so far, and the proof that has it.
        slots: The tasks that a source may have under way at once.
        pool: The best distinct solutions.
        runs, feedback_best: What the dynamics' latest task found, and their best score so far.
        compiled, active: The sources whose kernels are ready, and the heuristics that are not done.
    """

    def __init__(
        self,
        model: SearchModel,
        postsolver: Postsolver,
        goal: Goal,
        workers: Workers,
        monitor: Monitor,
    ) -> None:
        self.model = model
        self.postsolver = postsolver
        self.goal = goal
        self.workers = workers
        self.monitor = monitor
        self.repeatable = monitor.options.rounds is not None
        self.slots = workers.blocks if self.repeatable else workers.cores
        self.proof: Proof | None = None
        self.pool = distinct_best(postsolver.shortlisted, _POOL_SIZE)
        self.runs: list[list[Solution]] = []
        self.feedback_best = WORST
        self.compiled: set[str] = set()
        self.active: frozenset[str] = frozenset()
        self._finds: dict[str, list[Solution]] = {}
        self._tasks: collections.Counter[str] = collections.Counter()
        self._news: collections.deque[tuple[Solution, str, float]] = collections.deque()
        self._incumbents: dict[int, Solution] = {}

    @property
    def awaits_first_run(self) -> bool:
        """Whether the dynamics are about to give the heuristics a start."""
        return not self.runs and "feedback" in self.compiled

    @property
    def state(self) -> SearchState:
        """What decides whether a heuristic is due."""
        return SearchState(bool(self.pool) and not self.pool[0].score.violations, self.active)

    @property
    def rank(self) -> Rank:
        """The rank of the best solution in the model."""
        violations, cost = self.postsolver.record
        return Rank(violations > 0, self.model.floor + cost)

    def next_seed(self, source: str) -> Seed:
        """Return a seed that does not depend on what other sources have done."""
        self._tasks[source] += 1
        return self.monitor.options.seed, zlib.crc32(source.encode()), self._tasks[source]

    def task(self, source: str, job: Job, seconds: float) -> Task:
        """Return the task of running a job on the workers."""
        monitor = self.monitor
        context = JobContext(
            goal=-math.inf if monitor.options.optima else self.goal.score(self.model, self.rank),
            deadline=time.perf_counter() + monitor.seconds_left(),
            halted=monitor.halted,
            source=source,
        )
        # With `rounds`, the order in which threads happen to report must not decide anything.
        if not self.repeatable:
            context.listener = self._note
            context.incumbents = self._incumbents if self.workers.cores > 1 else None
        return Task(partial(self.workers.run, job, context), seconds, 1 / self.workers.cores)

    def _note(self, solution: Solution, source: str) -> None:
        self._news.append((solution, source, time.perf_counter()))

    def collect(self) -> None:
        """Judge what running tasks have found or, once its postsolve proves slow, only the best."""
        if not (news := [self._news.popleft() for _ in range(len(self._news))]):
            return
        last = time.perf_counter() + POLL_SECONDS
        best = min(news, key=lambda entry: entry[0].score)
        # An infeasible one can wait for the end of its task, if judging it would take from that.
        can_wait = self.pool and self.monitor.incumbent.seconds_per_answer > _SLOW_JUDGING
        for entry in news:
            if can_wait and entry[0].score.violations:
                continue
            if entry is best or time.perf_counter() < last:
                self.postsolver.offer(*entry)
        if not self.pool or best[0].score < self.pool[0].score:
            self.add_to_pool([best[0]])

    def take_proof(self, proof: Proof, source: str) -> None:
        """Give the goal a bound, and later tasks the relaxation that comes with it."""
        self.goal.take(proof, source)
        if proof.state and (model := self.model.informed(proof)) is not self.model:
            self.model, self.proof = model, proof

    def take_finds(self, solutions: list[Solution], source: str) -> None:
        """Take what a heuristic's turn has ended with."""
        self._finds.pop(source, None)
        self._finds[source] = solutions
        self.postsolver.offer(min(solutions, key=lambda solution: solution.score), source)
        self.postsolver.shortlist(solutions)
        self.add_to_pool(solutions)

    def take_runs(self, runs: list[list[Solution]], solutions: list[Solution]) -> None:
        """Take the dynamics' runs in their groups, and the best distinct solutions among them."""
        self.runs, self._finds = runs, {}
        self.feedback_best = min(self.feedback_best, solutions[0].score)
        for solution in solutions:
            self.postsolver.offer(solution, "feedback")
        self.postsolver.shortlist(solutions)
        self.add_to_pool(solutions[:1])

    def latest_finds(self) -> list[Solution]:
        """Return what each heuristic has ended with since the last run, the newest first."""
        return [solution for found in reversed(self._finds.values()) for solution in found]

    def add_to_pool(self, solutions: list[Solution]) -> None:
        """Keep those that are among the best."""
        self.pool = distinct_best(solutions + self.pool, _POOL_SIZE)
