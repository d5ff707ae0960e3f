"""The loop of every large neighbourhood search (Shaw, 1998), adaptive as in Hendel's (2022).

Most variables are fixed at the current solution, and a solver gets the rest. Each kind of
neighbourhood is drawn by how often it has gained for its effort, and its size adapts to what the
solver can manage. A subclass names its kinds, and gives them to a tree, the dynamics or HiGHS.
"""

import copy
import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._search.context import Solution
from spinfall._search.heuristic import Heuristic, Report, Turn
from spinfall._search.mip.highs_turns import TurnClock
from spinfall._search.mip.lns.neighbourhoods import (
    Neighbourhood,
    NeighbourhoodKind,
    Surroundings,
    violated_variables,
)
from spinfall._search.mip.model import MipModel
from spinfall._search.tuner import Tuner


class LnsMemory:
    """What the search has learnt.

    Attributes:
        sizes, untried: The size of each kind of neighbourhood, and whether it is yet to be drawn.
        idle, work: The subproblems since the last gain, and the work of the earlier turns.
        allowance: The typical loss that a kick may cause.
        tuner: The settings of the dynamics on subproblems.
    """

    def __init__(self, model: MipModel, kinds: int, size: float) -> None:
        self.sizes = np.full(kinds, size)
        self.untried = np.ones(kinds, np.bool_)
        self.idle = self.work = 0
        self.allowance = model.smallest_cost
        self.tuner = Tuner(model.space, model.centres())
        self._gains, self._efforts = np.ones(kinds), np.ones(kinds)

    def choose(self, rng: np.random.Generator, usable: NDArray[np.bool_]) -> int:
        """Draw one of the `usable` kinds. Even one that never gains keeps some draws."""
        odds = usable * self._gains / self._efforts
        return int(rng.choice(len(odds), p=0.7 * odds / odds.sum() + 0.3 * usable / usable.sum()))

    def learn(self, kind: int, gained: bool, factor: float, effort: float) -> None:
        """Count a try by its effort, and multiply the kind's size by a factor."""
        self.untried[kind] = False
        self._gains[kind] = 0.95 * self._gains[kind] + gained + 0.002
        self._efforts[kind] = 0.95 * self._efforts[kind] + effort
        self.sizes[kind] = min(max(self.sizes[kind] * factor, 1e-6), 1)
        if factor < 1:  # What is too large for one kind is likely to be so for the next.
            self.sizes[self.untried] *= factor


class Step(NamedTuple):
    """What a solver is given."""

    model: MipModel
    turn: Turn
    clock: TurnClock
    memory: LnsMemory
    current: Solution
    neighbourhood: Neighbourhood


class Attempt(NamedTuple):
    """The solution to go on from, and what the subproblem says about its neighbourhood.

    Attributes:
        solved: Whether the solver came to its end, so that a larger one might be managed.
        effort: Its work, relative to a usual subproblem's. With none, nothing is learnt.
        failed: Whether the solver has broken down, which ends the turn.
    """

    solution: Solution
    solved: bool
    effort: float = 1.0
    failed: bool = False


@dataclass(frozen=True)
class NeighbourhoodSearch(Heuristic[MipModel]):
    """A subclass has its own values.

    Attributes:
        first_size, first_free: The fraction of the integers that a neighbourhood frees at first,
            and the most that this may be in number.
        widening, narrowing: The factors on that fraction after a subproblem that was solved with no
            gain, and after one that was not solved.
        longest_detour: After so many subproblems above the best cost, it returns to the best.
    """

    kinds: ClassVar[tuple[NeighbourhoodKind, ...]]

    first_size: float
    widening: float
    narrowing: float
    first_free: float = math.inf
    longest_detour: int = 60

    @abstractmethod
    def start(self, model: MipModel, turn: Turn) -> Solution | None:
        """Return the solution to start from, or None if the turn is too short."""

    @abstractmethod
    def solve(self, step: Step) -> Attempt:
        """Search a neighbourhood, and enter the work on the step's clock."""

    def seeds(self, here: Surroundings) -> NDArray[np.int64]:
        """Return the variables that a neighbourhood of an infeasible centre must include."""
        return violated_variables(here.model.program, here.centre)

    def take_turn(self, model: MipModel, turn: Turn) -> Report | None:
        clock = TurnClock(turn)
        if (start := self.start(model, turn)) is None:
            return None
        size = min(self.first_size, self.first_free / np.count_nonzero(model.program.integer))
        memory = copy.deepcopy(turn.memory) or LnsMemory(model, len(self.kinds), size)
        usable = np.ones(len(self.kinds), np.bool_)
        best = current = start
        detour = 0
        while usable.any() and clock.running:
            kind = memory.choose(turn.rng, usable)
            here = Surroundings(
                model, turn, current.point, np.empty(0, np.int64), memory.sizes[kind]
            )
            if current.score.violations:
                here = here._replace(seeds=self.seeds(here))
            if (neighbourhood := self.kinds[kind](here)) is None:
                usable[kind] = False
                continue
            attempt = self.solve(Step(model, turn, clock, memory, current, neighbourhood))
            self._adapt(
                memory, kind, attempt, model.improves(attempt.solution.score, current.score)
            )
            memory.idle = 0 if attempt.solution.score < best.score else memory.idle + 1
            current, detour = attempt.solution, detour + 1
            if current.score <= best.score:
                best = current = model.caught_up(best, turn.context.offer(current), turn.context)
                detour = 0
            elif detour > self.longest_detour:
                current = best
            if attempt.failed:
                break
        memory.work += clock.spent
        return Report(best, model.improves(best.score, start.score), memory, spent=clock.spent)

    def _adapt(self, memory: LnsMemory, kind: int, attempt: Attempt, gained: bool) -> None:
        if attempt.effort:
            factor = (1 if gained else self.widening) if attempt.solved else self.narrowing
            memory.learn(kind, gained, factor, attempt.effort)
