"""A focused random walk for clauses, after probSAT (Balint and Schöning, 2012).

Pick a false clause, and flip one of its variables with odds that fall with the number of clauses
that the flip would break. Where there are hard clauses, only they steer the walk.
"""

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.dice import random_below, random_bits
from spinfall._kernels.jit import kernel
from spinfall._search.contract import Gain, Material
from spinfall._search.kinds.binary.graph import Graph, graph_of
from spinfall._search.kinds.binary.model import BinaryModel
from spinfall._search.kinds.binary.path import (
    BROKEN,
    COST,
    Path,
    Stretch,
    follow,
    new_path,
    record_flip,
)
from spinfall._search.kinds.terms.clauses import (
    SOLE,
    TRUE_LITERALS,
    Clauses,
    list_false,
    new_clauses,
    unlist_false,
)
from spinfall._search.link import Found, Link

_MOST_BREAKS = 63
# The odds are raised to a power that grows along the walk. probSAT's own (1) are best for finding
# a model in the end, but hover far above it until then.
_SHARPNESS = 1.03, 1.24


def walk_on(
    model: BinaryModel, material: Material, work: int, rng: np.random.Generator, link: Link
) -> Gain:
    """Go on where the last walk stopped, or else from the best known."""
    start = material.best
    if material.memory is not None:
        start = model.scored(material.memory)
    best, last, laboured = walk(model, start, work, rng, link)
    # The walk leaves its start far behind, so it need not beat it to be of use.
    return Gain([best], laboured, last)


def walk(
    model: BinaryModel, start: Found, work: int, rng: np.random.Generator, link: Link
) -> Stretch:
    """Walk from `start`."""
    graph, path = graph_of(model), new_path(start, rng)
    clauses = new_clauses(graph, path.truth)
    steering = np.uint32(model.table.has_hard)
    critical = (clauses.state[:, TRUE_LITERALS] == 1) & (graph.hard == steering)
    breaks = np.bincount(clauses.state[critical, SOLE], minlength=model.num_variables)
    state = graph, clauses, path, breaks.astype(np.uint32)
    odds, done = _odds(len(graph.codes) / len(graph.weights)), 0

    def search(chunk: int) -> None:
        nonlocal done
        sharpness = np.interp((done + chunk / 2) / work, [0, 1], _SHARPNESS)
        _walk(*state, np.maximum(odds**sharpness, 1e-30).astype(np.float32), steering, chunk)
        done += chunk

    return follow(model, path, search, work, link)


def _odds(order: float) -> NDArray[np.float64]:
    """The odds by number of breaks, with probSAT's constants for each length of clause."""
    breaks = np.arange(_MOST_BREAKS + 1, dtype=np.float64)
    if order < 3.5:
        return (0.9 + breaks) ** -2.06
    return float(np.interp(order, [4, 5, 6, 7], [2.85, 3.7, 5.1, 5.4])) ** -breaks


@kernel
def _walk(
    graph: Graph,
    clauses: Clauses,
    path: Path,
    breaks: NDArray[np.uint32],
    odds: NDArray[np.float32],
    steering: np.uint32,
    work: int,
) -> None:
    offsets, codes, starts, terms = graph.offsets, graph.codes, graph.starts, graph.terms
    state = clauses.state
    while work > 0 and clauses.sizes[steering] > 0:
        clause = clauses.false[steering, random_below(path.counters, clauses.sizes[steering])]
        first, end = offsets[clause], offsets[clause + 1]
        total = np.float32(0)
        for k in range(first, end):
            total += odds[min(breaks[codes[k] >> 1], _MOST_BREAKS)]
        total *= np.float32(random_bits(path.counters)) * np.float32(2.0**-32)
        chosen = first
        for k in range(first, np.uint32(end - 1)):
            total -= odds[min(breaks[codes[k] >> 1], _MOST_BREAKS)]
            chosen = np.uint32(chosen + (total > 0))
        rising = codes[chosen]
        falling, variable = np.uint32(rising ^ 1), np.uint32(rising >> 1)

        # Counts change by 0 or 1 without a branch, which the processor could not predict.
        made = 0
        for k in range(starts[rising], starts[rising + 1]):
            term = terms[k]
            count, sole, hard = state[term, TRUE_LITERALS], state[term, SOLE], graph.hard[term]
            state[term, TRUE_LITERALS], state[term, SOLE] = count + 1, sole ^ variable
            lost = (count == 1) & (hard == steering)
            breaks[np.uint32(sole * lost)] -= lost
            if count == 0:
                unlist_false(clauses, term, np.uint32(hard))
                path.scores[COST] -= graph.weights[term]
                made += hard == steering
        for k in range(starts[falling], starts[falling + 1]):
            term = terms[k]
            count, sole = state[term, TRUE_LITERALS] - 1, state[term, SOLE] ^ variable
            state[term, TRUE_LITERALS], state[term, SOLE] = count, sole
            gained = (count == 1) & (graph.hard[term] == steering)
            breaks[np.uint32(sole * gained)] += gained
            if count == 0:
                list_false(clauses, term, np.uint32(graph.hard[term]))
                path.scores[COST] += graph.weights[term]
        breaks[variable] = made
        path.scores[BROKEN] = clauses.sizes[1]
        record_flip(path, variable)
        work -= 30 + 4 * (end - first) + 5 * (starts[2 * variable + 2] - starts[2 * variable])
