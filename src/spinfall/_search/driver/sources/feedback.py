"""The feedback dynamics as a source of solutions: their settings, runs and reheats.

A task starts independent runs from near zero, each lane with its own settings. It then reheats the
best few, which means that it restarts every lane from one of them with the confinement partly
closed again. The best solutions of earlier tasks, the elite, join in while they keep improving.
"""

import math
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._problem.definition import Point
from spinfall._problem.precision import CLOSED_GAP
from spinfall._search.context import JobContext, Score, Solution, by_score, distinct_best
from spinfall._search.driver.board import Board, Seed
from spinfall._search.driver.source import Merit, Source, Task
from spinfall._search.driver.workers.job import Shared
from spinfall._search.heuristic import NANOSECOND
from spinfall._search.model import Proof, SearchModel
from spinfall._search.tuner import Proposal, Tuner


class FeedbackParameters(NamedTuple):
    """Tuned on generated problems.

    Attributes:
        first_steps: The steps of the first runs.
        last_run, margin: A run is stretched or cut to `margin` times the time that it can have,
            unless `last_run` such runs would fit. A run that is cut off halfway is wasted.
        parents: The solutions that a reheat starts from.
        shortest_reheat: The fewest steps in a reheat.
        patience, retry: After `patience` tasks without a gain, the elite would only crowd out new
            runs. It then joins in only every `retry` tasks.
        agreeing, recent: The dynamics suffice while this share of the runs in so many recent tasks
            end at the best score.
        quick_finish: Finishing a run never counts as slow within so many seconds.
    """

    first_steps: int = 40
    last_run: float = 2.2
    margin: float = 0.92
    parents: int = 4
    shortest_reheat: int = 50
    patience: int = 2
    retry: int = 5
    agreeing: float = 0.1
    recent: int = 3
    quick_finish: float = 0.05


class Runs(NamedTuple):
    """Solutions in the groups of `Turn.runs`, and the score that each of the settings reached."""

    groups: list[list[Solution]]
    steps: int
    proposal: Proposal | None = None
    scores: tuple[Score, ...] = ()


class FeedbackJob(NamedTuple):
    """A run for each of the proposed settings, and then `reheats` runs that share `reheating`."""

    parameters: FeedbackParameters
    seed: Seed
    proposal: Proposal
    steps: int
    reheats: int = 0
    reheating: int = 0
    elite: tuple[Solution, ...] = ()
    proof: Proof | None = None
    repeatable: bool = True

    def run(self, shared: Shared, context: JobContext) -> Runs:
        """Where the forecasts pick a better run than the scores do, the tuner learns from them."""
        model, rng = shared.model.informed(self.proof), np.random.default_rng(self.seed)
        settings, width = self.proposal.settings, model.width
        began = -math.inf if self.repeatable else time.perf_counter()
        steps = self.steps - self.reheating
        if len(settings) > width:
            steps = max(steps // len(settings), 10)
        scores, best, forecasts = list[Score](), list[Solution](), list[Solution]()
        for first in range(0, len(settings), width):
            if not first or not context.over():
                lanes = model.run(settings[first : first + width], steps, rng, context)
                scores += lanes.scores
                best += lanes.best(width)
                forecasts += [] if context.over() else lanes.forecasts()
        best, foreseen = self._finished(model, best, forecasts, began, context)
        if foreseen:  # One more violation keeps a forecast from passing for a feasible answer.
            scores = [Score(violations + 1, cost) for (violations, cost), _ in forecasts]
        groups = [distinct_best(best, width)]
        if self.reheats and not context.over():
            groups.append(self._reheated(model, groups[0], settings[:width], rng, began, context))
        return Runs(groups, self.steps, self.proposal, tuple(scores))

    def _reheated(
        self,
        model: SearchModel,
        best: list[Solution],
        settings: NDArray[np.float64],
        rng: np.random.Generator,
        began: float,
        context: JobContext,
    ) -> list[Solution]:
        parents, steps = self.parameters.parents, self.reheating // self.reheats
        for index in range(self.reheats):
            if context.over():
                break
            if self.elite and index == self.reheats // 2:
                best = distinct_best([*best[: parents // 2], *self.elite], parents)
            best = best[:parents]
            starts = [best[lane % len(best)].point for lane in range(model.width)]
            lanes = model.run(model.reheated(settings, rng), steps, rng, context, starts)
            found = lanes.best(model.width)
            if index == self.reheats - 1:
                forecasts = [] if context.over() else lanes.forecasts()
                found = self._finished(model, found, forecasts, began, context)[0]
            best = distinct_best(found + best, model.width)
        return best

    def _finished(
        self,
        model: SearchModel,
        runs: list[Solution],
        forecasts: list[Solution],
        began: float,
        context: JobContext,
    ) -> tuple[list[Solution], bool]:
        """Finish the best forecast and the first run. Return all runs, and if the forecast won.

        If finishing takes longer than the dynamics did, a forecast that came true is enough.
        """
        now, leader = time.perf_counter(), runs[0]
        seconds, best = now - began, min(forecasts, key=by_score, default=None)
        if best is None or best.score.violations:
            return [context.offer(model.finished(leader, seconds, context)), *runs[1:]], False
        forecast = context.offer(model.finished(model.scored(best.point), seconds, context))
        slow = time.perf_counter() - now > max(seconds, self.parameters.quick_finish)
        if not (slow and forecast.score < (0, leader.score.cost)):
            leader = context.offer(model.finished(leader, seconds, context))
        return [leader, *runs[1:], forecast], forecast.score < leader.score


class FeedbackSource(Source):
    """Holds what the dynamics have learnt: their tuned settings, and their own best solutions.

    They never see what the heuristics have found.

    Attributes:
        generation: How often every block of lanes has had a task. Runs grow longer with it.
    """

    name = "feedback"

    def __init__(self, board: Board, starts: list[Point], parameters: FeedbackParameters) -> None:
        self._board, self._parameters = board, parameters
        self.slots = board.slots
        self.generation = 0
        self._steps = parameters.first_steps
        self._step_seconds = NANOSECOND * board.model.step_work
        self._tasks = self._stale = self._idle_rounds = 0
        self._recent: list[Score] = []
        self._rng = np.random.default_rng(board.monitor.options.seed)
        self._tuner = Tuner(board.model.space, board.model.centres())
        self._elite = distinct_best(list(map(board.postsolver.project, starts)), parameters.parents)
        board.feedback_best = min((s.score for s in self._elite), default=board.feedback_best)

    @property
    def suffices(self) -> bool:
        """Whether independent runs keep ending at the best score, and no proof is in sight."""
        board = self._board
        close = Score(0, board.postsolver.record.cost * (1 + CLOSED_GAP))
        agreeing = sum(score <= close for score in self._recent)
        has_bound = board.model.has_bounds or board.proof
        return not has_bound and agreeing > self._parameters.agreeing * len(self._recent)

    def plan_round(self, spare_seconds: float, shortening: float) -> float:
        """Return the seconds of the next run. They grow fast at first, yet only quadratically."""
        parameters, board = self._parameters, self._board
        # Without the dynamics, the heuristics' turns still have to grow.
        self._idle_rounds = 0 if self.is_ready() else self._idle_rounds + 1
        growth = board.model.round_shape.growth * (self.generation + self._idle_rounds)
        steps = parameters.first_steps * (1 + growth) ** 2 / (shortening if growth else 1)
        affordable = spare_seconds / self._step_seconds
        if growth and affordable < parameters.last_run * steps:
            steps = parameters.margin * affordable
        self._steps = max(int(steps), parameters.first_steps // 2)
        return self._steps * self._step_seconds

    def ensure_a_start(self) -> None:
        """If the dynamics are switched off, the model's origin is the first answer."""
        board = self._board
        if self.name in board.monitor.options.disable and not board.pool:
            board.take_finds([board.model.scored(board.model.origin())], "start")

    def is_ready(self) -> bool:
        return self.name in self._board.compiled

    def next_task(self, seconds: float) -> Task:
        parameters, board, steps = self._parameters, self._board, self._steps
        reheating = int(board.model.round_shape.reheating * steps)
        reheats = min(reheating // parameters.shortest_reheat, math.isqrt(reheating) // 6)
        if not reheats and self._elite and not self._recent:  # Carry on from `initial` at once.
            reheats, reheating = 1, steps // 2
        with_elite = self._stale < parameters.patience or self._stale % parameters.retry == 0
        job = FeedbackJob(
            parameters=parameters,
            seed=board.next_seed(self.name),
            proposal=self._tuner.propose(board.model.width, self._rng),
            steps=steps,
            reheats=reheats,
            reheating=reheating if reheats else 0,
            elite=tuple(self._elite) if with_elite else (),
            proof=board.proof,
            repeatable=board.repeatable,
        )
        return board.task(self.name, job, steps * self._step_seconds)

    def learn(self, outcome: Runs, seconds: float) -> Merit:
        """With `rounds` they are charged nothing, so that they never sit one out."""
        parameters, board, options = self._parameters, self._board, self._board.monitor.options
        found = [solution for group in outcome.groups[::-1] for solution in group]
        found = distinct_best(found, max(options.samples, options.optima or 0, parameters.parents))
        board.take_runs(outcome.groups, found)
        self._stale = (
            self._stale + 1 if self._elite and self._elite[0].score <= found[0].score else 0
        )
        self._elite = distinct_best(found + self._elite, parameters.parents)
        self._recent = [*outcome.scores, *self._recent][: parameters.recent * len(outcome.scores)]
        if outcome.proposal and len(outcome.scores) == len(outcome.proposal.settings):
            self._tuner.learn(outcome.proposal, outcome.scores)
        self._tasks += 1
        self.generation += self._tasks % board.workers.blocks == 0
        if not board.repeatable:
            self._step_seconds = seconds / outcome.steps
        return Merit()
