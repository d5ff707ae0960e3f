"""A strategy over clauses as a search of the polish, which goes on from round to round.

A solver cannot be sent to another process, so each process keeps its own. Where a seed must decide
the result, that would make it depend on the workers; there every turn starts afresh.
"""

import math
import threading
import time
import weakref
from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from spinfall._problem.definition import Point
from spinfall._search.cdcl.board import Board
from spinfall._search.cdcl.encoding import Encoding
from spinfall._search.cdcl.formula import Formula, Truth
from spinfall._search.cdcl.oracle import Steps
from spinfall._search.contract import Gain, Material
from spinfall._search.link import Found, Link
from spinfall._threads import fork_safe

Strategy: TypeAlias = Callable[[Board], Steps[None]]

# A turn earns more work by closing this share of the gap from below.
_GOOD_PROGRESS = 0.2
# A fresh start waits until it has been granted this much work for each literal.
_ENTRY_WORK, _DESPERATE = 300, 5


class Encoded(Protocol):
    """A model that these searches can work on."""

    @property
    def encoding(self) -> Encoding | None: ...

    @property
    def step_work(self) -> int: ...

    def scored(self, point: Point) -> Found: ...


class Attempt:
    """One strategy under way. It holds no reference to the encoding, and so ends with it."""

    def __init__(self, strategy: Strategy, board: Board, repeatable: bool) -> None:
        self.board, self.credit = board, 0
        self.steps: Steps[None] | None = strategy(board)
        # The meter can be three times off, so the thread's own time is better where it may decide.
        self.clock: Callable[[], int] = (
            (lambda: board.meter.work) if repeatable else time.thread_time_ns
        )


_IDLE: weakref.WeakKeyDictionary[Encoding, dict[Strategy, list[Attempt]]]
_IDLE, _LOCK = weakref.WeakKeyDictionary(), fork_safe(threading.Lock())


def take_turn(
    strategy: Strategy,
    eager: bool,
    model: Encoded,
    material: Material,
    work: int,
    rng: np.random.Generator,
    link: Link,
) -> Gain:
    """Run a strategy for `work`. Unless it is `eager`, it first saves up for the loading."""
    encoding = model.encoding
    assert encoding is not None
    start, work = material.best, work + (material.memory or 0)
    with _LOCK:
        idle = (
            [] if material.repeatable else _IDLE.setdefault(encoding, {}).setdefault(strategy, [])
        )
        attempt = idle.pop() if idle else None
    if attempt is None:
        if not eager and work < _ENTRY_WORK * encoding.size:
            return Gain([start], False, work)
        if (formula := _build(encoding, link)) is None:
            return Gain([start], False)
        attempt = Attempt(
            strategy,
            Board(formula, encoding.truth(start.point), math.inf, rng),
            material.repeatable,
        )
        # Without a feasible answer nothing else counts, so that first turn is a long one.
        entry = _ENTRY_WORK * encoding.size
        work = max(work, entry * (_DESPERATE if start.score[0] else 1)) + entry // 3
    try:
        return _advance(attempt, encoding, model, start, work, link)
    finally:
        idle.append(attempt)


def end_attempts(model: Encoded, strategy: Strategy) -> None:
    """Free the solvers of a strategy that is no longer needed."""
    assert model.encoding is not None
    with _LOCK:
        _IDLE.get(model.encoding, {}).pop(strategy, None)


def _build(encoding: Encoding, link: Link) -> Formula | None:
    """Return the formula, unless the job must end first."""
    steps = encoding.build()
    try:
        while not link.over():
            next(steps)
    except StopIteration as end:
        formula: Formula = end.value
        return formula
    return None


def _advance(
    attempt: Attempt, encoding: Encoding, model: Encoded, start: Found, work: int, link: Link
) -> Gain:
    board, best = attempt.board, start
    truth = encoding.truth(start.point)
    cost = math.inf if start.score[0] else board.formula.cost(truth)
    if cost < board.cost or board.cost == math.inf:
        board.truth, board.cost = truth, cost
    bound, reported = board.bound, cost
    last = attempt.clock() + attempt.credit + work

    def scored(truth: Truth) -> Found:
        board.meter.work += model.step_work // 2
        return model.scored(encoding.point(truth))

    while attempt.steps and attempt.clock() < last and not link.over():
        if board.closed or next(attempt.steps, True):
            attempt.steps = None
        if board.cost < reported and 20 * model.step_work < work:
            reported, best = board.cost, scored(board.truth)
            link.offer(best.score, best.point.copy, True)
    attempt.credit = min(last - attempt.clock(), 0)
    if board.cost < math.inf:
        best = min(scored(board.truth), start, key=lambda found: found.score)
    gap = min(board.cost, int(board.formula.weights.sum())) - bound
    proven = board.bound if board.bound == math.inf else encoding.bound(int(board.bound))
    nearer = board.bound < math.inf and 0 < gap < (board.bound - bound) * int(1 / _GOOD_PROGRESS)
    return Gain([best], False, None, proven, nearer, attempt.steps is None)
