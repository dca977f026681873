"""Graphs of features."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.metrics import pairwise_distances
from sklearn.metrics.pairwise import rbf_kernel

from graph_tc import _memory
from graph_tc.graphs import _features, epsilon_graph, inverse_distance_graph, knn_graph
from tests.data.helpers import with_peak_memory

POINTS = np.random.default_rng(0).random((40, 2))
POINTS.flags.writeable = False
NAMES = [f"site {number}" for number in range(40, 0, -1)]
OFF_DIAGONAL = 1 - np.eye(40)
BUILDERS = [knn_graph, epsilon_graph, inverse_distance_graph]


def nearest(distances, count):
    ranks = np.where(OFF_DIAGONAL, distances, np.inf).argsort(axis=1).argsort(axis=1)
    return np.minimum(ranks, ranks.T) < count


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "cosine", "haversine"])
@pytest.mark.parametrize("count", [1, 6])
def test_knn_links_nodes_if_either_is_near_the_other(metric, count):
    distances = pairwise_distances(POINTS, metric=metric)
    expected = nearest(distances, count)
    assert_array_equal(knn_graph(POINTS, count, metric=metric).toarray(), expected)
    assert_array_equal(knn_graph(distances, count, metric="precomputed").toarray(), expected)


def test_knn_aligns_the_columns_of_labelled_distances():
    distances = pairwise_distances(POINTS)
    shuffled = pd.DataFrame(distances, NAMES, NAMES).iloc[:, ::-1]
    for table in (shuffled, pd.DataFrame(distances, NAMES), pd.DataFrame(distances).iloc[:, ::-1]):
        graph = knn_graph(table, 3, metric="precomputed")
        assert_array_equal(graph.toarray(), nearest(distances, 3))


def test_knn_takes_sparse_features_and_features_far_from_the_origin():
    points = np.random.default_rng(0).random((40, 20))
    expected = nearest(pairwise_distances(points), 3)
    assert_array_equal(knn_graph(sparse.csr_array(points), 3).toarray(), expected)
    assert_array_equal(knn_graph(points + 1e8, 3).toarray(), expected)


@pytest.mark.parametrize("build", BUILDERS)
@pytest.mark.parametrize("size", [1, 2, 4])
def test_a_few_identical_nodes_are_all_linked(build, size):
    assert_array_equal(build(np.zeros(size)).toarray(), 1 - np.eye(size))


@pytest.fixture(params=[8, 0], ids=["one block", "a block for each row"])
def _blocks(request, monkeypatch):
    monkeypatch.setattr(_features, "_BLOCK_MEGABYTES", request.param)


@pytest.mark.usefixtures("_blocks")
def test_epsilon_is_a_thresholded_gaussian_kernel():
    kernel = rbf_kernel(POINTS, gamma=1 / 0.3**2) * OFF_DIAGONAL
    assert_allclose(epsilon_graph(POINTS, 0.3, threshold=0.4).toarray(), kernel * (kernel >= 0.4))


@pytest.mark.usefixtures("_blocks")
@pytest.mark.parametrize(("density", "n_cells"), [(None, 400), (0.1, 160), (1e-9, 0), (1, 1560)])
def test_epsilon_keeps_the_heaviest_edges(density, n_cells):
    kernel = rbf_kernel(POINTS, gamma=1) * OFF_DIAGONAL
    kept = (-kernel).argsort(axis=None).argsort().reshape(40, 40) < n_cells
    assert_allclose(epsilon_graph(POINTS, 1.0, density=density).toarray(), kernel * kept)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("options", [{}, {"threshold": 0.5}, {"density": 0.2}])
def test_the_default_bandwidth_follows_the_unit(unit, options):
    expected = epsilon_graph(POINTS, **options).toarray()
    assert expected.any()
    assert_allclose(epsilon_graph(unit * POINTS, **options).toarray(), expected)


def test_ties_at_the_density_limit_are_all_left_out():
    assert epsilon_graph(np.arange(10), density=0.25).nnz == 18


@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
def test_inverse_distance_agrees_with_scikit_learn(metric):
    expected = OFF_DIAGONAL / (pairwise_distances(POINTS, metric=metric) + np.eye(40))
    assert_allclose(inverse_distance_graph(POINTS, metric=metric).toarray(), expected)


def test_rows_that_differ_only_by_rounding_count_as_identical():
    assert_allclose(inverse_distance_graph([0.3, 0.1 + 0.2, 2.3]).toarray()[0], [0, 1, 0.5])
    parallel = np.outer([1, 0.1, 0.7], [1, 2, 3])
    assert_array_equal(inverse_distance_graph(parallel, metric="cosine").toarray(), 1 - np.eye(3))


@pytest.mark.parametrize("build", BUILDERS)
def test_an_index_labels_the_nodes(build):
    expected = build(POINTS).toarray()
    graph = build(pd.DataFrame(POINTS, NAMES))
    assert graph.labels.tolist() == NAMES
    assert_array_equal(graph.toarray(), expected)
    for table in (pd.DataFrame(POINTS), pl.DataFrame(POINTS), POINTS.tolist()):
        assert isinstance(build(table), sparse.csr_array)
        assert_array_equal(build(table).toarray(), expected)


@pytest.mark.parametrize("build", BUILDERS)
@pytest.mark.parametrize(
    ("features", "message"),
    [
        ([0, np.nan], "NaN"),
        ([0, np.inf], "infinity"),
        (np.ma.masked_equal([0, 1], 1), "masked"),
        (pd.Series(pd.to_datetime(["2024-01-01", None])), "NaT"),
        ([], "0 sample"),
        (pd.Series([0, 1], ["a", "a"]), "repeat: 'a'"),
    ],
)
def test_bad_features_are_refused(build, features, message):
    with pytest.raises(ValueError, match=message):
        build(features)


@pytest.mark.parametrize(
    ("build", "options", "message"),
    [
        (knn_graph, {"n_neighbors": 0}, "n_neighbors"),
        (epsilon_graph, {"epsilon": 0}, "epsilon must be above 0"),
        (epsilon_graph, {"epsilon": np.nan}, "epsilon must be above 0"),
        (epsilon_graph, {"threshold": 2}, "at most 1"),
        (epsilon_graph, {"threshold": 0.5, "density": 0.5}, "not both"),
        (inverse_distance_graph, {"metric": "cosine"}, "cosine distances"),
    ],
)
def test_bad_options_are_refused(build, options, message):
    with pytest.raises(ValueError, match=message):
        build([[0, 0], [1, 2]], **options)


@pytest.mark.parametrize("build", BUILDERS)
def test_a_graph_too_large_for_memory_is_refused(build, monkeypatch):
    monkeypatch.setattr(_memory, "memory_limit", lambda: 1000)
    with pytest.raises(MemoryError, match="edges needs"):
        build(POINTS)


@pytest.mark.parametrize(
    "build", [knn_graph, lambda points: knn_graph(points, metric="cosine"), epsilon_graph]
)
def test_a_sparse_graph_never_holds_all_the_distances(build):
    points = np.random.default_rng(0).random((5000, 3))
    graph, peak = with_peak_memory(lambda: build(points))
    assert graph.nnz >= 10 * len(points)
    assert peak < 8 * len(points) ** 2 / 4
