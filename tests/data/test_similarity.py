"""The "similarity" recipe."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.neighbors import kneighbors_graph

from graph_tc._data.graphs import similarity as _similarity
from graph_tc._data.graphs.sources import build_adjacencies
from graph_tc._data.labels.encode import fit_modes
from graph_tc._data.labels.tables import read_columns
from tests.data.helpers import with_peak_memory


def similarity(X, y, weights=None, axis=0, shape=None):
    modes, codes, sources = fit_modes(read_columns(X), {axis: "similarity"}, shape)
    return build_adjacencies(sources, modes, codes, y, weights)[axis]


def random_entries(shape):
    generator = np.random.default_rng(0)
    X = np.argwhere(generator.random(shape) < 0.7)
    return X, generator.standard_normal(len(X))


def dense_answer(X, y, axis):
    tensor = np.zeros(X.max(axis=0) + 1)
    tensor[tuple(X.T)] = y
    unfolding = np.moveaxis(tensor, axis, 0).reshape(tensor.shape[axis], -1)
    left, values, right = np.linalg.svd(unfolding, full_matrices=False)
    truncated = left[:, :10] * values[:10] @ right[:10]
    nearest = kneighbors_graph(truncated, 10, metric="cosine").toarray()
    return (nearest + nearest.T > 0) & (truncated @ truncated.T > 0)


@pytest.mark.parametrize(
    ("shape", "axis"),
    [((40, 9, 8), 0), ((5, 60, 4), 1), ((4, 5, 3, 14), 3), ((210, 230), 0), ((210, 230), 1)],
)
def test_it_agrees_with_a_dense_svd_and_scikit_learn(shape, axis):
    X, y = random_entries(shape)
    assert_array_equal(similarity(X, y, axis=axis).toarray(), dense_answer(X, y, axis))


def test_the_approximate_search_finds_most_neighbours(monkeypatch):
    X, y = random_entries((1000, 15))
    monkeypatch.setattr(_similarity, "_MAX_EXACT_SIZE", 0)
    found, expected = similarity(X, y).toarray(), dense_answer(X, y, 0)
    assert (found * expected).sum() > 0.85 * max(expected.sum(), found.sum())


@pytest.mark.parametrize("factor", [1e-200, -1e-8, 3.0, 1e200])
def test_neither_the_unit_nor_the_order_of_rows_breaks_ties(factor):
    X, y = random_entries((300, 4))
    y = np.sign(y) + 2
    order = np.random.default_rng(0).permutation(len(y))
    assert_array_equal(
        similarity(X[order], factor * y[order]).toarray(), similarity(X, y).toarray()
    )


def test_an_entry_fades_out_with_its_weight():
    X, y = random_entries((40, 15))
    weights, spoilt = np.ones(len(y)), y.copy()
    weights[::20], spoilt[::20] = 1e-12, 100
    expected = similarity(X[weights == 1], y[weights == 1])
    assert_array_equal(similarity(X, spoilt, weights).toarray(), expected.toarray())


@pytest.mark.parametrize("size", [1, 50, 300])
def test_rows_with_nothing_in_common_are_not_linked(size):
    X = np.column_stack([np.arange(size)] * 2)
    assert similarity(X, np.ones(size)).nnz == 0


def test_opposite_empty_and_zero_rows_are_isolated():
    X = np.array([[0, 0], [1, 0], [2, 0], [3, 0]])
    graph = similarity(X, np.array([1.0, 2.0, -1.0, 0.0]), shape=(5, 1))
    assert graph.shape == (5, 5)
    assert np.argwhere(graph.toarray()).tolist() == [[0, 1], [1, 0]]
    assert similarity(X, np.zeros(4)).nnz == 0


def test_an_unfolding_wider_than_any_integer_does_not_overflow():
    # With 2⁸⁰ columns, the first of these indices would be shifted out of a 64-bit key.
    X = np.array([[0, 1, 0, 0, 0, 0], [1, 2, 0, 0, 0, 0], [2, 1, 0, 0, 0, 0]])
    graph = similarity(X, np.ones(3), shape=(3, *[2**16] * 5))
    assert np.argwhere(graph.toarray()).tolist() == [[0, 2], [2, 0]]


def test_100_000_nodes_in_a_few_equal_groups_make_no_hubs():
    size = 100_000
    groups = np.random.default_rng(0).integers(0, 3, size)
    X = np.column_stack([np.arange(size), groups])
    graph, peak = with_peak_memory(lambda: similarity(X, np.ones(size)))
    rows, columns = graph.nonzero()
    assert_array_equal(groups[rows], groups[columns])
    assert graph.sum(axis=1).min() >= 10
    assert graph.sum(axis=1).max() < 50
    assert peak < 200e6


def test_it_says_that_it_needs_the_entries():
    with pytest.raises(ValueError, match="needs the training entries"):
        similarity([[0, 0]], None)
