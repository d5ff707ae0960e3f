"""The search itself, in the family of Feasibility Jump, Local-MIP and ViolationLS.

Pick a broken row, or the objective, and its best move. If that is no gain, go on mending the rows
that it hurt, and keep the chain as soon as it gains. A chain that never does is taken back, and
the weights rise: of the broken rows, or of the cost if there are none.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.dice import random_below, random_share, signed
from spinfall._kernels.jit import inline, kernel
from spinfall._kernels.subsets import any_member, clear
from spinfall._search.kinds.constrained.algebra.columns import Columns
from spinfall._search.kinds.constrained.algebra.program import Program
from spinfall._search.kinds.constrained.dynamics.flow import System
from spinfall._search.kinds.constrained.local import position as at
from spinfall._search.kinds.constrained.local.choice import (
    CLOCK,
    FAILURES,
    MOST_CANDIDATES,
    OBJECTIVE,
    Habits,
    best_move,
)
from spinfall._search.kinds.constrained.local.position import (
    Position,
    keep_if_best,
    move,
    position_at,
)
from spinfall._search.link import CHUNK_WORK

# The time that a unit of `Position.numbers[WORK]` takes.
_NANOSECONDS = 1.8
_LONGEST = 128
_HEAVIEST = 1e9


class Style(NamedTuple):
    """How one search behaves.

    Attributes:
        depth: The most moves in a chain.
        sample: The most moves compared.
        patience: The failed chains between two rises of the weights.
        daring: The chance that a failed chain's first move is made all the same.
        tenure: The typical time for which a move may not be taken back.
        bias: What a broken row counts, however slightly it is off.
        forgetting: How much each rise of the weights exceeds the one before.
        greed: The cost's first weight, for a typical move.
    """

    depth: float
    sample: float
    patience: float
    daring: float
    tenure: float
    bias: float
    forgetting: float
    greed: float


class Chain(NamedTuple):
    """Room for the moves of a chain, and the bars that each had before."""

    variables: NDArray[np.int64]
    steps: NDArray[np.float64]
    bars: NDArray[np.int64]


def descend(
    system: System, start: NDArray[Any], style: Style, work: int, rng: np.random.Generator
) -> Iterator[NDArray[np.int64] | None]:
    """Search from `start`. Every few milliseconds yield the best point if it is new, else None."""
    program, columns = system[:2]
    position = position_at(program, columns, system.scales.norms, start, style.bias)
    slopes = abs(position.slopes[position.costly.members[: position.costly.size[0]]])
    unit = float(slopes.mean()) if slopes.any() else system.scales.unit
    position.numbers[at.COST_WEIGHT] = style.greed / unit
    habits = Habits(
        np.zeros((len(start), 2), np.int64),
        np.array([rng.integers(2**62), 1, 0]),
        np.empty(MOST_CANDIDATES + 1, np.int64),
        np.empty(MOST_CANDIDATES + 1),
    )
    chain = Chain(np.empty(_LONGEST, np.int64), np.empty(_LONGEST), np.empty(_LONGEST, np.int64))
    sample = min(max(style.sample, 1), MOST_CANDIDATES // 2)
    style = Style(*map(float, style._replace(depth=max(style.depth, 1), sample=sample)))
    for done in range(0, work, CHUNK_WORK):
        position.numbers[at.WORK] = min(CHUNK_WORK, work - done) / _NANOSECONDS
        improved = _search(program, columns, position, habits, chain, style, unit)
        yield position.best.astype(np.int64) if improved else None


@inline
def _target(position: Position, dice: NDArray[np.int64]) -> int:
    """Return a row to mend or `OBJECTIVE`. The cost is due while it does not beat the best."""
    numbers = position.numbers
    dear = numbers[at.BEST_BROKEN] == 0 and numbers[at.COST] >= numbers[at.BEST_COST]
    if position.broken.size[0] and random_share(dice) >= (0.5 if dear else 0.1):
        return any_member(position.broken, dice)
    if position.charged.size[0] and (not position.costly.size[0] or random_share(dice) < 0.5):
        return any_member(position.charged, dice)
    return signed(OBJECTIVE)


@inline
def _raise_weights(position: Position, style: Style, unit: float) -> None:
    numbers, broken = position.numbers, position.broken
    numbers[at.INCREMENT] *= 1 + style.forgetting
    for place in range(broken.size[0]):
        position.rows[broken.members[place], at.WEIGHT] += numbers[at.INCREMENT]
    if not broken.size[0]:
        numbers[at.COST_WEIGHT] += numbers[at.INCREMENT] * style.greed / unit
    numbers[at.WORK] -= 2 * broken.size[0]
    if numbers[at.INCREMENT] > _HEAVIEST:
        # No weight is forgotten wholly, or its row could be broken for nothing.
        for k in range(len(position.rows)):
            position.rows[k, at.WEIGHT] = max(position.rows[k, at.WEIGHT] / _HEAVIEST, 1e-3)
        numbers[at.COST_WEIGHT] = max(numbers[at.COST_WEIGHT] / _HEAVIEST, 1e-6 / unit)
        numbers[at.INCREMENT] /= _HEAVIEST


@kernel
def _search(
    program: Program,
    columns: Columns,
    position: Position,
    habits: Habits,
    chain: Chain,
    style: Style,
    unit: float,
) -> bool:
    """Spend the position's work. Return whether its best point has changed."""
    numbers, counters, improved = position.numbers, habits.counters, False
    while numbers[at.WORK] > 0:
        numbers[at.WORK] -= 40
        counters[CLOCK] += 1
        clear(position.hurt)
        length, total, gained, k = 0, 0.0, False, _target(position, counters)
        depth, daring = min(int(style.depth), _LONGEST), random_share(counters) < style.daring
        while not gained and length < depth:
            # After a failure, the same row would only give the same best move again.
            narrow = length == 0 and counters[FAILURES] and not daring
            sample = int(style.sample ** random_share(counters) if narrow else style.sample)
            i, step, change = best_move(program, columns, position, habits, k, sample)
            total += change
            gained = total < -1e-9 * numbers[at.INCREMENT]
            if i < 0 or not (gained or length + 1 < depth or (daring and length == 0)):
                break
            move(program, columns, position, i, step)
            back = int(step < 0)
            chain.variables[length], chain.steps[length] = i, step
            chain.bars[length] = habits.barred[i, back]
            wait = 1 + random_below(counters, int(2 * style.tenure) + 1)
            habits.barred[i, back], length = counters[CLOCK] + wait, length + 1
            if keep_if_best(position, 1e-9 * unit):
                gained = improved = True
            if not position.hurt.size[0]:
                break
            k = any_member(position.hurt, counters)
        if gained:
            continue
        for link in range(length - 1, int(daring) - 1, -1):
            i, step = chain.variables[link], chain.steps[link]
            move(program, columns, position, i, -step)
            habits.barred[i, int(step < 0)] = chain.bars[link]
        counters[FAILURES] += 1
        if counters[FAILURES] >= style.patience:
            counters[FAILURES] = 0
            _raise_weights(position, style, unit)
    return improved
