"""The best answers so far, judged by the problem's own exact objective."""

import math
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._problem.problem import Problem
from spinfall._problem.weights import MANY_FLOATS, Number, exact_sum
from spinfall._results.result import Improvement, Sample
from spinfall._search.link import Found, distinct_best
from spinfall._search.model import Reduction, Score

_EXACT_FLOATS = 2**44  # Leaves room for the halves and eighths that expansion makes.
_ROUNDING = 1e-13


class Answer(NamedTuple):
    """An assignment of the problem. `rank` is (violated hard clauses, ±objective)."""

    rank: tuple[int, Number]
    truth: NDArray[np.bool_]


class Incumbent:
    """Takes assignments of the model, and evaluates exactly only those that may be the best."""

    def __init__(self, problem: Problem, samples: int) -> None:
        self.best: Answer | None = None
        self.unpolished: Answer | None = None
        self.history: list[Improvement] = []
        self.reduction = Reduction()
        self.seconds_per_answer = 0.0
        self._problem, self._samples = problem, samples
        self._sign = -1 if problem.sense == "max" else 1
        self._shortlist: list[Found] = []
        self._records: dict[bool, Score] = dict.fromkeys([False, True], (math.inf, math.inf))
        weights = problem._terms.weights
        total = float(abs(weights.astype(np.float64)).sum())
        # Where a model's scores are rounded, one that seems a little worse may be better.
        exact = weights.dtype == np.int64 and total < _EXACT_FLOATS
        self._doubt = 0.0 if exact else _ROUNDING * total

    def rehearse(self) -> None:
        """Evaluate once, which compiles the exact objective and shows how long it takes."""
        truth = np.arange(self._problem.num_variables) % 3 == 0
        self._evaluate(truth)
        if self._problem._terms.weights.dtype == np.float64:
            exact_sum(np.zeros(min(self._problem.num_terms, MANY_FLOATS)))
        if self.seconds_per_answer > 0.01:  # That may have been compilation.
            self._evaluate(truth)

    def offer(self, found: Found, polished: bool, seconds: float) -> None:
        """Take an assignment of the model."""
        broken, cost = found.score
        if (broken, cost - self._doubt) < self._records[polished]:
            for level in {polished, True}:
                self._records[level] = min(self._records[level], found.score)
            self.offer_whole(self.reduction.restore(found.truth), polished, seconds)

    def offer_whole(self, truth: NDArray[np.bool_], polished: bool, seconds: float) -> None:
        """Take an assignment of the problem."""
        answer = self._evaluate(truth)
        if not polished and (self.unpolished is None or answer.rank < self.unpolished.rank):
            self.unpolished = answer
        if self.best is None or answer.rank < self.best.rank:
            self.best = answer
            sample = self.as_sample(answer)
            # Two threads' reports may be read out of order.
            seconds = max(seconds, self.history[-1].seconds) if self.history else seconds
            self.history.append(Improvement(seconds, sample.objective, sample.feasible, polished))

    def shortlist(self, candidates: list[Found]) -> None:
        """Keep the best distinct assignments for `samples`."""
        self._shortlist = distinct_best(self._shortlist + candidates, self._samples)

    def reaches(self, objective: Number) -> bool:
        """Whether the best answer is feasible and at least as good as `objective`."""
        return self.best is not None and self.best.rank <= (0, self._sign * objective)

    def samples(self, seconds: float) -> tuple[Sample, ...]:
        """Return the best distinct answers, the best first: as many as `seconds` can evaluate."""
        assert self.best is not None
        deadline = time.perf_counter() + seconds
        answers = {self.best.truth.tobytes(): self.best}
        for found in self._shortlist:
            if time.perf_counter() > deadline:
                break
            truth = self.reduction.restore(found.truth)
            if truth.tobytes() not in answers:
                answers[truth.tobytes()] = self._evaluate(truth)
        ranked = sorted(answers.values(), key=lambda answer: answer.rank)
        return tuple(map(self.as_sample, ranked[: self._samples]))

    def as_sample(self, answer: Answer) -> Sample:
        """Return an answer in the problem's own values and sense."""
        broken, value = answer.rank
        return Sample(self._problem._values(answer.truth), self._sign * value, not broken)

    def _evaluate(self, truth: NDArray[np.bool_]) -> Answer:
        began = time.perf_counter()
        broken, objective = self._problem._terms.evaluate(truth)
        taken = time.perf_counter() - began
        self.seconds_per_answer = min(self.seconds_per_answer or taken, taken)
        return Answer((broken, self._sign * objective), truth)
