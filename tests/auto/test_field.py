"""The residual field against dense kriging."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from graph_tc._auto import blocks, field
from graph_tc._auto.blocks import fill, learn
from graph_tc._threads import Threads
from graph_tc.graphs import chain_graph


def learned(shape, on_graphs):
    rng = np.random.default_rng(0)
    truth = signal.lfilter([0.4], [1, -0.9], rng.normal(size=shape), axis=0)
    truth = signal.lfilter([0.6], [1, -0.8], truth, axis=1).astype(np.float32)
    values = np.where(rng.random(shape) < 0.3, np.nan, truth)
    graphs = [None, chain_graph(shape[1])]
    return truth, values, learn(values, [True, False], graphs, on_graphs, 1e-5, rng, math.inf)


@pytest.mark.parametrize("on_graphs", [False, True])
def test_the_filling_is_the_conditional_mean_under_the_fields_covariance(on_graphs, monkeypatch):
    monkeypatch.setattr(field, "_TOL", 1e-7)
    _, values, own = learned((60, 4), on_graphs)
    shape, power = own.sizes, own.power(own.sizes)
    units = np.eye(math.prod(shape)).reshape(-1, *shape)
    rows = [own.basis.backward(own.basis.forward(unit) * power, shape).ravel() for unit in units]
    covariance = np.array(rows)[: values.size, : values.size]
    known = ~np.isnan(values).ravel()
    weights = np.linalg.solve(covariance[known][:, known], values.ravel()[known])
    assert_allclose(fill(own, values, Threads()).ravel(), covariance[:, known] @ weights, atol=2e-3)


def test_a_learned_spectrum_does_nearly_as_well_as_the_true_one():
    truth, values, own = learned((300, 5), False)
    in_time, across = (
        signal.lfilter([gain], [1, -memory], np.eye(size), axis=0)
        for gain, memory, size in ((0.4, 0.9, 300), (0.6, 0.8, 5))
    )
    covariance, known = np.kron(in_time @ in_time.T, across @ across.T), ~np.isnan(values).ravel()
    weights = np.linalg.solve(covariance[known][:, known], values.ravel()[known])
    best = np.std(covariance[:, known] @ weights - truth.ravel())
    assert np.std(fill(own, values, Threads()) - truth) < 1.15 * best


def test_blocks_of_time_join_without_a_seam(monkeypatch):
    _, values, own = learned((1200, 4), True)
    whole = fill(own, values, Threads())
    monkeypatch.setattr(blocks, "block_length", lambda shape: 300)
    assert_allclose(fill(own, values, Threads()), whole, atol=0.06)
