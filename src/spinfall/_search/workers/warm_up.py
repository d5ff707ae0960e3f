"""Compilation before the clock starts, by a search of a toy model of the same kind."""

from collections.abc import Callable
from contextlib import nullcontext

import numpy as np

from spinfall._control import Control
from spinfall._kernels.compiler import NotCachedError, cached_only
from spinfall._kernels.eager import wait_for
from spinfall._search.contract import Material
from spinfall._search.job import Descent, Job, Shared, run_job
from spinfall._search.link import Link
from spinfall._search.restarts import Restart

_DONE: set[tuple[object, ...]] = set()


def warm_up(
    shared: Shared,
    control: Control | None,
    polish: bool,
    halted: Callable[[], bool],
    sparing: bool = False,
) -> bool:
    """Compile, or load from the cache, every kernel that jobs on `shared` will call.

    With `sparing`, the searches that can wait are only loaded. Return whether all are ready.
    """
    model = shared.model
    searches = model.searches() if polish else {}
    key = type(model), model.signature, control, tuple(searches)
    if key in _DONE:
        return True
    if model.divisible:
        wait_for(np.zeros(1, np.int64), 0, 0, 0)
    problem, toy = model.toy()
    rng, link = np.random.default_rng(0), Link(goal=-np.inf, halted=halted)
    settings = np.tile(next(iter(toy.centres())), (toy.width, 1))
    source: Descent | Restart = Descent(settings, 1, 0, 0, [])
    if control:
        source = Restart(control, 1.0, 1 if control.quantum else toy.width, 1)
    job = Job((0, 0, 0), source, None, 1)
    found = run_job(Shared(toy, problem), job, link).found[0]
    sparing = sparing and any(search.can_wait for search in searches.values())
    try:
        # The searches are the model's own, since a toy may call for others.
        for search in sorted(searches.values(), key=lambda search: search.can_wait):
            with cached_only() if sparing and search.can_wait else nullcontext():
                if not halted():
                    search.run(toy, Material([[found]], [found], [], None), 1, rng, link)
        with cached_only() if sparing else nullcontext():
            if polish and not halted():
                model.rehearse(toy, found, rng, link)
    except NotCachedError:
        return False
    if not halted():
        _DONE.add(key)
    return True
