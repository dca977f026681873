"""The structural model of some series that share their times: its likelihood and its smoother.

A series is the sum of

- a level, which is a random walk with a slope that wanders and is drawn back to 0,
- a straight line,
- harmonics of each cycle, whose coefficients drift,
- any regressors, whose coefficients drift too,
- a first-order autoregression, and
- white noise.

Series may share the model's parameters, but each has a scale of its own.
"""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ..._kernels import kalman, pad_rows

# Each parameter is a logarithm, so that any number is valid: that of a variance, of a decay time,
# or of the exponent with which harmonics fade.
# Variances are relative to a series' mean squared change from one known value to the next.
Parameters = dict[str, float]

_UNKNOWN_LEVEL = 1e6  # a variance that stands for knowing nothing
_LONGEST_STEP = 1000.0  # beyond which a stretch without rows tells nothing more
_SCALE_PRIOR = 2.0  # pseudo-observations of size 1, which steady the scale of a short series
# The most harmonics of cycles 1, 2 and 3. The work grows with the square of their sum.
_MOST_HARMONICS = (9, 7, 3)
MOST_CYCLES = len(_MOST_HARMONICS)
_FORECAST_ELEMENTS = 2**22  # kept at a time, for the smoother's backward pass


class Smoothed(NamedTuple):
    """The mean and the standard deviation of each value, given the other known ones."""

    means: np.ndarray
    deviations: np.ndarray


class _Harmonic(NamedTuple):
    cycle: int  # the cycle's position in the list of cycles
    order: int  # 1 for the fundamental


@dataclasses.dataclass(frozen=True)
class SeriesSet:
    """`values` has a row for each series and a column for each time, with NaN in the gaps.

    `times` are elapsed time, and `ticks` the time on the wall clock, both in steps. `cycles` are
    lengths in steps. `regressors`, if any, have the shape (series, times, number of regressors).
    """

    values: np.ndarray
    times: np.ndarray
    ticks: np.ndarray
    cycles: tuple[float, ...] = ()
    regressors: np.ndarray | None = None

    def select(self, series: Any, times: slice = slice(None)) -> "SeriesSet":
        regressors = None if self.regressors is None else self.regressors[series, times]
        values = self.values[series, times]
        return SeriesSet(values, self.times[times], self.ticks[times], self.cycles, regressors)

    def sample(self, n_values: int) -> "SeriesSet":
        """About `n_values` cells: the fullest stretch of time, in evenly spaced series."""
        is_known = ~np.isnan(self.values)
        n_series, n_times = self.values.shape
        length = min(n_times, max(n_values // (2 if n_series > 1 else 1), 2))
        totals = np.concatenate([[0], np.cumsum(is_known.sum(axis=0))])
        start = int(np.argmax(totals[length:] - totals[:-length]))
        window = slice(start, start + length)
        informative = np.flatnonzero(is_known[:, window].sum(axis=1) > 1)
        n_chosen = min(len(informative), max(n_values // length, 1))
        spread = np.linspace(0, len(informative) - 1, n_chosen).round().astype(int)
        return self.select(informative[spread], window)

    def log_likelihood(self, parameters: Parameters) -> float:
        """The log density of the known values after each series' first, up to a constant."""
        no_forecasts = np.empty((0, 0, 0))
        log_variances, squared_errors = self._filter(parameters, slice(None), no_forecasts).T
        log_scales = np.log(self._relative_variances(squared_errors))
        misfit = log_variances + (self._n_errors + _SCALE_PRIOR) * log_scales
        return float(-misfit.sum() / 2 - self._n_errors @ np.log(self._units))

    def smooth(self, parameters: Parameters) -> Smoothed:
        n_series, n_times = self.values.shape
        means = np.empty((n_series, n_times))
        variances = np.empty((n_series, n_times))
        squared_errors = np.empty(n_series)
        row_length = self._n_states + 2
        n_at_once = max(_FORECAST_ELEMENTS // (n_times * row_length), 1)
        for first in range(0, n_series, n_at_once):
            block = slice(first, first + n_at_once)
            forecasts = np.empty((*means[block].shape, row_length))
            squared_errors[block] = self._filter(parameters, block, forecasts)[:, 1]
            kalman.run_smoother(
                *self._inputs(parameters, block),
                *self._work_space(),
                forecasts,
                means[block],
                variances[block],
            )
        variances = np.maximum(variances, math.exp(parameters["noise"]))
        variances *= self._relative_variances(squared_errors)[:, None]
        units = self._units[:, None]
        return Smoothed(self._centres[:, None] + units * means, units * np.sqrt(variances))

    def _relative_variances(self, squared_errors: np.ndarray) -> np.ndarray:
        """The factor by which each series' variances are likeliest to exceed the parameters'."""
        return (squared_errors + _SCALE_PRIOR) / (self._n_errors + _SCALE_PRIOR)

    def _filter(self, parameters: Parameters, series: slice, forecasts: np.ndarray) -> np.ndarray:
        sums = np.empty((len(self.values[series]), 2))
        kalman.run_filter(
            *self._inputs(parameters, series),
            *self._state_variances(parameters),
            *self._work_space(),
            forecasts,
            sums,
        )
        return sums

    def _inputs(self, parameters: Parameters, series: slice) -> tuple[Any, ...]:
        """The arguments that both kernels begin with."""
        dynamics = (
            math.exp(parameters["noise"]),
            math.exp(-math.exp(-parameters["slope memory"])),
            math.exp(-math.exp(-parameters["autoregression memory"])),
        )
        values = self._standardized[series]
        return values, self._steps, self._design, self._standardized_regressors[series], dynamics

    def _work_space(self) -> tuple[np.ndarray, np.ndarray]:
        size = self._n_states
        return pad_rows(np.zeros((4, size))), pad_rows(np.zeros((size, size)))

    def _state_variances(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
        """Each state's variance at the start, and what it gains in a step."""
        variance = {name: math.exp(logarithm) for name, logarithm in parameters.items()}
        initial = [_UNKNOWN_LEVEL, variance["slope"], variance["autoregression"], variance["line"]]
        drift = [variance["level"], 0.0, 0.0, 0.0]
        for cycle, order in self._harmonics:
            share = order ** -variance["harmonic decay"]
            initial += 2 * [share * variance[f"cycle {cycle}"]]
            drift += 2 * [share * variance[f"cycle {cycle} drift"]]
        for _ in range(self._standardized_regressors.shape[2]):
            initial.append(variance["regressors"])
            drift.append(variance["regressors drift"])
        return np.array(initial), np.array(drift)

    @functools.cached_property
    def _n_states(self) -> int:
        return count_states(self.cycles) + self._standardized_regressors.shape[2]

    @functools.cached_property
    def _n_errors(self) -> np.ndarray:
        """The number of each series' known values after its first."""
        return np.maximum(np.count_nonzero(~np.isnan(self.values), axis=1) - 1, 0)

    @functools.cached_property
    def _steps(self) -> np.ndarray:
        steps = np.diff(self.times, append=self.times[-1] + 1).astype(float)
        return np.minimum(steps, _LONGEST_STEP)

    @functools.cached_property
    def _harmonics(self) -> list[_Harmonic]:
        return _list_harmonics(self.cycles)

    @functools.cached_property
    def _design(self) -> np.ndarray:
        """A column for the straight line, and a cosine and a sine for each harmonic."""
        elapsed = np.cumsum(self._steps) - self._steps
        columns = [elapsed - elapsed.mean()]
        for cycle, order in self._harmonics:
            angles = 2 * np.pi * order * self.ticks / self.cycles[cycle]
            columns += [np.cos(angles), np.sin(angles)]
        return np.column_stack(columns)

    @functools.cached_property
    def _centres(self) -> np.ndarray:
        counts = np.count_nonzero(~np.isnan(self.values), axis=1)
        return np.nansum(self.values, axis=1) / np.maximum(counts, 1)

    @functools.cached_property
    def _units(self) -> np.ndarray:
        """Each series' typical change between known values. One with none takes the others'."""
        changes = typical_changes(self.values)
        varies = changes > 0
        if varies.any():
            return np.where(varies, changes, np.median(changes[varies]))
        return np.full(len(changes), np.abs(self._centres).max(initial=0) or 1.0)

    @functools.cached_property
    def _standardized(self) -> np.ndarray:
        return np.ascontiguousarray((self.values - self._centres[:, None]) / self._units[:, None])

    @functools.cached_property
    def _standardized_regressors(self) -> np.ndarray:
        if self.regressors is None:
            return np.empty((*self.values.shape, 0))
        centred = self.regressors - self.regressors.mean(axis=1, keepdims=True)
        mean_squares = np.sum(np.diff(centred, axis=1) ** 2, axis=1, keepdims=True)
        changes = np.sqrt(mean_squares / centred.shape[1])
        return np.ascontiguousarray(centred / np.where(changes > 0, changes, np.inf))


def _list_harmonics(cycles: tuple[float, ...]) -> list[_Harmonic]:
    """Each cycle's lowest harmonics of at least two steps, except any of an earlier cycle."""
    harmonics = []
    wavelengths = set()
    for cycle, (length, most) in enumerate(zip(cycles, _MOST_HARMONICS, strict=False)):
        orders = range(1, min(int(length / 2), 2 * most) + 1)
        for order in [order for order in orders if length / order not in wavelengths][:most]:
            harmonics.append(_Harmonic(cycle, order))
            wavelengths.add(length / order)
    return harmonics


def count_states(cycles: tuple[float, ...]) -> int:
    """Without regressors: those that move, the line's, and two for each harmonic."""
    return kalman.N_MOVING + 1 + 2 * len(_list_harmonics(cycles))


def typical_changes(values: np.ndarray) -> np.ndarray:
    """For each row, the root mean square of the change from one known value to the next."""
    rows, columns = np.nonzero(~np.isnan(values))
    is_same_row = rows[1:] == rows[:-1]
    changes = np.diff(values[rows, columns])[is_same_row]
    owners = rows[1:][is_same_row]
    totals = np.bincount(owners, changes**2, len(values))
    return np.sqrt(totals / np.maximum(np.bincount(owners, minlength=len(values)), 1))
