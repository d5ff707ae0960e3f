"""Tabu search and plain descent, for terms of any kind."""

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.dice import random_below, signed
from spinfall._kernels.jit import inline, kernel
from spinfall._search.contract import Gain, Material
from spinfall._search.kinds.binary.graph import Graph, graph_of
from spinfall._search.kinds.binary.model import BinaryModel
from spinfall._search.kinds.binary.path import (
    BEST_COST,
    COST,
    FLIPS,
    Path,
    Stretch,
    follow,
    new_path,
    record_flip,
)
from spinfall._search.link import Found, Link

# Tabu search looks at every variable for each flip. Past this many, descent is used instead.
MOST_VARIABLES = 4000
# A descent may take the work of so many steps, and hardly ends below this share of its start.
_SWEEPS, _WITHIN_REACH = 10, 0.7


def tabu(
    model: BinaryModel, start: Found, work: int, rng: np.random.Generator, link: Link
) -> Stretch:
    """Make the best flip that is not a recent one, again and again. There are no hard clauses."""
    graph, path = graph_of(model), new_path(start, rng)
    count = model.num_variables
    false, gains = np.zeros(len(graph.weights), np.int32), np.zeros(count)
    _tally(graph, path.truth, false, gains)
    tenure = 1 + int(rng.uniform(2, 12) + count * 2 ** rng.uniform(-8, -3))
    tenure = 0 if count > MOST_VARIABLES else min(tenure, max(count // 3, 1))
    state, chosen = (graph, path, false, gains, np.zeros(count, np.int64), tenure), 0

    def search(chunk: int) -> None:
        nonlocal chosen
        chosen = _search(*state, chosen, chunk) if chosen >= 0 else chosen

    return follow(model, path, search, work, link)


def descend(
    model: BinaryModel, material: Material, work: int, rng: np.random.Generator, link: Link
) -> Gain:
    """Take this job's best run to the bottom of its valley, which takes a few sweeps."""
    own = material.found[0]
    if _WITHIN_REACH * own.score[1] <= material.best.score[1]:
        own = tabu(model, own, _SWEEPS * model.step_work, rng, link).best
    return Gain([own], False)


@inline
def _credit(
    graph: Graph,
    truth: NDArray[np.bool_],
    gains: NDArray[np.float64],
    term: np.uint32,
    false: int,
    factor: float,
) -> None:
    """Add `factor` times a term's part in the gains, given how many of its literals are false."""
    first, end = graph.offsets[term], graph.offsets[term + 1]
    weight, true = factor * graph.weights[term], signed(end) - first - false
    if graph.parity or true == 0:
        weight *= 1 - 2 * (false & graph.parity)
        for k in range(first, end):
            gains[np.uint32(graph.codes[k] >> 1)] += weight
    elif true == 1:
        for k in range(first, end):
            variable = np.uint32(graph.codes[k] >> 1)
            gains[variable] -= weight * (truth[variable] != graph.codes[k] & 1)


@kernel
def _tally(
    graph: Graph, truth: NDArray[np.bool_], false: NDArray[np.int32], gains: NDArray[np.float64]
) -> None:
    """Count each term's false literals, and sum how much each flip would lower the cost."""
    for term in range(len(false)):
        for k in range(graph.offsets[term], graph.offsets[term + 1]):
            false[term] += truth[graph.codes[k] >> 1] == graph.codes[k] & 1
        _credit(graph, truth, gains, np.uint32(term), false[term], 1.0)


@kernel
def _search(
    graph: Graph,
    path: Path,
    false: NDArray[np.int32],
    gains: NDArray[np.float64],
    free_at: NDArray[np.int64],
    tenure: int,
    chosen: int,
    work: int,
) -> int:
    """With a tenure of 0, sweep on from `chosen` and make only flips that gain.

    Return the last flip, or −1 if none is left.
    """
    count = len(gains)
    while work > 0:
        now, record = path.counters[FLIPS], path.scores[COST] - path.scores[BEST_COST]
        # The scan starts at a random place, which breaks ties.
        i = signed(random_below(path.counters, count)) if tenure else chosen
        best = -np.inf if tenure else 0.0
        chosen = -1
        for _ in range(count):
            gain = gains[np.uint32(i)]
            if gain > best and (free_at[np.uint32(i)] <= now or gain > record):
                chosen, best = i, gain
                if not tenure:
                    break
            i = i + 1 if i + 1 < count else 0
        if chosen < 0:
            if not tenure:
                break
            chosen = i
        free_at[chosen] = now + 1 + tenure + random_below(path.counters, tenure + 1)
        path.scores[COST] -= gains[chosen]

        # A term leaves the gains before the flip and enters them after. A product of spins only
        # changes its sign, so it does both at once.
        first, split, end = graph.starts[2 * chosen : 2 * chosen + 3]
        if not graph.parity:
            for k in range(first, end):
                _credit(graph, path.truth, gains, graph.terms[k], false[graph.terms[k]], -1.0)
        record_flip(path, np.uint32(chosen))
        for k in range(first, end):
            term = graph.terms[k]
            false[term] += 1 if path.truth[chosen] != (k < split) else -1
            _credit(graph, path.truth, gains, term, false[term], 1.0 + graph.parity)
            work -= signed(graph.offsets[term + 1] - graph.offsets[term])
        work -= 30 + (count if tenure else 0) + (4 if graph.parity else 12) * (end - first)
    return chosen
