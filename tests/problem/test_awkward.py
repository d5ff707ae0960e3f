"""Problems at the edges of what a solver is given, each with its known answer."""

import itertools
import math
import tracemalloc

import numpy as np
import pytest

import spinfall as sf
from spinfall._problem.problem import definition

pytestmark = pytest.mark.filterwarnings("error")


def solve(problem, rounds=3):
    result = sf.solve(problem, rounds=rounds, seed=0)
    assert result.objective == problem.objective(result.assignment)
    assert tuple(result.variables) == problem.variables
    return result


@pytest.mark.parametrize(
    ("terms", "vartype", "best", "variables"),
    [
        ({}, "spin", 0, ()),
        ({}, "binary", 0, ()),
        ({(): 1, (1, 2): 1}, "spin", 0, (1, 2)),
        ({(1, 2): 1, (): 1}, "spin", 0, (1, 2)),
        ({(0, 1): 1, (1, 0): -1}, "spin", 0, (0, 1)),
        ({(0, 1): 1, (1, 0): -1}, "binary", 0, (0, 1)),
        ({(0, 0, 1): 1}, "spin", -1, (0, 1)),
        ({(0, 0, 1): 1}, "binary", 0, (0, 1)),
        ({(0,): 1e-40, (0, 1): 1e-40, (0, 2): 1}, "binary", 0, (0, 1, 2)),
    ],
)
def test_degenerate_polynomials(terms, vartype, best, variables):
    result = solve(sf.Problem.from_polynomial(terms, vartype))
    assert (result.objective, tuple(result.assignment)) == (best, variables)


@pytest.mark.parametrize("scale", [0.001, 1e12])
def test_fields_at_any_scale(scale):
    problem = sf.Problem.from_ising([scale, -scale] * 50, {})
    assert solve(problem).objective == pytest.approx(-100 * scale, rel=1e-12)


def test_mixed_labels_survive_solving_saving_and_loading(tmp_path):
    labels = (("a", 4), "slack", 0)
    problem = sf.Problem.from_polynomial({labels[:1]: 1, labels[:2]: 1, labels[1:]: -1})
    sf.write(problem, tmp_path / "problem.json")
    solve(sf.read(tmp_path / "problem.json")).save(tmp_path / "result.json")
    assignment = sf.Result.load(tmp_path / "result.json").assignment
    assert list(assignment.items()) == list(zip(labels, [-1, 1, 1], strict=True))


def test_a_large_label_is_not_a_large_problem():
    solve(sf.Problem.from_polynomial({(0, 1): 1}))  # Compiling takes memory of its own.
    tracemalloc.start()
    try:
        result = solve(sf.Problem.from_polynomial({(0, 10**9): 1}))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (result.objective, result.variables) == (-1, (0, 10**9))
    assert peak < 10**7


@pytest.mark.parametrize("matrix", [[[-1, 3], [0, -1]], [[-1, 1.5], [1.5, -1]]])
def test_a_matrix_equals_its_symmetrised_form(matrix):
    assert solve(sf.Problem.from_qubo(matrix)).objective == -1


def test_a_one_hot_penalty_gives_a_valid_tour():
    cities = range(6)
    points = np.random.default_rng(0).random((6, 2))
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    penalty = 2 * distance.max()
    qubo = {}
    for (a, s), (b, t) in itertools.product(itertools.product(cities, cities), repeat=2):
        if (a, s) == (b, t):
            qubo[(a, s), (b, t)] = -2 * penalty
        elif a == b or s == t:
            qubo[(a, s), (b, t)] = penalty
        elif t == (s + 1) % 6:
            qubo[(a, s), (b, t)] = distance[a, b]
    assignment = solve(sf.Problem.from_qubo(qubo, 12 * penalty), rounds=10).assignment
    visits = np.array([[assignment[city, step] for step in cities] for city in cities])
    assert visits.sum(axis=0).tolist() == visits.sum(axis=1).tolist() == [1] * 6


def test_a_repeated_literal_counts_once_and_a_tautology_never():
    problem = sf.Problem.from_clauses([[1, 1, 2], [1, -1]])
    costs = [problem.objective(bits) for bits in itertools.product((0, 1), repeat=2)]
    assert costs == [1, 0, 0, 0]
    assert solve(problem).objective == solve(sf.Problem.from_clauses([[1, -1]])).objective == 0


def test_a_clause_of_500_literals_stays_one_term():
    everyone = range(1, 501)
    problem = sf.Problem.from_clauses([everyone, *([-v] for v in everyone)], [9, *[2] * 499, 1])
    assert (problem.num_terms, len(definition(problem).terms.literals)) == (501, 1000)
    assert solve(problem).objective == 1


def test_empty_clauses_and_zero_weights():
    assert solve(sf.Problem.from_clauses([[], [1]], [4, 1])).objective == 4
    assert not solve(sf.Problem.from_clauses([[1]], hard=[[]])).feasible
    assert solve(sf.Problem.from_clauses([[1], [-1]], [0, 2])).assignment == {1: 0}
    assert solve(sf.Problem.from_clauses([[1]], [0])).objective == 0


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_a_coefficient_that_is_not_finite_is_refused_by_term(value):
    with pytest.raises(sf.InputError, match=r"\('a', 'b'\) must be a finite"):
        sf.Problem.from_polynomial({("a",): 1, ("a", "b"): value})


def test_a_stray_line_is_refused_by_number(tmp_path):
    (tmp_path / "a.coo").write_text("# vartype=SPIN\n0 1 1\n@\n1 2 1\n")
    with pytest.raises(sf.FormatError, match=r"a\.coo, line 3: .*'@'"):
        sf.read(tmp_path / "a.coo")
