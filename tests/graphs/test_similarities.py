"""`from_similarity` keeps each node's strongest edges."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist

from graph_tc.graphs import LabelledGraph, chain_graph, from_similarity, knn_graph, laplacian

POINTS = np.random.default_rng(0).normal(size=(40, 3))
DISTANCES = cdist(POINTS, POINTS)
KERNEL = np.exp(-DISTANCES / 4)


@pytest.mark.parametrize("n_neighbors", [1, 5, 39, 100])
@pytest.mark.parametrize("container", [np.array, np.ndarray.tolist, sparse.csr_matrix])
def test_the_nearest_neighbours_keep_their_similarities(n_neighbors, container):
    graph = from_similarity(container(KERNEL), n_neighbors)
    assert isinstance(graph, sparse.csr_array)
    assert_array_equal(graph.toarray(), KERNEL * knn_graph(POINTS, n_neighbors).toarray())


def test_a_table_keeps_its_labels_and_its_columns_are_matched_to_its_rows():
    names = [f"drug {number}" for number in range(40)]
    table = pd.DataFrame(KERNEL, names, names)
    graph = from_similarity(table[names[::-1]])
    assert isinstance(graph, LabelledGraph)
    assert graph.labels.tolist() == names
    assert_array_equal(graph.toarray(), from_similarity(KERNEL).toarray())


def test_ties_do_not_depend_on_the_order_of_the_nodes():
    coarse = KERNEL.round(1)
    order = np.random.default_rng(1).permutation(40)
    shuffle = np.ix_(order, order)
    expected = from_similarity(coarse).toarray()[shuffle]
    assert_array_equal(from_similarity(coarse[shuffle]).toarray(), expected)


def test_negative_correlations_are_never_edges():
    correlations = np.corrcoef(POINTS)
    before = correlations.copy()
    expected = from_similarity(correlations.clip(0), 30).toarray()
    assert_array_equal(from_similarity(correlations, 30).toarray(), expected)
    assert_array_equal(correlations, before)


def test_distances_get_a_warning():
    with pytest.warns(UserWarning, match="similarities look like distances"):
        from_similarity(DISTANCES)


@pytest.mark.parametrize(
    ("similarities", "n_neighbors", "message"),
    [
        (POINTS, 5, "square.*knn_graph"),
        (np.where(KERNEL < 0.4, np.nan, KERNEL), 5, "NaN or inf"),
        (-DISTANCES, 5, "negative weight"),
        (laplacian(chain_graph(5)), 5, "Laplacian"),
        (KERNEL, 0, "n_neighbors"),
        (KERNEL, 2.5, "n_neighbors"),
    ],
)
def test_bad_input_is_named(similarities, n_neighbors, message):
    with pytest.raises((ValueError, TypeError), match=message):
        from_similarity(similarities, n_neighbors)
