"""Each series' mean, its mean at each phase of the day and the week, and its spread about them."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

_CHUNK_CELLS = 2**20
_BACKFITTING_ROUNDS = 3
_PHASES_PER_WINDOW = 96  # For each so many phases, means are smoothed one phase further each way.
# With this many values, a series' own spread counts as much as that of those that share its labels.
_PRIOR_COUNT = 10


class Profile(NamedTuple):
    """A sum of `tables`, each with a row for every phase of one cycle. The first has a single row.

    `units` is each series' standard deviation about that sum.
    """

    tables: list[np.ndarray]
    units: np.ndarray

    def on_grid(self, ticks: np.ndarray) -> np.ndarray:
        """The profile of all the series at some times. Between whole ticks, it is a line."""
        if ticks.dtype.kind == "f":
            before = np.floor(ticks).astype(int)
            fractions = (ticks - before).reshape(-1, *[1] * self.units.ndim)
            return (1 - fractions) * self.on_grid(before) + fractions * self.on_grid(before + 1)
        total = np.zeros((len(ticks), *self.units.shape), np.float32)
        for table in self.tables:
            total += table[ticks % len(table)]
        return total

    def at(self, ticks: np.ndarray, series: np.ndarray) -> np.ndarray:
        """The profile at some pairs of a time and a series, which are broadcast together."""
        if ticks.dtype.kind == "f":
            before = np.floor(ticks).astype(int)
            fractions = ticks - before
            earlier = self.at(before, series)
            return earlier + fractions * (self.at(before + 1, series) - earlier)
        total = np.zeros(np.broadcast_shapes(ticks.shape, series.shape))
        for table in self.tables:
            total += table.reshape(len(table), -1)[ticks % len(table), series]
        return total

    def remove(self, grid: np.ndarray, ticks: np.ndarray) -> np.ndarray:
        """What is left of `grid`, in each series' unit."""
        rest = np.empty(grid.shape, np.float32)
        for rows in chunks(grid):
            rest[rows] = (grid[rows] - self.on_grid(ticks[rows])) / self.units
        return rest


class _PhaseMoments(NamedTuple):
    """`counts` and `means` by phase and series, and each series' `variances` about those means."""

    counts: np.ndarray
    means: np.ndarray
    variances: np.ndarray


def chunks(grid: np.ndarray) -> list[slice]:
    """Runs of rows that are small enough to copy."""
    n_rows = max(_CHUNK_CELLS // max(grid[0].size, 1), 1)
    return [slice(first, first + n_rows) for first in range(0, len(grid), n_rows)]


def fit_profile(grid: np.ndarray, ticks: np.ndarray, periods: list[int]) -> Profile:
    """Each table is fitted to what the earlier ones leave."""
    ones = np.ones(grid.shape[1:], np.float32)
    counts, means, _ = _moments_by_phase(Profile([], ones), grid, ticks, period=1)
    has_values = counts[0] > 0
    # An empty series takes the mean that its slices suggest.
    suggested = _additive_fit(means[0], has_values, 1e-9, _BACKFITTING_ROUNDS)
    tables = [np.where(has_values, means, suggested).astype(np.float32)]
    for period in periods:
        moments = _moments_by_phase(Profile(tables, ones), grid, ticks, period)
        window = 2 * (periods[0] // _PHASES_PER_WINDOW) + 1
        tables.append(_shrunk_means(_pooled(moments, window)))
    return Profile(tables, _spreads(_moments_by_phase(Profile(tables, ones), grid, ticks, 1)))


def _pooled(moments: _PhaseMoments, window: int) -> _PhaseMoments:
    """The moments over a `window` of neighbouring phases."""

    def summed(array: np.ndarray) -> np.ndarray:
        return window * ndimage.uniform_filter1d(array, window, axis=0, mode="wrap")

    counts = summed(moments.counts)
    means = summed(moments.means * moments.counts) / np.maximum(counts, 0.5)
    return _PhaseMoments(counts, means, moments.variances)


def _shrunk_means(moments: _PhaseMoments) -> np.ndarray:
    """Each phase's mean, shrunk towards 0 by the share of its variance that is noise."""
    counts, means, variances = moments
    is_seen = counts > 0.5
    n_seen = np.maximum(is_seen.sum(axis=0), 1)
    noise = variances * (is_seen / np.maximum(counts, 1)).sum(axis=0) / n_seen
    signal = np.maximum((means**2).sum(axis=0) / n_seen - noise, 0)
    shares = signal * counts / (signal * counts + variances + 1e-30)
    return (shares * means).astype(np.float32)


def _spreads(moments: _PhaseMoments) -> np.ndarray:
    """A series with few known values takes the standard deviation that its slices suggest."""
    counts = moments.counts[0]
    is_measured = (counts > 1) & (moments.variances > 0)
    logs = np.log(np.where(is_measured, moments.variances, 1)) / 2
    suggested = _additive_fit(logs, is_measured * counts, shrinkage=1, n_rounds=1)
    trust = is_measured * counts / (counts + _PRIOR_COUNT)
    # The slices' suggestion could be far off among series of very different sizes.
    measured = np.where(is_measured, logs, suggested)
    suggested = np.clip(suggested, measured - 1, measured + 1)
    return np.exp(trust * logs + (1 - trust) * suggested).astype(np.float32)


def _moments_by_phase(
    profile: Profile, grid: np.ndarray, ticks: np.ndarray, period: int
) -> _PhaseMoments:
    """The moments of what `profile` leaves of `grid`."""
    sums = np.zeros((3, period, grid[0].size))
    for rows in chunks(grid):
        rest = grid[rows] - profile.on_grid(ticks[rows])
        rest = rest.reshape(len(rest), -1).astype(float)
        is_known = ~np.isnan(rest)
        rest[~is_known] = 0
        # Each row of `rest` is one column of this matrix, with a 1 at its phase.
        ones = (np.ones(len(rest)), ticks[rows] % period, np.arange(len(rest) + 1))
        sum_by_phase = sparse.csc_array(ones, shape=(period, len(rest)))
        sums += [sum_by_phase @ terms for terms in (is_known.astype(float), rest, rest**2)]
    counts, totals, squares = sums.reshape(3, period, *grid.shape[1:])
    means = totals / np.maximum(counts, 1)
    scatter = np.maximum((squares - means * totals).sum(axis=0), 0)
    freedom = np.maximum(counts - 1, 0).sum(axis=0)
    # With no phase seen twice, all the variance counts as noise.
    mean_square = squares.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    variances = np.where(freedom > 0, scatter / np.maximum(freedom, 1), mean_square)
    return _PhaseMoments(counts, means, variances)


def _additive_fit(
    values: np.ndarray, weights: np.ndarray, shrinkage: float, n_rounds: int
) -> np.ndarray:
    """A mean plus an effect for each slice. `shrinkage` is a weight that pulls an effect to 0."""
    fitted = np.full(values.shape, np.sum(weights * values) / (weights.sum() or 1))
    for _ in range(n_rounds):
        for axis in range(values.ndim):
            others = tuple(other for other in range(values.ndim) if other != axis)
            totals = np.sum(weights * (values - fitted), axis=others, keepdims=True)
            fitted += totals / (weights.sum(axis=others, keepdims=True) + shrinkage)
    return fitted
