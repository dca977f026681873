"""The Kalman filter and smoother of a structural model of a series, in which NaN marks a gap.

The state is a level, its slope, an autoregression, and then coefficients that drift as random
walks. An observation is the level, plus the autoregression, plus the coefficients times that
time's row of a design matrix, plus noise. The recursions are those of Durbin and Koopman, *Time
Series Analysis by State Space Methods*, sections 4.3 and 4.4.

Both kernels take two arrays of work space, whose rows have an element for each state and are padded
with zeros: four `vectors`, and a matrix with a row for each state.
"""

import math

import numpy as np

from .compilation import helper, kernel
from .vector import LANES, add, add_scaled, at, load, multiply, put, splat, store, total

Array = np.ndarray

LEVEL = 0
SLOPE = 1
AUTOREGRESSION = 2
N_MOVING = 3  # states before the coefficients


@helper
def _loadings(design: Array, regressors: Array, series: int, time: int, out: Array) -> None:
    """The weight of each state in the observation at `time`."""
    put(out, LEVEL, 1.0)
    put(out, SLOPE, 0.0)
    put(out, AUTOREGRESSION, 1.0)
    n_shared = design.shape[1]
    for column in range(n_shared):
        put(out, N_MOVING + column, design[time, column])
    for column in range(regressors.shape[2]):
        put(out, N_MOVING + n_shared + column, regressors[series, time, column])


@helper
def _multiply(symmetric: Array, vector: Array, out: Array) -> None:
    """Set ``out = symmetric @ vector``."""
    size, width = symmetric.shape
    for column in range(0, width, LANES):
        product = splat(0.0)
        for row in range(size):
            product = add_scaled(product, at(vector, row), load(symmetric, row * width + column))
        store(out, column, product)


@helper
def _downdate_and_multiply(
    symmetric: Array, weight: float, direction: Array, vector: Array, out: Array
) -> None:
    """Subtract ``weight · direction directionᵀ`` from `symmetric`, then do as `_multiply` does."""
    size, width = symmetric.shape
    for column in range(0, width, LANES):
        weighted = multiply(splat(-weight), load(direction, column))
        # The rows go to two sums in turn, so that neither waits for its last term.
        this_sum = other_sum = splat(0.0)
        for row in range(size):
            offset = row * width + column
            elements = add_scaled(load(symmetric, offset), at(direction, row), weighted)
            store(symmetric, offset, elements)
            this_sum, other_sum = other_sum, add_scaled(this_sum, at(vector, row), elements)
        store(out, column, add(this_sum, other_sum))


@helper
def _advance(vector: Array, step: float, slope_decay: float, decay: float) -> None:
    """Replace `vector` by ``T @ vector``, where T is a step's transition."""
    put(vector, LEVEL, at(vector, LEVEL) + step * at(vector, SLOPE))
    put(vector, SLOPE, at(vector, SLOPE) * slope_decay)
    put(vector, AUTOREGRESSION, at(vector, AUTOREGRESSION) * decay)


@helper
def _dot(first: Array, second: Array) -> float:
    """The inner product of two padded vectors."""
    products = splat(0.0)
    for column in range(0, len(first), LANES):
        products = add(products, multiply(load(first, column), load(second, column)))
    return total(products)


@helper
def _add_to_row(matrix: Array, row: int, multiple: float, vector: Array) -> None:
    """Add a `multiple` of `vector` to one row of `matrix`."""
    width = len(vector)
    for column in range(0, width, LANES):
        offset = row * width + column
        store(matrix, offset, add_scaled(load(matrix, offset), multiple, load(vector, column)))


@helper
def _add_to_diagonal(matrix: Array, row: int, amount: float) -> None:
    offset = row * matrix.shape[1] + row
    put(matrix, offset, at(matrix, offset) + amount)


@helper
def _transform(
    matrix: Array, source: int, target: int, step: float, slope_decay: float, decay: float
) -> None:
    """Replace `matrix` by ``T @ matrix @ T.T``, where T is a step's transition or its transpose.

    T is diagonal, with the two decays and otherwise ones, but for `step` at ``(target, source)``.
    """
    size, width = matrix.shape
    for column in range(0, width, LANES):
        moved = load(matrix, source * width + column)
        offset = SLOPE * width + column
        store(matrix, offset, multiply(load(matrix, offset), splat(slope_decay)))
        offset = AUTOREGRESSION * width + column
        store(matrix, offset, multiply(load(matrix, offset), splat(decay)))
        offset = target * width + column
        store(matrix, offset, add_scaled(load(matrix, offset), step, moved))
    for start in range(0, size * width, width):
        shift = step * at(matrix, start + source)
        put(matrix, start + SLOPE, at(matrix, start + SLOPE) * slope_decay)
        put(matrix, start + AUTOREGRESSION, at(matrix, start + AUTOREGRESSION) * decay)
        put(matrix, start + target, at(matrix, start + target) + shift)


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
    `initial` variance, and gains its `drift` in a unit of time.

    A series' row of `sums` gets, over its known values after the first, the sum of the logarithms
    of the forecast variances, and that of the squared errors over those variances. Unless
    `forecasts` is empty, its row for each time gets the covariance of the state with the
    observation, then the forecast, and then the forecast's variance.

    The state's covariance is ``covariance − pending_weight · pending pendingᵀ``. That last term is
    what the latest value has taught. It is subtracted in the pass that next reads the matrix.
    """
    noise, slope_persistence, ar_coefficient = dynamics
    size, width = covariance.shape
    state = vectors[0]
    loadings = vectors[1]
    cross_covariance = vectors[2]
    pending = vectors[3]
    is_recording = len(forecasts) > 0
    step = 1.0
    slope_decay = slope_persistence
    decay = ar_coefficient
    for series in range(len(values)):
        for offset in range(size * width):
            put(covariance, offset, 0.0)
        for row in range(size):
            put(state, row, 0.0)
            put(pending, row, 0.0)
            put(covariance, row * width + row, at(initial, row))
        log_variances = 0.0
        squared_errors = 0.0
        has_seen_value = False
        pending_weight = 0.0

        for time in range(values.shape[1]):
            value = values[series, time]
            is_known = not math.isnan(value)
            if is_known or is_recording:
                _loadings(design, regressors, series, time, loadings)
                _downdate_and_multiply(
                    covariance, pending_weight, pending, loadings, cross_covariance
                )
                pending_weight = 0.0
                forecast = _dot(loadings, state)
                variance = max(_dot(loadings, cross_covariance), 0.0) + noise
                if is_recording:
                    record = forecasts[series, time]
                    for row in range(size):
                        put(record, row, at(cross_covariance, row))
                    put(record, size, forecast)
                    put(record, size + 1, variance)
                if is_known:
                    error = value - forecast
                    pending_weight = 1 / variance
                    for column in range(0, width, LANES):
                        cross = load(cross_covariance, column)
                        moved = add_scaled(load(state, column), error * pending_weight, cross)
                        store(state, column, moved)
                        store(pending, column, cross)
                    # The initial level is diffuse, so the likelihood omits the first value.
                    if has_seen_value:
                        log_variances += math.log(variance)
                        squared_errors += error * error * pending_weight
                    has_seen_value = True

            if at(steps, time) != step:  # Recompute the costly powers only for a new step size.
                step = at(steps, time)
                slope_decay = slope_persistence**step
                decay = ar_coefficient**step
            _advance(state, step, slope_decay, decay)
            _advance(pending, step, slope_decay, decay)
            # Numba specializes on literal integers: `np.int64` lets the smoother share one compiled
            # `_transform`.
            _transform(covariance, np.int64(SLOPE), np.int64(LEVEL), step, slope_decay, decay)
            for row in range(size):
                _add_to_diagonal(covariance, row, step * at(drift, row))
            # These two are stationary: each regains the variance that its decay has taken.
            slope_regain = at(initial, SLOPE) * (1 - slope_decay * slope_decay)
            regain = at(initial, AUTOREGRESSION) * (1 - decay * decay)
            _add_to_diagonal(covariance, np.int64(SLOPE), slope_regain)
            _add_to_diagonal(covariance, np.int64(AUTOREGRESSION), regain)

        put(sums, 2 * series, log_variances)
        put(sums, 2 * series + 1, squared_errors)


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
    _, slope_persistence, ar_coefficient = dynamics
    size, width = curvature.shape
    score = vectors[0]
    loadings = vectors[1]
    cross_covariance = vectors[2]
    curvature_cross = vectors[3]
    step = 1.0
    slope_decay = slope_persistence
    decay = ar_coefficient
    for series in range(len(values)):
        for offset in range(size * width):
            put(curvature, offset, 0.0)
        for row in range(size):
            put(score, row, 0.0)

        for time in range(values.shape[1] - 1, -1, -1):
            if at(steps, time) != step:  # Recompute the costly powers only for a new step size.
                step = at(steps, time)
                slope_decay = slope_persistence**step
                decay = ar_coefficient**step
            put(score, SLOPE, slope_decay * at(score, SLOPE) + step * at(score, LEVEL))
            put(score, AUTOREGRESSION, at(score, AUTOREGRESSION) * decay)
            _transform(curvature, np.int64(LEVEL), np.int64(SLOPE), step, slope_decay, decay)

            record = forecasts[series, time]
            for row in range(size):
                put(cross_covariance, row, at(record, row))
            forecast = at(record, size)
            variance = at(record, size + 1)
            _multiply(curvature, cross_covariance, curvature_cross)
            mean_correction = _dot(cross_covariance, score)
            variance_reduction = _dot(cross_covariance, curvature_cross)
            value = values[series, time]
            if math.isnan(value):
                means[series, time] = forecast + mean_correction
                variances[series, time] = variance - variance_reduction
                continue

            smoothing_error = (value - forecast - mean_correction) / variance
            precision = (variance + variance_reduction) / (variance * variance)
            means[series, time] = value - smoothing_error / precision
            variances[series, time] = 1 / precision
            _loadings(design, regressors, series, time, loadings)
            for row in range(size):
                loading = at(loadings, row)
                put(score, row, at(score, row) + smoothing_error * loading)
                loadings_multiple = precision * loading - at(curvature_cross, row) / variance
                _add_to_row(curvature, row, loadings_multiple, loadings)
                _add_to_row(curvature, row, -loading / variance, curvature_cross)
