"""The structural model against statsmodels and dense algebra, and the cycles that it finds."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from graph_tc._auto.structural import SeriesSet, find_cycles, first_parameters, fit_parameters
from graph_tc._auto.structural.model import typical_changes
from tests.auto.common import autoregression, rmse, with_gaps

OFF = -40.0  # the logarithm of a variance that leaves a part out


def series_set(values, cycles=(), times=None, regressors=None):
    ticks = np.arange(values.shape[-1])
    times = ticks.astype(float) if times is None else times
    return SeriesSet(np.atleast_2d(values), times, ticks, cycles, regressors)


def seasonal_series(rng, n_steps=96):
    steps = np.arange(n_steps)
    values = rng.normal(0, 0.3, n_steps).cumsum() + 2 * np.sin(steps * np.pi / 3)
    values += rng.normal(0, 0.4, n_steps)
    is_gap = (rng.random(n_steps) < 0.2) | (steps >= n_steps - 8) | (abs(steps - 40) < 5)
    return with_gaps(values, is_gap), is_gap


def test_the_smoother_and_the_likelihood_agree_with_statsmodels():
    structural = pytest.importorskip("statsmodels.tsa.statespace.structural")
    values, is_gap = seasonal_series(np.random.default_rng(0))
    series = series_set(values, cycles=(5.5,))
    # statsmodels' cycle is diffuse at first, and its harmonics all drift alike.
    parameters = first_parameters(series) | {
        "noise": -2.0,
        "level": -2.5,
        "slope": OFF,
        "line": OFF,
        "cycle 0": math.log(1e5),
        "cycle 0 drift": -4.0,
        "harmonic decay": OFF,
        "autoregression": -1.5,
        "autoregression memory": 1.0,
    }
    memory = math.exp(-math.exp(-1.0))
    peer = structural.UnobservedComponents(
        values / typical_changes(values[None]),
        "llevel",
        freq_seasonal=[{"period": 5.5, "harmonics": 2}],
        autoregressive=1,
        use_exact_diffuse=True,
    )
    innovation = math.exp(-1.5) * (1 - memory**2)
    result = peer.smooth([math.exp(-2.0), math.exp(-2.5), math.exp(-4.0), innovation, memory])
    expected = result.get_prediction(information_set="smoothed")

    smoothed = series.smooth(parameters)
    means = smoothed.means[0] / typical_changes(values[None])
    assert_allclose(means[is_gap], expected.predicted_mean[is_gap], atol=1e-3)
    # Our variances have a common factor, which is fitted to each series.
    ratios = smoothed.deviations[0, is_gap] / expected.se_mean[is_gap]
    assert_allclose(ratios, ratios.mean(), rtol=1e-3)


def dense_covariance(parameters, times, regressors):
    """The covariance of a series without slope, line or cycles, at irregular `times`."""
    variance = {name: math.exp(logarithm) for name, logarithm in parameters.items()}
    elapsed = np.minimum.outer(times, times) - times[0]
    lags = np.abs(np.subtract.outer(times, times))
    coefficients = variance["regressors"] + variance["regressors drift"] * elapsed
    return (
        1e6
        + variance["level"] * elapsed
        + variance["autoregression"] * np.exp(-lags / variance["autoregression memory"])
        + coefficients * np.outer(regressors, regressors)
        + variance["noise"] * np.eye(len(times))
    )


@pytest.mark.parametrize("seed", range(3))
def test_with_irregular_steps_and_a_regressor_it_is_the_gaussian_conditional(seed):
    rng = np.random.default_rng(seed)
    values, is_gap = seasonal_series(rng, n_steps=60)
    times = rng.uniform(0.3, 3, 60).cumsum()
    regressor = rng.normal(size=60)
    regressor -= regressor.mean()
    regressor /= np.sqrt(np.sum(np.diff(regressor) ** 2) / 60)
    series = series_set(values, times=times, regressors=regressor[None, :, None])
    parameters = {name: rng.uniform(-3, 0) for name in first_parameters(series)}
    parameters |= {"slope": OFF, "line": OFF}

    covariance = dense_covariance(parameters, times, regressor)
    precision = np.linalg.inv(covariance[~is_gap][:, ~is_gap])
    centred = values[~is_gap] - np.nanmean(values)
    means = series.smooth(parameters).means[0] - np.nanmean(values)
    assert_allclose(means[is_gap], covariance[is_gap][:, ~is_gap] @ precision @ centred, atol=1e-4)
    # At a known value, it is the prediction from all the others.
    assert_allclose(means[~is_gap], centred - precision @ centred / precision.diagonal(), atol=1e-4)


def test_fitting_tells_a_noisy_constant_from_a_random_walk():
    rng = np.random.default_rng(0)
    is_gap = rng.random(400) < 0.2
    walk = rng.normal(size=400).cumsum()
    line = np.interp(np.arange(400), np.flatnonzero(~is_gap), walk[~is_gap])
    for values, best in [(rng.normal(size=400), np.zeros(400)), (walk, line)]:
        series = series_set(with_gaps(values, is_gap))
        fitted = fit_parameters(series, first_parameters(series), (2.0, 0.7), math.inf)
        means = series.smooth(fitted.parameters).means[0]
        assert rmse(best[is_gap], means[is_gap]) < 0.25


def cycles_of(values, calendar=()):
    return find_cycles(series_set(values), list(calendar), given=[], deadline=math.inf)


@pytest.mark.parametrize("seed", range(3))
def test_a_day_and_a_week_are_found_and_drift_alone_has_no_cycle(seed):
    rng = np.random.default_rng(seed)
    hours = np.arange(1500)
    drift = with_gaps(autoregression((1500, 3), 0.97, rng).T, rng.random((3, 1500)) < 0.3)
    day = 2 * np.sin(2 * np.pi * hours / 24)
    assert cycles_of(drift) == []
    assert cycles_of(drift + day) == [24]
    assert 168 in cycles_of(drift + (day + 2) * (hours % 168 < 120))


def test_a_cycle_is_found_under_a_trend_and_need_not_be_whole():
    rng = np.random.default_rng(0)
    steps = np.arange(400)
    (cycle,) = cycles_of(steps / 2 + 2 * np.sin(2 * np.pi * steps / 17.4) + rng.normal(size=400))
    assert cycle == pytest.approx(17.4, abs=0.1)


def test_the_calendar_gives_a_cycle_that_has_not_yet_repeated():
    rng = np.random.default_rng(0)
    months = np.arange(20)
    values = 5 * np.sin(2 * np.pi * months / 12) + rng.normal(0, 0.3, (3, 20))
    assert cycles_of(values, calendar=[12.0]) == [12]
    assert cycles_of(rng.normal(size=(3, 60)), calendar=[12.0]) == []


def test_a_sharp_cycle_is_found_whole_though_a_harmonic_is_its_highest_peak():
    rng = np.random.default_rng(0)
    steps = np.arange(600)
    waves = [np.sin(2 * np.pi * order * steps / 30) for order in (1, 2, 3)]
    values = 0.6 * waves[0] + 0.6 * waves[1] + waves[2] + rng.normal(0, 0.3, 600)
    assert cycles_of(values) == [30]
