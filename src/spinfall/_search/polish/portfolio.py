"""Which searches polish a model, and how much work each has earned."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._search.dynamics.scoring import score
from spinfall._search.dynamics.table import NEGATIVE
from spinfall._search.link import Found, Link, by_score, distinct_best
from spinfall._search.model import Model, Score
from spinfall._search.polish.blocks import recombine
from spinfall._search.polish.crossover import cross
from spinfall._search.polish.path import Stretch
from spinfall._search.polish.tabu import tabu
from spinfall._search.polish.walk import walk
from spinfall._search.polish.weighting import weighting

_SEARCHES: dict[str, Callable[[Model, Found, int, np.random.Generator, Link], Stretch]] = {
    "walk": walk,
    "local weights": partial(weighting, together=False),
    "global weights": partial(weighting, together=True),
    "tabu": tabu,
}
_POOL = 12
_REWARD, _PENALTY = 1.7, 0.85
# A search wins if it gets within this share of the best one's lead over the dynamics.
_NEARLY = 0.3
_LEAST_SHARE, _MOST_SHARE = 0.06, 8.0


class PolishPlan(NamedTuple):
    """The work for each search, the best assignments so far, and where the walk has got to."""

    work: dict[str, int]
    pool: list[Found]
    walker: NDArray[np.bool_] | None


class Polished(NamedTuple):
    """What the searches found, the scores of those that needed their time, and the walk's end."""

    found: list[Found]
    earned: dict[str, Score]
    walker: NDArray[np.bool_] | None


def first_shares(model: Model) -> dict[str, float]:
    """Return the searches that suit the model, with their work relative to the dynamics'."""
    if model.quadratic:
        return {"blocks": 0.2, "tabu": 0.1}
    if model.table.parity or model.table.segments[:, NEGATIVE].any():
        return {"tabu": 0.4}
    if model.has_hard:
        return {"walk": 0.2, "local weights": 0.5, "global weights": 0.5}
    return {"walk": 0.7, "local weights": 0.2, "tabu": 0.1}


class Portfolio:
    """Plans each round's polish, and gives more work to the search that does best."""

    def __init__(self, model: Model, initial: list[Found]) -> None:
        self._model = model
        self._shares = first_shares(model)
        self._pool = distinct_best(initial, _POOL)
        self._walkers: dict[int, NDArray[np.bool_] | None] = {}

    def total_share(self) -> float:
        """The polish's work relative to the dynamics'."""
        return sum(self._shares.values())

    def plan(self, block: int, dynamics_work: int) -> PolishPlan:
        """Return the plan for one block of lanes."""
        # A flip waits for memory once the model outgrows the cache. The dynamics fetch ahead.
        effort = dynamics_work / min(1 + self._model.num_variables / 20_000, 6)
        work = {name: int(share * effort) + 1 for name, share in self._shares.items()}
        return PolishPlan(work, self._pool, self._walkers.get(block))

    def learn(self, reports: list[Polished], dynamics_best: Score) -> None:
        """Take each block's report, and the best score that the dynamics have ever reached."""
        found = [found for report in reports for found in report.found]
        self._pool = distinct_best(found + self._pool, _POOL)
        self._walkers = {block: report.walker for block, report in enumerate(reports)}
        earned = [entry for report in reports for entry in report.earned.items()]
        best = min((value for _, value in earned), default=dynamics_best)
        slack = _NEARLY * (dynamics_best[1] - best[1]) if best[0] == dynamics_best[0] else 0
        nearly_best = best[0], best[1] + slack
        winners = {name for name, value in earned if dynamics_best > value <= nearly_best}
        for name, share in self._shares.items():
            share *= _REWARD if name in winners else _PENALTY
            most = 1.0 if name == "blocks" else _MOST_SHARE
            self._shares[name] = min(max(share, _LEAST_SHARE), most)
        if self._model.has_hard and self._pool and self._pool[0].score[0] == 0:
            self._shares.pop("walk", None)  # It sees only the hard clauses, and they now hold.


def polish(
    model: Model,
    families: list[list[Found]],
    plan: PolishPlan,
    rng: np.random.Generator,
    link: Link,
) -> Polished:
    """Polish the `families` of one block: its independent runs first, then any reheated ones."""
    fresh = min((family[0] for family in families), key=by_score)
    found, earned, walker = [fresh], {}, None
    for name, work in plan.work.items():
        if link.over():
            break
        if name == "blocks":
            start = min([fresh, *plan.pool], key=by_score)
            children = _recombine_all(model, families, plan.pool, work, rng, link)
            found += children[:-1]
            best, laboured = children[-1], True
        else:
            start = _start(name, model, families[0][0], found + plan.pool, plan.walker, rng)
            best, last, laboured = _SEARCHES[name](model, start, work, rng, link)
            walker = last if name == "walk" else walker
        link.offer(best.score, best.truth.copy, True)
        found.append(best)
        # The walk leaves its start far behind, so it need not beat it to be of use.
        if laboured and (best.score < start.score or name == "walk"):
            earned[name] = best.score
    if not (model.quadratic or link.over()):
        base, *donors = distinct_best(found + plan.pool[:2] + families[0][:3], 5)
        found.append(cross(model, base, [donor.truth for donor in donors], link))
    return Polished(distinct_best(found[::-1], 3), earned, walker)


def _start(
    name: str,
    model: Model,
    independent: Found,
    known: list[Found],
    walker: NDArray[np.bool_] | None,
    rng: np.random.Generator,
) -> Found:
    """The walk goes on where it stopped. Others start from the best known, or somewhere new."""
    if name == "walk" and walker is not None:
        return Found(score(model.table, walker[None])[0], walker)
    return min(known, key=by_score) if name == "walk" or rng.random() < 0.5 else independent


def _recombine_all(
    model: Model,
    families: list[list[Found]],
    pool: list[Found],
    work: int,
    rng: np.random.Generator,
    link: Link,
) -> list[Found]:
    """Recombine each family, then their children with the pool. The last child is the best."""
    children = []
    for family in families:
        children.append(recombine(model, family[: rng.integers(8, 14)], work // 3, rng, link))
        link.offer(children[-1].score, children[-1].truth.copy, True)
    others = [pool[k] for k in rng.permutation(len(pool))[: rng.integers(3, 10)]]
    parents = distinct_best(children + pool[:1] + others, _POOL)
    return [children[0], recombine(model, parents, work // 3, rng, link)]
