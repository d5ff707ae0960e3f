"""Mend one false soft clause at a time, with short calls that start from the present assignment."""

import numpy as np

from spinfall._search.cdcl.board import Board
from spinfall._search.cdcl.oracle import Oracle, Steps

# Each try draws the share of the true soft clauses that it leaves to chance, and its conflicts.
_RELEASED, _CONFLICTS = (0.02, 0.05, 0.1, 0.1, 0.2, 0.5, 1), (50, 150, 600)
# In mean weights: what a try may give up beyond its gain, and the temperature of the walk.
_ALLOWANCE, _HEAT = 2.0, 0.15


def mend(board: Board) -> Steps[None]:
    """Demand a false clause and most true ones. A slightly worse answer may be the next start."""
    soft, rng = board.formula.soft, board.rng
    oracle = Oracle(soft.count, board.meter, loyal=True)
    goals = yield from oracle.load(board.formula)
    total = int(soft.weights.sum())
    weights = len(soft) * (soft.weights / total).astype(np.float64)
    weight_of = dict(zip(goals.tolist(), weights.tolist(), strict=True))
    record, seen = np.inf, None
    while not board.closed:
        if board.cost < record:
            here, cost, record = board.truth, board.cost, board.cost
        if seen is not here:
            seen, holds = here, soft.holds(here)
            oracle.prefer(here)
        target = rng.choice(np.flatnonzero(~holds))
        kept = rng.permutation(goals[holds & (rng.random(len(goals)) > rng.choice(_RELEASED))])
        wanted = [int(goals[target]), *kept.tolist()]
        allowance = weights[target] + _ALLOWANCE
        if (yield from _insist(board, oracle, wanted, weight_of, allowance)):
            truth = oracle.truth()
            rise = board.offer(truth) - cost
            if len(soft) * (rise / total) <= _HEAT * rng.exponential():
                here, cost = truth, cost + rise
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
