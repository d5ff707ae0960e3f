"""The polish: how much work each of a model's searches has earned, and one job's turn at them."""

import math
from typing import Any, NamedTuple

import numpy as np

from spinfall._problem.weights import Number
from spinfall._search.contract import Gain, Material, Model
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
    repeatable: bool = True


class Polished(NamedTuple):
    """What the searches found, and by name what their gains said."""

    found: list[Found]
    earned: dict[str, Score]
    rates: dict[str, float]
    memory: dict[str, Any]
    bound: Number
    nearer: set[str]
    finished: set[str]


class Portfolio:
    """Plans each round's polish, and gives more work to the search that does best."""

    def __init__(self, model: Model, initial: list[Found], repeatable: bool) -> None:
        self._searches, self._repeatable = model.searches(), repeatable
        self._shares = self._following(None)
        self._pool = distinct_best(initial, _POOL)
        self._waiting: set[str] = set()
        self._memories: dict[int, dict[str, Any]] = {}
        # A flip waits for memory once the model outgrows the cache. The dynamics fetch ahead.
        self._slowdown = min(1 + model.num_variables / 20_000, 6)

    @property
    def blind(self) -> bool:
        """Whether a search is under way whose progress cannot be seen."""
        return any(self._searches[name].blind for name in self._shares)

    def total_share(self) -> float:
        """The polish's work relative to the dynamics'."""
        return sum(share for name, share in self._shares.items() if name not in self._waiting)

    def plan(self, block: int, dynamics_work: int, sparing: bool = False) -> PolishPlan:
        """Return the plan for one block of lanes."""
        self._waiting = {name for name, one in self._searches.items() if sparing and one.can_wait}
        names = [name for name in self._searches if name in self._shares.keys() - self._waiting]
        work = {
            name: int(self._shares[name] * self._effort(name, dynamics_work)) + 1 for name in names
        }
        return PolishPlan(work, self._pool, self._memories.get(block, {}), self._repeatable)

    def adopt(self, found: Found) -> None:
        """Add an assignment to the pool."""
        self._pool = distinct_best([found, *self._pool], _POOL)

    def learn(self, reports: list[Polished], dynamics_best: Score) -> None:
        """Take each block's report, and the best score that the dynamics have ever reached."""
        found = [found for report in reports for found in report.found]
        self._pool = distinct_best(found + self._pool, _POOL)
        self._memories = {block: report.memory for block, report in enumerate(reports)}
        winners = self._fastest(reports) or _leaders(reports, dynamics_best)
        winners.update(*(report.nearer for report in reports))
        finished = set().union(*(report.finished for report in reports))
        feasible = bool(self._pool) and self._pool[0].score[0] == 0
        ahead = bool(self._pool) and self._pool[0].score < dynamics_best
        for name in [name for name in self._shares if name not in self._waiting]:
            share = self._shares[name] * (_REWARD if name in winners else _PENALTY)
            search = self._searches[name]
            self._shares[name] = min(max(share, search.least, ahead * search.leading), search.most)
            if name in finished or (feasible and search.until_feasible):
                del self._shares[name]
                self._shares |= self._following(name)

    def _fastest(self, reports: list[Polished]) -> set[str]:
        """Return the searches that took most off the best cost for their work, if that counts."""
        if not any(self._searches[name].by_rate for name in self._shares):
            return set()
        rates = [
            entry for report in reports for entry in report.rates.items() if self._shares[entry[0]]
        ]
        enough = _NEARLY * max((rate for _, rate in rates), default=0)
        return {name for name, rate in rates if rate > enough}

    def _effort(self, name: str, work: int) -> float:
        return work / (self._slowdown if self._searches[name].flips else 1)

    def _following(self, name: str | None) -> dict[str, float]:
        """Return the first shares of the searches that wait for this one."""
        return {key: one.share for key, one in self._searches.items() if one.after == name}


def _leaders(reports: list[Polished], dynamics_best: Score) -> set[str]:
    """Return the searches that needed their time, beat the dynamics, and came close to the best."""
    earned = [entry for report in reports for entry in report.earned.items()]
    best = min((value for _, value in earned), default=dynamics_best)
    slack = _NEARLY * (dynamics_best[1] - best[1]) if best[0] == dynamics_best[0] else 0
    return {name for name, value in earned if dynamics_best > value <= (best[0], best[1] + slack)}


def polish(
    model: Model,
    families: list[list[Found]],
    plan: PolishPlan,
    rng: np.random.Generator,
    link: Link,
) -> Polished:
    """Polish the `families` of one block: its independent runs first, then any reheated ones."""
    found = [min((family[0] for family in families), key=by_score)]
    searches, bound = model.searches(), -math.inf
    gains: dict[str, Gain] = {}
    rates: dict[str, float] = {}
    for name, work in plan.work.items():
        material = Material(families, found, plan.pool, plan.memory.get(name), plan.repeatable)
        if link.over() or _meets(model, material.best, bound):
            break
        if searches[name].until_feasible and not material.best.score[0]:
            continue
        gain = gains[name] = searches[name].run(model, material, work, rng, link)
        found, best, bound = found + gain.found, gain.found[-1], max(bound, gain.bound)
        link.offer(best.score, best.point.copy, True)
        if best.score[0] == material.best.score[0] == 0:
            rates[name] = max(material.best.score[1] - best.score[1], 0) / work
    return Polished(
        distinct_best(found[::-1], 3),
        {name: gain.found[-1].score for name, gain in gains.items() if gain.earned},
        rates,
        {name: gain.memory for name, gain in gains.items()},
        bound,
        {name for name, gain in gains.items() if gain.nearer},
        {name for name, gain in gains.items() if gain.finished},
    )


def _meets(model: Model, best: Found, bound: Number) -> bool:
    """Whether a bound seems to leave nothing to look for. The goal has the last word."""
    broken, cost = best.score
    return bound == math.inf or (not broken and model.floor + cost <= bound)
