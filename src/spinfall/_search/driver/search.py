"""The search from beginning to end.

A problem goes one way. It is presolved and laid out as a model, and a loop runs the model's
sources. Each promising solution is postsolved, and then judged on the problem as it was given.
"""

import contextlib
import math
import time
from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple

from spinfall._errors import InputError
from spinfall._highs.process import start_spares
from spinfall._host.deadline import GRACE_SECONDS, OutOfTimeError
from spinfall._host.signals import Interruption
from spinfall._host.terminal import announce_compiling
from spinfall._kernels.jit import compile_timer, interpreting_up_to
from spinfall._kernels.pool import CompilePool
from spinfall._problem.definition import Point
from spinfall._problem.problem import Problem, definition
from spinfall._results.result import Result
from spinfall._search.context import JobContext
from spinfall._search.driver.board import Board
from spinfall._search.driver.clock import SearchClock
from spinfall._search.driver.cold_start import COLD_INTERPRETED_ENTRIES, ColdStart, is_cold_start
from spinfall._search.driver.easy_proof import try_easy_proof
from spinfall._search.driver.goal import Goal
from spinfall._search.driver.incumbent import Postsolver
from spinfall._search.driver.log import SearchLog
from spinfall._search.driver.loops import Loops
from spinfall._search.driver.monitor import Monitor
from spinfall._search.driver.options import Options
from spinfall._search.driver.scheduler import Scheduler, SchedulerParameters
from spinfall._search.driver.sources.exact import ExactGroup
from spinfall._search.driver.subsolver import Subsolver, SubsolverParameters
from spinfall._search.driver.workers import start_workers
from spinfall._search.layout import detect_in, lay_out, lay_out_as_given, start_highs
from spinfall._search.model import DetectedModel, Layout, Precision, Presolving

# A problem that the plain search solves within this time is spared the kernels of a detected model.
_HEAD_START_SECONDS = 0.02
# A SAT solver is likely to lead, so it first gets so many times the time of the preparation.
_SAT_HEAD_START = 20
# The first step of the dynamics cannot be cut short, and takes about this share of the preparation.
_FIRST_STEP = 0.25
# The share of the time that is kept for a bound, after a search whose proofs do not count.
_FOR_THE_BOUND = 0.15


class Environment(NamedTuple):
    """What the searches of one call of `solve` share."""

    clock: SearchClock
    executor: Executor | None
    interruption: Interruption


def search(
    problem: Problem,
    options: Options,
    initial: list[Point],
    callback: Callable[[Result], object] | None,
    environment: Environment,
    log: SearchLog | None = None,
) -> Result:
    """Return the best answer that the options allow, starting from the `initial` points."""
    clock, executor, interruption = environment
    monitor = Monitor(problem, options, clock, interruption, callback, log)
    with compile_timer(clock.exclude), contextlib.ExitStack() as clean_up:
        try:
            _Search(monitor, initial, executor, clean_up).run()
        except OutOfTimeError:
            clock.preparation = clock.preparation or clock.seconds()
        return monitor.finish()


class _Search:
    def __init__(
        self,
        monitor: Monitor,
        initial: list[Point],
        executor: Executor | None,
        clean_up: contextlib.ExitStack,
    ) -> None:
        self._monitor = monitor
        # The dynamics start only from the caller's points, and the heuristics from any answer.
        self._given = self._initial = initial
        self._executor = executor
        self._clean_up = clean_up
        self._scheduler = Scheduler(SchedulerParameters())
        self._loops = clean_up.enter_context(contextlib.closing(Loops(self._scheduler, monitor)))
        self._exact = ExactGroup(monitor)
        self._pool: CompilePool | None = None

    def run(self) -> None:
        monitor, incumbent = self._monitor, self._monitor.incumbent
        monitor.take_starts(self._initial)
        self._exact.enumerate_if_quick()
        if monitor.verdict() == "optimal" and incumbent.ties.enough:
            if monitor.options.explains:
                monitor.detect(lambda: detect_in(monitor.problem))
            return
        if monitor.goal.infeasible and incumbent.best:
            return
        if self._executor is None and is_cold_start(definition(monitor.problem), monitor.options):
            self._search_while_compiling()
            if monitor.halted() and (incumbent.best or monitor.goal.infeasible):
                self._clean_up.enter_context(interpreting_up_to(COLD_INTERPRETED_ENTRIES))
                return
        self._scheduler.add(self._exact)
        self._search(with_highs=True)
        while not monitor.halted():  # HiGHS's presolve is of no more use, or the rows need easing.
            self._initial = [incumbent.best.point] if incumbent.best else []
            self._search(with_highs=False)

    def _search(self, with_highs: bool) -> None:
        """Presolve the problem, and search until the end or until the model is outdated."""
        monitor = self._monitor
        layout, postsolver = self._presolve(with_highs)
        with contextlib.ExitStack() as groups:
            groups.callback(layout.model.close)
            if not layout.is_trusted:
                self._search_for_answers(groups, layout, postsolver)
                return
            if self._is_trivial(layout, postsolver):
                violations, cost = postsolver.rank
                monitor.goal.raise_bound(math.inf if violations else cost, "presolve")
                monitor.poll()
            elif not self._is_settled_at_once(layout, postsolver):
                plain = self._join(
                    groups, layout, postsolver, monitor.goal, monitor.options.threads
                )
                monitor.replicas = plain.board.workers.replicas
                if monitor.detected:
                    self._run(until=lambda: self._head_start_is_over(plain))
                    self._join_detected(groups, monitor.detected, plain)
            self._run(until=monitor.is_outdated)

    def _search_for_answers(
        self, groups: contextlib.ExitStack, layout: Layout, postsolver: Postsolver
    ) -> None:
        """Search a model whose proofs do not count. Leave it once it has one, or near the end."""
        monitor, options = self._monitor, self._monitor.options
        if not self._is_trivial(layout, postsolver):
            goal = Goal(definition(monitor.problem), options.target, options.gap)
            subsolver = self._join(groups, layout, postsolver, goal, options.threads)

            def is_spent() -> bool:
                is_late = monitor.seconds_left() < _FOR_THE_BOUND * options.time_limit
                is_stuck = goal.withheld or goal.needs_tolerance or layout.lost()
                return is_late or is_stuck or not subsolver.sources

            self._run(until=is_spent)

    def _run(self, until: Callable[[], bool]) -> None:
        is_timed = self._monitor.options.rounds is None
        (self._loops.run_timed if is_timed else self._loops.run_repeatable)(until)

    def _search_while_compiling(self) -> None:
        """With `rounds`, what happens to be ready must decide nothing, so it waits for it all."""
        monitor, options, incumbent = self._monitor, self._monitor.options, self._monitor.incumbent
        finite, searches = definition(monitor.problem).is_finite, options.rounds is None
        threads = searches * max(options.threads // 4, 1)
        with_highs = searches and "branch_and_cut" not in options.disable
        announce_compiling(beside_highs=with_highs)
        start_spares(with_highs)
        with contextlib.ExitStack() as groups, interpreting_up_to(COLD_INTERPRETED_ENTRIES):
            with monitor.clock.stopped():
                layout = lay_out_as_given(monitor.problem, "highs" not in options.disable)
                cold = ColdStart(layout.model, finite, options.threads - threads)
                self._pool = pool = cold.pool
                if not searches:
                    self._loops.run_timed(until=lambda: not pool.running)
                    return
                self._join(groups, layout, self._postsolver(layout), monitor.goal, threads)
                self._run(until=lambda: cold.is_over() or (cold.drags_on() and incumbent.feasible))
            self._run(until=cold.is_over)
        if incumbent.best:
            self._initial = [incumbent.best.point, *self._initial]

    def _presolve(self, with_highs: bool) -> tuple[Layout, Postsolver]:
        monitor, options, clock = self._monitor, self._monitor.options, self._monitor.clock
        searched = clock.seconds() - clock.preparation if self._pool or clock.preparation else 0.0
        if uses_highs := "highs" not in options.disable:
            with clock.stopped():
                start_highs(monitor.problem, options.polish * options.threads, monitor.halted)
        with monitor.preparing("presolve"):
            monitor.incumbent.warm_up()
            context = JobContext(
                deadline=time.perf_counter() + monitor.seconds_left(), halted=monitor.halted
            )
            presolving = Presolving(context, traced=bool(self._initial))
            # A method of the paper acts on the problem as it is.
            layout = lay_out(
                monitor.problem,
                reduce=options.control is None,
                uses_highs=uses_highs,
                presolving=presolving if with_highs and not options.optima else None,
                precision=Precision(
                    eased=monitor.goal.needs_tolerance,
                    floats=options.floats,
                    unsafe=options.rounds is None and options.time_limit < math.inf,
                ),
            )
            self._clean_up.callback(layout.close)
            postsolver = self._postsolver(layout)
        monitor.adopt(layout)
        clock.end_preparation(searched)
        self._exact.ties.reduction = layout.reduction
        if _FIRST_STEP * clock.preparation > max(monitor.seconds_left(), 0) + GRACE_SECONDS:
            raise OutOfTimeError
        if self._initial or monitor.goal.infeasible:
            monitor.poll()
        return layout, postsolver

    def _postsolver(self, layout: Layout) -> Postsolver:
        postsolver = self._monitor.incumbent.postsolver(layout)
        postsolver.shortlist([postsolver.project(point) for point in self._initial])
        return postsolver

    def _is_trivial(self, layout: Layout, postsolver: Postsolver) -> bool:
        """Take the solution of a model that presolve has solved, and return whether it is one."""
        if (point := layout.model.trivial_solution()) is not None:
            postsolver.offer(layout.model.scored(point), "presolve")
        return point is not None

    def _is_settled_at_once(self, layout: Layout, postsolver: Postsolver) -> bool:
        """Try for an easy proof, and return whether the search has ended."""
        # An executor's workers could not go on with this process's tree.
        if self._executor is None and not self._monitor.halted():
            try_easy_proof(layout.model, postsolver, self._initial, self._monitor)
        return self._monitor.halted()

    def _join(
        self,
        groups: contextlib.ExitStack,
        layout: Layout,
        postsolver: Postsolver,
        goal: Goal,
        threads: int,
    ) -> Subsolver:
        """Add a subsolver to the schedule, until `groups` is closed."""
        monitor = self._monitor
        with monitor.ledger.timing("presolve", calls=0):
            workers = start_workers(
                monitor.problem, layout.model, monitor.options, threads, self._executor
            )
            board = Board(layout.model, postsolver, goal, workers, monitor)
            subsolver = Subsolver(layout, board, self._given, self._pool, SubsolverParameters())
        self._scheduler.add(subsolver)
        groups.callback(subsolver.close)
        groups.callback(self._scheduler.groups.pop, subsolver)
        groups.push(self._halt_after_error)
        return subsolver

    def _halt_after_error(self, error: type[BaseException] | None, *_: object) -> None:
        if error and error is not OutOfTimeError:
            self._monitor.stop("interrupted")

    def _head_start_is_over(self, plain: Subsolver) -> bool:
        monitor = self._monitor
        if monitor.options.rounds is not None:
            return monitor.rounds > 0
        for_sat = plain.may_succeed_suddenly * _SAT_HEAD_START * monitor.clock.preparation
        return plain.seconds > max(_HEAD_START_SECONDS, for_sat)

    def _join_detected(
        self, groups: contextlib.ExitStack, detected: DetectedModel, plain: Subsolver
    ) -> None:
        """A detected model has a goal of its own, since its proofs say nothing of the problem."""
        monitor, options = self._monitor, self._monitor.options
        # Laying it out takes about as long as preparing the problem did.
        in_time = monitor.seconds_left() > 2 * monitor.clock.preparation and not monitor.halted()
        if detected.lay_out is None or not in_time:
            return
        with contextlib.suppress(InputError):  # A lack of memory for it must not cost the answer.
            with monitor.preparing("detection"):
                layout = detected.lay_out()
            postsolver = self._postsolver(layout)
            if not self._is_trivial(layout, postsolver):
                goal = Goal(detected.parts, None)
                subsolver = self._join(groups, layout, postsolver, goal, options.threads)
                # On hard clauses, multipliers start slowly but end far ahead of clause weights.
                subsolver.is_favoured = detected.equivalent and not options.polish
                # Under a weak penalty, the optimum lies near the detected model's solutions.
                plain.adopts_others = True
