import itertools
import math
import pickle
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spinfall as sf
from spinfall._problem.expansion import as_rows, over_spins
from spinfall._problem.hamiltonian import hamiltonian
from spinfall._problem.problem import definition

N = 5
literals = st.integers(1, N).flatmap(lambda v: st.sampled_from([v, -v]))
clause = st.lists(literals, max_size=6)
vartypes = st.sampled_from(["spin", "binary"])


def polynomials(order, coefficients):
    monomials = st.lists(st.integers(0, N - 1), max_size=order).map(tuple)
    return st.dictionaries(monomials, coefficients, max_size=8)


def assignments(vartype):
    return itertools.product((-1, 1) if vartype == "spin" else (0, 1), repeat=N)


def violated(clause, bits):
    return not any(bits[abs(literal) - 1] == (literal > 0) for literal in clause)


def energy_at(energy, z):
    total = energy.constant
    for a, weight in enumerate(energy.weights):
        row = energy.literals[energy.offsets[a] : energy.offsets[a + 1]]
        signed = np.sign(row) * z[abs(row) - 1]
        total += weight * np.prod(signed if energy.parity else (1 - signed) / 2)
    return total


@given(st.lists(st.tuples(clause, st.integers(0, 2**64)), max_size=8), st.lists(clause, max_size=3))
def test_clause_objective_equals_brute_force(soft, hard):
    clauses, weights = [c for c, _ in soft], [w for _, w in soft]
    problem = sf.Problem.from_clauses(clauses, weights, hard, variables="abcde")
    for bits in assignments("binary"):
        assert problem.objective(bits) == sum(w for c, w in soft if violated(c, bits))
        assert problem.feasible(bits) == (not any(violated(c, bits) for c in hard))


@given(polynomials(7, st.integers(-(2**63), 2**63) | st.integers(-3, 3)), vartypes)
def test_integer_polynomial_is_exact(terms, vartype):
    problem = sf.Problem.from_polynomial(terms, vartype, variables=range(N))
    objectives = []
    for values in assignments(vartype):
        objectives.append(sum(c * math.prod(values[i] for i in key) for key, c in terms.items()))
        assert problem.objective(dict(enumerate(values))) == objectives[-1]
    assert definition(problem).terms.bound(False) <= min(objectives)
    assert definition(problem).terms.bound(True) >= max(objectives)


@given(polynomials(5, st.floats(-9, 9)), vartypes, st.booleans())
def test_hamiltonian_and_its_expansion_equal_the_objective(terms, vartype, maximize):
    problem = sf.Problem.from_polynomial(terms, vartype, maximize=maximize, variables=range(N))
    energy = hamiltonian(problem)
    spins = over_spins(energy)
    for values in assignments(vartype):
        expected = math.fsum(c * math.prod(values[i] for i in key) for key, c in terms.items())
        assert problem.objective(values) == expected
        z = np.where(np.array(values) > 0, 1, -1)
        for form in energy, spins:
            assert energy_at(form, z) == pytest.approx(
                -expected if maximize else expected, abs=1e-9
            )


@given(polynomials(2, st.integers(-9, 9)), vartypes)
def test_rows_equal_the_objective(terms, vartype):
    problem = sf.Problem.from_polynomial(terms, vartype, variables=range(N))
    rows = as_rows(over_spins(hamiltonian(problem)))
    matrix = np.zeros((N, N))
    matrix[np.repeat(range(N), np.diff(rows.starts)), rows.columns] = rows.couplings
    assert (matrix == matrix.T).all()
    for values in assignments(vartype):
        z = np.where(np.array(values) > 0, 1, -1)
        assert rows.constant + rows.fields @ z + z @ matrix @ z / 2 == problem.objective(values)


@pytest.mark.parametrize("exponents", [(-3, 3), (-323, -300), (-300, 300)])
def test_many_floats_are_summed_with_one_rounding(exponents):
    rng = np.random.default_rng(0)
    fields = rng.normal(size=30_000) * 10.0 ** rng.integers(*exponents, 30_000)
    spins = rng.choice([-1, 1], 30_000)
    assert sf.Problem.from_ising(fields, {}).objective(spins) == math.fsum(fields * spins)


def test_a_hard_clause_outweighs_all_soft_ones():
    energy = hamiltonian(sf.Problem.from_clauses([[1], [2]], [3, 4], hard=[[-1, -2]]))
    assert energy_at(energy, np.array([1, 1])) > energy_at(energy, np.array([-1, -1])) == 7


def test_labels_keep_their_order_through_pickling():
    problem = sf.Problem.from_polynomial({(("a", 4), "slack"): 1, (0,): 2})
    assert pickle.loads(pickle.dumps(problem)).variables == (("a", 4), "slack", 0)


def test_random_ksat_is_uniform_and_seeded():
    problem = sf.random_ksat(5, k=3, density=2000, seed=3)
    rows = definition(problem).terms.literals.reshape(-1, 3)
    counts = Counter(map(frozenset, abs(rows).tolist()))
    assert len(counts) == math.comb(5, 3)
    assert all(abs(count - 1000) < 5 * 30 for count in counts.values())
    assert abs((rows > 0).mean() - 0.5) < 0.015
    assert (definition(sf.random_ksat(5, 3, 2000, seed=3)).terms.literals == rows.ravel()).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sf.Problem.from_clauses([[1, 0]]), r"clauses\[0\]"),
        (lambda: sf.Problem.from_clauses([[1.5]]), "non-zero integers"),
        (lambda: sf.Problem.from_clauses([[1]], hard=[0]), "list of clauses"),
        (lambda: sf.Problem.from_clauses([[1]], [1, 2]), "one number for each"),
        (lambda: sf.Problem.from_clauses([[1]], [-1]), "from_polynomial"),
        (lambda: sf.Problem.from_clauses([[10**9]]), "limit"),
        (lambda: sf.Problem.from_clauses([[2]], variables="aa"), "distinct"),
        (lambda: sf.Problem.from_polynomial({"ab": 1}), "tuple"),
        (lambda: sf.Problem.from_polynomial({(1, 2): math.nan}), r"\(1, 2\)"),
        (lambda: sf.Problem.from_polynomial({(1,): 1e308, (2,): 1e308}), "scale"),
        (lambda: sf.Problem.from_polynomial({(1,): 10**400}), "scale"),
        (lambda: sf.Problem.from_polynomial({}, "bits"), "spin, binary"),
        (lambda: sf.Problem.from_polynomial({(1,): 1}).objective({1: 0}), "-1 or 1"),
        (lambda: sf.Problem.from_polynomial({(1,): 1}).objective({}), "no value"),
        (lambda: sf.Problem.from_clauses([[1]]).objective([1, 1]), "1 values"),
        (lambda: sf.random_ksat(2, k=3), "lower k"),
        (lambda: sf.random_ksat(10**9), "limit"),
        (lambda: sf.Control(x="each"), "off, global, local"),
        (lambda: sf.Control(x="global", order=2), "quantum=True"),
        (lambda: sf.Control(quantum=True, order=3), "1 or 2"),
        (lambda: sf.Control(y="local", y_gain=-1), "greater than 0"),
    ],
)
def test_bad_arguments_name_the_remedy(call, message):
    with pytest.raises(sf.InputError, match=message):
        call()
