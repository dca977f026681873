"""The prior's mean for some rows given the others, against dense solves and SciPy's splines."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.interpolate import CubicSpline

from graph_tc._cp.priors import Conditional, harmonic_weights
from graph_tc._data import Graph
from graph_tc._threads import Threads
from graph_tc.graphs import chain_graph, cycle_graph, epsilon_graph, laplacian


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
    monkeypatch.delattr("graph_tc._cp.priors.conditional.ConjugateGradient")
    rng = np.random.default_rng(0)
    links = rng.lognormal(size=39)
    graph = sparse.diags_array([links, links], offsets=[-1, 1], format="csr")
    is_warm = rng.random(40) < 0.3
    system = Conditional(Graph(graph), is_warm, Threads())
    pulls = rng.normal(size=(len(system.nodes), 2))

    solution = system.solve(pulls, np.array([0, 0.5]), order=1)

    dense = laplacian(graph).toarray()[np.ix_(~is_warm, ~is_warm)]
    assert_allclose(dense @ solution[:, 0], pulls[:, 0])
    assert_allclose(dense @ solution[:, 1] + 0.5 * solution[:, 1], pulls[:, 1])


def test_a_few_unknown_nodes_of_a_wide_graph_are_solved_exactly_even_if_roughly_would_do():
    rng = np.random.default_rng(0)
    graph = epsilon_graph(rng.random((40, 2)), 0.4)
    is_known = np.arange(40) < 15
    system = Conditional(Graph(graph), is_known, Threads())
    pulls = rng.normal(size=(25, 1))

    solution = system.solve(pulls, np.zeros(1), order=1, is_rough=True)

    dense = laplacian(graph).toarray()[15:, 15:]
    assert_allclose(dense @ solution, pulls, atol=1e-10)


@pytest.mark.parametrize("size", [40, 120], ids=["few unknown", "many unknown"])
@pytest.mark.parametrize("kind", ["cycle", "near pairs"])
def test_each_column_has_the_dense_conditional_mean_of_its_own_strength_and_order(kind, size):
    rng = np.random.default_rng(0)
    graph = cycle_graph(size) if kind == "cycle" else epsilon_graph(rng.random((size, 2)), 0.4)
    is_known = rng.random(size) < 0.5
    departures = rng.normal(size=(size, 5))
    strengths = np.array([0.3, 40, 0.3, 40, 0])
    orders = np.array([1, 1, 2, 2, 2])

    means = Conditional(Graph(graph), is_known, Threads()).mean(departures, strengths, orders)

    for column, (strength, order) in enumerate(zip(strengths, orders, strict=True)):
        smoothing = np.eye(size) + strength * laplacian(graph).toarray()
        rows = np.linalg.matrix_power(smoothing, order)[~is_known]
        pulls = -rows[:, is_known] @ departures[is_known, column]
        assert_allclose(means[:, column], np.linalg.solve(rows[:, ~is_known], pulls), atol=1e-7)


def test_the_second_order_on_a_chain_is_a_natural_cubic_spline():
    knots = np.arange(0, 201, 40)
    curve = np.exp(-np.arange(201) / 50)
    is_known = np.isin(np.arange(201), knots)
    conditional = Conditional(Graph(chain_graph(201)), is_known, Threads())

    means = conditional.mean(curve[:, None], np.array([np.inf]), np.array([2]))

    spline = CubicSpline(knots, curve[knots], bc_type="natural")
    assert_allclose(means[:, 0], spline(conditional.nodes), atol=1e-4)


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
