"""For each part of the blend, a problem that it decides."""

import numpy as np
import pytest

from graph_tc.graphs import chain_graph
from tests.auto.common import autoregression, error_in_gaps, fit, rmse, with_gaps

pytestmark = pytest.mark.filterwarnings("error")


def test_series_that_move_together_are_smoothed_with_a_regression():
    rng = np.random.default_rng(0)
    drifts = rng.normal(0, 0.1, (300, 3)).cumsum(axis=0)
    truth = drifts + rng.normal(size=(300, 1)) * [1, -2, 0.5] + rng.normal(0, 0.05, (300, 3))
    is_gap = rng.random(truth.shape) < 0.1
    model = fit(with_gaps(truth, is_gap), graphs={0: "chain"}, rank=1)
    assert model.choices_["blend"]["smoother + regression"] > 0.3


def test_a_long_cycle_with_sharp_detail_is_filled_nearly_as_well_as_if_it_were_known():
    rng = np.random.default_rng(0)
    pattern = np.tile(rng.normal(size=60), 25)[:, None]
    truth = pattern + autoregression((1500, 1), 0.9, rng) + rng.normal(0, 0.5, (1500, 1))
    is_gap = rng.random(truth.shape) < 0.1
    model = fit(with_gaps(truth, is_gap), period={0: 60})
    assert error_in_gaps(model, truth, is_gap) < 0.75


def test_empty_slices_follow_their_neighbours_on_a_sparse_graph():
    rng = np.random.default_rng(0)
    order = rng.permutation(120)
    truth = autoregression((120, 40), 0.95, rng)[order]
    graph = chain_graph(120).tocsr()[order][:, order]
    is_gap = np.tile(rng.random((120, 1)) < 0.3, 40)
    model = fit(with_gaps(truth, is_gap), graphs={0: graph}, rank=2)
    assert model.choices_["blend"]["graph neighbours"] > 0.5
    assert error_in_gaps(model, truth, is_gap) < 0.4


def test_boosted_trees_correct_a_blend_that_rounds_off_sharp_steps():
    rng = np.random.default_rng(0)
    times, places = np.indices((400, 40))
    truth = 3.0 * (np.sin(times / 5 + places / 3) > 0) + rng.normal(0, 0.1, times.shape)
    is_gap = rng.random(truth.shape) < 0.2
    model = fit(with_gaps(truth, is_gap), rank=2, period=None)
    assert len(model._model.grid.blend.correction.roots) > 0
    assert error_in_gaps(model, truth, is_gap) < 0.4


def test_each_column_leans_on_the_estimate_that_suits_it():
    rng = np.random.default_rng(0)
    causes = rng.normal(size=(200, 5))
    linear = causes[:, :4].sum(axis=1) / 2
    v_shaped = 2 * np.abs(causes[:, 4])
    truth = np.column_stack([causes, linear, v_shaped]) + rng.normal(0, 0.05, (200, 7))
    is_gap = (rng.random(truth.shape) < 0.2) & (np.arange(7) >= 5)
    model = fit(with_gaps(truth, is_gap), rank=1)
    # Only the regression finds the sum, and only the trees find the V.
    assert error_in_gaps(model, truth, is_gap & (np.arange(7) == 5)) < 0.15


def test_trees_find_a_flux_from_its_drivers_in_a_long_table():
    rng = np.random.default_rng(0)
    drivers = autoregression((17_000, 7), 0.97, rng)
    flux = np.maximum(drivers[:, 0], 0) * np.exp(-(drivers[:, 1] ** 2))
    truth = np.column_stack([flux + rng.normal(0, 0.05, len(flux)), drivers])
    is_gap = np.zeros(truth.shape, bool)
    is_gap[:, 0] = (np.arange(len(truth)) // 340) % 8 == 3
    model = fit(with_gaps(truth, is_gap), rank=1, period=None)
    assert model.choices_["blend"]["trees"] > 0.5
    assert error_in_gaps(model, truth, is_gap) < 0.2


def test_many_quiet_sensors_do_not_outvote_the_few_loud_ones_that_decide_the_error():
    rng = np.random.default_rng(0)
    loud = 3 * rng.normal(size=(40, 1)) * rng.normal(1, 0.3, 8) + rng.normal(0, 0.3, (40, 8))
    quiet = rng.normal(0, 0.03, (40, 60)).cumsum(axis=0)
    truth = np.hstack([loud, quiet])
    is_gap = rng.random(truth.shape) < 0.4
    settings = {"time": 0, "period": None, "standardize": None, "loss": "squared_error"}
    model = fit(with_gaps(truth, is_gap), rank=1, local=True, **settings)
    # If every sensor's errors counted in its own unit, the error would be about 0.4.
    assert error_in_gaps(model, truth, is_gap) < 0.22


def test_the_penalized_model_has_weight_where_few_entries_lie_on_given_graphs():
    rng = np.random.default_rng(0)
    truth = np.outer(np.sin(np.arange(40) / 5), np.cos(np.arange(30) / 4))
    given = with_gaps(rng.normal(truth, 0.05), rng.random(truth.shape) < 0.85)
    model = fit(given, graphs=["chain", "chain"], period=None, local=True)
    assert model.choices_["blend"]["penalized CP"] > 0.1
    assert rmse(truth, model.to_tensor()) < 0.1
