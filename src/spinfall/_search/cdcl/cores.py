"""Bounds from cores, by the OLL algorithm (Andres et al., 2012; Morgado et al., 2014).

A core is a set of goals that cannot all hold. With w its least weight, the bound rises by w, each
of its goals gets w lighter, and a new goal of weight w asks that at most one of them fails. If that
goal is in a later core, "at most two" follows it. When all goals hold, the answer is optimal.

Heavy goals come first, and new goals wait until the old ones hold together. Each time they do, the
solver's assignment is an answer. Where a call is too hard, mending takes turns with it.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinfall._search.cdcl.board import Board
from spinfall._search.cdcl.formula import Truth
from spinfall._search.cdcl.mending import walk
from spinfall._search.cdcl.oracle import Oracle, Steps, as_literals

# The conflicts after which a call first starts again from the best known values.
_CONFLICTS = 1000
# Such a call is followed by so many times its work in mending.
_MENDING = 2
# The conflicts for each try at dropping a goal from a core, and the most tries.
_SHRINKING_CONFLICTS, _SHRINKING_TRIES = 200, 60


def prove(board: Board, once: bool = False) -> Steps[None]:
    """Raise the bound until it meets the cost or, with `once`, a call runs out of conflicts."""
    yield from _close_gap(board, once)


def list_optima(board: Board, take: Callable[[Truth], None], count: int) -> Steps[None]:
    """Hand over every optimal assignment that differs in the first `count` variables."""
    oracle, goals = yield from _close_gap(board, False)
    goals.count_failures()
    goals.harden(0)
    while (yield from oracle.solve([])):
        take(truth := oracle.truth())
        oracle.add([as_literals(~truth[:count])])
        yield


def _close_gap(board: Board, once: bool) -> Steps[tuple[Oracle, "_Goals"]]:
    oracle = Oracle(board.formula.count, board.meter, loyal=True)
    literals = yield from oracle.load(board.formula)
    seen = None
    goals, order = _Goals(oracle), board.rng.permutation(len(literals))
    for goal, weight in zip(
        literals[order].tolist(), board.formula.soft.weights[order].tolist(), strict=True
    ):
        goals.weights[goal] = goals.weights.get(goal, 0) + weight
    level, conflicts = goals.next_level(math.inf), _CONFLICTS
    while not board.closed:
        if seen is not board.truth:
            oracle.prefer(seen := board.truth, literals)
        began = board.meter.work
        answer = yield from oracle.solve(goals.above(level), conflicts)
        if answer is None:
            if once:
                break
            conflicts, seen = conflicts + conflicts // 2, None
            yield from _mend(board, oracle, goals, _MENDING * (board.meter.work - began))
        elif answer:
            board.offer(oracle.truth())
            goals.harden(board.cost - goals.bound)
            if not goals.count_failures():
                level = goals.next_level(level)
        elif core := oracle.core():
            goals.relax((yield from _shrunk(oracle, core, goals.weights)))
        else:
            goals.bound = board.cost
        board.bound = max(board.bound, goals.bound)
        yield
    return oracle, goals


def _mend(board: Board, oracle: Oracle, goals: "_Goals", work: float) -> Steps[None]:
    """Mend the present goals. They leave out the costs that cannot be avoided, and allow more."""
    goals.count_failures()
    goals.harden(board.cost - goals.bound)
    literals = np.array(list(goals.weights), np.int64)
    oracle.prefer(board.truth, literals)
    if board.cost < math.inf and (yield from oracle.solve(as_literals(board.truth), _CONFLICTS)):
        here, weights = oracle.truth(oracle.top), list(goals.weights.values())

        def holding(truth: Truth) -> NDArray[np.bool_]:
            return np.asarray(truth[abs(literals) - 1] == (literals > 0))

        yield from walk(board, oracle, here, literals, weights, holding, work)


def _shrunk(oracle: Oracle, core: list[int], weights: dict[int, int]) -> Steps[list[int]]:
    """Drop the goals that a short call shows to be needless, the lightest first."""
    open_ = sorted(core, key=weights.__getitem__, reverse=True)
    needed: list[int] = []
    for _ in range(_SHRINKING_TRIES):
        if not open_ or len(open_) + len(needed) == 1:
            break
        goal = open_.pop()
        if (yield from oracle.solve(needed + open_, _SHRINKING_CONFLICTS)) is False:
            kept = set(oracle.core())
            open_ = [other for other in open_ if other in kept]
        else:
            needed.append(goal)
        yield
    return needed + open_ or core


class _Goals:
    """Every assignment costs `bound`, plus the weights of the goals that fail, waiting ones too."""

    def __init__(self, oracle: Oracle) -> None:
        self.weights: dict[int, int] = {}
        self.bound: float = 0
        self._oracle = oracle
        self._waiting: list[tuple[list[int], int]] = []
        # For a goal "at most k of a core fail": the core's counter, and k.
        self._counts: dict[int, tuple[Any, int]] = {}

    def above(self, level: float) -> list[int]:
        """Return the goals that weigh at least this."""
        self._oracle.meter.work += 40 * len(self.weights)
        return [goal for goal, weight in self.weights.items() if weight >= level]

    def next_level(self, level: float) -> float:
        """Return a level that takes in the heaviest goals below this one."""
        return (
            max((weight for weight in self.weights.values() if weight < level), default=0) // 2 + 1
        )

    def relax(self, core: list[int]) -> None:
        """Move a core's least weight into the bound."""
        least = min(self.weights[goal] for goal in core)
        self.bound += least
        for goal in core:
            self.weights[goal] -= least
            if not self.weights[goal]:
                del self.weights[goal]
        if len(core) == 1:
            self._oracle.add([[-core[0]]])
        self._waiting.append((core, least))

    def count_failures(self) -> bool:
        """Make the goals that are waiting. Return whether there were any."""
        from pysat.card import ITotalizer

        waiting, self._waiting = self._waiting, []
        for core, weight in waiting:
            for counter, most in filter(None, map(self._counts.get, core)):
                self._allow(counter, most + 1, weight)
            if len(core) > 1:
                counter = ITotalizer([-goal for goal in core], 1, self._oracle.top)
                self._oracle.top = counter.top_id
                self._oracle.add(counter.cnf.clauses)
                self._allow(counter, 1, weight)
        return bool(waiting)

    def harden(self, gap: float) -> None:
        """Demand the goals without which an assignment would be worse than the best."""
        for goal in [goal for goal, weight in self.weights.items() if weight > gap]:
            self._oracle.add([[goal]])
            del self.weights[goal]

    def _allow(self, counter: Any, most: int, weight: int) -> None:
        if most >= len(counter.lits):
            return
        if most > counter.ubound:
            counter.increase(most, self._oracle.top)
            self._oracle.top = max(self._oracle.top, counter.top_id)
            self._oracle.add(counter.cnf.clauses[len(counter.cnf.clauses) - counter.nof_new :])
        goal = -counter.rhs[most]
        self.weights[goal] = self.weights.get(goal, 0) + weight
        self._counts[goal] = counter, most
