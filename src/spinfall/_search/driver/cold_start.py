"""The first constrained problem on a machine, for which other processes compile the kernels.

Meanwhile the ordinary loop searches the problem as it was given, since presolve needs kernels too.
The sources that call HiGHS are ready at once, and prove an easy problem. For a hard one, presolve
and the search proper begin once the patience is over and the dynamics are ready. The wait is off
the clock, as all compilation is. Only if it drags on, and there is an answer, does it count.
"""

import threading
import time
from collections.abc import Callable
from functools import partial

from spinfall._host.threads import fork_safe
from spinfall._kernels.jit import INTERPRETED_ENTRIES
from spinfall._kernels.pool import CompilePool, CompileTask
from spinfall._problem.definition import Definition
from spinfall._search.driver.options import Options
from spinfall._search.driver.warm_up import compile_source
from spinfall._search.mip.cold import compile_order, is_cold, warm_up_presolve, warm_up_scoring
from spinfall._search.model import SearchModel

# Another process compiles the setup kernels, so here they stay in Python while that is cheaper.
COLD_INTERPRETED_ENTRIES = 10 * INTERPRETED_ENTRIES
# The search proper begins after the first of these waits if it can, and the clock runs after the
# second. They are in multiples of the time that a compiling process takes to start, under a second.
_PATIENCE, _MOST_PATIENCE = 6, 7
_NEEDED = {"feedback", "presolve", "sub_mip"}
# A pool outlives the search that began it, so that many short searches get there too.
_POOLS: dict[bool, CompilePool] = {}
_LOCK = fork_safe(threading.Lock())


def is_cold_start(parts: Definition, options: Options) -> bool:
    """Whether a search needs kernels that are missing, and that a pool could bring."""
    if not parts.constrained or options.control or not options.polish:
        return False
    finite = parts.is_finite
    return _POOLS[finite].running if finite in _POOLS else is_cold(finite)


class ColdStart:
    """One search's wait for the `pool` of processes that compile."""

    def __init__(self, model: SearchModel, finite: bool, processes: int) -> None:
        tiny, order = model.warm_up_model()[1], compile_order(finite)
        own: dict[str, Callable[[], None]] = {
            "presolve": warm_up_presolve,
            "scoring": partial(warm_up_scoring, tiny),
        }
        tasks = [
            CompileTask(name, own.get(name, partial(compile_source, tiny, name))) for name in order
        ]
        with _LOCK:
            if finite not in _POOLS:
                _POOLS[finite] = CompilePool(tasks, max(processes, 1))
            self.pool = _POOLS[finite]
        self._needed = _NEEDED.intersection(order)
        self._began = time.perf_counter()
        self._compiled_before = self.pool.compiled

    def is_over(self) -> bool:
        """Whether the search proper should begin."""
        has_enough = self._needed <= set(self.pool.ended)
        return not self.pool.running or (has_enough and self._has_waited(_PATIENCE))

    def drags_on(self) -> bool:
        """Whether the rest of the wait should count as search time."""
        return self._has_waited(_MOST_PATIENCE)

    def _has_waited(self, starts: float) -> bool:
        """Every wait sees a kernel through, so that a series of short runs fills the cache."""
        pool = self.pool
        waited = time.perf_counter() - self._began
        return pool.compiled > self._compiled_before and waited > starts * pool.start_seconds
