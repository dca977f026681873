"""The random community graph."""

import pickle

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from graph_tc.graphs import community_graph
from tests.data.helpers import with_peak_memory


def test_the_default_is_a_simple_graph_of_about_750_edges():
    graphs = [community_graph(random_state=seed).toarray() for seed in range(30)]
    for graph in graphs:
        assert_array_equal(graph, (graph.T > 0) * (1 - np.eye(100)))
    assert np.mean([graph.sum() / 2 for graph in graphs]) == pytest.approx(750, rel=0.1)


def test_communities_are_consecutive_and_apart_without_random_links():
    graph = community_graph(60, n_communities=4, min_size=15, link_probability=0, random_state=0)
    components = sorted(map(sorted, nx.connected_components(nx.from_scipy_sparse_array(graph))))
    assert components == np.arange(60).reshape(4, 15).tolist()


@pytest.mark.parametrize("probability", [0.2, 1])
def test_pairs_are_linked_with_the_given_probability(probability):
    graph = community_graph(200, n_communities=200, link_probability=probability, random_state=0)
    assert graph.nnz / (200 * 199) == pytest.approx(probability, abs=0.01)


@pytest.mark.parametrize("make", [int, np.random.RandomState, np.random.default_rng])
def test_the_seed_decides_the_graph(make):
    first, again, other = (community_graph(random_state=make(seed)) for seed in (0, 0, 1))
    assert (first != again).nnz == 0
    assert (first != other).nnz > 0


def test_the_global_generator_is_untouched():
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    community_graph()
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_a_large_graph_takes_linear_memory():
    graph, peak = with_peak_memory(lambda: community_graph(30_000, random_state=0))
    assert graph.shape == (30_000, 30_000)
    assert peak < 100e6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_nodes": 0}, "n_nodes"),
        ({"n_communities": 0}, "n_communities"),
        ({"n_communities": 3, "min_size": 40}, "need 120 nodes"),
        ({"link_probability": 1.5}, "link_probability"),
        ({"link_probability": np.nan}, "link_probability"),
        ({"n_nodes": 10**8, "link_probability": 0.5}, "of memory"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        community_graph(**options)
