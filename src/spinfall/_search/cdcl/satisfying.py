"""A first feasible answer, or the proof that there is none."""

import math

from spinfall._search.cdcl.board import Board
from spinfall._search.cdcl.oracle import Oracle, Steps

# The conflicts before the solver first turns back to the best known values. They then double.
_FIRST_CONFLICTS = 2000


def satisfy(board: Board) -> Steps[None]:
    """Satisfy the hard clauses or, if there are none, all clauses. Start from the best known."""
    formula = board.formula
    oracle, has_hard = Oracle(formula.count, board.meter), formula.hard.any()
    yield from oracle.demand(formula.select(formula.hard) if has_hard else formula)
    answer, conflicts = None, _FIRST_CONFLICTS
    while answer is None:
        oracle.prefer(board.truth)
        answer, conflicts = (yield from oracle.solve([], conflicts)), 2 * conflicts
    if answer:
        board.offer(oracle.truth())
    else:
        board.bound = math.inf if has_hard else int(formula.weights.min())
