"""The table "Cold start" in doc/graphs.rst, row by row.

A prediction is linear in each factor's row, so a rule for rows is the same rule for slices.
"""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from graph_tc.graphs import chain_graph
from tests.estimators.common import (
    SHAPE,
    X,
    cells_of,
    every_graph_kind,
    every_kind,
    fitted,
    kinds,
    make,
    may_average,
    may_stop_early,
    rmse,
    y,
)
from tests.reference import planted

pytestmark = [may_stop_early, may_average]


def slice_at(model, label, mode=0):
    cells = cells_of(SHAPE[:mode] + SHAPE[mode + 1 :])
    return model.predict(np.insert(cells.astype(float), mode, label, axis=1))


@every_graph_kind
@pytest.mark.parametrize("graph", [chain_graph(30), "chain"], ids=["node", "unseen label"])
def test_a_graph_predicts_an_empty_slice_far_better_than_no_graph(kind, graph):
    cells, values, *_ = planted((30, 8, 6), noise=0.05)
    cold = np.isin(cells[:, 0], [4, 5, 17, 26])
    models = make(kind, graphs={0: graph}), make("frob numeric")
    linked, alone = (
        rmse(values[cold], model.fit(cells[~cold], values[~cold]).predict(cells[cold]))
        for model in models
    )
    assert linked < 0.075 < alone / 4


@kinds("auto", "numeric", "numeric admm")
def test_empty_nodes_are_the_weighted_means_of_their_neighbours(kind):
    graph, known = chain_graph(12).toarray(), ~np.isin(X[:, 0], [4, 5])
    graph[4, 3] = graph[3, 4] = 3
    graph[5, 9] = graph[9, 5] = 0.5
    tensor = make(kind, graphs={0: graph}).fit(X[known], y[known]).to_tensor()
    for node in 4, 5:
        assert_allclose(tensor[node], np.average(tensor, 0, graph[node]), atol=1e-8)


def test_a_bayesian_empty_node_lies_between_its_neighbours_and_the_average():
    known = X[:, 0] != 4
    model = make("bayesian", graphs={0: chain_graph(12)}, graph_order=1, n_draws=1).fit(
        X[known], y[known]
    )
    tensor, strength = model.to_tensor(), model.graph_strength_[0]
    pulls = strength * (tensor[3] + tensor[5]) + np.delete(tensor, 4, 0).mean(axis=0)
    assert_allclose(tensor[4], pulls / (2 * strength + 1), atol=1e-8)


@every_graph_kind
def test_a_component_without_entries_gets_the_average_row_and_a_warning(kind):
    graph = sparse.block_diag([chain_graph(12), chain_graph(3)])
    with pytest.warns(UserWarning, match="Mode 0 has 3 node.*no entries: 12, 13, 14"):
        tensor = make(kind, graphs={0: graph}).fit(X, y + 100).to_tensor()
    assert_allclose(tensor[12:], [tensor[:12].mean(axis=0)] * 3)
    assert_allclose(tensor[12:], 100, atol=4)


@every_graph_kind
def test_a_chain_interpolates_and_holds_its_ends(kind):
    at = functools.partial(slice_at, make(kind, graph_order=1).fit(X, y))
    assert_allclose(at(3.25), 0.75 * at(3) + 0.25 * at(4), atol=1e-12)
    assert_allclose([at(-50), at(11.5)], [at(0), at(11)], atol=1e-12)


@kinds("numeric", "bayesian")
def test_a_cycle_interpolates_across_its_closing_gap(kind):
    at = functools.partial(slice_at, make(kind, graphs={0: "cycle"}, graph_order=1).fit(X, y))
    assert_allclose(at(3.25), 0.75 * at(3) + 0.25 * at(4), atol=1e-12)
    assert_allclose([at(11.25), at(-0.75)], [0.75 * at(11) + 0.25 * at(0)] * 2, atol=1e-12)
    assert_allclose([at(40), at(-9)], [(at(11) + at(0)) / 2] * 2, atol=1e-12)


@every_kind
def test_any_other_unseen_label_gets_the_average_row(kind):
    model = fitted(kind)
    assert_allclose(slice_at(model, 77, 1), model.to_tensor().mean(axis=1).ravel(), atol=1e-12)


@kinds("numeric", "bayesian")
@pytest.mark.parametrize("graph", [None, "similarity"])
def test_any_other_empty_index_gets_the_average_row(kind, graph):
    known = X[:, 0] != 4
    tensor = make(kind, graphs={0: graph}, shape=SHAPE).fit(X[known], y[known]).to_tensor()
    assert_allclose(tensor[4], np.delete(tensor, 4, 0).mean(axis=0), atol=1e-12)


def test_a_graph_of_zero_weight_does_not_serve_empty_nodes():
    known = X[:, 0] != 4
    model = make("numeric", graphs={0: chain_graph(12)}, lambda_graph=0).fit(X[known], y[known])
    tensor = model.to_tensor()
    assert_allclose(tensor[4], np.delete(tensor, 4, 0).mean(axis=0), atol=1e-12)


def test_a_long_run_of_empty_nodes_is_a_straight_line():
    cells = X * [300, 1, 1]
    model = make("numeric", graphs={0: chain_graph(3301)}, max_iter=20).fit(cells, y)
    tensor = model.to_tensor()
    assert_allclose(tensor[:301], np.linspace(tensor[0], tensor[300], 301), atol=1e-6)


@kinds("auto", "numeric", "bayesian")
def test_a_graph_that_does_not_predict_the_fitted_rows_does_not_decide_the_empty_ones(kind):
    rng = np.random.default_rng(0)
    tensor = rng.normal(size=(200, 2)) @ rng.normal(size=(2, 15)) + rng.normal(0, 0.1, (200, 15))
    cells = cells_of(tensor.shape)
    is_cold = cells[:, 0] % 4 == 1
    model = make(kind, graphs={0: chain_graph(200)}).fit(cells[~is_cold], tensor.ravel()[~is_cold])

    error = rmse(tensor.ravel()[is_cold], model.predict(cells[is_cold]))

    # The mean of two unrelated neighbours would have 1.22 times the error of the average row.
    average_row = np.delete(tensor, np.s_[1::4], axis=0).mean(axis=0)
    assert error < 1.03 * rmse(tensor[1::4], average_row)
