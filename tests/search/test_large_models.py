"""What a large model needs: rounding, smaller subproblems, and a start that keeps the presolve."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, sparse

import spinfall as sf
from spinfall._highs.linear_program import LinearProgram
from spinfall._highs.results import HighsResult
from spinfall._search.context import JobContext
from spinfall._search.layout import HEURISTICS, lay_out
from spinfall._search.mip import completion, shrinking
from spinfall._search.model import Presolving


def fixed_charges(seed, shops=30, arcs=300):
    """Flows with big-M switches. They count from 5 and some are closed, which presolve uses."""
    rng, each = np.random.default_rng(seed), sparse.eye_array(arcs)
    serving = sparse.csr_array((np.ones(arcs), (np.arange(arcs) % shops, np.arange(arcs))))
    supplying = sparse.csr_array((np.ones(arcs), (rng.integers(shops, size=arcs), np.arange(arcs))))
    demands = rng.integers(5, 35, shops) + 5 * serving.sum(axis=1)
    bounds = np.repeat([[5, np.inf], [0, 1]], arcs, axis=0)
    bounds[arcs::7, 1] = 0
    return sf.Problem.from_matrices(
        np.append(rng.integers(1, 10, arcs), rng.integers(20, 200, arcs)),
        sparse.block_array([[serving, None], [supplying, None], [each, -1000 * each]]),
        np.append(demands, np.full(shops + arcs, -np.inf)),
        np.concatenate([demands, 40 + 5 * supplying.sum(axis=1), np.full(arcs, 5)]),
        bounds=bounds,
        integrality=np.repeat([0, 1], arcs),
    )


def with_only(problem, *names, **options):
    others = (HEURISTICS.keys() | {"feedback", "enumeration"}) - {*names}
    return sf.solve(problem, rounds=3, seed=0, threads=1, disable=others, **options)


def test_rounding_pays_a_fixed_charge_however_small_its_flow():
    result = with_only(fixed_charges(0), "lp", "fix_and_propagate")
    flows, switches = result.values.reshape(2, -1)
    assert result.feasible
    assert result.history[-1].source == "fix_and_propagate"
    assert 0 < switches.sum() < 100
    assert (switches[flows > 5 + 1e-6] == 1).all()


def test_a_rounded_qp_holds_the_assets_with_most_weight():
    """With independent risks, the least risky assets have most weight, and are the best to hold."""
    risks, each = np.random.default_rng(0).uniform(1, 9, 40), np.eye(40)
    problem = sf.Problem.from_matrices(
        np.zeros(80),
        np.vstack([np.kron(np.eye(2), np.ones(40)), np.hstack([each, -each])]),
        [1] + [None] * 41,
        [1, 6] + [0] * 40,
        np.diag(np.append(risks, 0 * risks)),
        integrality=np.arange(80) >= 40,
    )
    result = with_only(problem, "lp", "fix_and_propagate")
    assert result.objective == pytest.approx(1 / (1 / np.sort(risks)[:6]).sum())


@pytest.mark.parametrize("seed", range(3))
def test_a_start_is_carried_into_the_presolved_model(seed):
    problem = fixed_charges(seed)
    start = with_only(problem, "lp", "fix_and_propagate")
    layout = lay_out(problem, presolving=Presolving(JobContext(), traced=True))
    score = layout.model.scored(layout.reduction.project(start.values)).score
    layout.close()
    assert layout.model.num_variables < problem.num_variables
    assert not score.violations
    assert score.cost + layout.model.floor == pytest.approx(start.objective)
    assert sf.solve(problem, rounds=1, seed=0, initial=start).objective <= start.objective


@pytest.mark.parametrize("seed", range(60))
def test_a_shrunk_program_has_the_same_optimum(seed, monkeypatch):
    monkeypatch.setattr(shrinking, "_SMALL_BELOW", 0)
    rng = np.random.default_rng(seed)
    rows = sparse.csr_array(
        rng.integers(-3, 4, (14, 12)) * (rng.random((14, 12)) < 0.2), dtype=float
    )
    point, is_fixed = rng.integers(0, 3, 12).astype(float), rng.random(12) < 0.3
    sides = rows @ point + rng.choice([0, 0, 0.5, 2, np.inf], (2, 14)) * [[-1], [1]]
    sides[:, 0] += seed % 4 == 0
    bounds = np.where(is_fixed, point, [[0], [2]])
    matrix = rows.indptr, rows.indices, rows.data
    lp = LinearProgram(rng.normal(size=12), *bounds, rng.random(12) < 0.5, *sides, *matrix)

    def optimum(lp):
        rows = sparse.csr_array((lp.values, lp.indices, lp.starts), (len(lp.row_lower), 12))
        limits = rows, lp.row_lower, lp.row_upper
        return optimize.milp(
            lp.costs, integrality=lp.integer, bounds=(lp.lower, lp.upper), constraints=limits
        ).fun

    smaller = shrinking.shrunk(lp)
    assert len(smaller.row_lower) < 14
    assert optimum(smaller) == pytest.approx(optimum(lp), abs=1e-3)


def test_after_a_completion_that_is_cut_short_the_next_waits_and_gets_longer(monkeypatch):
    now, limits = [0.0], []
    monkeypatch.setattr(completion, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    monkeypatch.setattr(completion, "shrunk", lambda lp: lp)
    monkeypatch.setattr(
        completion, "solve_once", lambda *given: limits.append(given[2]) or HighsResult()
    )
    attempts = completion.Completions().exact
    for now[0] in 0, 1, 100:
        attempts.solve(None, {}, 1.0, lambda: False)
    assert limits == [1, 2]
