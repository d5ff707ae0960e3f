"""Waiting for the workers, while their news reaches an inbox."""

import collections
import time
from concurrent.futures import FIRST_COMPLETED, Future, wait

from spinfall._search.goal import Goal
from spinfall._search.incumbent import Inbox
from spinfall._search.job import Job, Outcome
from spinfall._search.link import Found, Link
from spinfall._search.monitor import Monitor
from spinfall._search.workers.threads import Workers

_POLL_SECONDS = 0.01


def compile_kernels(workers: Workers, monitor: Monitor, sparing: bool) -> bool:
    """Have every worker compile what its jobs will call, off the clock. Return whether all is."""
    began, options = time.perf_counter(), monitor.options
    link = Link(halted=monitor.halted)
    futures = workers.prepare(options.control, options.polish, link, sparing)
    while wait(futures, _POLL_SECONDS).not_done and not monitor.halted():
        pass
    ready = [future.result() for future in futures if future.done()]
    monitor.clock.exclude(time.perf_counter() - began)
    if monitor.halted():
        monitor.poll()
    return all(ready)


def play(
    jobs: list[Job], workers: Workers, inbox: Inbox, goal: Goal, enough: float, monitor: Monitor
) -> list[Outcome]:
    """Run a round, and return its outcomes, or none if it was cut short.

    A job ends early at the cost `enough`.
    """
    news: collections.deque[tuple[Found, bool, float]] = collections.deque()
    link = Link(enough, time.perf_counter() + monitor.seconds_left(), monitor.halted)
    # With `rounds`, the order in which threads happen to report must not decide anything.
    eager = monitor.options.rounds is None
    if eager:
        link.listener = lambda found, polished: news.append((found, polished, time.perf_counter()))
    futures = [workers.submit(job, link) for job in jobs]
    pending: set[Future[Outcome | None]] = set(futures)
    while pending:
        patience = min(_POLL_SECONDS, max(monitor.seconds_left(), _POLL_SECONDS / 10))
        done, pending = wait(pending, patience, FIRST_COMPLETED)
        while news:
            inbox.offer(*news.popleft())
        for future in done:
            if (outcome := future.result()) and eager:
                _absorb(outcome, inbox, goal)
        if pending:
            monitor.poll()
        if monitor.halted() and monitor.incumbent.best:
            pending = {future for future in pending if not future.cancel()}
    whole = not monitor.halted() and time.perf_counter() < link.deadline
    ended = [future.result() for future in futures if not future.cancelled()]
    outcomes = [outcome for outcome in ended if outcome]
    for outcome in [] if eager else outcomes:
        _absorb(outcome, inbox, goal)
    return outcomes if whole else []


def _absorb(outcome: Outcome, inbox: Inbox, goal: Goal) -> None:
    goal.raise_bound(outcome.bound)
    polished = outcome.polished.found if outcome.polished else []
    for found in outcome.found:
        inbox.offer(found, False)
    for found in polished:
        inbox.offer(found, True)
    inbox.shortlist(outcome.found + polished)
