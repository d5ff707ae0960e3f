import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import spinfall as sf

N = 4
BITS = [np.array(bits) for bits in itertools.product((0, 1), repeat=N)]
SPINS = [2 * bits - 1 for bits in BITS]
vectors = st.lists(st.integers(-20, 20).map(lambda k: k / 4), min_size=N, max_size=N).map(np.array)
matrices = st.lists(vectors, min_size=N, max_size=N).map(np.array)
forms = st.sampled_from(
    [
        np.array,
        np.ndarray.tolist,
        lambda matrix: matrix.astype(np.float32),
        lambda matrix: dict(np.ndenumerate(matrix)),
        sparse.csr_array,
        sparse.dok_array,
        sparse.lil_matrix,
    ]
)


@given(matrices, forms)
def test_qubo_equals_the_quadratic_form(matrix, form):
    problem = sf.Problem.from_qubo(form(matrix), offset=1.5)
    assert (problem.variables, problem.vartype) == ((0, 1, 2, 3), "binary")
    assert [problem.objective(x) for x in BITS] == [x @ matrix @ x + 1.5 for x in BITS]


@given(vectors, matrices, forms, st.booleans())
def test_ising_equals_its_energy(fields, couplings, form, as_mapping):
    np.fill_diagonal(couplings, 0)
    given = form(couplings)
    if type(given) is dict:
        given = {(i, j): value for (i, j), value in given.items() if i != j}
    h = dict(enumerate(fields)) if as_mapping else fields
    problem = sf.Problem.from_ising(h, given, offset=-2)
    assert [problem.objective(s) for s in SPINS] == [
        fields @ s + s @ couplings @ s - 2 for s in SPINS
    ]


def test_matrices_take_labels_and_keep_large_integers():
    qubo = sf.Problem.from_qubo([[2**63 + 1, 1], [0, 1.0]], 2**70, variables="ab", maximize=True)
    assert (qubo.objective({"a": 1, "b": 1}), qubo.sense) == (2**70 + 2**63 + 3, "max")
    ising = sf.Problem.from_ising({"b": 2**60 + 1}, np.array([[0, 1.0], [0, 0]]), variables="ab")
    assert ising.objective({"a": -1, "b": 1}) == 2**60
    assert sf.Problem.from_qubo([]).variables == ()


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2), st.integers(-9, 9)), max_size=8))
def test_a_graph_gives_its_cut(edges):
    graph = nx.MultiGraph()
    graph.add_nodes_from(range(N))
    graph.add_weighted_edges_from(edges)
    whole, unweighted = sf.Problem.from_graph(graph), sf.Problem.from_graph(graph, weight=None)
    lists = [sf.Problem.from_graph(form, variables=range(N)) for form in (edges, graph.edges)]
    assert (whole.variables, whole.sense) == ((0, 1, 2, 3), "max")
    for spins in SPINS:
        side = np.flatnonzero(spins > 0).tolist()
        cut = nx.cut_size(graph, side, weight="weight")
        assert [problem.objective(spins) for problem in (whole, *lists)] == [cut] * 3
        assert unweighted.objective(spins) == nx.cut_size(graph, side)


def test_edges_may_be_a_mapping_or_an_array():
    assert sf.Problem.from_graph({("a", "b"): 2.5}).objective([1, -1]) == 2.5
    assert sf.Problem.from_graph(np.array([[5, 7, 2], [7, 9, 3]])).variables == (5, 7, 9)


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_dimod_models_keep_their_energy_labels_and_order(vartype):
    dimod = pytest.importorskip("dimod")
    labels = ["z", ("a", 4), 3, 0]
    quadratic = dimod.BinaryQuadraticModel(vartype)
    quadratic.add_linear_from(zip(labels, [1.5, 0, -2, 0], strict=True))
    quadratic.add_quadratic_from({(3, "z"): 4, (("a", 4), 3): -0.25})
    quadratic.offset = 7
    cubic = dimod.BinaryPolynomial({("z", 3, 0): 2, (("a", 4),): -1, (): 5}, vartype)
    assert sf.Problem.from_dimod(quadratic).variables == tuple(labels)
    for model in quadratic, cubic:
        problem = sf.Problem.from_dimod(model)
        for values in SPINS if vartype == "SPIN" else BITS:
            sample = dict(zip(labels, values.tolist(), strict=True))
            assert problem.objective(sample) == model.energy(sample)
    assert sf.Problem.from_dimod(dimod.BinaryQuadraticModel(vartype)).objective({}) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sf.Problem.from_qubo([[1, 2]]), "square"),
        (lambda: sf.Problem.from_qubo([[1, 2], [3]]), "square"),
        (lambda: sf.Problem.from_qubo(None), "square"),
        (lambda: sf.Problem.from_qubo(np.array([[0, math.nan], [0, 0]])), r"Q\[0, 1\]"),
        (lambda: sf.Problem.from_qubo([[1, None], [0, 1]]), r"Q\[0, 1\]"),
        (lambda: sf.Problem.from_qubo(np.eye(2) * 1j), "real"),
        (lambda: sf.Problem.from_qubo({(0, 1, 2): 1}), "from_polynomial"),
        (lambda: sf.Problem.from_qubo([[1]], variables="ab"), "each of 1 rows"),
        (lambda: sf.Problem.from_qubo({}, math.inf), "offset"),
        (lambda: sf.Problem.from_qubo(sparse.coo_array((10**9, 10**9))), "limit"),
        (lambda: sf.Problem.from_ising({}, {("a", "a"): 1}), "itself"),
        (lambda: sf.Problem.from_ising([0, 0], np.eye(2)), "itself"),
        (lambda: sf.Problem.from_ising([1], np.zeros((2, 2))), "each of 2"),
        (lambda: sf.Problem.from_ising({"a": 1}, np.zeros((2, 2))), "not a row"),
        (lambda: sf.Problem.from_ising(1.0, {}), "h must be"),
        (lambda: sf.Problem.from_graph(nx.DiGraph([(0, 1)])), "to_undirected"),
        (lambda: sf.Problem.from_graph(np.ones((3, 3))), "adjacency"),
        (lambda: sf.Problem.from_graph({0: [1, 2]}), "the key 0"),
        (lambda: sf.Problem.from_graph(["ab"]), "the edge 'ab'"),
        (lambda: sf.Problem.from_graph([([0], 1)]), "hashable"),
        (lambda: sf.Problem.from_graph([(0, 1, "heavy")]), r"\(0, 1\)"),
        (lambda: sf.Problem.from_dimod({}), "got a dict"),
    ],
)
def test_bad_models_are_refused(call, message):
    with pytest.raises(sf.InputError, match=message):
        call()
