"""Problems from Qiskit's operators and from graphs, judged by their own libraries."""

import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import rustworkx as rx
import scipy.sparse
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp

import spinfall as sf

TERMS = [("IZZI", 2), ("ZIIZ", -0.5), ("IIII", 3), ("IIIZ", 1), ("IIIZ", 4)]


@pytest.mark.parametrize(
    ("given", "operator"),
    [
        (SparsePauliOp.from_list(TERMS),) * 2,
        (TERMS, SparsePauliOp.from_list(TERMS)),
        (Pauli("-IZZI"),) * 2,
        (SparseObservable("II1Z"), SparsePauliOp.from_list([("IIIZ", 0.5), ("IIZZ", -0.5)])),
    ],
)
def test_the_objective_is_the_operators_diagonal(given, operator):
    problem = sf.Problem.from_pauli(given)
    spins = 1 - 2 * (np.arange(16)[:, None] >> np.arange(4) & 1)
    assert [problem.objective(s) for s in spins] == operator.to_matrix().diagonal().tolist()


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (SparsePauliOp("ZXI"), "X on qubit 1"),
        (SparsePauliOp("Z", 1j), "real number"),
        ([("Z", 1), ("ZZ", 1)], "one length"),
        (np.eye(2), "SparsePauliOp"),
    ],
)
def test_other_operators_are_refused(operator, message):
    with pytest.raises(sf.InputError, match=message):
        sf.Problem.from_pauli(operator)


def test_every_form_of_a_graph_has_its_cuts():
    graph = nx.gnp_random_graph(6, 0.5, seed=1)
    nx.set_edge_attributes(graph, {edge: k + 1 for k, edge in enumerate(graph.edges)}, "weight")
    matrix, other = nx.to_numpy_array(graph), rx.PyGraph()
    other.add_nodes_from("abcdef")
    other.add_edges_from(
        [(u, v, w if w % 2 else {"weight": w}) for u, v, w in graph.edges(data="weight")]
    )
    forms = (
        matrix,
        np.triu(matrix).tolist(),
        scipy.sparse.csr_array(matrix),
        pd.DataFrame(matrix)[::-1],
        other,
    )
    for problem in map(sf.Problem.from_graph, forms):
        for spins in itertools.product([-1, 1], repeat=6):
            side = [v for v in graph if spins[v] > 0]
            assert problem.objective(dict(enumerate(spins))) == nx.cut_size(
                graph, side, weight="weight"
            )
    assert sf.solve(sf.Problem.from_graph(rx.generators.cycle_graph(5))).objective == 4
    for wrong, message in (
        (rx.PyDiGraph(), "undirected"),
        (np.arange(16).reshape(4, 4), "symmetric"),
    ):
        with pytest.raises(sf.InputError, match=message):
            sf.Problem.from_graph(wrong)


def test_cliques_and_independent_sets_weigh_their_nodes():
    graph = nx.gnp_random_graph(12, 0.5, seed=2)
    nx.set_node_attributes(graph, {v: 1 + v % 4 for v in graph}, "weight")
    assert (
        sf.solve(sf.Problem.from_graph(graph, find="clique")).objective
        == nx.max_weight_clique(graph)[1]
    )
    apart = sf.solve(sf.Problem.from_graph(graph, None, find="independent-set"))
    assert apart.objective == nx.max_weight_clique(nx.complement(graph), None)[1]
