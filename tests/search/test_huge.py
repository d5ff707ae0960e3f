"""Models of one lane, whose run the threads share. Here they count as huge from 100 variables."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from search_cases import KINDS

import spinfall as sf
from spinfall._kernels.eager import EagerTeam
from spinfall._problem.hamiltonian import hamiltonian
from spinfall._search.kinds import lay_out
from spinfall._search.kinds.quadratic import colours
from spinfall._search.kinds.terms import streamed
from spinfall._search.reduce import fixing

CASES = {
    "3-SAT": lambda: sf.random_ksat(40_000, seed=0),
    "MaxCut": lambda: sf.Problem.from_graph(
        [
            (a, b)
            for a, b in np.random.default_rng(0).integers(5000, size=(20_000, 2)).tolist()
            if a != b
        ]
    ),
}


@pytest.fixture(autouse=True)
def huge_from_100(monkeypatch):
    monkeypatch.setattr("spinfall._search.kinds.binary.model._HUGE", 100)
    monkeypatch.setattr(colours, "_WORTH_SHARING", 100)


@pytest.mark.parametrize("case", CASES)
def test_a_seed_with_rounds_decides_the_result(case):
    problem = CASES[case]()
    results = [sf.solve(problem, rounds=1, seed=3, threads=threads) for threads in (1, 2, 3)]
    with ThreadPoolExecutor(2) as executor:
        results.append(sf.solve(problem, rounds=1, seed=3, executor=executor))
    assert {result.replicas for result in results} == {1}
    assert len({np.array(result.values).tobytes() for result in results}) == 1


@pytest.mark.parametrize(
    ("case", "module", "name"), [("3-SAT", streamed, "_pull"), ("MaxCut", colours, "advance_rows")]
)
def test_both_threads_work_on_the_one_run(case, module, name, monkeypatch):
    problem, kernel, threads = CASES[case](), getattr(module, name), set()
    sf.solve(problem, rounds=1, polish=False)
    monkeypatch.setattr(
        module, name, lambda *given: (threads.add(threading.get_ident()), kernel(*given))
    )
    assert sf.solve(problem, rounds=1, threads=2, polish=False).replicas == 1
    assert len(threads) == 2


@pytest.mark.parametrize(
    "kind", ["maximised spins", "high-order spins", "signed products", "weighted clauses"]
)
def test_no_single_flip_improves_the_answer(kind):
    problem, rank = KINDS[kind](200, 0)
    assert lay_out(problem).model.width == 1
    result, sign = sf.solve(problem, rounds=2, seed=0), -1 if problem.sense == "max" else 1
    values = np.array(result.values, int)
    assert rank(values.tolist()) == (0, result.objective)
    flipped = np.where(np.eye(200), (problem.vartype != "spin") - values, values)
    assert min(sign * rank(row)[1] for row in flipped.tolist()) >= sign * result.objective


def test_a_run_carries_on_from_initial():
    problem = KINDS["high-order spins"](2000, 0)[0]
    first = sf.solve(problem, rounds=3, seed=0)
    assert sf.solve(problem, rounds=1, seed=1, initial=first).objective <= first.objective


def test_hard_clauses_keep_their_lanes():
    assert lay_out(KINDS["hard clauses"](200, 0)[0]).model.width > 1


@pytest.mark.parametrize(("density", "reduced"), [(2, True), (6, False)])
def test_a_sample_tells_whether_fixing_would_pay(density, reduced):
    assert (
        fixing._promising(hamiltonian(sf.random_ksat(20_000, density=density, seed=0))) == reduced
    )


def test_a_method_of_the_paper_runs_on_one_lane():
    problem, rank = KINDS["high-order spins"](200, 0)
    result = sf.solve(problem, rounds=2, seed=0, method="cacao")
    assert rank(np.array(result.values).tolist()) == (0, result.objective)


def test_a_team_passes_on_a_helpers_error_and_carries_on():
    team, ranges = EagerTeam(3), []
    with pytest.raises(ZeroDivisionError):
        team.run(lambda worker, _: 1 / (worker - 2))
    team.share(lambda first, end: ranges.append((first, end)), 10)
    team.close()
    assert sorted(ranges) == [(0, 3), (3, 6), (6, 10)]
