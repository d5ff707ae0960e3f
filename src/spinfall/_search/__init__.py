"""`solve`: a loop that knows no kind of model, and the kinds."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from spinfall._arguments import one_of
from spinfall._control import Control
from spinfall._errors import InputError
from spinfall._executors import as_executor
from spinfall._problem.definition import Assignment, Point
from spinfall._problem.labelled import as_pandas, is_frame, is_series
from spinfall._problem.problem import Problem, check_problem, definition
from spinfall._results.matching import truth_for
from spinfall._results.result import Result
from spinfall._search.loop import search
from spinfall._search.options import check_options
from spinfall._signals import catching_ctrl_c, returning_on_signals


def solve(
    problem: Problem,
    time_limit: float | None = None,
    *,
    method: str | Control = "auto",
    target: float | None = None,
    rounds: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    replicas: int | None = None,
    samples: int = 10,
    initial: Result | Assignment | Sequence[Result | Assignment] | None = None,
    polish: bool = True,
    callback: Callable[[Result], object] | None = None,
    executor: Executor | None = None,
    on_signal: str = "return",
) -> Result:
    """Return the best assignment that the time allows.

    The search also ends at a proven optimum, when it proves that no answer is feasible, and
    on Ctrl-C or SIGTERM.

    Args:
        problem: What to minimise or maximise.
        time_limit: Seconds of search, without compilation: 10 by default, or none with `rounds`.
        method: "auto", or a method of the paper or a `Control` to restart again and again.
        target: Stop at a feasible objective at least this good.
        rounds: Stop after this many rounds. The seed and `replicas` then decide the result,
            whatever the threads or workers.
        seed: One is drawn and reported if it is None.
        threads: Every core by default.
        replicas: Runs in each round, rounded up to whole blocks of vector lanes. By default there
            is a block for each thread or worker, or two blocks with `rounds`.
        samples: The most distinct assignments to keep in `Result.samples`.
        initial: A result or an assignment to carry on from, or a list of them.
        polish: Improve what the dynamics find by discrete local search.
        callback: Called with the best result so far when it improves, and about five times a
            second. If it returns a true value, the search stops.
        executor: A `concurrent.futures.Executor` or a Dask client, to use instead of threads.
        on_signal: "return" answers Ctrl-C and SIGTERM with the best result so far. "raise" leaves
            SIGTERM alone, and raises `KeyboardInterrupt` with that result as its `result`.

    >>> problem = Problem.from_polynomial({("a", "b", "c"): 2, ("a",): 1, ("b",): -1})
    >>> result = solve(problem, seed=0)
    >>> result.objective, result.assignment, result.stop_reason
    (-4, {'a': -1, 'b': 1, 'c': 1}, 'optimal')
    """
    check_problem(problem)
    options = check_options(
        method, time_limit, target, rounds, seed, threads, replicas, samples, polish
    )
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of a Result, not {callback!r}")
    starts = _initial_points(problem, initial)
    executor = None if executor is None else as_executor(executor)
    raising = one_of("on_signal", on_signal, ("return", "raise")) == "raise"
    with catching_ctrl_c() if raising else returning_on_signals() as interruption:
        result = search(problem, options, starts, callback, executor, interruption)
    if raising and interruption.requested:
        stop = KeyboardInterrupt()
        vars(stop).update(result=result)
        raise stop
    return result


def _initial_points(problem: Problem, initial: Any) -> list[Point]:
    if initial is None:
        return []
    if is_frame(initial := as_pandas(initial)) and hasattr(initial, "iloc"):
        initial = [row for _, row in initial.astype(object).iterrows()]
    listed = isinstance(initial, list | tuple) or np.ndim(initial) > 0
    first = next(iter(initial), None) if listed else None
    several = isinstance(first, Result | Mapping | list | tuple | np.ndarray) or is_series(
        as_pandas(first)
    )
    try:
        return [
            truth_for(problem, one) if isinstance(one, Result) else definition(problem).point(one)
            for one in (initial if several else [initial])
        ]
    except InputError as error:
        raise InputError(f"initial does not fit the problem: {error}") from None
