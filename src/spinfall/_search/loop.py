"""The search: rounds of jobs until there is a reason to stop."""

import contextlib
import math
from collections.abc import Callable
from concurrent.futures import Executor
from typing import TypeAlias

from spinfall._errors import InputError
from spinfall._kernels.jit import compile_timer
from spinfall._problem.definition import Point
from spinfall._problem.problem import Problem, definition
from spinfall._results.result import Result
from spinfall._search.clock import Clock
from spinfall._search.contract import Guess, Model
from spinfall._search.goal import Goal
from spinfall._search.incumbent import Inbox, Incumbent
from spinfall._search.kinds import lay_out
from spinfall._search.monitor import Monitor
from spinfall._search.options import Options
from spinfall._search.track import Rivalry, Track
from spinfall._signals import Interruption

Start: TypeAlias = Callable[[Model, Inbox, Goal], Track]

# A problem that the plain search finishes in this time is spared the kernels of a guess.
_HEAD_START_SECONDS = 0.02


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
        incumbent = Incumbent(parts, options.samples, clock)
        incumbent.rehearse()
        if layout.guess:
            layout.guess.broken(parts.blank())  # This compiles the count for the reports.
        inbox = incumbent.inbox(layout)
        for point in initial:
            incumbent.take(point, False)
        inbox.shortlist([inbox.within(point) for point in initial])
    clock.end_preparation()
    monitor = Monitor(
        problem, options, clock, goal, incumbent, callback, interruption, layout.guess
    )
    if initial or goal.infeasible:
        monitor.poll()
    if _settle(layout.model, inbox, monitor):
        goal.raise_bound(math.inf if inbox.rank[0] else inbox.rank[1])
        monitor.stop("optimal")
    with contextlib.ExitStack() as tracks:

        def start(model: Model, inbox: Inbox, goal: Goal) -> Track:
            with compile_timer(clock.exclude):
                track = Track(model, inbox, goal, initial, executor, monitor)
            tracks.callback(track.close)
            tracks.callback(monitor.stop, "interrupted")  # After an error, too, jobs must end.
            track.compile()
            return track

        if not monitor.halted():
            _run_rounds(start(layout.model, inbox, goal), start, monitor)
    return monitor.finish()


def _run_rounds(plain: Track, start: Start, monitor: Monitor) -> None:
    monitor.replicas = plain.replicas
    play: Callable[[], bool] = plain.play
    waiting = monitor.guess
    while not monitor.halted():
        if play():
            monitor.count_round()
        monitor.poll()
        due = monitor.options.rounds is not None or plain.seconds > _HEAD_START_SECONDS
        if waiting and due and not monitor.halted():
            rival, waiting = _start_guess(waiting, start, monitor), None
            play = Rivalry(plain, rival, monitor).play if rival else play


def _start_guess(guess: Guess, start: Start, monitor: Monitor) -> Track | None:
    """The guess has a goal of its own, since its proofs say nothing of the problem."""
    # Laying it out takes about as long as preparing the problem did, and cannot be stopped.
    if guess.lay_out is None or monitor.seconds_left() < 2 * monitor.clock.timings()["prepare"]:
        return None
    try:
        with compile_timer(monitor.clock.exclude):
            layout = guess.lay_out()
        inbox = monitor.incumbent.inbox(layout)
        if _settle(layout.model, inbox, monitor):
            return None
        return start(layout.model, inbox, Goal(guess.parts, layout.model, None))
    except InputError:  # There is no memory for it, which must not cost the answer.
        return None


def _settle(model: Model, inbox: Inbox, monitor: Monitor) -> bool:
    """Take the answer of a model that has nothing to look for. Return whether it is one."""
    if (point := model.settled()) is not None:
        with compile_timer(monitor.clock.exclude):
            inbox.offer(model.scored(point), False)
    return point is not None
