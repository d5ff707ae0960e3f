"""The search: rounds of jobs until there is a reason to stop."""

import collections
import math
import time
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait

import numpy as np
from numpy.typing import NDArray

from spinfall._executors import slots
from spinfall._kernels.jit import compile_timer
from spinfall._limits import free_memory, require_memory
from spinfall._problem.hamiltonian import hamiltonian
from spinfall._problem.problem import Problem
from spinfall._qubits.engine import require_qubit_memory
from spinfall._search.dynamics.scoring import score
from spinfall._search.job import Job, Outcome, Shared
from spinfall._search.link import Found, Link
from spinfall._search.model import Model, build_model
from spinfall._search.monitor import Monitor
from spinfall._search.options import Options
from spinfall._search.planner import Planner
from spinfall._search.remote import RemoteWorkers
from spinfall._search.workers import Workers
from spinfall._spins.system import typical_weight

_POLL_SECONDS = 0.01
# With `rounds` the work must not depend on the threads, so a round has this many blocks.
_REPEATABLE_BLOCKS = 2


class Search:
    """One call of `solve`."""

    def __init__(self, problem: Problem, options: Options, monitor: Monitor) -> None:
        self._problem, self._options, self._monitor = problem, options, monitor
        self._incumbent = monitor.incumbent
        self._news: collections.deque[tuple[Found, bool, float]] = collections.deque()

    def run(self, initial: list[NDArray[np.bool_]], executor: Executor | None) -> None:
        """Search until the monitor has a reason to stop."""
        monitor, options = self._monitor, self._options
        with compile_timer(monitor.exclude):
            model, starts, unit = self._prepare(initial)
        monitor.timings["prepare"] = monitor.seconds()
        if starts:
            monitor.poll()
        if not len(model.table.costs) or self._problem._terms.infeasible:
            self._settle(model)
        if monitor.halted():
            return
        workers, blocks = self._hire(model, executor)
        planner = Planner(model, options, blocks, starts, unit)
        try:
            self._compile(workers)
            goal = self._goal(model)
            while not monitor.halted():
                began = time.perf_counter()
                outcomes = self._play(planner.plan(monitor.seconds_left()), workers, goal)
                if outcomes:
                    planner.learn(outcomes, time.perf_counter() - began)
                    monitor.rounds += 1
                if monitor.rounds == options.rounds:
                    monitor.reason = monitor.reason or "rounds"
                monitor.poll()
        finally:
            monitor.reason = monitor.reason or "interrupted"  # After an error, too, jobs must end.
            workers.close()

    def _prepare(self, initial: list[NDArray[np.bool_]]) -> tuple[Model, list[Found], float]:
        """Return the model, the initial assignments within it, and the typical weight."""
        terms = self._problem._terms
        needed = (120 if terms.over_spins else 40) * len(terms.literals) + 30 * terms.num_variables
        require_memory(needed, "preparing this search", "use a machine with more memory")
        energy, control = hamiltonian(self._problem), self._options.control
        rounded = terms.weights.dtype != np.float64 and abs(energy.weights).sum() >= 2**52
        # A method of the paper acts on the problem as it is.
        model, self._incumbent.reduction = build_model(energy, control is None, bool(rounded))
        starts = []
        for truth in initial:
            self._incumbent.offer_whole(truth, False, self._monitor.seconds())
            part = self._incumbent.reduction.project(truth)
            starts.append(Found(score(model.table, part[None])[0], part))
        self._incumbent.shortlist(starts)
        return model, starts, typical_weight(energy) if control else 1.0

    def _settle(self, model: Model) -> None:
        """End a search that has nothing to look for."""
        blank = Found((0, 0), np.zeros(model.num_variables, np.bool_))
        with compile_timer(self._monitor.exclude):
            self._incumbent.offer(blank, False, self._monitor.seconds())
        self._monitor.reason = "optimal"

    def _hire(self, model: Model, executor: Executor | None) -> tuple[Workers, int]:
        """Return the workers, and the number of blocks of lanes in a round."""
        options = self._options
        shared = Shared(model, self._problem if options.control else None)
        if executor:
            count = slots(executor)
        else:
            require_memory(model.job_bytes, "this search", "use a machine with more memory")
            count = options.threads
            if count * model.job_bytes > 2**28:
                count = max(1, min(count, free_memory() // model.job_bytes))
        if options.control and options.control.quantum:
            if not executor:  # Refuse now, not after the compilation.
                require_qubit_memory(model.num_variables, 1, layered=False, shots=1, given=False)
            blocks, self._monitor.replicas = 1, 1
        else:
            usual = count if options.rounds is None else _REPEATABLE_BLOCKS
            blocks = math.ceil(options.replicas / model.width) if options.replicas else usual
            self._monitor.replicas = replicas = blocks * model.width
            needed = replicas * (1000 + 2 * model.num_variables)
            require_memory(needed, f"a round of {replicas:,} replicas", "use fewer replicas")
        workers = RemoteWorkers(shared, executor, count) if executor else Workers(shared, count)
        return workers, blocks

    def _compile(self, workers: Workers) -> None:
        began = time.perf_counter()
        link = Link(halted=self._monitor.halted)
        futures = workers.prepare(self._options.control, self._options.polish, link)
        while wait(futures, _POLL_SECONDS).not_done and not self._monitor.halted():
            pass
        for future in futures:
            if future.done():
                future.result()
        self._monitor.exclude(time.perf_counter() - began)
        if self._monitor.halted():
            self._monitor.poll()

    def _goal(self, model: Model) -> float:
        """Return the model's cost at which the target or the bound is reached."""
        sign = -1 if self._problem.sense == "max" else 1
        goals = [goal for goal in (self._monitor.bound, self._options.target) if goal is not None]
        return max(0.0, max(float(sign * goal) for goal in goals) - model.floor)

    def _play(self, jobs: list[Job], workers: Workers, goal: float) -> list[Outcome]:
        """Run a round, and return its outcomes, or none if it was cut short."""
        monitor = self._monitor
        link = Link(goal, time.perf_counter() + monitor.seconds_left(), monitor.halted)
        # With `rounds`, the order in which threads happen to report must not decide anything.
        eager = self._options.rounds is None
        if eager:
            link.listener = self._post
        futures = [workers.submit(job, link) for job in jobs]
        pending: set[Future[Outcome | None]] = set(futures)
        while pending:
            patience = min(_POLL_SECONDS, max(monitor.seconds_left(), _POLL_SECONDS / 10))
            done, pending = wait(pending, patience, FIRST_COMPLETED)
            self._read_news()
            for future in done:
                if (outcome := future.result()) and eager:
                    self._absorb(outcome)
            if pending:
                monitor.poll()
            if monitor.halted() and self._incumbent.best:
                pending = {future for future in pending if not future.cancel()}
        whole = not monitor.halted() and time.perf_counter() < link.deadline
        ended = [future.result() for future in futures if not future.cancelled()]
        outcomes = [outcome for outcome in ended if outcome]
        for outcome in [] if eager else outcomes:
            self._absorb(outcome)
        return outcomes if whole else []

    def _post(self, found: Found, polished: bool) -> None:
        self._news.append((found, polished, time.perf_counter()))

    def _read_news(self) -> None:
        while self._news:
            found, polished, moment = self._news.popleft()
            self._incumbent.offer(found, polished, self._monitor.seconds(moment))

    def _absorb(self, outcome: Outcome) -> None:
        polished = outcome.polished.found if outcome.polished else []
        for found in outcome.found:
            self._incumbent.offer(found, False, self._monitor.seconds())
        for found in polished:
            self._incumbent.offer(found, True, self._monitor.seconds())
        self._incumbent.shortlist(outcome.found + polished)
