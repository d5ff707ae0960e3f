"""One model under search, with its sources, and the length of its rounds.

A search has one subsolver for the problem as it was given. It has a second if constraints are
detected in the problem's penalties or clauses.
"""

import math
from typing import NamedTuple

from spinfall._kernels.pool import CompilePool
from spinfall._problem.definition import Point
from spinfall._search.driver.board import Board
from spinfall._search.driver.compilation import Kernels
from spinfall._search.driver.source import Group, Source
from spinfall._search.driver.sources.feedback import FeedbackParameters, FeedbackSource
from spinfall._search.driver.sources.restarts import RestartSource
from spinfall._search.driver.sources.turns import HeuristicSource
from spinfall._search.model import Layout


class SubsolverParameters(NamedTuple):
    """Tuned on generated problems.

    Attributes:
        trailing, favoured: Its weight if the other subsolver has the best answer, and if it is
            expected to win whatever it has found. Otherwise it is 1.
        trial_seconds, trial_share: It does not trail until it has been there for so long, or for
            this fraction of the time limit.
        goes_first: An all-or-nothing heuristic with this share has its turn before the dynamics.
        lengthening: A limit on a round's length is at least this fraction of the time so far.
        alone_seconds, alone_share: The dynamics have so long, or this fraction of the time limit,
            to show that they suffice and no heuristic need be compiled.
    """

    trailing: float = 0.1
    favoured: float = 5.0
    trial_seconds: float = 0.7
    trial_share: float = 0.07
    goes_first: float = 10.0
    lengthening: float = 0.06
    alone_seconds: float = 0.5
    alone_share: float = 0.25


class Subsolver(Group):
    """The dynamics, and the heuristics that apply to the model and are switched on.

    Attributes:
        is_favoured: Whether it is expected to win, whatever it has found so far.
        adopts_others: Whether its heuristics also start from the other subsolver's answers.
    """

    def __init__(
        self,
        layout: Layout,
        board: Board,
        starts: list[Point],
        pool: CompilePool | None,
        parameters: SubsolverParameters,
    ) -> None:
        self.board, self._parameters = board, parameters
        self.is_favoured = self.adopts_others = False
        self._adopted: object = None
        model, monitor, options = board.model, board.monitor, board.monitor.options
        board.goal.smallest_cost = model.smallest_cost
        self._began = monitor.clock.seconds()
        self._heuristics = [
            HeuristicSource(heuristic, share, board)
            for heuristic in layout.heuristics
            if (options.polish or not heuristic.polishes) and heuristic.name not in options.disable
            if (share := heuristic.first_share(model))
        ]
        board.active = frozenset(source.name for source in self._heuristics)
        kind = RestartSource if options.control else FeedbackSource
        self._dynamics = kind(board, starts, FeedbackParameters())
        first = [
            source
            for source in self._heuristics
            if source.heuristic.all_or_nothing and source.own_share >= parameters.goes_first
            if not board.repeatable
        ]
        later = [source for source in self._heuristics if source not in first]
        self._sources: list[Source] = [*first, self._dynamics, *later]
        self._kernels = Kernels(board, [source.heuristic for source in self._heuristics], pool)

    @property
    def sources(self) -> list[Source]:
        """It has none once a model with a goal of its own is solved."""
        board = self.board
        is_solved = board.goal is not board.monitor.goal and board.goal.verdict(board.rank)
        return [] if is_solved else self._sources

    @property
    def seconds(self) -> float:
        """The time since it joined the search."""
        return self.board.monitor.clock.seconds() - self._began

    @property
    def may_succeed_suddenly(self) -> bool:
        """Whether much of its time goes to a heuristic that shows no progress until it succeeds."""
        return bool(self._all_or_nothing(1))

    @property
    def weight(self) -> float:
        parameters, monitor = self._parameters, self.board.monitor
        if self.is_favoured or self.may_succeed_suddenly:
            return parameters.favoured
        trial = min(parameters.trial_seconds, parameters.trial_share * monitor.options.time_limit)
        leads = monitor.incumbent.leader is self.board.postsolver
        return 1.0 if leads or self.seconds < trial else parameters.trailing

    def begin_round(self, shares: float, fraction: float) -> float:
        """A share of 1 earns the time of one run of the dynamics, unless that is too long.

        What the others have earned must not crowd out a heuristic that can show no progress.
        """
        board, shape = self.board, self.board.model.round_shape
        sudden = [source for source in self._all_or_nothing(0) if not source.heuristic.single]
        polish = shares - 1 - sum(source.first_share for source in sudden)
        excess = max(polish / shape.polish_share, 1)
        for source in sudden:
            source.first_share = excess * source.own_share
            polish += source.first_share
        if board.repeatable:  # The dynamics must not depend on the heuristics.
            return self._dynamics.plan_round(math.inf, 1) / excess
        spare = board.monitor.seconds_left() * min(
            fraction * board.workers.cores / (1 + max(polish, 0)), 1
        )
        longest = max(shape.polish_seconds, self._parameters.lengthening * self.seconds)
        return min(self._dynamics.plan_round(spare, excess), longest / max(polish, 1e-3))

    def prepare(self) -> None:
        """Under penalties, runs may agree on a poor solution, so there they never suffice."""
        parameters, monitor = self._parameters, self.board.monitor
        alone = min(parameters.alone_seconds, parameters.alone_share * monitor.options.time_limit)
        self._kernels.update(
            lambda: self.seconds > alone and bool(monitor.detected or not self._dynamics.suffices)
        )
        self._dynamics.ensure_a_start()
        board, best = self.board, monitor.incumbent.best
        is_foreign = monitor.incumbent.leader is not board.postsolver
        if self.adopts_others and is_foreign and best and best is not self._adopted:
            self._adopted = best
            board.add_to_pool([board.postsolver.project(best.point)])

    def collect(self) -> None:
        self.board.collect()

    def close(self) -> None:
        """Let the workers go."""
        self.board.workers.close()
        self.board.model.close()

    def _all_or_nothing(self, least_share: float) -> list[HeuristicSource]:
        return [
            source
            for source in self._heuristics
            if source.heuristic.all_or_nothing
            and source.own_share >= least_share
            and source.is_active()
        ]
