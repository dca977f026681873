"""A list of edges as an item of `graphs`, where it must be told from a matrix."""

import pickle
from collections import namedtuple
from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone

from graph_tc import GraphRegCPCompleter, TensorImputer, impute, to_entries
from graph_tc.graphs import LabelledGraph, chain_graph, from_edges, from_similarity, laplacian
from graph_tc.model_selection import lambda_distributions
from tests.data.helpers import fit

pytestmark = pytest.mark.filterwarnings("error")

TRIPLES = [(0, 1, 2), (1, 2, 3), (2, 3, 4), (3, 4, 5)]
SENSORS = list("abcde")
ROAD = list(pairwise(SENSORS))


def make_table():
    rng = np.random.default_rng(0)
    values = rng.normal(np.outer(2 + np.sin(np.arange(30) / 3), np.arange(5, 10)), 0.1)
    return pd.DataFrame(values, columns=SENSORS).mask(rng.random(values.shape) < 0.2)


@pytest.mark.parametrize("width", [2, 3])
@pytest.mark.parametrize(
    "make",
    [
        list,
        tuple,
        set,
        np.array,
        lambda rows: np.array(rows, float),
        lambda rows: np.array(rows).tolist(),
        lambda rows: list(np.array(rows)),
        pd.DataFrame,
        lambda rows: pl.DataFrame(rows, orient="row"),
    ],
)
def test_edges_in_any_container_are_read_as_from_edges_reads_them(make, width):
    edges = [edge[:width] for edge in TRIPLES]
    assert_array_equal(fit([0], make(edges))[2], from_edges(edges).toarray())
    assert_array_equal(laplacian(make(edges)).toarray(), laplacian(from_edges(edges)).toarray())


@pytest.mark.parametrize("n_edges", [1, 2, 3, 4])
@pytest.mark.parametrize("width", [2, 3])
def test_few_edges_are_no_matrix_if_they_have_text_or_a_plain_header(n_edges, width):
    numbered = [edge[:width] for edge in TRIPLES[:n_edges]]
    lettered = [(SENSORS[start], SENSORS[end], *rest) for start, end, *rest in numbered]
    header = ["source", "target", "weight"][:width]
    Edge = namedtuple("Edge", header)
    expected = from_edges(numbered).toarray()
    for edges in (
        pd.DataFrame(numbered, columns=header),
        pd.DataFrame(numbered, range(7, 7 + n_edges), header),
        pl.DataFrame(numbered, header, orient="row").select(reversed(header)),
        [Edge(*edge) for edge in numbered],
    ):
        assert_array_equal(fit([0], edges)[2], expected)
    for edges in (
        lettered,
        np.array(lettered),
        pd.DataFrame(lettered, columns=header),
        pd.DataFrame(lettered, columns=["sensor", "neighbour", "weight"][:width]),
    ):
        assert_array_equal(fit(["a"], edges)[2], expected)


@pytest.mark.parametrize("make", [list, np.array, pd.DataFrame])
@pytest.mark.parametrize("rows", [[(0, 1), (1, 2)], TRIPLES[:3]])
def test_a_square_of_numbers_that_could_be_edges_is_a_matrix_with_a_warning(make, rows):
    with pytest.warns(UserWarning, match="read as the adjacency matrix.*from_edges"):
        _, _, adjacency = fit([0], make(rows))
    matrix = np.array(rows) * (1 - np.eye(len(rows)))
    assert_array_equal(adjacency, np.maximum(matrix, matrix.T))


@pytest.mark.parametrize(
    "rows",
    [
        [(0, 1), (1, 0)],
        [[0, 1, 0], [1, 0, 1], [0, 1, 0]],
        [[0, 1, 2], [0, 0, 1], [0, 0, 0]],
        [[1, 0.5, 0.2], [0.4, 1, 0.1], [0.2, 0.3, 1]],
    ],
)
@pytest.mark.parametrize("names", [["a", "b", "c"], ["source", "target", "weight"]])
def test_a_small_matrix_stays_one_whatever_its_nodes_are_called(rows, names):
    names = names[: len(rows)]
    expected = LabelledGraph(rows, names).toarray()
    assert_array_equal(fit([0], rows)[2], expected)
    headed = pd.DataFrame(rows, columns=names)
    labelled = headed.set_axis(names)
    for table in (headed, labelled, labelled.reset_index(), pl.from_pandas(headed)):
        assert_array_equal(fit(names, table)[2], expected)


@pytest.mark.parametrize(
    "features",
    [
        pd.DataFrame({"sensor": range(5), "height": [3, 1, 4, 1, 2]}),
        pd.DataFrame({"x1": np.linspace(0, 1, 5), "x2": np.linspace(1, 0, 5)}),
        np.linspace(0, 1, 10).reshape(5, 2),
        np.arange(20).reshape(5, 4).tolist(),
    ],
)
def test_features_are_not_taken_for_edges(features):
    with pytest.raises(ValueError, match="from_edges or knn_graph"):
        fit([0], features)


def test_edges_are_refused_where_only_a_matrix_makes_sense():
    with pytest.raises(ValueError, match="square"):
        LabelledGraph(TRIPLES, SENSORS)
    with pytest.raises(ValueError, match="square"):
        from_similarity(TRIPLES)


def test_an_iterator_is_refused_since_a_graph_is_read_in_every_fit():
    with pytest.raises(TypeError, match="read only once"):
        fit(["a"], pairwise(SENSORS))


@pytest.mark.parametrize("edges", [ROAD[:2], TRIPLES, nx.path_graph(3).edges])
def test_edges_in_place_of_all_the_graphs_need_their_mode(edges):
    with pytest.raises(ValueError, match="Say which mode"):
        GraphRegCPCompleter(graphs=edges).fit([[0, "a"], [1, "b"]], [1.0, 2.0])


@pytest.mark.parametrize("edges", [ROAD, nx.Graph(ROAD).edges(data=True)])
def test_a_completer_with_edges_is_cloned_fitted_and_pickled(edges):
    X, y = to_entries(make_table())
    model = GraphRegCPCompleter(1, graphs=[None, edges], random_state=0)
    restored = pickle.loads(pickle.dumps(clone(model).fit(X, y)))
    expected = model.set_params(graphs=[None, from_edges(ROAD)]).fit(X, y).to_tensor()
    assert_array_equal(restored.to_tensor(), expected)
    assert_array_equal(restored.fit(X, y).to_tensor(), expected)


def test_an_imputer_takes_edges():
    def fill(graph):
        completer = GraphRegCPCompleter(1, graphs={1: graph}, random_state=0)
        return TensorImputer(completer).fit_transform(make_table())

    assert_array_equal(fill(ROAD), fill(from_edges(ROAD)))


def test_impute_takes_edges(fits):
    impute(make_table(), graphs={1: ROAD})
    assert_array_equal(fits[-1].problem.adjacencies[1].toarray(), chain_graph(5).toarray())


def test_a_search_rescales_the_weights_of_edges():
    heavy = [(start, end, 1000) for start, end in ROAD]
    (graphs,) = lambda_distributions(GraphRegCPCompleter(graphs={1: heavy}))["graphs"]
    assert graphs[1].labels.tolist() == SENSORS
    assert_array_equal(graphs[1].toarray(), chain_graph(5).toarray())
