"""Models on which a tolerance, a tiny number or a big-M misleads a floating-point solver."""

import math

import numpy as np
import pytest
from mixed_cases import facilities
from scipy import optimize

import spinfall as sf
from spinfall._search.context import JobContext
from spinfall._search.layout import lay_out
from spinfall._search.model import Precision, Presolving


@pytest.fixture(params=["timed", "rounds"])
def solve(request):
    limits = {"time_limit": 60} if request.param == "timed" else {"rounds": 4}
    return lambda model, **options: sf.solve(model, seed=0, threads=1, **limits, **options)


def assert_proven(result, optimum):
    assert (result.stop_reason, result.feasible, result.withheld) == ("optimal", True, None)
    assert result.objective == pytest.approx(optimum, rel=2e-6)
    assert result.bound == pytest.approx(optimum, rel=2e-6)


def with_a_bit(model):
    """Return a cost of 0 that makes a model one for branch and cut."""
    a, b = model.binary("spare", 2)
    model.add(2 * a + 2 * b >= 1)
    return a + b - 1


each_kind = pytest.mark.parametrize("extra", [lambda _: 0, with_a_bit], ids=["LP", "MIP"])


def test_a_qp_far_from_zero(solve):
    m = sf.Model()
    x, y = m.continuous("x"), m.continuous("y")
    m.add(x + y == 100_000)
    m.minimize(((x - 70_000) / 1000) ** 2 + ((y - 32_000) / 1000) ** 2)
    assert_proven(solve(m), 2)


@pytest.mark.parametrize("reach", [1e5, None])
def test_a_qp_with_a_flat_valley(solve, reach):
    m = sf.Model()
    x = m.continuous("x", lower=reach and -reach, upper=reach)
    y = m.continuous("y", lower=0, upper=reach)
    m.minimize((x + y) ** 2 - 0.005 * x - 0.008 * y)
    if reach:
        assert_proven(solve(m), -300 - 0.005**2 / 4)
    else:
        assert solve(m).stop_reason == "unbounded"


def test_a_valley_to_the_far_corner(solve):
    m = sf.Model()
    x, y = m.continuous("x", 2, lower=0, upper=1e6)
    m.minimize((x - y) ** 2 - 0.01 * x)
    assert_proven(solve(m), -10_000)


def test_least_squares_with_large_weights():
    import cvxpy

    from spinfall.cvxpy import SpinfallSolver

    rng = np.random.default_rng(0)
    design = rng.normal(size=(30, 4))
    wanted = design @ (1e6 * rng.uniform(1, 2, 4)) + 0.01 * rng.normal(size=30)
    weights = cvxpy.Variable(4)
    fit = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum_squares(design @ weights - wanted)))
    fit.solve(solver=SpinfallSolver(), time_limit=60)
    assert fit.status == "optimal"
    assert fit.value == pytest.approx(np.linalg.lstsq(design, wanted)[1][0], rel=1e-5)


@each_kind
def test_a_tiny_cost_over_a_wide_range(solve, extra):
    m = sf.Model()
    x, z = m.continuous("x", 2, lower=0)
    m.add(x - z <= 5e7)
    m.maximize(8e-8 * x - z - extra(m))
    assert_proven(solve(m), 4)


@each_kind
def test_costs_that_nearly_cancel(solve, extra):
    m = sf.Model()
    a, b, c = m.continuous("x", 3, lower=0)
    m.add([a >= b, a + c >= 1, a + b + c <= 1e9])
    m.minimize(a - 1.00000005 * b + c + extra(m))
    assert_proven(solve(m), -25)


@each_kind
def test_a_tiny_cost_with_no_end(solve, extra):
    m = sf.Model()
    x, y = m.continuous("x", lower=0), m.continuous("y", lower=0.5, upper=10)
    m.add(x + y >= 1)
    m.minimize(y - 1e-8 * x + extra(m))
    result = solve(m)
    assert (result.stop_reason, result.bound, result.feasible) == ("unbounded", None, True)


def test_a_qp_that_is_barely_not_convex():
    m = sf.Model()
    x, y = m.continuous("x", 2, lower=-1e6, upper=1e6)
    m.minimize(x**2 + y**2 - 2.0000000001 * x * y + 1)
    result = sf.solve(m, rounds=3, seed=0)
    assert result.stop_reason == "rounds"
    assert result.bound is None or result.bound <= -99


def test_a_concave_optimum_owes_nothing_to_the_tolerance():
    m = sf.Model()
    x, y = m.continuous("x", 2, lower=-1, upper=2)
    m.add(x + y <= 3)
    m.minimize(-(x**2) - y**2)
    for seed in range(4):
        assert sf.solve(m, rounds=4, seed=seed).objective == pytest.approx(-5, abs=1e-9)


@each_kind
@pytest.mark.parametrize(("side", "feasible"), [(5e-7, True), (5e-6, False)])
def test_rows_that_only_the_tolerance_reconciles_get_one_verdict(solve, extra, side, feasible):
    m = sf.Model()
    x = m.continuous("x", lower=0, upper=99)
    m.add([1e-7 * x >= side, 1e-7 * x <= 1e-7])
    m.minimize(x + 1 + extra(m))
    result = solve(m)
    assert result.stop_reason == ("optimal" if feasible else "infeasible")
    assert result.feasible == feasible == (sf.find_conflict(m, 60) is None)


def fixed_charge(limit):
    m = sf.Model()
    (x, y), b = m.continuous("x", 2, lower=0), m.binary("b")
    m.add(x + y >= 5e6)
    m.minimize(x + 3 * y + 10 * b)
    limit(m, x, b)
    return m


@pytest.mark.parametrize(
    "limit",
    [
        lambda m, x, b: m.add(x <= 0, only_if=~b),
        lambda m, x, b: m.add(x == 0, only_if=~b),
        lambda m, x, b: m.add(x <= 1e8 * b),
        lambda m, x, b: m.add(x <= 1e15 * b),
    ],
)
def test_a_fixed_charge_on_a_large_flow(solve, limit):
    assert_proven(solve(fixed_charge(limit)), 5_000_010)


def test_a_semi_continuous_variable_with_no_upper_bound(solve):
    problem = sf.Problem.from_matrices(
        [1, 3], [[1, 1]], lower=5e6, bounds=[(7, None), (0, None)], integrality=[2, 0]
    )
    assert_proven(solve(problem), 5e6)


@pytest.mark.parametrize("kind", [1, 2])
def test_an_ordered_set_over_open_variables(solve, kind):
    costs = {("a",): 1, ("b",): 5, ("c",): 1, ("d",): 7}
    problem = sf.Problem.from_polynomial(costs, continuous=dict.fromkeys("abcd", (0, None)))
    problem = problem.subject_to(
        sf.Constraint({("a",): 1, ("b",): 1}, lower=4e7),
        sf.Constraint({("c",): 1, ("b",): 1}, lower=4e7),
        sf.Constraint({("a",): 1, ("b",): 2, ("c",): 3, ("d",): 4}, sos=kind),
    )
    assert_proven(solve(problem), 2e8)


def test_an_indicator_that_lets_the_objective_rise_without_end(solve):
    m = sf.Model()
    x, b = m.continuous("x", lower=0), m.binary("b")
    m.add(x <= 0, only_if=~b)
    m.maximize(x - 10 * b)
    assert solve(m).stop_reason == "unbounded"


def test_indicators_that_bound_a_variable_either_way(solve):
    m = sf.Model()
    x, b = m.continuous("x", lower=0), m.binary("b")
    m.add(x <= 3e9, only_if=~b)
    m.add(x <= 4e9, only_if=b)
    m.maximize(x - 10 * b)
    assert_proven(solve(m), 4e9 - 10)


def test_a_conflict_beside_an_open_indicator(solve):
    m = sf.Model()
    x, y, b = m.continuous("x", lower=0), m.continuous("y"), m.binary("b")
    m.add(x <= 0, only_if=~b)
    m.add(y >= 5, name="high")
    m.add(y <= 1, name="low")
    assert solve(m).stop_reason == "infeasible"
    assert sf.find_conflict(m, 60).names == ("high", "low")


@pytest.mark.parametrize("panels", ["continuous", "integer"])
@pytest.mark.parametrize("demand_met", [True, False])
def test_a_solar_profile_with_the_sine_of_pi(solve, panels, demand_met):
    m = sf.Model()
    size = getattr(m, panels)("size", lower=0)
    bought = m.continuous("bought", 5, lower=0, upper=None if demand_met else 1)
    for hour in range(5):
        m.add(math.sin(math.pi * hour / 4) * size + bought[hour] >= 10)
    m.minimize(size + 2 * bought.sum())
    result = solve(m)
    if demand_met:
        assert_proven(result, 40 + (math.sqrt(200) if panels == "continuous" else 14.402020))
    else:
        assert result.stop_reason == "infeasible"
        assert sf.find_conflict(m, 60).minimal


def test_a_side_of_1e20_is_open(solve, tmp_path):
    (tmp_path / "p.lp").write_text(
        "Minimize\n x + 2 n\nSubject To\n a: x + n >= 2.5\n b: x - n >= -1e+20\n"
        "Bounds\n x <= 1\nGeneral\n n\nEnd\n"
    )
    assert_proven(solve(sf.read(tmp_path / "p.lp")), 4.5)


def test_a_withheld_claim_names_the_number_to_blame(tmp_path):
    m = sf.Model()
    x = m.continuous("x", lower=0)
    m.minimize((0.1 * x - 1e9 - 0.3) ** 2 + 1)
    result = sf.solve(m, rounds=2, seed=0)
    assert result.stop_reason == "rounds"
    assert "the constant 1e+18 in the objective" in result.withheld
    assert result.withheld in " ".join(str(result).split())
    result.save(tmp_path / "r.json")
    assert sf.Result.load(tmp_path / "r.json").withheld == result.withheld


@pytest.mark.parametrize(("cost", "weight"), [(8e-12, 0), (4, 1e-19)])
def test_an_open_bound_is_never_taken_for_a_large_one(solve, cost, weight):
    m = sf.Model()
    x, y, n = m.continuous("x"), m.continuous("y", lower=0), m.integer("n", lower=0, upper=1)
    m.add([6 * y + weight * x - 1e7 * n >= 6, 6 * y + weight * x - 1e7 * n <= 27])
    m.minimize(cost * x + n)
    result = solve(m, callback=lambda best: best.rounds > 4)
    assert (result.stop_reason != "optimal", result.bound) == (True, None)


def test_an_answer_that_a_tiny_term_puts_past_a_row_is_still_proven(solve):
    rows = [[0.3, 0, 1e-10], [0, 0.4, 0.5], [0, 0.7, 0.6]]
    problem = sf.Problem.from_matrices(
        [-2, 8, 0], rows, [11, None, 14], [36, 35, 27], bounds=(0, None), integrality=[1, 0, 1]
    )
    result = solve(problem)
    assert (result.stop_reason, result.objective in (-240, -238)) == ("optimal", True)


def facilities_and_a_flow(flow_cost):
    """Large enough for HiGHS to presolve. Return the model, and two spare variables."""
    costs, matrix, lower, upper, integrality = facilities(12, 30)
    m = sf.Model()
    x = np.concatenate(
        [m.binary("open", 12), m.continuous("share", len(costs) - 12, lower=0, upper=1)]
    )
    for row, least, most in zip(matrix, lower, upper, strict=True):
        m.add(x @ row == most if least == most else x @ row <= most)
    cheap, dear = m.continuous("flow", 2, lower=0)
    m.minimize(x @ costs + flow_cost * (cheap + 3 * dear))
    rest = optimize.milp(
        costs,
        integrality=integrality,
        bounds=(0, 1),
        constraints=(matrix, lower, upper),
        options={"mip_rel_gap": 0},
    )
    return m, x, cheap, dear, rest.fun


def test_numbers_that_cannot_matter_cost_neither_the_presolve_nor_the_proof():
    m, x, cheap, dear, rest = facilities_and_a_flow(1)
    m.add([cheap + dear + 1e-16 * x[20] >= 7, cheap <= 1e12 * x[0], cheap <= 50, dear <= 1e15])
    m.add(x[0] >= 1)
    model = lay_out(m.problem(), presolving=Presolving(JobContext())).model
    assert model.num_variables < m.problem().num_variables
    result = sf.solve(m, 60, seed=0)
    assert (result.stop_reason, result[cheap]) == ("optimal", pytest.approx(7))
    assert result.objective >= rest + 7 - 1e-6


def test_a_huge_side_that_matters_outlives_the_presolve():
    m, _, cheap, dear, rest = facilities_and_a_flow(1e-6)
    ample = m.continuous("ample", lower=0)
    m.add([ample >= 3e5, cheap + dear >= 1e4 * ample, cheap <= 2e9])
    result = sf.solve(m, 60, seed=0, callback=lambda best: best.withheld)
    assert_proven(result, rest + 2000 + 3000)
    assert result.statistics["presolve"].calls == 2


def test_an_unsafe_presolve_gives_answers_and_no_claim(monkeypatch):
    monkeypatch.setattr("spinfall._search.mip.mixed_model._EASY_BELOW", 0)
    m, _, cheap, dear, rest = facilities_and_a_flow(1)
    m.add(m.continuous("copy") == dear)
    is_open = m.binary("is_open")
    m.add([cheap + dear >= 7, cheap <= 1e9 * is_open, dear >= 2 * is_open])
    presolved = lay_out(
        m.problem(), presolving=Presolving(JobContext()), precision=Precision(unsafe=True)
    )
    presolved.close()
    assert not presolved.is_trusted
    result = sf.solve(m, 600, seed=0)
    assert_proven(result, rest + 5 + 3 * 2)
    assert result.statistics["presolve"].calls == 2
