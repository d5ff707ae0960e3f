"""Compilation before the clock starts, by a search of a toy model of the same kind."""

from collections.abc import Callable

import numpy as np

from spinfall._control import Control
from spinfall._search.contract import Material
from spinfall._search.job import Descent, Job, Shared, run_job
from spinfall._search.link import Link
from spinfall._search.restarts import Restart

_DONE: set[tuple[object, ...]] = set()


def warm_up(
    shared: Shared, control: Control | None, polish: bool, halted: Callable[[], bool]
) -> None:
    """Compile, or load from the cache, every kernel that jobs on `shared` will call."""
    model = shared.model
    searches = model.searches() if polish else {}
    key = type(model), model.signature, control, tuple(searches)
    if key in _DONE:
        return
    problem, toy = model.toy()
    rng, link = np.random.default_rng(0), Link(goal=-np.inf, halted=halted)
    settings = np.tile(next(iter(toy.centres())), (toy.width, 1))
    source: Descent | Restart = Descent(settings, 1, 0, 0, [])
    if control:
        source = Restart(control, 1.0, 1 if control.quantum else toy.width, 1)
    job = Job((0, 0, 0), source, None, 1)
    found = run_job(Shared(toy, problem), job, link).found[0]
    # The searches are the model's own, since a toy may call for others.
    for search in searches.values():
        if not halted():
            search.run(toy, Material([[found]], [found], [], None), 1, rng, link)
    if polish and not halted():
        toy.rehearse(found, rng, link)
    if not halted():
        _DONE.add(key)
