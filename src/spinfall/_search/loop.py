"""The search: rounds of jobs until there is a reason to stop."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Executor

from spinfall._kernels.jit import compile_timer
from spinfall._problem.definition import Point
from spinfall._problem.problem import Problem, definition
from spinfall._results.result import Result
from spinfall._search.clock import Clock
from spinfall._search.contract import Model
from spinfall._search.goal import Goal
from spinfall._search.incumbent import Incumbent
from spinfall._search.kinds import lay_out
from spinfall._search.link import Found
from spinfall._search.monitor import Monitor
from spinfall._search.options import Options
from spinfall._search.planner import Planner
from spinfall._search.restarts import time_unit
from spinfall._search.rounds import compile_kernels, play
from spinfall._search.workers import hire
from spinfall._signals import Interruption


def search(
    problem: Problem,
    options: Options,
    initial: list[Point],
    callback: Callable[[Result], object] | None,
    executor: Executor | None,
    interruption: Interruption,
) -> Result:
    """Prepare, search, and return the best answer."""
    clock, parts = Clock(), definition(problem)
    with compile_timer(clock.exclude):
        # A method of the paper acts on the problem as it is.
        layout = lay_out(problem, reduce=options.control is None)
        goal = Goal(parts, layout.model, options.target)
        incumbent = Incumbent(parts, layout, options.samples, clock)
        incumbent.rehearse()
        starts = incumbent.start_from(initial)
    clock.end_preparation()
    monitor = Monitor(problem, options, clock, goal, incumbent, callback, interruption)
    if starts or goal.infeasible:
        monitor.poll()
    _settle(layout.model, monitor)
    if not monitor.halted():
        _run_rounds(layout.model, starts, executor, monitor)
    return monitor.finish()


def _settle(model: Model, monitor: Monitor) -> None:
    """End a search that has nothing to look for."""
    if (point := model.settled()) is not None:
        with compile_timer(monitor.clock.exclude):
            monitor.incumbent.offer(model.scored(point), False)
        assert monitor.incumbent.best is not None
        broken, cost = monitor.incumbent.best.rank
        monitor.goal.raise_bound(math.inf if broken else cost)
        monitor.stop("optimal")


def _run_rounds(
    model: Model, starts: list[Found], executor: Executor | None, monitor: Monitor
) -> None:
    problem, options = monitor.problem, monitor.options
    workers, blocks, monitor.replicas = hire(problem, model, options, executor)
    planner = Planner(model, options, blocks, starts, time_unit(problem) if options.control else 1)
    try:
        compile_kernels(workers, monitor)
        while not monitor.halted():
            began = time.perf_counter()
            jobs = planner.plan(monitor.seconds_left())
            if outcomes := play(jobs, workers, monitor, monitor.goal.score()):
                planner.learn(outcomes, time.perf_counter() - began)
                monitor.count_round()
            monitor.poll()
    finally:
        monitor.stop("interrupted")  # After an error, too, jobs must end.
        workers.close()
