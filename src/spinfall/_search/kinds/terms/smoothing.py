"""Clause weighting that forgets, after PAWS (Thornton et al., 2004). It looks for a model.

Make flips that gain, and now and then one that neither gains nor loses. Otherwise add 1 to the
weight of each false clause. After every few of those steps, take 1 from every raised weight.
One period too many and the search never settles, so the period is learnt as it goes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.dice import random_below, random_share, signed
from spinfall._kernels.jit import inline, kernel
from spinfall._search.contract import Gain, Material
from spinfall._search.kinds.binary.graph import Graph, graph_of
from spinfall._search.kinds.binary.model import BinaryModel
from spinfall._search.kinds.binary.path import FLIPS, Path, follow, new_path
from spinfall._search.kinds.terms.clauses import Clauses, new_clauses
from spinfall._search.kinds.terms.gains import Gains, add_weight, flip_clauses, new_gains, pick_good
from spinfall._search.link import Link

_LEVEL_FLIP_ODDS = 0.15
_PERIODS = 3, 4, 5, 6, 7, 9, 12
# A period is judged after this many chunks, and the best one's neighbours are tried this often.
_EPOCH, _EXPLORING = 4, 0.3


class _Raised(NamedTuple):
    """The raised clauses are `terms[:counts[0]]`. `counts[1]` counts the steps that raised."""

    terms: NDArray[np.uint32]
    counts: NDArray[np.int64]


def forget(
    model: BinaryModel, material: Material, work: int, rng: np.random.Generator, link: Link
) -> Gain:
    """Go on where the last search stopped. There are no hard clauses, and all count alike."""
    point, levels = material.memory or (material.best.point, np.zeros(len(_PERIODS)))
    graph, path, levels = graph_of(model), new_path(model.scored(point), rng), levels.copy()
    clauses, count = new_clauses(graph, path.truth), len(graph.weights)
    gains = new_gains(graph, clauses, np.ones(count))
    state = graph, clauses, gains, path, _Raised(np.empty(count, np.uint32), np.zeros(2, np.int64))
    choice, lows = _choose(levels, rng), []

    def search(chunk: int) -> None:
        nonlocal choice, lows
        lows.append(_search(*state, _PERIODS[choice], chunk))
        if len(lows) == _EPOCH:
            level = 0.01 + np.mean(lows[1:])
            levels[choice] = (levels[choice] + level) / 2 if levels[choice] else level
            choice, lows = _choose(levels, rng), []

    best, last, laboured = follow(model, path, search, work, link)
    return Gain([best], laboured, (last, levels))


def _choose(levels: NDArray[np.float64], rng: np.random.Generator) -> int:
    """`levels` holds how few false clauses each period has lately reached, or 0 if untried."""
    best = int(np.where(levels > 0, levels, np.inf).argmin()) if levels.any() else 2
    step = rng.choice([-1, 1]) if rng.random() < _EXPLORING else 0
    return int(np.clip(best + step, 0, len(levels) - 1))


@inline
def _pick_level(graph: Graph, clauses: Clauses, gains: Gains, path: Path) -> tuple[int, int]:
    """Return a random variable of a false clause that has no gain, or −1, and the work."""
    chosen, seen, work = signed(-1), 0, signed(0)
    for term in clauses.false[0, : clauses.sizes[0]]:
        for k in range(graph.offsets[term], graph.offsets[term + 1]):
            variable = signed(graph.codes[k] >> 1)
            work += 2
            if gains.gains[variable] == 0:
                seen += 1
                chosen = chosen if random_below(path.counters, seen) else variable
    return chosen, work


@inline
def _reweigh(graph: Graph, clauses: Clauses, gains: Gains, raised: _Raised, period: int) -> int:
    """Return the work."""
    size, work = raised.counts[0], signed(0)
    for term in clauses.false[0, : clauses.sizes[0]]:
        if gains.weights[term] == 1:
            raised.terms[size] = term
            size += 1
        work += 5 + add_weight(graph, clauses, gains, term, 1.0)
    raised.counts[1] += 1
    for k in range(size - 1 if raised.counts[1] % period == 0 else -1, -1, -1):
        term = raised.terms[k]
        work += 5 + add_weight(graph, clauses, gains, term, -1.0)
        if gains.weights[term] == 1:
            size -= 1
            raised.terms[k] = raised.terms[size]
    raised.counts[0] = size
    return work


@kernel
def _search(
    graph: Graph,
    clauses: Clauses,
    gains: Gains,
    path: Path,
    raised: _Raised,
    period: int,
    work: int,
) -> int:
    """Return the fewest false clauses on the way."""
    fewest = clauses.sizes[0]
    while work > 0 and clauses.sizes[0] > 0:
        chosen = pick_good(gains, path)
        if chosen < 0 and random_share(path.counters) < _LEVEL_FLIP_ODDS:
            chosen, spent = _pick_level(graph, clauses, gains, path)
            work -= spent
        if chosen < 0:
            work -= 10 + _reweigh(graph, clauses, gains, raised, period)
        else:
            gains.flipped[chosen] = path.counters[FLIPS]
            work -= 30 + flip_clauses(graph, clauses, gains, path, np.uint32(chosen))
            fewest = min(fewest, clauses.sizes[0])
    return int(fewest)
