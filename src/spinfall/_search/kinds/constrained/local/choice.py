"""The best of a sample of the moves that mend a row, or that lower the objective."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.dice import random_below, random_share, signed
from spinfall._kernels.jit import inline
from spinfall._kernels.subsets import any_member
from spinfall._problem.table import TOLERANCE
from spinfall._search.kinds.constrained.algebra.columns import Columns
from spinfall._search.kinds.constrained.algebra.program import Program
from spinfall._search.kinds.constrained.local.position import (
    ACTIVITY,
    LOWER,
    UPPER,
    WORK,
    Position,
    objective_change,
    rise,
    shift,
)

# The row number that stands for the objective.
OBJECTIVE = -1
# Places in `Habits.counters`.
RANDOM, CLOCK, FAILURES = range(3)
MOST_CANDIDATES = 512


class Habits(NamedTuple):
    """`barred[i]` holds the times until which variable i may not fall, and not rise.

    `variables` and `steps` are room for candidates.
    """

    barred: NDArray[np.int64]
    counters: NDArray[np.int64]
    variables: NDArray[np.int64]
    steps: NDArray[np.float64]


@inline
def _offer(
    program: Program, position: Position, habits: Habits, count: int, i: int, step: float
) -> int:
    """Add a move, cut to the variable's range, if it is allowed. Return the new count."""
    step = min(max(step, -position.x[i]), program.upper[i] - position.x[i])
    habits.variables[count], habits.steps[count] = i, step
    return count + (step != 0 and habits.barred[i, int(step > 0)] <= habits.counters[CLOCK])


@inline
def _jump(need: float, slope: float, spare: float) -> float:
    """Return the steps that reach a row's near side, or one fewer if that would overshoot more."""
    steps = max(np.ceil((abs(need) - TOLERANCE) / abs(slope)), 1.0)
    over = steps * abs(slope) - abs(need) - spare
    steps -= steps > 1 and over > abs(need) - (steps - 1) * abs(slope)
    return steps if (need > 0) == (slope > 0) else -steps


@inline
def _menders(program: Program, columns: Columns, position: Position, habits: Habits, k: int) -> int:
    (starts, places, values), row, dice = program.rows.matrix, position.rows[k], habits.counters
    need = min(max(row[ACTIVITY], row[LOWER]), row[UPPER]) - row[ACTIVITY]
    first, end, count, seen = starts[k], starts[k + 1], signed(0), 0
    e, factors = first + signed(random_below(dice, end - first)), program.products
    while seen < end - first and count < MOST_CANDIDATES:
        i, slope = signed(places[e]), values[e]
        e, seen = e + 1 if e + 1 < end else first, seen + 1
        if i >= len(position.x):
            p = i - len(position.x)
            order = factors.offsets[p + 1] - factors.offsets[p]
            i = signed(factors.variables[factors.offsets[p] + random_below(dice, order)])
            entry = columns.other.starts[i]
            while columns.other.places[entry] != k:
                entry += 1
            way = 1.0 if random_share(dice) * program.upper[i] >= position.x[i] else -1.0
            # A product with two factors at 0 has no slope, yet one of them has to move first.
            slope = way * shift(program, columns, position.x, i, entry, way) or way * need
            position.numbers[WORK] -= 40 + entry - columns.other.starts[i]
        if position.x[i] != (program.upper[i] if (need > 0) == (slope > 0) else 0.0):
            step = _jump(need, slope, row[UPPER] - row[LOWER])
            count = _offer(program, position, habits, count, i, step)
    position.numbers[WORK] -= 2 * seen + 6 * count
    return count


@inline
def _savers(
    program: Program, columns: Columns, position: Position, habits: Habits, most: int
) -> int:
    count, costly, plain = signed(0), position.costly, columns.plain
    tries = min(costly.size[0], 2 * most)
    for place in range(tries):
        i = (
            signed(costly.members[place])
            if tries < 2 * most
            else any_member(costly, habits.counters)
        )
        way = 1.0 if objective_change(columns, position, i, 1.0) < 0 else -1.0
        if objective_change(columns, position, i, way) >= 0:
            continue
        # An integer goes as far as its rows allow, or else a random way past them.
        far = room = program.upper[i] - position.x[i] if way > 0 else position.x[i]
        if columns.squares[i] > 0:
            far = min(far, abs(position.slopes[i] / (2 * columns.squares[i]) + position.x[i]) + 0.5)
        for e in range(plain.starts[i], plain.starts[i + (room > 1)]):
            k, slope = plain.places[e], way * plain.values[e]
            gap = position.rows[k, UPPER if slope > 0 else LOWER] - position.rows[k, ACTIVITY]
            far = min(far, gap / slope + TOLERANCE / abs(slope))
        if far < 1 and room > 1:
            far = min((2 * room) ** (2 * random_share(habits.counters) - 0.7), room)
        count = _offer(program, position, habits, count, i, way * max(np.floor(far), 1.0))
    position.numbers[WORK] -= 10 * tries
    return count


@inline
def best_move(
    program: Program, columns: Columns, position: Position, habits: Habits, k: int, sample: int
) -> tuple[int, float, float]:
    """Return the variable (or −1), the step and the rise of the best move for row k."""
    if k == OBJECTIVE:
        count = _savers(program, columns, position, habits, sample)
    else:
        count = _menders(program, columns, position, habits, k)
    chosen, chosen_step, least = signed(-1), 0.0, np.inf
    for left in range(count, max(count - sample, 0), -1):
        place = random_below(habits.counters, left)
        i, step = habits.variables[place], habits.steps[place]
        habits.variables[place], habits.steps[place] = (
            habits.variables[left - 1],
            habits.steps[left - 1],
        )
        change = rise(program, columns, position, i, step)
        if change < least or (
            change == least and _last_moved(habits, i) < _last_moved(habits, chosen)
        ):
            chosen, chosen_step, least = i, step, change
    return chosen, chosen_step, least


@inline
def _last_moved(habits: Habits, i: int) -> int:
    return max(habits.barred[i, 0], habits.barred[i, 1])  # type: ignore[no-any-return]
