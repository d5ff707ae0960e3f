"""Survey propagation with backtracking, for random formulas near the threshold.

After Mézard, Parisi and Zecchina (2002), and Marino, Parisi and Ricci-Tersenghi (2016). A clause
warns a variable if all its other literals are forced to be false. With q the odds of no warning,
and S and O the products of q over a literal's other clauses and over its negation's,

    r = (1 − O) S / ((1 − O) S + O)        the odds that the literal is forced to be false
    q = 1 − Π r                            over the clause's other literals

A growing share of the variables is held: those that are most surely forced, chosen anew after each
sweep. When the warnings die out, what is left is easy for the walk.
"""

import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.jit import kernel
from spinfall._kernels.vector import prefetch
from spinfall._search.kinds.binary.penalties import Penalties
from spinfall._search.kinds.terms.streams import AHEAD, BATCH, Streams, clipped
from spinfall._search.link import Link

_ONE, _TWO, _THREE, _AHEAD = map(np.uint64, (1, 2, 3, AHEAD))
# No warning is quite certain, so that two that conflict divide nothing by zero.
_CERTAIN = np.float32(1 - 1e-4)
# These keep products clear of subnormal numbers, which are slow.
_NEVER, _TINY = np.float32(1e12), np.float32(1e-24)
_SETTLING_SWEEPS, _SAMPLE = 12, 20_000
# The warnings have died out when a free variable's mean odds of being forced are below this.
_QUIET = 0.02


class Beliefs(NamedTuple):
    """For each variable: its odds of being forced, how sure its value is, and that value.

    `values` is ±1 for a variable that is held, and ±2 for one that only leans that way.
    """

    forced: NDArray[np.float32]
    sureness: NDArray[np.float32]
    values: NDArray[np.int8]


def forced_values(
    table: Penalties,
    streams: Streams,
    count: int,
    sweeps: int,
    rng: np.random.Generator,
    link: Link,
    deadline: float = np.inf,
) -> tuple[NDArray[np.int8], int]:
    """Return `Beliefs.values`, and the sweeps made after the warnings had settled.

    Every variable would be held after so many `sweeps`, or by `deadline` if that is sooner.
    """
    flow = rng.random(len(streams.codes) + AHEAD, np.float32)
    flow *= -0.5
    flow += 1
    beliefs = Beliefs(
        np.zeros(count, np.float32), np.zeros(count, np.float32), np.full(count, 2, np.int8)
    )
    sample, longest = slice(None, None, count // _SAMPLE + 1), int(table.segments[:, 0].max())

    def over_batches(first: int, end: int) -> None:
        _gather(streams, flow, beliefs, np.empty(2 * BATCH, np.float32), bar, first, end)

    def over_terms(first: int, end: int) -> None:
        _warn(table, streams, flow, np.empty(longest, np.float32), first, end)

    bar, held, made, began = np.inf, 0.0, -_SETTLING_SWEEPS, time.perf_counter()
    while held < 1 and not link.over():
        link.team.share(over_batches, len(streams.starts) - 1)
        link.team.share(over_terms, len(table.costs))
        made += 1
        if made >= 0:
            free, now = abs(beliefs.values[sample]) == 2, time.perf_counter()
            if beliefs.forced[sample][free].sum() <= _QUIET * np.count_nonzero(free):
                break
            each = (now - began) / (made + _SETTLING_SWEEPS)
            held += max(1 / sweeps, (1 - held) * each / max(deadline - now, each))
            place = max(int((1 - held) * len(free)) - 1, 0)
            bar = float(np.partition(beliefs.sureness[sample], place)[place])
    return beliefs.values, made


@kernel
def _gather(
    streams: Streams,
    flow: NDArray[np.float32],
    beliefs: Beliefs,
    quiet: NDArray[np.float32],
    bar: float,
    first: int,
    end: int,
) -> None:
    """Turn each q into r. A variable is held if it was surer than `bar`."""
    forced, sureness, values = beliefs
    for batch in range(first, end):
        places = range(np.uint64(streams.starts[batch]), np.uint64(streams.starts[batch + 1]))
        for code in range(len(quiet)):
            quiet[code] = 1
        for place in places:
            code = streams.codes[place]
            quiet[code] = max(quiet[code] * flow[place], _TINY)
        for i in range(batch * BATCH, min((batch + 1) * BATCH, len(values))):
            even = np.uint64(2 * (i - batch * BATCH))
            true, false = 1.0 * quiet[even], 1.0 * quiet[even + _ONE]
            scale = 1 / (true + false - true * false)
            up, down = (1 - true) * false * scale, (1 - false) * true * scale
            forced[i] = up + down
            if sureness[i] > bar:
                rising = values[i] > 0
                values[i], sureness[i] = 2 * rising - 1, 1 - (down if rising else up)
                quiet[even], quiet[even + _ONE] = _NEVER * rising, _NEVER * (not rising)
            else:
                values[i], sureness[i] = 4 * (up > down) - 2, abs(up - down)
                # With S = quiet / q, r = 1 / (1 + κ q). Each literal's κ takes its product's place.
                quiet[even] = min(false / ((1 - false) * true + _TINY), _NEVER)
                quiet[even + _ONE] = min(true / ((1 - true) * false + _TINY), _NEVER)
        for place in places:
            flow[place] *= quiet[streams.codes[place]]
        for place in places:
            flow[place] = np.float32(1) / (np.float32(1) + flow[place])


@kernel
def _warn(
    table: Penalties,
    streams: Streams,
    flow: NDArray[np.float32],
    prefixes: NDArray[np.float32],
    first: int,
    end: int,
) -> None:
    """Turn each r into q."""
    places, one = streams.places, np.float32(1)
    for segment in range(len(table.segments)):
        order = table.segments[segment, 0]
        term, stop, k = clipped(table, segment, first, end)
        while order == 3 and term < stop:
            a, b, c = places[k], places[k + _ONE], places[k + _TWO]
            prefetch(flow, a + _AHEAD)
            prefetch(flow, b + _AHEAD)
            prefetch(flow, c + _AHEAD)
            ra, rb, rc = flow[a], flow[b], _CERTAIN * flow[c]
            flow[a], flow[b], flow[c] = one - rb * rc, one - ra * rc, one - _CERTAIN * ra * rb
            term, k = term + _ONE, k + _THREE
        while term < stop:
            product, tiny = _CERTAIN, one / _NEVER
            for j in range(order):
                a = places[k + np.uint64(j)]
                prefetch(flow, a + _AHEAD)
                prefixes[j], product = product, max(product * flow[a], tiny)
            product = one
            for j in range(order - 1, -1, -1):
                a = places[k + np.uint64(j)]
                flow[a], product = one - prefixes[j] * product, max(product * flow[a], tiny)
            term, k = term + _ONE, k + np.uint64(order)
