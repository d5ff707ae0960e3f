"""Add, drop and swap, for programs that only forbid pairs: independent sets and their kin.

The set is kept more valuable than the best known, and so in conflict. Each step adds the literal
whose conflicts weigh least and drops one end of a conflict, and the conflicts that remain get
heavier. This follows NuMVC (Cai, Su, Luo and Sattar, 2013), with profits. A row that demands
exactly one literal is worth a bonus to each of them.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.dice import random_below, signed
from spinfall._kernels.jit import inline, kernel
from spinfall._kernels.subsets import Subset, any_member, empty_subset, include
from spinfall._problem.sums import starts_of
from spinfall._search.kinds.constrained.algebra.program import (
    Program,
    entries_of,
    owners,
)
from spinfall._search.kinds.constrained.presolve.cliques import at_most_one

_MOST_PAIRS, _MOST_LITERALS = 4e6, 2**20
# An addition looks at this many literals at most.
_WINDOW = 4096
# When the mean weight reaches this many times the literals, all weights shrink to this share.
_HEAVY, _KEPT = 0.5, 0.3
_WOKEN, _TAKEN, _UNIT, _BARRED_AGE = 1, 2, 4, 2**62
# Places in `Pack.counters`, then in `Pack.totals`.
_RANDOM, _CLOCK, _BARRED, _WEIGHT = range(4)
_PROFIT, _RECORD = range(2)


class Conflicts(NamedTuple):
    """A graph on the literals `codes`: 2i for x_i and 2i + 1 for 1 − x_i.

    Attributes:
        starts, neighbours, edges: Each literal's conflicts, and their numbers in `ends`.
        places: Where each conflict stands among those of its two ends.
        scales: Whole numbers in inverse proportion to the profits.
    """

    codes: NDArray[np.int64]
    profits: NDArray[np.float64]
    scales: NDArray[np.int32]
    starts: NDArray[np.int64]
    neighbours: NDArray[np.uint32]
    edges: NDArray[np.uint32]
    ends: NDArray[np.uint32]
    places: NDArray[np.uint32]


class Pack(NamedTuple):
    """A set of literals, and the best one without conflicts.

    Attributes:
        states: For each literal, the weight of its conflicts with the set in multiples of `_UNIT`,
            plus `_TAKEN` if it is in the set, plus `_WOKEN` if a neighbour has moved since it did.
        ages: The time of its last move in bits 20 to 39 and its number below, plus `_BARRED_AGE`
            if it cannot be added.
        weights: For each of a literal's conflicts, in multiples of `_UNIT`.
    """

    best: NDArray[np.bool_]
    states: NDArray[np.int64]
    ages: NDArray[np.int64]
    weights: NDArray[np.int32]
    clashes: Subset
    counters: NDArray[np.int64]
    totals: NDArray[np.float64]


def conflicts_of(program: Program) -> Conflicts | None:
    """Return the graph, if the cost is linear and every row allows at most one of its literals."""
    rows, costs = program.rows, program.objective.costs
    sizes = np.diff(rows.matrix.starts)
    if not program.linear or not 0 < (sizes * sizes).sum() <= _MOST_PAIRS:
        return None
    # Other searches are better at choosing among priced options.
    if costs.any() and 2 * sizes[rows.lower == rows.upper].sum() > len(costs):
        return None
    chosen, starts, members = at_most_one(program)
    codes, members = np.unique(members, return_inverse=True)
    if len(chosen) < len(sizes) or len(codes) > _MOST_LITERALS:
        return None
    opposite = np.flatnonzero(np.diff(codes // 2) == 0)
    duties = np.bincount(members, np.repeat(rows.lower == rows.upper, sizes), len(codes))
    profits = np.where(codes % 2, 1, -1) * costs[codes // 2]
    for side in opposite, opposite + 1:
        duties[side] += 1
        profits[side] /= 2
    profits += duties * (4 * abs(profits).max() or 1)

    packed, entries = entries_of(starts, owners(starts))
    a = np.append(members[owners(packed)], opposite)
    b = np.append(members[entries], opposite + 1)
    useful = profits > 0
    keys = np.sort((a * len(codes) + b)[(a < b) & useful[a] & useful[b]])
    keys = keys[np.diff(keys, prepend=-1) > 0]
    if not len(keys):
        return None
    ends = np.column_stack(np.divmod(keys, len(codes))).astype(np.uint32)
    order = np.argsort(ends.ravel(), kind="stable")
    # A literal that brings nothing has no conflicts, and the scale 0 keeps it out of the set.
    ratios = profits[useful].mean() / np.where(useful, profits, np.inf)
    return Conflicts(
        codes,
        profits,
        np.ceil(np.minimum(16 * ratios, 2**12)).astype(np.int32),
        starts_of(np.bincount(ends.ravel(), minlength=len(codes))),
        ends.ravel()[order ^ 1],
        (order // 2).astype(np.uint32),
        ends,
        np.argsort(order).reshape(-1, 2).astype(np.uint32),
    )


def new_pack(graph: Conflicts, point: NDArray[np.int64], rng: np.random.Generator) -> Pack:
    """Return the set of a point's true literals, as far as they do not conflict."""
    count = len(graph.codes)
    pack = Pack(
        np.zeros(count, np.bool_),
        np.zeros(count, np.int64),
        np.arange(count) + _BARRED_AGE * (graph.scales == 0),
        np.full(len(graph.edges), _UNIT, np.int32),
        empty_subset(len(graph.ends)),
        np.array([rng.integers(2**62), 0, -1, len(graph.ends)]),
        np.array([0.0, -np.inf]),
    )
    _fill(graph, pack, np.flatnonzero(point[graph.codes // 2] != graph.codes % 2))
    return pack


def point_of(graph: Conflicts, pack: Pack, rest: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return the point of the best set. Variables in no row keep their values in `rest`."""
    point = rest.copy()
    point[graph.codes // 2] = graph.codes % 2
    point[graph.codes[pack.best] // 2] = 1 - graph.codes[pack.best] % 2
    return point


@inline
def _toggle(graph: Conflicts, pack: Pack, i: int) -> int:
    """Add or drop a literal, and return the work that it took."""
    states, sign = pack.states, -1 if pack.states[i] & _TAKEN else 1
    pack.ages[i] = (sign > 0) * _BARRED_AGE + ((pack.counters[_CLOCK] & 0xFFFFF) << 20) + i
    pack.totals[_PROFIT] += sign * graph.profits[i]
    for e in range(np.uint64(graph.starts[i]), np.uint64(graph.starts[i + 1])):
        j = graph.neighbours[e]
        states[j] = state = (states[j] + sign * pack.weights[e]) | _WOKEN
        if state & _TAKEN:
            include(pack.clashes, graph.edges[e], sign > 0)
    states[i] = states[i] & -_UNIT | (_TAKEN if sign > 0 else _WOKEN)
    return signed(30 + graph.starts[i + 1] - graph.starts[i])


@kernel
def _fill(graph: Conflicts, pack: Pack, literals: NDArray[np.intp]) -> None:
    for i in literals:
        if pack.states[i] < _UNIT and graph.scales[i]:
            _toggle(graph, pack, i)


@inline
def _burden(graph: Conflicts, pack: Pack, i: Any) -> int:
    """Return a literal's load for its profit."""
    return min(signed(np.int32(pack.states[i] >> 2)) * graph.scales[i], 2**22 - 1)


@inline
def _lightest(graph: Conflicts, pack: Pack) -> int:
    """Return the free literal with the least burden, then the oldest, or −1."""
    size, barred = min(len(pack.ages), _WINDOW), pack.counters[_BARRED]
    first = np.uint64(random_below(pack.counters, len(pack.ages) - size + 1))
    if barred >= 0:
        pack.ages[barred] += _BARRED_AGE
    least = signed(_BARRED_AGE)
    for k in range(np.uint64(size)):
        least = min(least, _burden(graph, pack, first + k) << 40 | pack.ages[first + k])
    if barred >= 0:
        pack.ages[barred] -= _BARRED_AGE
    return least & 0xFFFFF if least < _BARRED_AGE else -1


@inline
def _reweigh(graph: Conflicts, pack: Pack, edge: Any, change: int) -> None:
    for side in range(2):
        pack.weights[graph.places[edge, side]] += _UNIT * change
        if pack.states[graph.ends[edge, side]] & _TAKEN:
            pack.states[graph.ends[edge, 1 - side]] += _UNIT * change
    pack.counters[_WEIGHT] += change


@inline
def _weigh(graph: Conflicts, pack: Pack) -> None:
    for place in range(pack.clashes.size[0]):
        _reweigh(graph, pack, pack.clashes.members[place], signed(1))
    if pack.counters[_WEIGHT] > min(_HEAVY * len(pack.ages) + 10, 1000) * len(graph.ends):
        for edge in range(len(graph.ends)):
            weight = pack.weights[graph.places[edge, 0]] // _UNIT
            _reweigh(graph, pack, edge, max(int(_KEPT * weight), 1) - weight)


@kernel
def pack_more(graph: Conflicts, pack: Pack, work: int) -> bool:
    """Search on. Return whether there is a new best set."""
    totals, improved = pack.totals, False
    while work > 0:
        pack.counters[_CLOCK] += 1
        if not pack.clashes.size[0] and totals[_PROFIT] > totals[_RECORD]:
            totals[_RECORD], improved = totals[_PROFIT] * (1 + 1e-10), True
            for i in range(len(pack.best)):
                pack.best[i] = pack.states[i] & _TAKEN != 0
            work -= len(pack.best)
        chosen = _lightest(graph, pack)
        work -= 40 + min(len(pack.ages), _WINDOW) // 4 + 5 * pack.clashes.size[0]
        pack.counters[_BARRED] = -1
        if chosen >= 0:
            work -= _toggle(graph, pack, chosen)
        while pack.clashes.size[0]:
            edge = any_member(pack.clashes, pack.counters)
            i, j = signed(graph.ends[edge, 0]), signed(graph.ends[edge, 1])
            mine, theirs = _burden(graph, pack, i), _burden(graph, pack, j)
            heavier = mine > theirs or (mine == theirs and pack.ages[i] < pack.ages[j])
            i = i if pack.states[i] & _WOKEN and (heavier or not pack.states[j] & _WOKEN) else j
            if totals[_PROFIT] - graph.profits[i] <= totals[_RECORD]:
                break
            work -= _toggle(graph, pack, i)
            pack.counters[_BARRED] = i
        _weigh(graph, pack)
    return improved
