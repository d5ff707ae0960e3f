"""The first-order method against SciPy's LP solver."""

import numpy as np
import pytest
from scipy import optimize, sparse

import spinfall as sf
from spinfall._problem.problem import definition
from spinfall._search.mip.first_order.solver import FirstOrderLp, FirstOrderParameters
from spinfall._search.mip.lagrangian import lagrangian
from spinfall._search.mip.translation import translate


def random_lp(seed, height, width, density):
    """Rows of all senses and of very different sizes, which a point within the box satisfies."""
    rng = np.random.default_rng(seed)
    matrix = sparse.random_array((height, width), density=density, rng=rng).toarray()
    matrix *= 10.0 ** rng.integers(-1, 3, (height, 1))
    activities, kinds = matrix @ (rng.random(width) * min(height / width, 1)), np.arange(height) % 3
    lower = np.where(kinds == 0, -np.inf, activities)
    upper = np.where(kinds == 1, np.inf, activities)
    return rng.uniform(1, 9, width), matrix, lower, upper


def solver_for(costs, matrix, lower, upper):
    problem = sf.Problem.from_matrices(costs, matrix, lower, upper, bounds=(0, 1), integrality=0)
    program = translate(definition(problem)).program
    return program, FirstOrderLp(program, FirstOrderParameters())


def least_cost(costs, *rows, bounds=(0, 1)):
    return optimize.milp(costs, constraints=rows, bounds=bounds).fun


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", [(30, 40, 0.3), (30, 6000, 0.2)], ids=["square", "sifted"])
def test_its_point_and_its_bound_meet_at_the_optimum(seed, shape):
    costs, matrix, lower, upper = given = random_lp(seed, *shape)
    program, lp = solver_for(*given)
    x, multipliers, *_ = lp.solve(lp.task, lp.start(), 1e9, 1e-7, lambda: False)
    best, sizes = least_cost(*given), matrix.max(axis=1)
    assert costs @ x == pytest.approx(best, rel=1e-3)
    assert (np.maximum(lower - matrix @ x, matrix @ x - upper) / sizes).max() < 1e-2
    assert best * (1 - 1e-3) < lagrangian(program, x, multipliers).bound <= best


@pytest.mark.parametrize("seed", range(3))
def test_pulls_and_fixed_variables_mean_what_they_do_in_an_lp(seed):
    """Within the unit box, a pull towards 0 or 1 is a cost."""
    costs, *rows = given = random_lp(seed, 12, 60, 0.3)
    _, lp = solver_for(*given)
    rng = np.random.default_rng(seed)
    targets, pulls = rng.integers(0, 2, 60).astype(float), rng.uniform(0, 20, 60)
    feasible = optimize.milp(costs, constraints=tuple(rows), bounds=(0, 1)).x
    is_fixed = np.arange(60) % 3 == 0
    lower, upper = np.where(is_fixed, feasible, 0), np.where(is_fixed, feasible, 1)
    task = lp.task._replace(lower=lower, upper=upper, targets=targets, pulls=pulls)
    x = lp.solve(task, lp.start(), 1e8, 1e-7, lambda: False).x
    best = least_cost(costs + pulls * (1 - 2 * targets), *rows, bounds=(lower, upper))
    assert (x[is_fixed] == feasible[is_fixed]).all()
    assert costs @ x + pulls @ abs(x - targets) == pytest.approx(best + pulls @ targets, rel=1e-3)


def test_an_infeasible_lp_gives_finite_numbers():
    _, lp = solver_for([1, 1], np.array([[1.0, 1], [1, 1]]), [1.5, -np.inf], [np.inf, 0.5])
    estimate = lp.solve(lp.task, lp.start(), 1e8, 0, lambda: False)
    assert np.isfinite([*estimate.x, *estimate.multipliers, estimate.weight]).all()
