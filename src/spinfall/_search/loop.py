"""The search: rounds of jobs until there is a reason to stop."""

import contextlib
import math
from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple, TypeAlias

from spinfall._errors import InputError
from spinfall._kernels.jit import compile_timer
from spinfall._problem.definition import Point
from spinfall._problem.problem import Problem, definition
from spinfall._results.result import Result
from spinfall._search.clock import Clock
from spinfall._search.contract import Guess, Layout, Model
from spinfall._search.exhaustive import Enumerator
from spinfall._search.goal import Goal
from spinfall._search.incumbent import Inbox, Incumbent
from spinfall._search.kinds import exact_encoding, hidden_in, lay_out
from spinfall._search.monitor import Monitor
from spinfall._search.optima import TieSearch
from spinfall._search.options import Options
from spinfall._search.track import Rivalry, Track
from spinfall._signals import Interruption

Start: TypeAlias = Callable[[Model, Inbox, Goal], Track]

# A problem that the plain search finishes in this time is spared the kernels of a guess.
_HEAD_START_SECONDS = 0.02
# One that learns clauses is likely to lead, and first gets so many times its preparation.
_HEAD_START_PREPARING = 20


class Setting(NamedTuple):
    """What the searches of one call of `solve` share."""

    clock: Clock
    executor: Executor | None
    interruption: Interruption


def search(
    problem: Problem,
    options: Options,
    initial: list[Point],
    callback: Callable[[Result], object] | None,
    setting: Setting,
) -> Result:
    """Prepare, search, and return the best answer."""
    clock, parts = setting.clock, definition(problem)
    incumbent = Incumbent(parts, options.samples, options.optima, clock)
    goal = Goal(parts, options.target)
    monitor = Monitor(problem, options, clock, goal, incumbent, callback, setting.interruption)
    with compile_timer(clock.exclude):
        for point in initial:
            incumbent.take(point, False)
        enumerator = Enumerator(monitor)
        enumerator.run_if_due()
    if monitor.verdict() != "optimal" or not incumbent.ties.enough:
        _search_models(initial, enumerator, setting.executor, monitor)
    elif options.explains:
        with compile_timer(clock.exclude):
            monitor.take_guess(hidden_in(problem))
    return monitor.finish()


def _search_models(
    initial: list[Point], enumerator: Enumerator, executor: Executor | None, monitor: Monitor
) -> None:
    clock, goal = monitor.clock, monitor.goal
    if goal.infeasible and monitor.incumbent.best:
        return
    with compile_timer(clock.exclude):
        monitor.incumbent.rehearse()
        # A method of the paper acts on the problem as it is.
        layout = lay_out(monitor.problem, reduce=monitor.options.control is None)
        monitor.take_guess(layout.guess)
        inbox = monitor.incumbent.inbox(layout)
        inbox.shortlist([inbox.within(point) for point in initial])
    clock.end_preparation()
    if initial or goal.infeasible:
        monitor.poll()
    if settled := _settle(layout.model, inbox, monitor):
        goal.raise_bound(math.inf if inbox.rank[0] else inbox.rank[1])
        monitor.poll()
    with contextlib.ExitStack() as tracks:

        def start(model: Model, inbox: Inbox, goal: Goal) -> Track:
            with compile_timer(clock.exclude):
                track = Track(model, inbox, goal, initial, executor, monitor)
            tracks.callback(track.close)
            tracks.callback(monitor.stop, "interrupted")  # After an error, too, jobs must end.
            track.compile()
            return track

        if not monitor.halted():
            plain = None if settled else start(layout.model, inbox, goal)
            _run_rounds(plain, layout, start, enumerator, monitor)


def _run_rounds(
    plain: Track | None, layout: Layout, start: Start, enumerator: Enumerator, monitor: Monitor
) -> None:
    """Without a track, the best cost is known, and only more answers of that cost are wanted."""
    monitor.replicas = plain.replicas if plain else 1
    play: Callable[[], bool] = plain.play if plain else lambda: True
    ties, waiting = TieSearch(layout.reduction, exact_encoding, monitor), monitor.guess
    while not monitor.halted():
        whole = play()
        ties.take_turn()
        if whole:
            monitor.count_round()
        with compile_timer(monitor.clock.exclude):
            enumerator.run_if_due()
        monitor.poll()
        if plain and waiting and not monitor.halted() and _has_had_its_start(plain, monitor):
            rival, waiting = _start_guess(waiting, start, monitor), None
            play = Rivalry(plain, rival, monitor).play if rival else play


def _has_had_its_start(plain: Track, monitor: Monitor) -> bool:
    if plain.sparing:
        return False
    preparing = plain.began_blind * _HEAD_START_PREPARING * monitor.clock.timings()["prepare"]
    return monitor.options.rounds is not None or plain.seconds > max(_HEAD_START_SECONDS, preparing)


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
        return start(layout.model, inbox, Goal(guess.parts, None))
    except InputError:  # There is no memory for it, which must not cost the answer.
        return None


def _settle(model: Model, inbox: Inbox, monitor: Monitor) -> bool:
    """Take the answer of a model that has nothing to look for. Return whether it is one."""
    if (point := model.settled()) is not None:
        with compile_timer(monitor.clock.exclude):
            inbox.offer(model.scored(point), False)
    return point is not None
