"""Compilation before the clock starts, by a search of a toy model of the same kind."""

import dataclasses
from collections.abc import Callable

import numpy as np

from spinfall._control import Control
from spinfall._problem.expansion import over_spins
from spinfall._problem.hamiltonian import hamiltonian
from spinfall._problem.problem import Problem
from spinfall._search.dynamics.rows import DenseField
from spinfall._search.dynamics.tuner import SPIN_GLASS
from spinfall._search.job import Descent, Job, Shared, run_job
from spinfall._search.link import Link
from spinfall._search.model import Model, lay_out
from spinfall._search.polish.blocks import recombine
from spinfall._search.polish.crossover import cross
from spinfall._search.polish.portfolio import PolishPlan, first_shares
from spinfall._search.restarts import Restart, run_restart

_DONE: set[tuple[object, ...]] = set()


def warm_up(
    shared: Shared, control: Control | None, polish: bool, halted: Callable[[], bool]
) -> None:
    """Compile, or load from the cache, every kernel that jobs on `shared` will call."""
    model = shared.model
    searches = tuple(first_shares(model)) if polish else ()
    key = type(model.field), model.table.parity, model.width, control, searches
    if key in _DONE:
        return
    problem, toy = _toy(model)
    rng, link = np.random.default_rng(0), Link(goal=-1, halted=halted)
    source: Descent | Restart = Descent(np.tile(SPIN_GLASS, (toy.width, 1)), 1, 0, 0, [])
    if control:
        source = Restart(control, 1.0, 1 if control.quantum else toy.width, 1)
        run_restart(problem, toy, source, rng, link)
    plan = PolishPlan(dict.fromkeys(searches, 1), [], None) if polish else None
    found = run_job(Shared(toy, problem), Job((0, 0, 0), source, plan, 1), link).found[0]
    # These two paths are taken only when the parents differ in certain ways.
    if polish and not halted():
        cross(toy, found, [found.truth], link)
    if "blocks" in searches and not halted():
        other = found._replace(truth=found.truth ^ (np.arange(toy.num_variables) == 0))
        recombine(toy, [found, other], 1, rng, link)
    if not halted():
        _DONE.add(key)


def _toy(model: Model) -> tuple[Problem, Model]:
    if model.table.parity:
        ring: dict[tuple[int, ...], int] = {(k, (k + 1) % 5): 1 for k in range(5)}
        problem = Problem.from_polynomial(ring if model.quadratic else ring | {(0, 1, 2): 1})
    else:
        problem = Problem.from_clauses([[1], [-1], [1, 2, 3]])
    energy = over_spins(hamiltonian(problem)) if model.table.parity else hamiltonian(problem)
    toy = lay_out(energy, 0 if isinstance(model.field, DenseField) else np.inf)
    return problem, dataclasses.replace(toy, width=model.width)
