"""Decimation: the best of a huge family of cluster flips, in one pass over a sparse graph.

A spin with at most three bonds is minimised out exactly, which leaves bonds among its neighbours.
When there is none, a spin is tied to a neighbour as they stand now, which lowers the degrees around
them. That is done where the bond is strong and the parents agree. The present assignment stays on
offer, so the answer is never worse. On a lattice, flips of every size are weighed at once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.dice import random_below, random_share, signed
from spinfall._kernels.jit import inline, kernel
from spinfall._search.kinds.binary.model import BinaryModel
from spinfall._search.kinds.binary.penalties import NEGATIVE, per_term
from spinfall._search.kinds.quadratic.blocks import disagreements, pairs_of, satisfied_in
from spinfall._search.kinds.quadratic.web import (
    ASLEEP,
    AWAKE,
    DEGREE,
    FAR,
    FIRST,
    NEXT,
    WORK,
    Web,
    attach,
    couple,
    detach,
    new_web,
)
from spinfall._search.link import CHUNK_WORK, Found, Link

# The safest of so many spins is tied. One with more bonds is left, and a core of those stays put.
_RIVALS, _WIDEST, _MOST_DRAWS = 4, 16, 64
# A bond that all parents would have otherwise counts as weaker by so many typical bonds.
_TRUST = 8.0


class Rules(NamedTuple):
    """`order[:left[0]]` are the spins still there. The others follow, the last to go first.

    Spin i stands at `places[i]`. Once gone, it follows the field of `pulls[i]` on `leaders[i]`.
    """

    order: NDArray[np.int32]
    places: NDArray[np.int32]
    left: NDArray[np.int64]
    leaders: NDArray[np.int32]
    pulls: NDArray[np.float64]


def decimate(
    model: BinaryModel, parents: list[Found], rng: np.random.Generator, link: Link
) -> tuple[Found, int]:
    """Return an assignment no worse than the first of at most 63 parents, and the work done."""
    base, count, table = parents[0], model.num_variables, model.table
    pairs = pairs_of(table)
    satisfied = satisfied_in(base, pairs, per_term(table, NEGATIVE))
    web, spins = new_web(count, len(pairs), rng), np.arange(count + 1, dtype=np.int32)
    leaders, pulls = np.zeros((count + 1, 3), np.int32), np.zeros((count + 1, 3))
    rules = Rules(spins[1:].copy(), spins - 1, np.array([count]), leaders, pulls)
    _load(web, pairs, np.where(satisfied, table.costs, -table.costs) / table.costs.mean())
    votes, done = disagreements(parents), False
    while not done and not link.over():
        done = _shrink(web, rules, votes, _TRUST / len(parents), CHUNK_WORK)
    kept = np.ones(count + 1, np.bool_)
    _unwind(rules, web.counters, kept)
    child = model.scored(base.point == kept[1:])
    return child if child.score <= base.score else base, int(web.counters[WORK]) + 40 * len(pairs)


@kernel
def _load(web: Web, pairs: NDArray[np.intp], strengths: NDArray[np.float64]) -> None:
    for bond in range(len(pairs)):
        attach(web, bond, pairs[bond, 0], pairs[bond, 1], strengths[bond])


@inline
def _ones(x: int) -> int:
    x -= x >> 1 & 0x5555555555555555
    x = (x & 0x3333333333333333) + (x >> 2 & 0x3333333333333333)
    return ((x + (x >> 4)) & 0x0F0F0F0F0F0F0F0F) * 0x0101010101010101 >> 56


@inline
def _safest(web: Web, rules: Rules, votes: NDArray[np.int64], trust: float) -> tuple[int, int]:
    """Return a spin and the neighbour to tie it to, or −1 if only a dense core seems to be left."""
    best, chosen, partner, rivals = -np.inf, signed(-1), signed(-1), 0
    for _ in range(_MOST_DRAWS):
        spin = signed(rules.order[random_below(web.counters, rules.left[0])])
        if web.spins[spin, DEGREE] > _WIDEST:
            continue
        end = web.spins[spin, FIRST]
        while end >= 0:
            far = signed(web.ends[end, FAR])
            safety = web.bonds[end >> 1] * (1 + 0.01 * random_share(web.counters))
            safety -= trust * _ones(votes[spin] ^ votes[far])
            if safety > best:
                best, chosen, partner = safety, spin, far
            end = web.ends[end, NEXT]
        web.counters[WORK] += 12 * web.spins[spin, DEGREE]
        rivals += 1
        if rivals == _RIVALS:
            break
    return chosen, partner


@inline
def _retire(rules: Rules, spin: int) -> None:
    rules.left[0] -= 1
    last, place = rules.order[rules.left[0]], rules.places[spin]
    rules.order[place], rules.places[last] = last, place
    rules.order[rules.left[0]] = spin


@kernel
def _shrink(web: Web, rules: Rules, votes: NDArray[np.int64], trust: float, work: int) -> bool:
    """Remove spins until the work is spent. Return whether no more can go."""
    counters, leaders, pulls = web.counters, rules.leaders, rules.pulls
    until = counters[WORK] + work
    while rules.left[0] and counters[WORK] < until:
        if counters[AWAKE]:
            counters[AWAKE] -= 1
            spin, partner = signed(web.awake[counters[AWAKE]]), signed(-1)
            if web.spins[spin, DEGREE] > 3:
                web.spins[spin, ASLEEP] = 1
                continue
        else:
            spin, partner = _safest(web, rules, votes, trust)
            if spin < 0:
                return True
            leaders[spin, 0], pulls[spin, 0], web.spins[spin, ASLEEP] = partner, 1, 0
        _retire(rules, spin)
        counters[WORK] += 50
        for k in range(web.spins[spin, DEGREE]):
            end = web.spins[spin, FIRST]
            far, strength = signed(web.ends[end, FAR]), web.bonds[end >> 1]
            detach(web, end >> 1)
            if partner < 0:
                leaders[spin, k], pulls[spin, k] = far, strength
            else:
                couple(web, partner, far, strength)
        # The best of s (a x + b y + c z) is |a x + b y + c z|: a constant and three bonds.
        for k in range(3 if partner < 0 else 0):
            i, j = (k + 1) % 3, (k + 2) % 3
            a, b, c = pulls[spin, i], pulls[spin, j], abs(pulls[spin, k])
            strength = (max(abs(a + b), c) - max(abs(a - b), c)) / 2
            couple(web, signed(leaders[spin, i]), signed(leaders[spin, j]), strength)
    return bool(rules.left[0] == 0)


@kernel
def _unwind(rules: Rules, dice: NDArray[np.int64], kept: NDArray[np.bool_]) -> None:
    """Say which spins stay as they were. One that is as good either way falls at random."""
    for spin in rules.order[rules.left[0] :]:
        field = 0.0
        for k in range(3):
            field += rules.pulls[spin, k] * (2 * kept[rules.leaders[spin, k]] - 1)
        kept[spin] = field > 0 or (field == 0 and random_share(dice) < 0.5)
