"""Mend one false soft clause at a time, with short calls that start from the present assignment."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from spinfall._search.cdcl.board import Board
from spinfall._search.cdcl.formula import Truth
from spinfall._search.cdcl.oracle import Oracle, Steps

# Each try draws the share of the true goals that it leaves to chance, and its conflicts.
_RELEASED, _CONFLICTS = (0, 0, 0.05, 0.05, 0.2, 0.2, 1), (200, 1000)
# This share of the tries also releases every goal that is lighter than the one to be mended.
_RUTHLESS = 0.6
# After this share of the moves, the solver tries every goal as true first.
_HOPEFUL = 0.5
# What a try may give up beyond its gain, and the walk's temperature, in weights of a false goal.
_ALLOWANCE, _HEAT = 2.0, 0.3


def mend(board: Board) -> Steps[None]:
    """Walk over the formula's own soft clauses, from each new best assignment."""
    soft = board.formula.soft
    oracle = Oracle(soft.count, board.meter, loyal=True)
    goals = yield from oracle.load(board.formula)
    while not board.closed:
        yield from walk(board, oracle, board.truth, goals, soft.weights.tolist(), soft.holds)


def walk(
    board: Board,
    oracle: Oracle,
    here: Truth,
    goals: NDArray[np.int64],
    exact_weights: list[int],
    holding: Callable[[Truth], NDArray[np.bool_]],
    work: float = math.inf,
) -> Steps[None]:
    """Demand a false goal and most true ones. A slightly worse answer may be the next start.

    It starts `here`, at the best assignment, and ends when another search finds a better one.
    """
    rng, total, last = board.rng, sum(exact_weights), board.meter.work + work
    weights = np.array([weight / total for weight in exact_weights]) + 1e-300
    weight_of = dict(zip(goals.tolist(), weights.tolist(), strict=True))
    cost, record, seen = board.cost, board.cost, None
    while board.cost >= record and board.meter.work < last and not board.closed:
        if seen is not here:
            seen, holds = here, holding(here)
            false = np.flatnonzero(~holds)
            if not len(false):
                return
            oracle.prefer(here, goals if rng.random() < _HOPEFUL else None)
            unit = np.median(weights[false])
        target = rng.choice(false, p=weights[false] / weights[false].sum())
        keep = holds & (rng.random(len(goals)) > rng.choice(_RELEASED))
        keep &= weights >= weights[target] * (rng.random() < _RUTHLESS)
        wanted = [int(goals[target]), *rng.permutation(goals[keep]).tolist()]
        allowance = weights[target] + _ALLOWANCE * unit
        if (yield from _insist(board, oracle, wanted, weight_of, allowance)):
            truth = oracle.truth(max(len(here), oracle.count))
            found = board.offer(truth[: oracle.count])
            record = min(record, found)
            if (
                found <= cost
                or min(found - cost, total) / total <= _HEAT * unit * rng.exponential()
            ):
                here, cost = truth, found
        yield


def _insist(
    board: Board, oracle: Oracle, wanted: list[int], weight_of: dict[int, float], allowance: float
) -> Steps[bool | None]:
    """Give up a light goal of each core, but never the first, until the rest hold."""
    conflicts = board.rng.choice(_CONFLICTS)
    while (answer := (yield from oracle.solve(wanted, conflicts))) is False:
        core = [g for g in oracle.core() if g != wanted[0] and weight_of[g] <= allowance]
        if not core:
            break
        lost = min(core, key=lambda goal: weight_of[goal] * board.rng.uniform(1, 2))
        allowance -= weight_of[lost]
        wanted.remove(lost)
        yield
    return answer
