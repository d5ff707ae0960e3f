"""What a running job knows of the search that it belongs to."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from spinfall._problem.definition import Point
from spinfall._threads import Team

Score: TypeAlias = tuple[float, float]
"""Broken hard constraints, then the cost above `Model.floor`. Lower is better."""

# Kernels return to Python after this much work (see `Model.step_work`): a few milliseconds.
CHUNK_WORK = 4_000_000
_ALONE = Team(1)


class Found(NamedTuple):
    """An assignment of a model's variables."""

    score: Score
    point: Point


def by_score(found: Found) -> Score:
    """The key that sorts the best first."""
    return found.score


def distinct_best(candidates: list[Found], count: int) -> list[Found]:
    """Return the best `count` distinct assignments. Among equals the earlier ones win."""
    chosen: dict[bytes, Found] = {}
    for found in sorted(candidates, key=by_score):
        if len(chosen) < count:
            chosen.setdefault(found.point.tobytes(), found)
    return list(chosen.values())


@dataclass
class Link:
    """When a job must stop, and where it reports improvements before it ends.

    Attributes:
        goal: A soft cost at which a feasible assignment ends the job.
        deadline: On the clock of `time.perf_counter`.
        halted: Says whether the search has ended.
        listener: Takes an improvement, and whether the polish found it.
        team: The threads that share the passes over a divisible model.
    """

    goal: float = 0.0
    deadline: float = math.inf
    halted: Callable[[], bool] = lambda: False
    listener: Callable[[Found, bool], None] | None = None
    team: Team = _ALONE
    best: Score = (math.inf, math.inf)

    def over(self) -> bool:
        """Whether the job should return now."""
        return self.best <= (0, self.goal) or self.halted() or time.perf_counter() >= self.deadline

    def aside(self) -> "Link":
        """Return a link for work on the side, which stops in time and reports nothing."""
        return Link(deadline=self.deadline, halted=self.halted)

    def offer(self, score: Score, point: Callable[[], Point], polished: bool) -> None:
        """Note an assignment, which is built only if it is news."""
        if score < self.best:
            self.best = score
            if self.listener:
                self.listener(Found(score, point()), polished)
