"""The sizes and the shape of the errors that the calibration expects."""

import numpy as np
from numpy.testing import assert_allclose

from graph_tc import impute
from graph_tc._auto.calibrate import HeldOutErrors, calibrate
from graph_tc._auto.examples import Cells
from graph_tc._threads import Threads


def cells_with(deviations):
    zeros = np.zeros(len(deviations), int)
    return Cells({}, {"regression": np.array(deviations)}, {"centre": 0.0 * zeros}, zeros, zeros)


def test_sizes_follow_the_deviations_but_not_below_those_that_were_held_out():
    rng = np.random.default_rng(0)
    deviations = np.geomspace(0.1, 1, 1000)
    errors = rng.normal(0, deviations)
    held = HeldOutErrors(cells_with(deviations), errors, np.zeros(1000), np.arange(1000))
    calibration, _ = calibrate(held, {"regression": 1.0}, may_boost=False, threads=Threads())
    mean_absolute_error = np.sqrt(2 / np.pi)
    expected = mean_absolute_error * np.array([1, 0.3, 0.1])
    assert_allclose(calibration.sizes(cells_with([1, 0.3, 1e-5])), expected, rtol=0.15)


def test_intervals_are_as_lopsided_as_the_errors():
    rng = np.random.default_rng(0)
    # A long lower tail and both signs, so that neither a transform nor a bound gives the skew.
    truth = rng.normal(size=(1500, 1)) / 10 + 1 - rng.exponential(size=(1500, 4))
    is_gap = rng.random(truth.shape) < 0.2
    _, lower, upper = impute(np.where(is_gap, np.nan, truth), coverage=0.9, random_state=0)
    # Symmetric bounds would miss about 10% below, and none above.
    assert np.mean(truth[is_gap] < lower[is_gap]) < 0.075
    assert np.mean(truth[is_gap] > upper[is_gap]) > 0.01
