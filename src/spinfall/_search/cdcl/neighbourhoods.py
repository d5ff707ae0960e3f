"""Solve a part of the formula again, with the other variables held at the best assignment.

A part grows from a false clause along the consequences of flips: once all the true literals of a
clause are free, its other variables are candidates too. So a gate comes with what it drives.
"""

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.dice import random_below, signed
from spinfall._kernels.jit import kernel
from spinfall._search.cdcl.board import Board
from spinfall._search.cdcl.cores import prove
from spinfall._search.cdcl.formula import Formula, Truth
from spinfall._search.cdcl.oracle import Steps, loading_work

_FIRST_SIZE, _GROWTH = 100, 1.1
# A part gets this much work, and so many times the work of loading it.
_WORK, _LOADINGS = 4_000_000, 3
_WIDEST_WINDOW = 64


def solve_parts(board: Board) -> Steps[None]:
    """Parts grow while they are solved to the end with no gain, and shrink while they are not."""
    soft, size = board.formula.soft, float(_FIRST_SIZE)
    while not board.closed:
        board.meter.work += 10 * len(soft.literals)
        for clause in board.rng.permutation(np.flatnonzero(~soft.holds(board.truth))):
            seeds, cost = soft.literals[soft.offsets[clause] : soft.offsets[clause + 1]], board.cost
            if (board.truth[abs(seeds) - 1] == (seeds > 0)).any():
                continue
            if not (yield from _solve_part(board, abs(seeds), int(size))):
                size = max(size / _GROWTH**2, 4)
            elif board.cost == cost:
                size = min(size * _GROWTH, soft.count)
            yield


def _solve_part(board: Board, seeds: NDArray[np.int32], size: int) -> Steps[bool]:
    """Return whether the part was solved to the end."""
    truth, cost, meter = board.truth.copy(), board.cost, board.meter
    free, part = part_around(board.formula, truth, seeds, size, board.rng)
    meter.work += 200_000 + len(truth) + len(board.formula) // 8
    before = part.cost(truth[free])
    inner = Board(part, truth[free], before, board.rng, meter)
    last = meter.work + _WORK + _LOADINGS * loading_work(part)
    for _ in prove(inner, once=True):
        if meter.work > last:
            break
        yield
    truth[free] = inner.truth
    board.take(truth, cost - before + inner.cost)
    return inner.closed


def part_around(
    formula: Formula, truth: Truth, seeds: NDArray[np.int32], size: int, rng: np.random.Generator
) -> tuple[NDArray[np.int32], Formula]:
    """Return about `size` free variables, and the clauses over them that the others leave open."""
    numbers, queue = np.zeros(formula.count + 1, np.int32), np.empty(formula.count, np.int32)
    queue[: len(seeds)], numbers[seeds] = seeds, -1
    chosen = np.empty(len(formula), np.int32)
    opened, dice = np.zeros(len(formula), np.bool_), rng.integers(2**62, size=1)
    limits = len(seeds), max(size, len(seeds)), int(_WIDEST_WINDOW ** rng.random())
    count, found = _grow(
        formula.offsets, formula.literals, formula.occurrences, truth,
        (numbers, queue, chosen), opened, dice, limits,
    )  # fmt: skip
    free, chosen = queue[:count] - 1, chosen[:found]
    orders = formula.offsets[chosen + 1] - formula.offsets[chosen]
    starts = np.cumsum(orders) - orders
    literals = formula.literals[
        np.repeat(formula.offsets[chosen] - starts, orders) + np.arange(orders.sum())
    ]
    literals = np.maximum(numbers[abs(literals)], 0) * np.sign(literals)
    offsets = np.append(0, np.cumsum(literals != 0)[starts + orders - 1])
    return free, Formula(count, offsets, literals[literals != 0], formula.weights[chosen])


@kernel
def _grow(
    offsets: NDArray[np.int64],
    literals: NDArray[np.int32],
    occurrences: tuple[NDArray[np.int64], NDArray[np.int32]],
    truth: Truth,
    lists: tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.int32]],
    opened: NDArray[np.bool_],
    dice: NDArray[np.int64],
    limits: tuple[int, int, int],
) -> tuple[int, int]:
    """`numbers` is −1 for a candidate, and counts the free variables. Return how many there are,
    and how many clauses they have opened. The next one is among the `window` oldest candidates.
    """
    (starts, clauses), (numbers, queue, chosen), (waiting, size, window) = (
        occurrences,
        lists,
        limits,
    )
    free = found = signed(0)
    while free < min(size, waiting):
        pick = free + signed(random_below(dice, min(waiting - free, window)))
        variable = queue[pick]
        queue[pick], queue[free] = queue[free], variable
        free += 1
        numbers[variable] = free
        for code in len(truth) + variable, len(truth) - variable:
            for clause in clauses[starts[code] : starts[code + 1]]:
                if opened[clause]:
                    continue
                members, held = literals[offsets[clause] : offsets[clause + 1]], False
                for literal in members:
                    if numbers[abs(literal)] <= 0 and truth[abs(literal) - 1] == (literal > 0):
                        held = True
                        break
                if held:
                    continue
                chosen[found], opened[clause] = clause, True
                found += 1
                for literal in members:
                    if not numbers[abs(literal)]:
                        queue[waiting], numbers[abs(literal)] = abs(literal), -1
                        waiting += 1
    return free, found
