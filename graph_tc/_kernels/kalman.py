"""The Kalman filter and smoother of a structural model of a series, in which NaN marks a gap.

The state is a level, its slope, an autoregression, and then coefficients that drift as random
walks. An observation is the level, plus the autoregression, plus the coefficients times that
time's row of a design matrix, plus noise. The recursions are those of Durbin and Koopman, *Time
Series Analysis by State Space Methods*, sections 4.3 and 4.4.
"""

import math

import numpy as np

from .compilation import helper, kernel

Array = np.ndarray

LEVEL = 0
SLOPE = 1
AUTOREGRESSION = 2
N_MOVING = 3  # states before the coefficients


@helper
def _loadings(design: Array, regressors: Array, time: int, out: Array) -> None:
    """The weight of each state in the observation at `time`."""
    out[LEVEL] = 1.0
    out[SLOPE] = 0.0
    out[AUTOREGRESSION] = 1.0
    n_shared = design.shape[1]
    for column in range(n_shared):
        out[N_MOVING + column] = design[time, column]
    for column in range(regressors.shape[1]):
        out[N_MOVING + n_shared + column] = regressors[time, column]


@helper
def _multiply(symmetric: Array, vector: Array, out: Array) -> None:
    size = len(vector)
    for column in range(size):
        out[column] = 0.0
    for row in range(size):
        factor = vector[row]
        for column in range(size):
            out[column] += factor * symmetric[row, column]


@helper
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


@helper
def _decay(memory: float, step: float) -> float:
    return memory if step == 1.0 else memory**step


@kernel
def run_filter(
    values: Array,
    steps: Array,
    design: Array,
    regressors: Array,
    dynamics: tuple[float, float, float],
    initial: Array,
    drift: Array,
    vectors: Array,
    covariance: Array,
    forecasts: Array,
    sums: Array,
) -> None:
    """Filter each row of `values`, which has its own matrix of `regressors`.

    ``steps[t]`` is the time from t to t + 1. `dynamics` are the noise variance, and the share of
    the slope and of the autoregression that is left after a unit of time. Each state has an
    `initial` variance, and gains its `drift` in a unit of time. `vectors` and `covariance` are work
    space.

    A series' row of `sums` gets, over its known values after the first, the sum of the logarithms
    of the forecast variances, and that of the squared errors over those variances. Unless
    `forecasts` is empty, its row for each time gets the covariance of the state with the
    observation, then the forecast, and then the forecast's variance.
    """
    noise, slope_memory, memory = dynamics
    size = len(initial)
    state = vectors[0]
    loadings = vectors[1]
    cross = vectors[2]
    is_recording = len(forecasts) > 0
    for series in range(len(values)):
        for row in range(size):
            state[row] = 0.0
            for column in range(size):
                covariance[row, column] = 0.0
            covariance[row, row] = initial[row]
        sums[series, 0] = 0.0
        sums[series, 1] = 0.0
        has_begun = False

        for time in range(values.shape[1]):
            value = values[series, time]
            is_known = not math.isnan(value)
            if is_known or is_recording:
                _loadings(design, regressors[series], time, loadings)
                _multiply(covariance, loadings, cross)
                forecast = _dot(loadings, state)
                variance = max(_dot(loadings, cross), 0.0) + noise
                if is_recording:
                    for row in range(size):
                        forecasts[series, time, row] = cross[row]
                    forecasts[series, time, size] = forecast
                    forecasts[series, time, size + 1] = variance
                if is_known:
                    error = value - forecast
                    for row in range(size):
                        gain = cross[row] / variance
                        state[row] += gain * error
                        for column in range(size):
                            covariance[row, column] -= gain * cross[column]
                    # The first value only places the level, about which nothing was known.
                    if has_begun:
                        sums[series, 0] += math.log(variance)
                        sums[series, 1] += error * error / variance
                    has_begun = True

            step = steps[time]
            slope_decay = _decay(slope_memory, step)
            decay = _decay(memory, step)
            state[LEVEL] += step * state[SLOPE]
            state[SLOPE] *= slope_decay
            state[AUTOREGRESSION] *= decay
            for other in range(size):
                covariance[LEVEL, other] += step * covariance[SLOPE, other]
                covariance[SLOPE, other] *= slope_decay
                covariance[AUTOREGRESSION, other] *= decay
            for other in range(size):
                covariance[other, LEVEL] += step * covariance[other, SLOPE]
                covariance[other, SLOPE] *= slope_decay
                covariance[other, AUTOREGRESSION] *= decay
                covariance[other, other] += step * drift[other]
            # These two are stationary: each regains the variance that its decay has taken.
            covariance[SLOPE, SLOPE] += initial[SLOPE] * (1 - slope_decay * slope_decay)
            covariance[AUTOREGRESSION, AUTOREGRESSION] += initial[AUTOREGRESSION] * (
                1 - decay * decay
            )


@kernel
def run_smoother(
    values: Array,
    steps: Array,
    design: Array,
    regressors: Array,
    dynamics: tuple[float, float, float],
    vectors: Array,
    curvature: Array,
    forecasts: Array,
    means: Array,
    variances: Array,
) -> None:
    """Each value's mean and variance given all the *other* known values, from the `forecasts`.

    It goes backwards in time. `score` and `curvature` are the gradient and the negative Hessian,
    in the state, of the log likelihood of the later values: the book's r and N.
    """
    _, slope_memory, memory = dynamics
    size = len(curvature)
    score = vectors[0]
    loadings = vectors[1]
    bent = vectors[2]
    for series in range(len(values)):
        for row in range(size):
            score[row] = 0.0
            for column in range(size):
                curvature[row, column] = 0.0

        for time in range(values.shape[1] - 1, -1, -1):
            step = steps[time]
            slope_decay = _decay(slope_memory, step)
            decay = _decay(memory, step)
            score[SLOPE] = slope_decay * score[SLOPE] + step * score[LEVEL]
            score[AUTOREGRESSION] *= decay
            for other in range(size):
                curvature[SLOPE, other] *= slope_decay
                curvature[SLOPE, other] += step * curvature[LEVEL, other]
                curvature[AUTOREGRESSION, other] *= decay
            for other in range(size):
                curvature[other, SLOPE] *= slope_decay
                curvature[other, SLOPE] += step * curvature[other, LEVEL]
                curvature[other, AUTOREGRESSION] *= decay

            cross = forecasts[series, time, :size]
            forecast = forecasts[series, time, size]
            variance = forecasts[series, time, size + 1]
            _multiply(curvature, cross, bent)
            shift = _dot(cross, score)
            explained = _dot(cross, bent)
            value = values[series, time]
            if math.isnan(value):
                means[series, time] = forecast + shift
                variances[series, time] = variance - explained
                continue

            surprise = (value - forecast - shift) / variance
            precision = (variance + explained) / (variance * variance)
            means[series, time] = value - surprise / precision
            variances[series, time] = 1 / precision
            _loadings(design, regressors[series], time, loadings)
            for row in range(size):
                score[row] += surprise * loadings[row]
                of_loadings = precision * loadings[row] - bent[row] / variance
                of_bent = loadings[row] / variance
                for column in range(size):
                    curvature[row, column] += of_loadings * loadings[column]
                    curvature[row, column] -= of_bent * bent[column]
