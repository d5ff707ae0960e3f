"""The peers that are libraries, each in a child process that can be killed.

Building a peer's model is off the clock. The modes did best in trials on public files: eight
CP-SAT workers that the system lets take turns, and SCIP with aggressive heuristics and its own
treatment of products.
"""

import gzip
import importlib
import itertools
import math
import multiprocessing
import os
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

import spinfall as sf
from harness.job import Case, Outcome, Run
from spinfall._problem.problem import definition

# A peer that overruns its time by this factor, and these seconds, has no answer. Less counts.
OVERRUN, GRACE = 3, 10
_POLL_SECONDS = 0.2


def cp_sat(case: Case, run: Run) -> Outcome:
    return _in_child(
        lambda: _restated("cp_sat", "threads", case, run), OVERRUN * run.seconds + GRACE
    )


def scip(case: Case, run: Run) -> Outcome:
    return _in_child(
        lambda: _restated("scip", "aggressive", case, run), OVERRUN * run.seconds + GRACE
    )


def on_file(
    prepare: Callable[..., Any], case: Case, run: Run, needless: Callable[[], bool] = lambda: False
) -> Outcome:
    """Run a peer of `mip_files` on the case's own file or, if it was generated, on an LP file."""

    def prepared(path: Path) -> Callable[[], Outcome]:
        solve = prepare(str(path), float(run.seconds), run.seed)

        def answer() -> Outcome:
            began = time.perf_counter()
            found, trace, bound, proven = solve()
            ended, status = time.perf_counter() - began, "optimal" if proven else ""
            if found is None:
                return Outcome(ended=ended, bound=bound)
            values = np.array([found.get(name, 0.0) for name in names])
            seconds = trace[-1][0] if trace else ended
            return Outcome(values, None, seconds, ended, bound, status, trace, {"lenient": True})

        return answer

    with tempfile.TemporaryDirectory() as folder:
        problem, source = case.problem, case.path
        if source and ".mps" in source.suffixes:
            path, names = Path(folder, "p.mps"), problem.variables
            path.write_bytes(
                gzip.decompress(source.read_bytes())
                if source.suffix == ".gz"
                else source.read_bytes()
            )
        else:
            sf.write(problem, path := Path(folder, "p.lp"))
            names = sf.read(path).variables
        return _in_child(lambda: prepared(path), OVERRUN * run.seconds + GRACE, needless)


def race(prepares: Sequence[Callable[..., Any]], case: Case, run: Run) -> Outcome:
    """Run peers of `mip_files` at once, each on its own core with its own seed. Keep the best."""
    from harness.checker import objective_of

    problem, proven = case.problem, threading.Event()

    def on_core(place: int, core: int) -> tuple[float, Outcome]:
        os.sched_setaffinity(0, [core])  # This pins the thread, and the child that it forks.
        own = run._replace(seed=len(prepares) * run.seed + place)
        outcome = on_file(prepares[place], case, own, proven.is_set)
        if outcome.values is None or (value := objective_of(problem, outcome.values, True)) is None:
            return math.inf, outcome
        if outcome.status == "optimal":
            proven.set()
        return definition(problem).sign * value, outcome

    with ThreadPoolExecutor(len(prepares)) as threads:
        ends = list(threads.map(on_core, range(len(prepares)), sorted(os.sched_getaffinity(0))))
    trace = sorted(step for cost, outcome in ends if cost < math.inf for step in outcome.trace)
    return min(ends, key=lambda end: end[0])[1]._replace(trace=trace)


def pysat(name: str, case: Case, run: Run) -> Outcome:
    """Look for an assignment that satisfies every clause. `ended` includes handing them over."""

    def prepare() -> Callable[[], Outcome]:
        from pysat.solvers import Solver

        terms = definition(case.problem).terms
        literals, spans = terms.literals.tolist(), itertools.pairwise(terms.offsets.tolist())
        clauses, loading = [literals[a:b] for a, b in spans], time.perf_counter()
        solver = Solver(name=name, bootstrap_with=clauses)
        loading = time.perf_counter() - loading

        def solve() -> Outcome:
            began = time.perf_counter()
            if not solver.solve():
                return Outcome(status="unsatisfiable")
            seconds, values = time.perf_counter() - began, np.zeros(terms.num_variables, np.int8)
            values[[literal - 1 for literal in solver.get_model() if literal > 0]] = 1
            return Outcome(values, 0, seconds, loading + seconds)

        return solve

    return _in_child(prepare, run.seconds)


def _restated(module: str, mode: str, case: Case, run: Run) -> Callable[[], Outcome]:
    """The two libraries clash in one process, so each is imported only in a child."""
    from harness.checker import objective_of

    problem, parts = case.problem, definition(case.problem)
    goal = -math.inf if case.target is None else parts.sign * case.target
    solve = importlib.import_module(f"solvers.{module}").prepare(
        problem, run.seconds, run.seed, mode, goal
    )

    def best_answer() -> Outcome:
        """An answer within the peer's tolerances may not be feasible, so all that it kept count."""
        answers, bound = solve()
        bound = parts.sign * bound if math.isfinite(bound) else None
        listed = [(parts.values(point), seconds) for seconds, point in answers]
        checked = [(objective_of(problem, values), values, seconds) for values, seconds in listed]
        if not (feasible := [entry for entry in checked if entry[0] is not None]):
            return Outcome(bound=bound, status="its answers break a constraint" * bool(answers))
        _, values, seconds = min(feasible, key=lambda entry: (parts.sign * entry[0], entry[2]))
        return Outcome(values, seconds=seconds, bound=bound)

    return best_answer


def _in_child(
    prepare: Callable[[], Callable[[], Outcome]],
    patience: float,
    needless: Callable[[], bool] = lambda: False,
) -> Outcome:
    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe(duplex=False)
    child = context.Process(target=_serve, args=(prepare, writer), daemon=True)
    child.start()
    writer.close()
    try:
        if refusal := reader.recv():
            return Outcome(status=refusal)
        last = time.perf_counter() + patience
        while not reader.poll(min(_POLL_SECONDS, max(last - time.perf_counter(), 0))):
            if needless() or time.perf_counter() >= last:
                return Outcome(status="out of time")
        return reader.recv()
    except EOFError:
        return Outcome(status="crashed")
    finally:
        child.kill()
        child.join()
        reader.close()


def _serve(prepare: Callable[[], Callable[[], Outcome]], writer: Connection) -> None:
    try:
        solve = prepare()
    except (OverflowError, ValueError) as error:
        writer.send(f"refused the model: {error}")
        return
    writer.send("")
    writer.send(solve())
