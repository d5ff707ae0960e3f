"""The best answers so far, judged by the problem's own exact objective."""

import math
import time

import numpy as np

from spinfall._problem.definition import Definition, Point
from spinfall._problem.weights import MANY_FLOATS, exact_sum
from spinfall._results.records import Answer, Improvement
from spinfall._search.clock import Clock
from spinfall._search.contract import Layout
from spinfall._search.link import Found, Score, distinct_best


class Incumbent:
    """Takes assignments of the model, and evaluates exactly only those that may be the best."""

    def __init__(self, parts: Definition, layout: Layout, samples: int, clock: Clock) -> None:
        self.best: Answer | None = None
        self.unpolished: Answer | None = None
        self.history: list[Improvement] = []
        self.seconds_per_answer = 0.0
        self._parts, self._samples, self._clock = parts, samples, clock
        self._model, self._reduction, self._doubt = layout
        self._shortlist: list[Found] = []
        self._records: dict[bool, Score] = dict.fromkeys([False, True], (math.inf, math.inf))

    def rehearse(self) -> None:
        """Evaluate once, which compiles the exact objective and shows how long it takes."""
        terms = self._parts.terms
        point = self._parts.blank()
        if point.dtype == np.bool_:
            point[::3] = True
        self._evaluate(point)
        if terms.weights.dtype == np.float64:
            exact_sum(np.zeros(min(len(terms), MANY_FLOATS)))
        if self.seconds_per_answer > 0.01:  # That may have been compilation.
            self._evaluate(point)

    def start_from(self, points: list[Point]) -> list[Found]:
        """Take assignments of the problem, and return them as assignments of the model."""
        for point in points:
            self._take(point, False)
        starts = [self._model.scored(self._reduction.project(point)) for point in points]
        self.shortlist(starts)
        return starts

    def offer(self, found: Found, polished: bool, moment: float | None = None) -> None:
        """Take an assignment of the model, found now or at a reading of `time.perf_counter`."""
        broken, cost = found.score
        if (broken, cost - self._doubt) < self._records[polished]:
            answer = self._take(self._reduction.restore(found.point), polished, moment)
            # A point that only seemed feasible must not hide those that are.
            for level in {polished, True} if broken or not answer.rank.broken else ():
                self._records[level] = min(self._records[level], found.score)

    def shortlist(self, candidates: list[Found]) -> None:
        """Keep the best distinct assignments for `answers`."""
        self._shortlist = distinct_best(self._shortlist + candidates, self._samples)

    def ensure_an_answer(self) -> None:
        """Take a blank assignment if there is no other."""
        if self.best is None:
            self._take(self._parts.blank(), False)

    def answers(self, seconds: float) -> list[Answer]:
        """Return the best distinct answers, the best first: as many as `seconds` can evaluate."""
        assert self.best is not None
        deadline = time.perf_counter() + seconds
        answers = {self.best.point.tobytes(): self.best}
        for found in self._shortlist:
            if time.perf_counter() > deadline:
                break
            point = self._reduction.restore(found.point)
            if point.tobytes() not in answers:
                answers[point.tobytes()] = self._evaluate(point)
        return sorted(answers.values(), key=lambda answer: answer.rank)[: self._samples]

    def _take(self, point: Point, polished: bool, moment: float | None = None) -> Answer:
        seconds = self._clock.seconds(moment)
        answer = self._evaluate(point)
        if not polished and (self.unpolished is None or answer.rank < self.unpolished.rank):
            self.unpolished = answer
        if self.best is None or answer.rank < self.best.rank:
            self.best, (broken, cost) = answer, answer.rank
            # Two threads' reports may be read out of order.
            seconds = max(seconds, self.history[-1].seconds) if self.history else seconds
            self.history.append(Improvement(seconds, self._parts.sign * cost, not broken, polished))
        return answer

    def _evaluate(self, point: Point) -> Answer:
        began = time.perf_counter()
        rank = self._parts.rank(point)
        taken = time.perf_counter() - began
        self.seconds_per_answer = min(self.seconds_per_answer or taken, taken)
        return Answer(rank, point)
