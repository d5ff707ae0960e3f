"""Clause-weighting search for MaxSAT, in the family of SATLike and NuWLS.

Descend on weights of the search's own. At a local minimum, raise the weights of the false hard
clauses, or of soft ones if there are none, and flip the best variable of a false clause.
"""

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.dice import random_below, signed
from spinfall._kernels.jit import kernel
from spinfall._search.contract import Gain, Material
from spinfall._search.kinds.binary.graph import Graph, graph_of
from spinfall._search.kinds.binary.model import BinaryModel
from spinfall._search.kinds.binary.path import (
    BEST_COST,
    FLIPS,
    Path,
    Stretch,
    follow,
    new_path,
)
from spinfall._search.kinds.terms.clauses import Clauses, new_clauses
from spinfall._search.kinds.terms.gains import (
    Gains,
    add_weights,
    flip_clauses,
    new_gains,
    pick_good,
    prefer,
    raise_all,
)
from spinfall._search.link import CHUNK_WORK, Found, Link

_RANDOM_FLIP_ODDS = 100
# Weights are whole numbers, so gains do not drift. The mean soft clause rises by this much.
_UNIT = 1024
# The first and the last cap on soft weights, and the work for each clause that counts as a stall.
_CAPS, _PATIENCE = (16.0, 1024.0), 60


def weighting(
    model: BinaryModel,
    start: Found,
    work: int,
    rng: np.random.Generator,
    link: Link,
    together: bool,
) -> Stretch:
    """Search from `start`. Soft weights rise all `together`, or only where a clause is false."""
    graph, path = graph_of(model), new_path(start, rng)
    clauses = new_clauses(graph, path.truth)
    raises = _raises(graph)
    # No one balance suits all problems, so each search draws its own.
    hard_raise = float(np.ceil(_UNIT * 2 ** rng.uniform(-1, 4)))
    cap = float(np.ceil(2 ** rng.uniform(1, 9)))
    gains = new_gains(graph, clauses, np.where(graph.hard, hard_raise, raises))
    arguments = graph, clauses, gains, path, raises, hard_raise, cap, together
    return follow(model, path, lambda work: _search(*arguments, work), work, link)


def rising_weights(
    model: BinaryModel, material: Material, work: int, rng: np.random.Generator, link: Link
) -> Gain:
    """One long search over many rounds, for soft clauses, whose cap doubles whenever it stalls.

    A low cap settles soon, but only a high one carries a fault along a long chain of gates.
    """
    graph = graph_of(model)
    raises, patience = _raises(graph), _PATIENCE * len(graph.weights) + CHUNK_WORK
    if (memory := material.memory) is None or memory[2] > _CAPS[1]:
        start = material.best if memory is None or rng.random() < 0.5 else material.families[0][0]
        memory = start.point, raises, _CAPS[0], start.score[1], 0
    point, weights, cap, record, idle = memory
    path = new_path(model.scored(point), rng)
    clauses = new_clauses(graph, path.truth)
    gains = new_gains(graph, clauses, weights)

    def search(chunk: int) -> None:
        nonlocal cap, record, idle
        _search(graph, clauses, gains, path, raises, 0.0, min(cap, _CAPS[1]), False, chunk)
        idle = 0 if path.scores[BEST_COST] < record else idle + chunk
        record = min(record, path.scores[BEST_COST])
        if idle > patience * np.sqrt(cap):
            cap, idle = 2 * cap, 0

    best, last, _ = follow(model, path, search, work, link)
    return Gain([best], best.score < material.best.score, (last, gains.weights, cap, record, idle))


def _raises(graph: Graph) -> NDArray[np.float64]:
    soft = graph.weights[~graph.hard]
    return np.asarray(np.ceil(graph.weights / (soft.mean() if len(soft) else 1) * _UNIT))


@kernel
def _search(
    graph: Graph,
    clauses: Clauses,
    gains: Gains,
    path: Path,
    raises: NDArray[np.float64],
    hard_raise: float,
    cap: float,
    together: bool,
    work: int,
) -> None:
    while work > 0 and clauses.sizes[0] + clauses.sizes[1] > 0:
        chosen = pick_good(gains, path)
        if chosen < 0:
            hard = 1 if clauses.sizes[1] else 0
            if together and not hard:
                add_weights(graph, clauses, gains, raises, 1.0)
                work -= 2 * len(raises)
            else:
                for k in range(clauses.sizes[hard]):
                    term = clauses.false[hard, k]
                    if hard or gains.weights[term] < cap * raises[term]:
                        amount = hard_raise if hard else raises[term]
                        gains.weights[term] += amount
                        work -= raise_all(graph, gains, term, amount)
                work -= 5 * clauses.sizes[hard]
            term = clauses.false[hard, random_below(path.counters, clauses.sizes[hard])]
            first, end = signed(graph.offsets[term]), signed(graph.offsets[term + 1])
            if random_below(path.counters, _RANDOM_FLIP_ODDS) == 0:
                first += signed(random_below(path.counters, end - first))
                end = first + 1
            work -= end - first
            for k in range(first, end):
                chosen = prefer(gains, signed(graph.codes[k] >> 1), chosen)
        gains.flipped[chosen] = path.counters[FLIPS]
        work -= 30 + flip_clauses(graph, clauses, gains, path, np.uint32(chosen))
