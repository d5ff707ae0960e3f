"""Where the local search stands, what a move would change, and how it is made."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.dice import signed
from spinfall._kernels.jit import inline, kernel
from spinfall._kernels.subsets import Subset, clear, empty_subset, include
from spinfall._problem.table import HARD_ROW, TOLERANCE
from spinfall._search.kinds.constrained.algebra.columns import Columns
from spinfall._search.kinds.constrained.algebra.program import Program, extended, measure, penalty

# The columns of `Position.rows`, then the places in `Position.numbers`.
ACTIVITY, LOWER, UPPER, WEIGHT, SCALE, FAULT = range(6)
COST, BEST_BROKEN, BEST_COST, COST_WEIGHT, BIAS, INCREMENT, WORK = range(7)


class Position(NamedTuple):
    """A point. The search descends on Σ weight × fault + cost weight × cost.

    A broken hard row's fault is `BIAS` plus its amount times its scale. A soft row's is its cost.

    Attributes:
        slopes: The derivative of the objective without its squares.
        broken, charged: The hard and the soft rows that are off.
        costly: The variables whose move may lower the objective.
        hurt: The hard rows that moves have made worse since it was last cleared.
        moved: The variables that may differ from `best`.
    """

    x: NDArray[np.float64]
    best: NDArray[np.float64]
    slopes: NDArray[np.float64]
    rows: NDArray[np.float64]
    numbers: NDArray[np.float64]
    broken: Subset
    charged: Subset
    costly: Subset
    hurt: Subset
    moved: Subset


def position_at(
    program: Program, columns: Columns, norms: NDArray[np.float64], point: NDArray[Any], bias: float
) -> Position:
    """Return the position at a point, with every weight 1."""
    count, height = len(point), len(norms)
    z, activities = extended(program, point), np.empty(height)
    broken, cost = measure(program, z, activities)
    rows = program.rows
    table = np.column_stack(
        [activities, rows.lower, rows.upper, np.ones(height), 1 / norms, 0 * norms]
    )
    position = Position(
        z[:count].copy(),
        z[:count].copy(),
        program.objective.costs.copy(),
        table,
        np.array([cost, broken, cost, 1, bias, 1, 0]),
        empty_subset(height),
        empty_subset(height),
        empty_subset(count),
        empty_subset(height),
        empty_subset(count),
    )
    _take_stock(program, columns, position)
    return position


@inline
def _hard_fault(position: Position, k: np.uint32, activity: float) -> float:
    amount = max(position.rows[k, LOWER] - activity, activity - position.rows[k, UPPER])
    fault: float = position.numbers[BIAS] + amount * position.rows[k, SCALE]
    return fault if amount > TOLERANCE else 0.0


@inline
def _fault(program: Program, position: Position, k: np.uint32, activity: float) -> float:
    if program.rows.powers[k] == HARD_ROW:
        return _hard_fault(position, k, activity)
    amount = max(position.rows[k, LOWER] - activity, activity - position.rows[k, UPPER])
    return penalty(program.rows.prices[k], program.rows.powers[k], amount)


@inline
def _list_if_costly(program: Program, columns: Columns, position: Position, i: int) -> None:
    curved = (
        columns.couplings.starts[i + 1] > columns.couplings.starts[i] or columns.squares[i] != 0
    )
    x, slope = position.x[i], position.slopes[i]
    include(
        position.costly, i, curved or (slope > 0 and x > 0) or (slope < 0 and x < program.upper[i])
    )


@kernel
def _take_stock(program: Program, columns: Columns, position: Position) -> None:
    for row in range(len(position.rows)):
        k = np.uint32(row)
        position.rows[k, FAULT] = fault = _fault(program, position, k, position.rows[k, ACTIVITY])
        include(
            position.broken if program.rows.powers[k] == HARD_ROW else position.charged,
            k,
            fault > 0,
        )
    starts, places, values = columns.couplings
    for i in range(len(position.x)):
        for e in range(starts[i], starts[i + 1]):
            position.slopes[i] += values[e] * position.x[places[e]]
        _list_if_costly(program, columns, position, i)


@inline
def shift(
    program: Program, columns: Columns, x: NDArray[np.float64], i: int, entry: int, step: float
) -> float:
    """Return how much a step of variable i changes the row of an entry of `columns.other`."""
    (starts, products, weights), factors = columns.members, program.products
    change: float = columns.other.values[entry] * step
    for e in range(np.uint64(starts[entry]), np.uint64(starts[entry + 1])):
        before = after = weights[e]
        p = products[e]
        for f in range(np.uint64(factors.offsets[p]), np.uint64(factors.offsets[p + 1])):
            j = factors.variables[f]
            value = factors.bases[f] + factors.slopes[f] * x[j]
            before, after = before * value, after * (value + (j == i) * step * factors.slopes[f])
        change += after - before
    return change


@inline
def objective_change(columns: Columns, position: Position, i: int, step: float) -> float:
    """Return how much a step changes the objective, without the soft rows."""
    return step * (position.slopes[i] + columns.squares[i] * (2 * position.x[i] + step))  # type: ignore[no-any-return]


@inline
def rise(program: Program, columns: Columns, position: Position, i: int, step: float) -> float:
    """Return how much a step of variable i would raise what the search descends on."""
    rows, plain, other = position.rows, columns.plain, columns.other
    faults, cost = 0.0, objective_change(columns, position, i, step)
    for e in range(np.uint64(plain.starts[i]), np.uint64(plain.starts[i + 1])):
        k = plain.places[e]
        after = _hard_fault(position, k, rows[k, ACTIVITY] + plain.values[e] * step)
        faults += rows[k, WEIGHT] * (after - rows[k, FAULT])
    for entry in range(other.starts[i], other.starts[i + 1]):
        k = other.places[entry]
        activity = rows[k, ACTIVITY] + shift(program, columns, position.x, i, entry, step)
        change = _fault(program, position, k, activity) - rows[k, FAULT]
        if program.rows.powers[k] == HARD_ROW:
            faults += rows[k, WEIGHT] * change
        else:
            cost += change
    position.numbers[WORK] -= _column_work(columns, i)
    return faults + float(position.numbers[COST_WEIGHT] * cost)


@inline
def _column_work(columns: Columns, i: int) -> int:
    first, end = columns.other.starts[i], columns.other.starts[i + 1]
    products = columns.members.starts[end] - columns.members.starts[first]
    plain = columns.plain.starts[i + 1] - columns.plain.starts[i]
    return signed(15 + 2 * plain + 10 * (end - first) + 5 * products)


@inline
def _set_row(position: Position, k: np.uint32, activity: float, fault: float, hard: Any) -> None:
    before = position.rows[k, FAULT]
    position.rows[k, ACTIVITY], position.rows[k, FAULT] = activity, fault
    if fault != before and hard:
        include(position.broken, k, fault > 0)
        include(position.hurt, k, fault > before or (fault > 0 and position.hurt.places[k] >= 0))
    elif fault != before:
        include(position.charged, k, fault > 0)
        position.numbers[COST] += fault - before


@inline
def move(program: Program, columns: Columns, position: Position, i: int, step: float) -> None:
    """Step variable i."""
    rows, plain, other = position.rows, columns.plain, columns.other
    position.numbers[COST] += objective_change(columns, position, i, step)
    for e in range(np.uint64(plain.starts[i]), np.uint64(plain.starts[i + 1])):
        k = plain.places[e]
        activity = rows[k, ACTIVITY] + plain.values[e] * step
        _set_row(position, k, activity, _hard_fault(position, k, activity), np.bool_(True))
    for entry in range(other.starts[i], other.starts[i + 1]):
        k = other.places[entry]
        activity = rows[k, ACTIVITY] + shift(program, columns, position.x, i, entry, step)
        hard = program.rows.powers[k] == HARD_ROW
        _set_row(position, k, activity, _fault(program, position, k, activity), hard)
    starts, places, values = columns.couplings
    for e in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
        position.slopes[places[e]] += values[e] * step
    position.x[i] += step
    _list_if_costly(program, columns, position, i)
    include(position.moved, i, np.bool_(True))
    position.numbers[WORK] -= 2 * _column_work(columns, i) + starts[i + 1] - starts[i]


@inline
def keep_if_best(position: Position, grain: float) -> bool:
    """Remember the point if it breaks fewer rows than the best, or as many and costs less."""
    numbers, broken, moved = position.numbers, position.broken.size[0], position.moved
    if broken > numbers[BEST_BROKEN]:
        return False
    if broken == numbers[BEST_BROKEN] and not numbers[COST] < numbers[BEST_COST] - grain:
        return False
    numbers[BEST_BROKEN], numbers[BEST_COST] = broken, numbers[COST]
    for place in range(moved.size[0]):
        i = moved.members[place]
        position.best[i] = position.x[i]
    clear(moved)
    return True
