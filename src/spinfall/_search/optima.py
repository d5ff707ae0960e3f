"""More answers as good as the best, beside those that the rounds happen on.

Three sources take turns. Spins that were eliminated get random values wherever both are as good.
Single steps that change nothing lead to the ties that other reductions removed. And where the
problem makes a small formula, a solver lists all its optima, and can say that none is left.
"""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.jit import compile_timer
from spinfall._problem.definition import Definition, Point
from spinfall._problem.problem import definition
from spinfall._problem.terms import Terms
from spinfall._search.cdcl.board import Board
from spinfall._search.cdcl.cores import list_optima
from spinfall._search.cdcl.encoding import Encoding
from spinfall._search.cdcl.formula import Truth
from spinfall._search.monitor import Monitor
from spinfall._search.reduce import Reduction

# The share of the time, relative to the rounds', before and once the best is good enough.
_SEARCHING, _COLLECTING, _SHORTEST_SECONDS = 0.15, 1.0, 0.005
# With `rounds`, the steps in each turn.
_STEPS = 300


class TieSearch:
    """Works between rounds, on the caller's thread, if `optima` were asked for."""

    def __init__(
        self,
        reduction: Reduction,
        encode: Callable[[Definition], Encoding | None],
        monitor: Monitor,
    ) -> None:
        self._monitor, self._parts = monitor, definition(monitor.problem)
        self._ties, self._rng = monitor.incumbent.ties, np.random.default_rng(monitor.options.seed)
        self._listing = self._list_all(encode)
        # The time or steps that each source has had.
        self._sources = dict.fromkeys(
            [self._scatter(reduction), self._step_aside(), self._listing], 0.0
        )
        self._rested = monitor.clock.seconds()

    def take_turn(self) -> None:
        """Give each source the same time or, with `rounds`, the same number of steps."""
        monitor, clock = self._monitor, self._monitor.clock
        timed, share = (
            monitor.options.rounds is None,
            _COLLECTING if monitor.verdict() else _SEARCHING,
        )
        last = clock.seconds() + max(share * (clock.seconds() - self._rested), _SHORTEST_SECONDS)
        with compile_timer(clock.exclude):
            for _ in itertools.count() if timed else range(_STEPS):
                late = (
                    monitor.halted()
                    or monitor.seconds_left() < 0
                    or (timed and clock.seconds() > last)
                )
                if late or not self._ties.held or (self._ties.enough and monitor.verdict()):
                    break
                # With enough answers, only the proof that they are the best is still wanted.
                useful = [self._listing] if self._ties.enough else self._sources
                source, began = min(useful, key=self._sources.__getitem__), clock.seconds()
                if self._sources[source] == math.inf:
                    break
                ended = next(source, True)
                self._sources[source] += (
                    math.inf if ended else clock.seconds() - began if timed else 1
                )
        self._rested = clock.seconds()

    def _known(self) -> Iterator[Point]:
        """Yield the ties that are held, again and again."""
        while True:
            yield from [answer.point for answer in self._ties.held.values()]

    def _scatter(self, reduction: Reduction) -> Iterator[None]:
        for point in self._known() if reduction.has_ties else ():
            self._monitor.incumbent.take_tie(reduction.scatter(reduction.project(point), self._rng))
            yield None

    def _step_aside(self) -> Iterator[None]:
        parts, seen = self._parts, set()
        lower, upper, _ = parts.ranges()
        for point in self._known():
            if point.tobytes() not in seen:
                seen.add(point.tobytes())
                level = len(point) if parts.constrained else _level_flips(parts.terms, point)
                for i in self._rng.permutation(level).tolist():
                    step = 1 + int(parts.domains.spin[i]) if parts.domains else 0
                    for value in (point[i] - step, point[i] + step) if step else [not point[i]]:
                        if not step or lower[i] <= value <= upper[i]:
                            self._monitor.incumbent.take_tie(
                                np.where(np.arange(len(point)) == i, value, point)
                            )
                    yield None
            yield None

    def _list_all(self, encode: Callable[[Definition], Encoding | None]) -> Iterator[None]:
        if not self._monitor.options.polish or (encoding := encode(self._parts)) is None:
            return
        incumbent, count = self._monitor.incumbent, len(self._parts.labels)
        formula, start = (yield from encoding.build()), next(self._known())
        board, sound = Board(formula, start, formula.cost(start), self._rng), True
        listed = 0

        def take(truth: Truth) -> None:
            nonlocal sound, listed
            listed += 1
            rank = incumbent.take(truth[:count], True).rank
            # Rows with fractions are eased a little, so their formula may have a false optimum.
            if sound := sound and not rank.broken:
                self._monitor.goal.raise_bound(rank.cost)

        yield from list_optima(board, take, count)
        self._ties.complete = sound and listed <= self._ties.wanted


def _level_flips(terms: Terms, truth: Point) -> NDArray[np.intp]:
    """Return the variables whose flip seems to leave the cost as it is."""
    variables, owners = abs(terms.literals) - 1, np.repeat(np.arange(len(terms)), terms.orders)
    marked, sizes = terms.marked(truth), terms.weights.astype(np.float64)[owners]
    if terms.over_spins:
        changes = np.where(marked, -1, 1)[owners]
    else:
        against = (truth[variables] == (terms.literals > 0)) == (terms.kind == "clause")
        changes = (
            against * (np.bincount(owners, against, len(terms)) == 1)[owners] - 1 * marked[owners]
        )
    change, size, broken = (
        np.bincount(variables, values, len(truth))
        for values in (changes * sizes, abs(sizes), changes * terms.hard[owners])
    )
    return np.flatnonzero((abs(change) <= 1e-12 * size) & (broken == 0))
