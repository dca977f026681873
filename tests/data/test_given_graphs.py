"""Graphs that the user holds: their alignment, their rules and their errors."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.neighbors import kneighbors_graph

from graph_tc._data.labels.encode import fit_modes
from graph_tc.graphs import LabelledGraph, from_edges, laplacian
from tests.data.helpers import column, fit, random_adjacency, with_peak_memory

SIZE = 7
WEIGHTS = random_adjacency(SIZE)
LABELS = {
    "indices": pd.Index(np.arange(SIZE)),
    "ids": pd.Index(2**62 + np.arange(SIZE)),
    "text": pd.Index(list("abcdefg")),
    "dates": pd.date_range("2024-01-01", periods=SIZE),
    "instants": pd.date_range("2024-01-01", periods=SIZE, tz="Asia/Tokyo"),
    "periods": pd.period_range("2024-01", periods=SIZE, freq="M"),
}


def as_table(weights, labels):
    return pd.DataFrame(weights, labels, labels).iloc[:, ::-1]


def as_networkx(weights, labels):
    return nx.from_numpy_array(weights, nodelist=list(labels))


def as_edge_table(weights, labels):
    rows, columns = np.nonzero(weights)
    edges = {"from": labels[rows], "to": labels[columns], "weight": weights[rows, columns]}
    return pd.DataFrame(edges)


def as_edge_list(weights, labels):
    return list(as_edge_table(weights, labels).itertuples(index=False, name=None))


def as_edges(weights, labels):
    return from_edges(as_edge_table(weights, labels), nodes=labels)


def as_data_array(weights, labels):
    return xr.DataArray(weights, {"from": labels, "to": labels})


def as_sparse_table(weights, labels):
    return as_table(weights, labels).astype(pd.SparseDtype(float, 0))


FORMS = [
    as_table,
    as_sparse_table,
    as_networkx,
    as_edge_table,
    as_edge_list,
    as_edges,
    as_data_array,
    LabelledGraph,
]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", LABELS)
def test_a_shuffled_graph_with_extra_nodes_is_aligned_by_label(form, kind):
    labels, order = LABELS[kind], np.random.default_rng(1).permutation(SIZE)
    graph = form(WEIGHTS[np.ix_(order, order)], labels[order])
    mode, codes, adjacency = fit(labels[[5, 0, 5, 2]], graph)
    assert pd.Index(mode.display_labels()).tolist() == labels.tolist()
    assert codes.tolist() == [5, 0, 5, 2]
    assert_array_equal(adjacency, WEIGHTS)


@pytest.mark.parametrize("kind", ["indices", "text"])
@pytest.mark.parametrize("has_label_column", [False, True])
def test_the_rows_of_a_polars_table_follow_its_header_or_first_column(kind, has_label_column):
    order = [3, 0, 6, 1, 5, 2, 4]
    labels = LABELS[kind][order]
    graph = pl.DataFrame(WEIGHTS[np.ix_(order, order)], list(map(str, labels)), orient="row")
    if has_label_column:
        graph = graph.insert_column(0, pl.Series("label", labels.tolist())).reverse()
    assert_array_equal(fit(labels, graph)[2], WEIGHTS)


def test_a_default_pandas_index_labels_the_rows():
    assert_array_equal(fit([0], pd.DataFrame(WEIGHTS).iloc[:, ::-1])[2], WEIGHTS)


@pytest.mark.parametrize("index_col", [None, 0])
@pytest.mark.parametrize("kind", ["ids", "text"])
def test_a_table_survives_a_csv_file(tmp_path, kind, index_col):
    as_table(WEIGHTS, LABELS[kind]).to_csv(tmp_path / "graph.csv")
    graph = pd.read_csv(tmp_path / "graph.csv", index_col=index_col)
    assert_array_equal(fit(LABELS[kind], graph)[2], WEIGHTS)


def test_nodes_follow_ordered_categories_with_the_others_last():
    labels = pd.Categorical(["a", "f"], ["f", "c", "a"], ordered=True)
    mode, codes, adjacency = fit(labels, as_table(WEIGHTS, LABELS["text"]))
    order = [5, 2, 0, 1, 3, 4, 6]
    assert mode.labels.tolist() == list("fcabdeg")
    assert codes.tolist() == [2, 0]
    assert_array_equal(adjacency, WEIGHTS[np.ix_(order, order)])


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        xr.DataArray,
        lambda weights: weights.astype("u1"),
        lambda weights: weights.astype("f2"),
        sparse.csr_matrix,
        *(getattr(sparse, f"{name}_array") for name in ("csc", "coo", "lil", "dok", "dia", "bsr")),
    ],
)
def test_a_bare_matrix_in_any_format_becomes_canonical(convert):
    _, _, (adjacency,) = fit_modes([column([0])], [convert(WEIGHTS)], None)
    assert isinstance(adjacency, sparse.csr_array)
    assert adjacency.dtype == np.float64
    assert adjacency.has_canonical_format
    assert adjacency.nnz == np.count_nonzero(WEIGHTS)
    assert_array_equal(adjacency.toarray(), WEIGHTS)


@pytest.mark.parametrize(
    "form",
    [
        lambda weights, _: sparse.csr_array(weights),
        lambda weights, _: nx.from_numpy_array(weights, create_using=nx.DiGraph),
        as_table,
        as_edges,
    ],
)
def test_the_larger_direction_counts_and_loops_are_dropped(form):
    directed = np.random.default_rng(0).integers(0, 3, (SIZE, SIZE)).astype(float)
    directed[3], directed[:, 3] = 0, 0
    expected = np.maximum(directed, directed.T) * (1 - np.eye(SIZE))
    assert_array_equal(fit([0], form(directed, LABELS["indices"]))[2], expected)


def test_one_triangle_and_a_neighbour_graph_are_symmetrized():
    assert_array_equal(fit([0], np.tril(WEIGHTS))[2], WEIGHTS)
    graph = kneighbors_graph(np.random.default_rng(0).random((20, 2)), 2)
    assert_array_equal(fit([0], graph)[2], (graph + graph.T).toarray() > 0)


def test_parallel_edges_add_up_as_in_networkx():
    graph = nx.MultiGraph([(0, 1), (1, 0, {"weight": 2.5}), (2, 1)])
    assert_array_equal(fit([0], graph)[2], nx.to_numpy_array(graph))


def test_a_graph_may_have_no_edges():
    assert_array_equal(fit(["b"], nx.empty_graph("ab"))[2], np.zeros((2, 2)))


def test_an_unsorted_read_only_matrix_is_left_as_it_was():
    graph = sparse.csr_array(([1.0, 2.0, 9.0, 3.0, 0.0], [2, 1, 0, 1, 2], [0, 4, 5, 5]), (3, 3))
    before = pickle.dumps((graph.data, graph.indices, graph.indptr))
    assert fit([0], graph)[2].tolist() == [[0, 5, 1], [5, 0, 0], [1, 0, 0]]
    assert pickle.dumps((graph.data, graph.indices, graph.indptr)) == before
    for array in (graph.data, graph.indices, graph.indptr):
        array.flags.writeable = False
    assert fit([0], graph)[2][0].tolist() == [0, 5, 1]


def test_a_sparse_table_is_never_dense():
    size = 1200
    table = pd.DataFrame.sparse.from_spmatrix(sparse.eye_array(size, k=1))
    result, peak = with_peak_memory(lambda: laplacian(table))
    assert result.trace() == 2 * (size - 1)
    assert peak < 8 * size**2 / 2


@pytest.mark.parametrize(
    "form", [lambda weights, _: sparse.csr_array(weights), as_table, as_networkx]
)
@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        (np.diag(WEIGHTS.sum(axis=1)) - WEIGHTS, "looks like a Laplacian"),
        (sparse.csgraph.laplacian(WEIGHTS, normed=True), "looks like a Laplacian"),
        (WEIGHTS - 2, "negative weight"),
        (np.where(WEIGHTS, WEIGHTS, np.nan), "NaN or inf"),
        (np.where(WEIGHTS, WEIGHTS, np.inf), "NaN or inf"),
        (WEIGHTS * 1j, "real numbers"),
    ],
)
def test_bad_weights_name_the_mode_and_the_cause(form, weights, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        fit(pd.Series([0]), form(weights, LABELS["indices"]))
    assert "mode 'site'" in str(caught.value)


@pytest.mark.parametrize(
    ("labels", "graph", "error", "message"),
    [
        ([0], np.full((4, 2), 0.5), ValueError, r"square.*\(4, 2\).*from_edges"),
        ([0], np.ma.masked_equal(WEIGHTS, 0), ValueError, "NaN or inf"),
        ([0], {0: [1]}, TypeError, "got dict"),
        ([0], nx.Graph(), ValueError, "no nodes"),
        ([0], nx.grid_2d_graph(2, 2), TypeError, "type tuple"),
        ([0], pd.DataFrame({"id": range(5), "age": range(5)}), ValueError, "from_edges"),
        (["a"], pd.DataFrame(np.eye(2), ["a", "b"], ["a", "c"]), ValueError, "no column for 'b'"),
        (["a"], pd.DataFrame(np.eye(2), ["a", "a"], ["a", "b"]), ValueError, "repeat: 'a'"),
        (["a", "z"], nx.path_graph("ab"), ValueError, "not nodes of its graph: 'z'"),
        ([1, 2, 3], nx.path_graph(3), ValueError, "1-based"),
        (["0"], nx.path_graph(3), ValueError, "holds text.*nodes of its graph are numbers"),
        (["a"], np.ones((2, 2)), ValueError, "LabelledGraph"),
    ],
)
def test_a_graph_that_does_not_fit_is_refused_with_its_cause(labels, graph, error, message):
    with pytest.raises(error, match=message):
        fit(labels, graph)
