"""The field against dense kriging."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from graph_tc._auto.estimates import Filling
from graph_tc._auto.estimates.field import Field, estimate, spectrum
from graph_tc._auto.estimates.field.basis import multiply_along
from graph_tc._auto.likeness import correlations
from graph_tc.graphs import chain_graph
from tests.auto.common import rmse, task_for, with_gaps

# The gain and the memory of the true field's autoregressions, in time and across the series.
IN_TIME = [0.4], [1, -0.9]
ACROSS = [0.6], [1, -0.8]


@pytest.mark.parametrize("shape", [(5,), (1, 1), (3, 9, 1), (4, 9, 3), (2, 70, 70), (3, 4, 2, 5)])
def test_a_product_along_any_axis_is_numpys_tensor_product(shape):
    rng = np.random.default_rng(0)
    grid = rng.normal(size=shape)
    for axis, length in enumerate(shape):
        matrix = rng.normal(size=(length + 2, length))
        expected = np.moveaxis(np.tensordot(matrix, grid, (1, axis)), 0, axis)
        assert_allclose(multiply_along(matrix, grid, axis), expected, atol=1e-12)


def true_field_and_task(shape):
    rng = np.random.default_rng(0)
    truth = signal.lfilter(*IN_TIME, rng.normal(size=shape), axis=0)
    truth = signal.lfilter(*ACROSS, truth, axis=1)
    known = with_gaps(truth, rng.random(shape) < 0.3)
    task = task_for(known, has_time=True, graphs=[None, chain_graph(shape[1])])
    return truth, task._replace(base=Filling(np.zeros(shape, np.float32)))


def kriged(covariance, known):
    is_known = ~np.isnan(known).ravel()
    weights = np.linalg.solve(covariance[is_known][:, is_known], known.ravel()[is_known])
    return (covariance[:, is_known] @ weights).reshape(known.shape)


@pytest.mark.parametrize("on_graphs", [False, True])
def test_the_filling_is_the_conditional_mean_under_the_fields_covariance(on_graphs, monkeypatch):
    monkeypatch.setattr(spectrum, "_TOL", 1e-7)
    monkeypatch.setattr("graph_tc._auto.estimates.field.basis._CELLS_PER_TASK", 100)
    truth, task = true_field_and_task((60, 4))
    field = Field("profile", on_graphs)
    learned = field.learn(task)

    basis, padded_shape, _ = learned["spectrum"]
    power = learned["spectrum"].power(padded_shape)
    impulses = np.eye(math.prod(padded_shape)).reshape(-1, *padded_shape)
    threads = task.threads
    responses = [
        basis.backward(basis.forward(one, threads) * power, padded_shape, threads)
        for one in impulses
    ]
    covariance = np.reshape(responses, (len(impulses), -1))[: truth.size, : truth.size]
    expected = kriged(covariance, task.grid.known)
    assert_allclose(field.fill(task, learned).means, expected, atol=2e-3)


def test_a_learned_spectrum_does_nearly_as_well_as_the_true_one():
    truth, task = true_field_and_task((300, 5))
    field = Field("profile", on_graphs=False)
    filled = field.fill(task, field.learn(task)).means
    in_time = signal.lfilter(*IN_TIME, np.eye(300), axis=0)
    across = signal.lfilter(*ACROSS, np.eye(5), axis=0)
    best = kriged(np.kron(in_time @ in_time.T, across @ across.T), task.grid.known)
    assert rmse(truth, filled) < 1.15 * rmse(truth, best)


def test_blocks_of_time_join_without_a_seam(monkeypatch):
    _, task = true_field_and_task((1200, 4))
    field = Field("profile", on_graphs=True)
    learned = field.learn(task)
    whole = field.fill(task, learned).means
    monkeypatch.setattr(estimate, "block_length", lambda shape: 300)
    assert_allclose(field.fill(task, learned).means, whole, atol=0.06)


def test_a_series_that_starts_late_in_a_long_table_is_correlated_with_its_twin():
    rng = np.random.default_rng(0)
    table = rng.standard_normal((100_000, 30), np.float32)
    table[:, 1] = table[:, 0]
    table[:60_000, 1] = np.nan
    assert correlations(table, axis=1)[0, 1] == pytest.approx(1, abs=0.05)


def test_many_short_chains_do_not_multiply_the_grid():
    known = np.random.default_rng(0).normal(size=(20, 2, 2, 3, 2))
    task = task_for(known, has_time=True)._replace(base=Filling(np.zeros(known.shape, np.float32)))
    task = task._replace(structure=task.structure._replace(chains=[True] * known.ndim))
    learned = Field("profile", on_graphs=True).learn(task)
    assert math.prod(learned["spectrum"].learned_shape) < 2 * known.size
