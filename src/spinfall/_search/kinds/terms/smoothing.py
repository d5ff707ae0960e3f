"""Clause weighting that forgets, after PAWS (Thornton et al., 2004). It looks for a model.

Make flips that gain, and now and then one that neither gains nor loses. Otherwise add 1 to the
weight of each false clause. Whenever the raised clauses outnumber the false ones by more than a
slack, take 1 from each. With too little slack the search goes round in circles, and with too much
it never settles. So feedback holds it just above freezing, by how far the assignment drifts.
"""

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
# In f flips, about this many times √f variables should change. The slack adapts by this factor.
_DRIFT, _ADAPTING = 2.2, 1.07


def forget(
    model: BinaryModel, material: Material, work: int, rng: np.random.Generator, link: Link
) -> Gain:
    """Go on where the last search stopped. There are no hard clauses, and all count alike."""
    point, slack = material.memory or (material.best.point, 20 + model.num_variables / 200)
    graph, path = graph_of(model), new_path(model.scored(point), rng)
    clauses, count = new_clauses(graph, path.truth), len(graph.weights)
    gains = new_gains(graph, clauses, np.ones(count))
    state = graph, clauses, gains, path, np.empty(count, np.uint32), np.zeros(1, np.int64)

    def search(chunk: int) -> None:
        nonlocal slack
        before, flips = path.truth.copy(), path.counters[FLIPS]
        _search(*state, round(slack), chunk)
        wanted = _DRIFT * np.sqrt(path.counters[FLIPS] - flips) + 2 * clauses.sizes[0]
        frozen = np.count_nonzero(before != path.truth) < min(wanted, len(before) / 6)
        slack = np.clip(slack * _ADAPTING if frozen else slack / _ADAPTING, 2, count)

    best, last, laboured = follow(model, path, search, work, link)
    return Gain([best], laboured, (last, slack))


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
def _reweigh(
    graph: Graph, clauses: Clauses, gains: Gains, raised: NDArray[np.uint32], size: int, slack: int
) -> tuple[int, int]:
    """The raised clauses are `raised[:size]`. Return their new number, and the work."""
    work = signed(10)
    for term in clauses.false[0, : clauses.sizes[0]]:
        if gains.weights[term] == 1:
            raised[size] = term
            size += 1
        work += 5 + add_weight(graph, clauses, gains, term, 1.0)
    for k in range(size - 1 if size > clauses.sizes[0] + slack else -1, -1, -1):
        work += 5 + add_weight(graph, clauses, gains, raised[k], -1.0)
        if gains.weights[raised[k]] == 1:
            size -= 1
            raised[k] = raised[size]
    return size, work


@kernel
def _search(
    graph: Graph,
    clauses: Clauses,
    gains: Gains,
    path: Path,
    raised: NDArray[np.uint32],
    size: NDArray[np.int64],
    slack: int,
    work: int,
) -> None:
    while work > 0 and clauses.sizes[0] > 0:
        chosen = pick_good(gains, path)
        if chosen < 0 and random_share(path.counters) < _LEVEL_FLIP_ODDS:
            chosen, spent = _pick_level(graph, clauses, gains, path)
            work -= spent
        if chosen < 0:
            size[0], spent = _reweigh(graph, clauses, gains, raised, size[0], slack)
            work -= spent
        else:
            gains.flipped[chosen] = path.counters[FLIPS]
            work -= 30 + flip_clauses(graph, clauses, gains, path, np.uint32(chosen))
