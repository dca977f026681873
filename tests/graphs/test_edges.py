"""Edge lists, labelled graphs and the Laplacian."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from graph_tc.graphs import LabelledGraph, chain_graph, from_edges, laplacian
from tests.data.helpers import random_adjacency, with_peak_memory

WEIGHTS = random_adjacency(8)
NETWORK = nx.from_numpy_array(WEIGHTS)
TRIPLES = list(NETWORK.edges(data="weight"))


@pytest.mark.parametrize(
    "make", [list, iter, set, np.array, pd.DataFrame, lambda rows: pl.DataFrame(rows, orient="row")]
)
def test_edges_in_any_container_agree_with_networkx(make):
    graph = from_edges(make(TRIPLES))
    assert graph.labels.tolist() == list(range(8))
    assert_array_equal(graph.toarray(), WEIGHTS)


def test_weights_may_come_apart_or_not_at_all():
    weights = [weight for *_, weight in TRIPLES]
    assert_array_equal(from_edges(NETWORK.edges, weights).toarray(), WEIGHTS)
    assert_array_equal(from_edges(NETWORK.edges).toarray(), WEIGHTS > 0)


def test_a_repeated_edge_keeps_its_largest_weight():
    graph = from_edges([("a", "b", 1), ("b", "a", 2), ("a", "b", 3), ("c", "c", 1), ("a", "c", 0)])
    assert graph.toarray().tolist() == [[0, 3, 0], [3, 0, 0], [0, 0, 0]]
    assert repr(graph) == "<LabelledGraph with 3 nodes and 1 edges>"


def test_nodes_set_the_order_and_add_isolated_ones():
    graph = from_edges([("a", "b")], nodes=["b", "z", "a"])
    assert graph.labels.tolist() == ["b", "z", "a"]
    assert graph.toarray().tolist() == [[0, 0, 1], [0, 0, 0], [1, 0, 0]]
    assert from_edges([], nodes={"a", "b"}).toarray().tolist() == [[0, 0], [0, 0]]


def test_the_two_ends_may_differ_in_type():
    edges = pd.DataFrame({"from": [2**62 + 1, 2**62 + 2], "to": [1.0, 1.0]})
    assert from_edges(edges).labels.tolist() == [1, 2**62 + 1, 2**62 + 2]
    ends = {name: pd.Categorical(list(name), ordered=True) for name in ("ab", "bc")}
    assert_array_equal(from_edges(pd.DataFrame(ends)).toarray(), chain_graph(3).toarray())


@pytest.mark.parametrize(
    ("edges", "options", "error", "message"),
    [
        ([], {}, ValueError, "no nodes"),
        ({0: 1}, {}, TypeError, "it is a dict"),
        ([(0, 1, 2, 3)], {}, ValueError, "4 column"),
        ([(0, 1), (0, 1, 2)], {}, ValueError, "differ in length"),
        ([(0, None)], {}, ValueError, "missing label"),
        ([(0, "1")], {}, ValueError, "numbers at one end and text"),
        ([(0, 1, -1)], {}, ValueError, "negative"),
        ([(0, 1, None)], {}, ValueError, "NaN"),
        ([(0, 1, "road")], {}, ValueError, "real numbers"),
        ([(0, 1, 1)], {"weights": [1]}, ValueError, "given twice"),
        ([(0, 1)], {"weights": [1, 2]}, ValueError, "1 edges"),
        ([(0, 1)], {"nodes": [0, 2]}, ValueError, "not in nodes: 1"),
        ([(0, 1)], {"nodes": ["0", "1"]}, ValueError, "nodes holds text"),
        ([(0, 1)], {"nodes": [0, 1, 1.0]}, ValueError, "repeat: 1"),
    ],
)
def test_bad_edges_are_refused_with_their_cause(edges, options, error, message):
    with pytest.raises(error, match=message):
        from_edges(edges, **options)


def test_a_long_edge_list_takes_linear_memory():
    edges = np.arange(100_000)[:, None] + [0, 1]
    graph, peak = with_peak_memory(lambda: from_edges(edges))
    assert (graph.adjacency != chain_graph(100_001)).nnz == 0
    assert peak < 50e6


def test_a_labelled_graph_owns_its_arrays_and_pickles():
    adjacency, labels = sparse.csr_array(WEIGHTS), np.arange(8)
    graph = LabelledGraph(adjacency, labels)
    adjacency.data[:], labels[:] = 0, 0
    graph = pickle.loads(pickle.dumps(graph))
    assert_array_equal(graph.toarray(), WEIGHTS)
    assert_array_equal(graph.labels, np.arange(8))


def test_a_labelled_graph_matches_the_columns_of_a_table_to_its_rows():
    graph = LabelledGraph(pd.DataFrame(WEIGHTS).iloc[:, ::-1], list("abcdefgh"))
    assert_array_equal(graph.toarray(), WEIGHTS)


def test_a_labelled_graph_needs_one_label_for_each_row_in_order():
    with pytest.raises(ValueError, match="8 nodes, but 2 labels"):
        LabelledGraph(WEIGHTS, ["a", "b"])
    with pytest.raises(TypeError, match="a set, which has no order"):
        LabelledGraph(WEIGHTS, set("abcdefgh"))


@pytest.mark.parametrize(
    "graph",
    [WEIGHTS + np.eye(8), np.triu(WEIGHTS), NETWORK, pd.DataFrame(WEIGHTS), from_edges(TRIPLES)],
)
def test_the_laplacian_agrees_with_networkx(graph):
    result = laplacian(graph)
    assert isinstance(result, sparse.csr_array)
    assert_array_equal(result.toarray(), nx.laplacian_matrix(NETWORK).toarray())
