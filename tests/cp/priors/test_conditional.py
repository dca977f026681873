"""The weights by which a node without entries follows those that have some."""

import numpy as np
from graph_tc._cp.model.harmonic import HarmonicSystem
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from graph_tc._cp.model import harmonic_weights
from graph_tc._threads import Threads
from graph_tc.graphs import chain_graph, epsilon_graph, laplacian


def test_the_weights_solve_the_dense_laplacian_system():
    rng = np.random.default_rng(0)
    graph = epsilon_graph(rng.random((120, 2)))
    warm = rng.permutation(120)[:60]

    cold, weights = harmonic_weights(graph, warm)

    assert_array_equal(cold, np.setdiff1d(np.arange(120), warm))
    dense = laplacian(graph).toarray()
    expected = np.linalg.solve(dense[np.ix_(cold, cold)], -dense[np.ix_(cold, warm)])
    assert_allclose(weights.toarray(), expected, atol=1e-8)


def test_gaps_in_an_uneven_chain_are_solved_exactly_without_iterations(monkeypatch):
    monkeypatch.delattr("graph_tc._cp.model.harmonic.ConjugateGradient")
    rng = np.random.default_rng(0)
    links = rng.lognormal(size=39)
    graph = sparse.diags_array([links, links], offsets=[-1, 1], format="csr")
    is_warm = rng.random(40) < 0.3
    system = HarmonicSystem(graph, is_warm)
    pulls = rng.normal(size=(len(system.nodes), 3))

    solution = system.solve(pulls, np.array([0, 0.5, np.inf]), Threads())

    dense = laplacian(graph).toarray()[np.ix_(~is_warm, ~is_warm)]
    assert_allclose(dense @ solution[:, 0], pulls[:, 0])
    assert_allclose(dense @ solution[:, 1] + 0.5 * solution[:, 1], pulls[:, 1])
    assert_array_equal(solution[:, 2], 0)


def test_a_gap_in_a_chain_stores_only_the_weights_of_its_two_ends():
    warm = np.arange(0, 4001, 4)
    cold, weights = harmonic_weights(chain_graph(4001), warm)
    assert weights.nnz == 2 * len(cold)
    assert_allclose(weights @ warm, cold)


def test_nodes_with_no_path_to_a_warm_one_are_left_out():
    graph = sparse.block_diag([chain_graph(3), chain_graph(2)], format="csr")
    cold, weights = harmonic_weights(graph, np.array([0, 2]))
    assert_array_equal(cold, [1])
    assert_allclose(weights.toarray(), [[0.5, 0.5]])

    cold, weights = harmonic_weights(graph, np.array([0, 1, 2]))
    assert len(cold) == 0
    assert weights.shape == (0, 3)
