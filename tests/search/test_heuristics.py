"""The contract that every heuristic keeps, on a problem of a kind that it is meant for."""

import ast
import functools
import itertools
import math
import pickle
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from counted_clock import MOST_CALLS_UNWATCHED, CountedClock
from mixed_cases import open_indicators
from search_cases import CONSTRAINED_KINDS, KINDS, chain_of_gates

import spinfall as sf
from spinfall._problem.problem import definition
from spinfall._search.context import JobContext
from spinfall._search.heuristic import Report, SearchState, Turn
from spinfall._search.layout import HEURISTICS, lay_out
from spinfall._search.tuner import Tuner


def spin_glass(graph):
    signs = np.random.default_rng(0).choice([-1, 1], graph.number_of_edges()).tolist()
    return sf.Problem.from_ising({}, dict(zip(graph.edges, signs, strict=True)))


def independent_set():
    graph, weights = (
        nx.gnp_random_graph(150, 0.1, seed=0),
        np.random.default_rng(0).integers(1, 9, 150),
    )
    return graph.edges, weights.tolist()


def independent_set_as_clauses():
    edges, weights = independent_set()
    apart = [[-a - 1, -b - 1] for a, b in edges]
    return sf.Problem.from_clauses([[v] for v in range(1, 151)], weights, apart)


def independent_set_as_rows():
    edges, weights = independent_set()
    problem = sf.Problem.from_polynomial({(v,): -w for v, w in enumerate(weights)}, "binary")
    return problem.subject_to(sf.Constraint({(a,): 1, (b,): 1}, upper=1) for a, b in edges)


def knapsacks(scale=1):
    rng = np.random.default_rng(0)
    sizes, profits = rng.integers(1, 60, (5, 80)), rng.integers(1, 99, 80).tolist()
    problem = sf.Problem.from_polynomial(
        {(i,): -p * scale - i for i, p in enumerate(profits)}, "binary"
    )
    rows = ({(i,): size for i, size in enumerate(row)} for row in sizes.tolist())
    return problem.subject_to(sf.Constraint(terms, upper=800) for terms in rows)


def mixed_knapsacks():
    rng = np.random.default_rng(0)
    sizes, profits = rng.integers(1, 60, (5, 80)), rng.integers(1, 99, 80)
    return sf.Problem.from_matrices(-profits, sizes, upper=800, integrality=np.arange(80) % 2)


def tour(size=12):
    lengths, cells = (
        np.random.default_rng(0).integers(1, 99, (size, size)),
        np.arange(size**2).reshape(size, size),
    )
    steps = itertools.product(range(size), repeat=3)
    legs = {(cells[t - 1, i], cells[t, j]): lengths[i, j] for t, i, j in steps if i != j}
    return sf.Problem.from_polynomial(legs, "binary").subject_to(
        sf.Constraint({(i,): 1 for i in line}, 1, 1) for line in [*cells, *cells.T]
    )


def lattice():
    return spin_glass(nx.grid_2d_graph(20, 20, periodic=True))


def gates():
    return sf.Problem.from_clauses(chain_of_gates(300, 0))


def exact_covers():
    """Equations with a planted solution, which no run of a few steps satisfies."""
    rng = np.random.default_rng(0)
    rows, planted = rng.random((40, 150)) < 0.08, rng.random(150) < 0.3
    sides = (rows @ planted.astype(int)).tolist()
    return sf.Problem.from_matrices(
        rng.integers(1, 9, 150), rows.astype(int), sides, sides, bounds=(0, 1)
    )


PROBLEMS = {
    "tabu_search": lambda: KINDS["high-order spins"](100, 0)[0],
    "genetic_renormalization": lattice,
    "decimation": lattice,
    "population_annealing": lambda: spin_glass(nx.barabasi_albert_graph(300, 4, seed=0)),
    "probsat": lambda: sf.random_ksat(300, seed=0),
    "survey_propagation": lambda: sf.random_ksat(3000, density=4.15, seed=0),
    "paws": gates,
    "satlike": gates,
    "cdcl": gates,
    **dict.fromkeys(["spb", "polosat", "core_guided"], independent_set_as_clauses),
    **dict.fromkeys(["lagrangian", "dive", "ejection_chains", "lns"], knapsacks),
    "feedback_lns": tour,
    **dict.fromkeys(
        [
            "lp",
            "fix_and_propagate",
            "lp_completion",
            "branch_and_cut",
            "sub_mip",
            "feedback_mip",
            "lazy_clauses",
        ],
        mixed_knapsacks,
    ),
    **dict.fromkeys(["feasibility_chains", "feasibility_pump"], exact_covers),
    "numvc": independent_set_as_rows,
    "two_opt": tour,
    "pattern_search": lambda: knapsacks(scale=2**60),
}
WORK = 40_000_000


class Trial:
    """A model with poor solutions to start from: all zeros, or else runs of a few steps."""

    def __init__(self, name, problem=None):
        self.problem = (problem or PROBLEMS[name])()
        self.parts, (self.model, self.reduction, *_) = (
            definition(self.problem),
            lay_out(self.problem),
        )
        self.starts = [self.model.scored(self.reduction.project(self.parts.blank()))]
        if self.problem.continuous and name != "lp":
            self.model = self.model.informed(
                HEURISTICS["lp"].take_turn(self.model, self.turn()).proof
            )
        if not self.problem.num_constraints and not self.parts.terms.hard.any():
            rng, model = np.random.default_rng(0), self.model
            settings = Tuner(model.space, model.centres()).propose(model.width, rng).settings
            self.starts = model.run(settings, 8, rng, JobContext(-math.inf)).best(model.width)

    def turn(self, work=WORK, memory=None, **context):
        context = JobContext(-math.inf, **context)
        rng, starts = np.random.default_rng(1), self.starts
        return Turn(work, rng, context, [starts], starts[:1], starts[1:3], memory)

    def judged(self, solution):
        """Return whether the solution is infeasible in the given problem, and its cost."""
        broken, cost = self.parts.rank(self.reduction.postsolve(solution.point))
        assert (solution.score.violations > 0) == (broken > 0)
        assert solution.score.cost + self.model.floor == pytest.approx(cost)
        return broken > 0, cost


trial_for = functools.cache(Trial)
each_heuristic = pytest.mark.parametrize("name", HEURISTICS)


def assert_improves(heuristic):
    trial = trial_for(heuristic.name)
    assert heuristic.first_share(trial.model) > 0
    report = heuristic.take_turn(trial.model, trial.turn())
    if (
        report.proof and report.proof.state
    ):  # A relaxation improves the bound, and not the solution.
        assert -math.inf < report.proof.bound < trial.judged(trial.starts[0])[1]
        return
    assert trial.judged(report.best) < trial.judged(trial.starts[0])
    assert report.best.score.violations == 0
    assert report.bound <= trial.judged(report.best)[1]


def test_every_heuristic_has_a_problem_and_a_file_that_introduces_it():
    assert set(PROBLEMS) == set(HEURISTICS)
    paths = Path(sf.__file__).parent.glob("_search/*/heuristics/[!_]*.py")
    openings = {path.stem: ast.get_docstring(ast.parse(path.read_text("utf-8"))) for path in paths}
    assert set(openings) == set(HEURISTICS)
    assert all("\n\n" in opening for opening in openings.values())


@each_heuristic
def test_it_improves_on_a_poor_start(name):
    assert_improves(HEURISTICS[name])


@each_heuristic
def test_one_that_does_nothing_would_fail(name):
    idle = SimpleNamespace(name=name, first_share=HEURISTICS[name].first_share)
    idle.take_turn = lambda _, turn: Report(turn.best, promising=True)
    with pytest.raises(AssertionError):
        assert_improves(idle)


@each_heuristic
def test_all_that_it_reports_is_true_and_it_changes_nothing_that_it_was_given(name):
    trial, heard, memory = trial_for(name), [], None
    before = pickle.dumps(trial.starts)
    for _ in range(2):
        stored = pickle.dumps(memory)
        turn = trial.turn(memory=memory, listener=lambda solution, _: heard.append(solution))
        report = HEURISTICS[name].take_turn(trial.model, turn)
        assert pickle.dumps(memory) == stored
        memory = pickle.loads(pickle.dumps(report.memory))
        heard.extend([report.best, *report.others])
    for solution in heard:
        trial.judged(solution)
    assert pickle.dumps(trial.starts) == before


@each_heuristic
def test_a_turn_is_the_same_in_another_process(name):
    trial = trial_for(name)
    models = trial.model, pickle.loads(pickle.dumps(trial.model))
    first, second = (HEURISTICS[name].take_turn(model, trial.turn()) for model in models)
    assert (first.best.point.tolist(), first.spent) == (second.best.point.tolist(), second.spent)


@each_heuristic
@pytest.mark.parametrize("checks", [0, 5])
def test_an_endless_turn_returns_once_the_search_is_halted(name, checks):
    trial, asked = trial_for(name), itertools.count()
    turn = trial.turn(10**11, halted=lambda: next(asked) >= checks)
    if report := HEURISTICS[name].take_turn(trial.model, turn):
        trial.judged(report.best)
    assert next(asked) < checks + 20


def dense_portfolio(size=150):
    """Products of all pairs of continuous variables, each of which has a bit."""
    rng, identity, zeros = np.random.default_rng(0), np.eye(size), np.zeros((size, size))
    factors = rng.normal(size=(size, size))
    rows = np.vstack([np.kron(np.eye(2), np.ones(size)), np.hstack([identity, -identity])])
    return sf.Problem.from_matrices(
        np.append(-rng.random(size), zeros[0]),
        rows,
        [1] + [None] * (size + 1),
        [1, 10] + [0] * size,
        np.block([[factors @ factors.T / size, zeros], [zeros, zeros]]),
        integrality=np.arange(2 * size) >= size,
    )


def longest_stretch(heuristic, trial):
    """Return the most calls that an endless turn makes without looking at the clock."""
    for _ in range(2):  # The first turn loads kernels, and fills the model's caches.
        with CountedClock(looks=60) as clock:
            heuristic.take_turn(trial.model, trial.turn(10**11, halted=clock.is_over))
    return clock.longest_stretch


@each_heuristic
def test_it_keeps_looking_at_the_clock(name):
    assert longest_stretch(HEURISTICS[name], trial_for(name)) < MOST_CALLS_UNWATCHED


@pytest.mark.parametrize("problem", [dense_portfolio, open_indicators])
def test_all_that_apply_keep_looking_at_the_clock_among_many_products(problem):
    trial = Trial("", problem)
    stretches = {
        heuristic.name: longest_stretch(heuristic, trial)
        for heuristic in lay_out(trial.problem).heuristics
        if heuristic.first_share(trial.model)
    }
    assert "sub_mip" in stretches
    assert max(stretches.values()) < MOST_CALLS_UNWATCHED, stretches


def test_one_that_never_looks_would_fail():
    busy = SimpleNamespace(take_turn=lambda *_: [abs(k) for k in range(9999)])
    assert longest_stretch(busy, trial_for("lns")) > MOST_CALLS_UNWATCHED


@each_heuristic
def test_solve_calls_it_unless_it_is_disabled(name, without_enumeration):
    problem, others = trial_for(name).problem, (HEURISTICS.keys() - {name, "lp"}) | {"detection"}

    def called(result):
        return name in result.statistics

    result = sf.solve(problem, 60, seed=0, threads=1, disable=others, callback=called)
    assert HEURISTICS.keys() & set(result.statistics) - {"lp"} == {name} - {"lp"}
    assert called(result)
    assert not called(sf.solve(problem, rounds=max(result.rounds, 1), seed=0, disable=name))


@pytest.mark.parametrize("kind", KINDS | CONSTRAINED_KINDS)
@pytest.mark.parametrize("size", [12, 70])
def test_scores_are_true_on_every_kind_of_problem(kind, size):
    """Here the judge is the generator's own arithmetic."""
    problem, rank = (KINDS | CONSTRAINED_KINDS)[kind](size, 0)
    (model, reduction, _, heuristics, *_), parts = lay_out(problem), definition(problem)
    if model.trivial_solution() is not None:
        return
    rng, context = np.random.default_rng(0), JobContext(-math.inf)
    runs = model.run(
        Tuner(model.space, model.centres()).propose(model.width, rng).settings, 2, rng, context
    ).best(model.width)
    state = SearchState(not runs[0].score.violations, frozenset())
    for heuristic in (h for h in heuristics if h.first_share(model) and h.is_due(model, state)):
        report = heuristic.take_turn(
            model, Turn(5_000_000, rng, context, [runs], runs[:1], runs[1:3])
        )
        for score, point in [report.best, *report.others] if report else []:
            broken, objective = rank(parts.values(reduction.postsolve(point)).tolist())
            assert (score.violations > 0) == (broken > 0)
            assert score.cost + model.floor == pytest.approx(float(parts.sign * objective))
