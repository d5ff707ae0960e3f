"""A graph of bonds that can be rewired: each spin has a linked list of the ends that it holds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.jit import inline

# Columns of `Web.ends`, then of `Web.spins`, then places in `Web.counters`, after the dice.
FAR, NEXT, PREVIOUS = range(3)
FIRST, DEGREE, ASLEEP = range(3)
FREE, AWAKE, WORK = range(1, 4)


class Web(NamedTuple):
    """Bond e has the ends 2e and 2e + 1, and a positive one wants its spins alike. −1 ends a list.

    `awake` stacks the spins that have lost a bond. Bonds that are out of use form a list too.
    """

    ends: NDArray[np.int32]
    bonds: NDArray[np.float64]
    spins: NDArray[np.int32]
    awake: NDArray[np.int32]
    counters: NDArray[np.int64]


def new_web(count: int, bonds: int, rng: np.random.Generator) -> Web:
    """Return room for so many bonds among the spins 0 to `count`. All but spin 0 are awake."""
    spins = np.zeros((count + 1, 3), np.int32)
    spins[:, FIRST] = -1
    awake = np.arange(1, count + 1, dtype=np.int32)
    counters = np.array([rng.integers(2**62), -1, count, 0], np.int64)
    return Web(np.empty((2 * bonds, 3), np.int32), np.empty(bonds), spins, awake, counters)


@inline
def attach(web: Web, bond: int, a: int, b: int, strength: float) -> None:
    """Put a bond that is out of use between two spins."""
    ends, spins = web.ends, web.spins
    web.bonds[bond] = strength
    for end in range(2 * bond, 2 * bond + 2):
        first = spins[a, FIRST]
        ends[end, FAR], ends[end, NEXT], ends[end, PREVIOUS] = b, first, -1
        if first >= 0:
            ends[first, PREVIOUS] = end
        spins[a, FIRST] = end
        spins[a, DEGREE] += 1
        a, b = b, a


@inline
def detach(web: Web, bond: int) -> None:
    """Take a bond out of use, and wake its spins."""
    ends, spins, counters = web.ends, web.spins, web.counters
    for end in range(2 * bond, 2 * bond + 2):
        spin, after, before = ends[end ^ 1, FAR], ends[end, NEXT], ends[end, PREVIOUS]
        if after >= 0:
            ends[after, PREVIOUS] = before
        if before >= 0:
            ends[before, NEXT] = after
        else:
            spins[spin, FIRST] = after
        spins[spin, DEGREE] -= 1
        if spins[spin, ASLEEP]:
            spins[spin, ASLEEP], web.awake[counters[AWAKE]] = 0, spin
            counters[AWAKE] += 1
    ends[2 * bond, NEXT], counters[FREE] = counters[FREE], bond


@inline
def couple(web: Web, a: int, b: int, strength: float) -> None:
    """Add to the bond between two spins. If there is none, one must be out of use."""
    if strength == 0 or a == b:
        return
    if web.spins[a, DEGREE] > web.spins[b, DEGREE]:
        a, b = b, a
    web.counters[WORK] += 30 + 2 * web.spins[a, DEGREE]
    end = web.spins[a, FIRST]
    while end >= 0 and web.ends[end, FAR] != b:
        end = web.ends[end, NEXT]
    if end < 0:
        bond = web.counters[FREE]
        web.counters[FREE] = web.ends[2 * bond, NEXT]
        attach(web, bond, a, b, strength)
    else:
        web.bonds[end >> 1] += strength
        if web.bonds[end >> 1] == 0:
            detach(web, end >> 1)
