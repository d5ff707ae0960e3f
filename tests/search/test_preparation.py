"""Preparation and the dynamics look at the clock. `test_heuristics.py` has the other sources."""

import functools
import itertools
import math

import networkx as nx
import numpy as np
import pytest
from counted_clock import MOST_CALLS_UNWATCHED, CountedClock
from mixed_cases import facility_problem, open_indicators
from search_cases import CONSTRAINED_KINDS, KINDS

import spinfall as sf
from spinfall._host.deadline import giving_up_when
from spinfall._kernels.jit import interpreting_up_to
from spinfall._problem.problem import definition
from spinfall._search.context import JobContext
from spinfall._search.driver import monitor
from spinfall._search.enumeration.components import enumerate_components
from spinfall._search.enumeration.points import enumerate_points
from spinfall._search.layout import lay_out
from spinfall._search.tuner import Tuner

SIZE = 3000


def sets_and_semi_continuous():
    kinds = 2 * (np.arange(SIZE) % 2)
    problem = sf.Problem.from_matrices(np.ones(SIZE), None, bounds=(2, None), integrality=kinds)
    return problem.subject_to(
        sf.Constraint({(k + j,): j + 1 for j in range(3)}, sos=2) for k in range(0, SIZE, 3)
    )


PROBLEMS = {
    "clauses": lambda: sf.random_ksat(SIZE, seed=0),
    "graph": lambda: sf.Problem.from_graph(nx.random_regular_graph(5, SIZE, seed=0)),
    "high-order spins": lambda: KINDS["high-order spins"](SIZE, 0)[0],
    "hard clauses": lambda: KINDS["hard clauses"](SIZE, 0)[0],
    "integers": lambda: CONSTRAINED_KINDS["rows, soft rows"](SIZE, 0)[0],
    "polynomial rows": lambda: CONSTRAINED_KINDS["rows, polynomial"](SIZE, 0)[0],
    "mixed": lambda: facility_problem(30, 100),
    "indicators": lambda: open_indicators(SIZE, upper=100),
    "open indicators": lambda: open_indicators(SIZE),
    "sets and semi-continuous": sets_and_semi_continuous,
}
each_problem = pytest.mark.parametrize("name", PROBLEMS)


@functools.cache
def prepared(name):
    """Laying a problem out once also compiles what that takes."""
    problem = PROBLEMS[name]()
    return problem, lay_out(problem).model


@pytest.fixture(autouse=True)
def compiled_setup_kernels():
    with interpreting_up_to(0):
        yield


@each_problem
def test_preparation_keeps_looking_at_the_clock(name):
    problem, _ = prepared(name)
    with CountedClock() as clock, giving_up_when(clock.is_over):
        lay_out(problem)
    assert clock.looks >= 3
    assert clock.longest_stretch < MOST_CALLS_UNWATCHED


@each_problem
@pytest.mark.parametrize("looks", [0, 2])
def test_a_preparation_that_is_given_up_still_gives_a_true_answer(name, looks, monkeypatch):
    problem, count = prepared(name)[0], itertools.count()
    is_over = functools.partial(giving_up_when, lambda: next(count) >= looks)
    monkeypatch.setattr(monitor, "giving_up_when", lambda _: is_over())
    result = sf.solve(problem, 600, seed=0, disable="enumeration")
    assert (result.stop_reason, result.rounds, next(count)) == ("time_limit", 0, looks + 1)
    assert result.objective == problem.objective(result.values)
    assert result.feasible == problem.feasible(result.values)


def test_a_start_outlasts_a_preparation_that_is_given_up(monkeypatch):
    problem = prepared("graph")[0]
    first = sf.solve(problem, rounds=1, seed=0)
    monkeypatch.setattr(monitor, "GRACE_SECONDS", -math.inf)
    again = sf.solve(problem, 600, initial=first)
    assert (again.objective, again.stop_reason, again.rounds) == (first.objective, "time_limit", 0)


@each_problem
def test_the_dynamics_keep_looking_at_the_clock(name):
    model, rng = prepared(name)[1], np.random.default_rng(0)
    settings = Tuner(model.space, model.centres()).propose(model.width, rng).settings
    model.run(settings, 70, rng, JobContext(-math.inf))
    with CountedClock(looks=3) as clock:
        model.run(settings, 10**9, rng, JobContext(-math.inf, halted=clock.is_over))
    assert clock.longest_stretch < MOST_CALLS_UNWATCHED
    assert clock.looks < 20


@pytest.mark.parametrize(
    ("plan_for", "problem"),
    [
        (enumerate_components, lambda: KINDS["dense bits"](28, 0)[0]),
        (enumerate_points, lambda: sf.Problem.from_matrices([1] * 20, [[1] * 20], lower=9)),
    ],
)
def test_enumeration_keeps_looking_at_the_clock(plan_for, problem):
    plan = plan_for(definition(problem()), math.inf)
    plan.run(1, functools.partial(next, itertools.chain([False] * 2, itertools.repeat(True))))
    with CountedClock(looks=2) as clock:
        assert not plan.run(1, clock.is_over)
    assert clock.longest_stretch < MOST_CALLS_UNWATCHED
