"""The polish: how much work each of a model's searches has earned, and one job's turn at them."""

import math
from typing import Any, NamedTuple

import numpy as np

from spinfall._problem.weights import Number
from spinfall._search.contract import Material, Model
from spinfall._search.link import Found, Link, Score, by_score, distinct_best

_POOL = 12
_REWARD, _PENALTY = 1.7, 0.85
# A search wins if it gets within this share of the best one's lead over the dynamics.
_NEARLY = 0.3


class PolishPlan(NamedTuple):
    """The work for each search, the best assignments so far, and what each search left behind."""

    work: dict[str, int]
    pool: list[Found]
    memory: dict[str, Any]


class Polished(NamedTuple):
    """What the searches found, the scores of those that needed their time, and their memory."""

    found: list[Found]
    earned: dict[str, Score]
    memory: dict[str, Any]
    bound: Number


class Portfolio:
    """Plans each round's polish, and gives more work to the search that does best."""

    def __init__(self, model: Model, initial: list[Found]) -> None:
        self._searches = model.searches()
        self._shares = {name: search.share for name, search in self._searches.items()}
        self._pool = distinct_best(initial, _POOL)
        self._memories: dict[int, dict[str, Any]] = {}
        # A flip waits for memory once the model outgrows the cache. The dynamics fetch ahead.
        self._slowdown = min(1 + model.num_variables / 20_000, 6)

    def total_share(self) -> float:
        """The polish's work relative to the dynamics'."""
        return sum(self._shares.values())

    def plan(self, block: int, dynamics_work: int) -> PolishPlan:
        """Return the plan for one block of lanes."""
        effort = dynamics_work / self._slowdown
        work = {name: int(share * effort) + 1 for name, share in self._shares.items()}
        return PolishPlan(work, self._pool, self._memories.get(block, {}))

    def adopt(self, found: Found) -> None:
        """Add an assignment to the pool."""
        self._pool = distinct_best([found, *self._pool], _POOL)

    def learn(self, reports: list[Polished], dynamics_best: Score) -> None:
        """Take each block's report, and the best score that the dynamics have ever reached."""
        found = [found for report in reports for found in report.found]
        self._pool = distinct_best(found + self._pool, _POOL)
        self._memories = {block: report.memory for block, report in enumerate(reports)}
        earned = [entry for report in reports for entry in report.earned.items()]
        best = min((value for _, value in earned), default=dynamics_best)
        slack = _NEARLY * (dynamics_best[1] - best[1]) if best[0] == dynamics_best[0] else 0
        nearly_best = best[0], best[1] + slack
        winners = {name for name, value in earned if dynamics_best > value <= nearly_best}
        feasible = bool(self._pool) and self._pool[0].score[0] == 0
        ahead = bool(self._pool) and self._pool[0].score < dynamics_best
        for name, share in list(self._shares.items()):
            share *= _REWARD if name in winners else _PENALTY
            search = self._searches[name]
            self._shares[name] = min(max(share, search.least, ahead * search.leading), search.most)
            if feasible and search.until_feasible:
                del self._shares[name]


def polish(
    model: Model,
    families: list[list[Found]],
    plan: PolishPlan,
    rng: np.random.Generator,
    link: Link,
) -> Polished:
    """Polish the `families` of one block: its independent runs first, then any reheated ones."""
    found = [min((family[0] for family in families), key=by_score)]
    searches, earned, memory, bound = model.searches(), {}, {}, -math.inf
    for name, work in plan.work.items():
        if link.over() or bound > -math.inf:  # A search that proves anything proves all.
            break
        material = Material(families, found, plan.pool, plan.memory.get(name))
        gain = searches[name].run(model, material, work, rng, link)
        found, memory[name], best = found + gain.found, gain.memory, gain.found[-1]
        link.offer(best.score, best.point.copy, True)
        bound = max(bound, gain.bound)
        if gain.earned:
            earned[name] = best.score
    return Polished(distinct_best(found[::-1], 3), earned, memory, bound)
