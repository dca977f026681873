"""Each series' mean and its daily and weekly cycles: a trend that is known at any time."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

_ROUNDS = 3  # of backfitting a mean for each slice


class Profile(NamedTuple):
    """Grids here have time on their first axis, and a series at each place on the others.

    ``tables[i]`` has a row for each phase of a cycle of that many steps. The first has one row.
    `units` is each series' spread about the sum of the tables.
    """

    tables: list[np.ndarray]
    units: np.ndarray

    def on_grid(self, ticks: np.ndarray) -> np.ndarray:
        return sum(table[ticks % len(table)] for table in self.tables)  # type: ignore[return-value]

    def at(self, ticks: np.ndarray, series: np.ndarray) -> np.ndarray:
        flat = (table.reshape(len(table), -1) for table in self.tables)
        return sum(own[ticks % len(own), series].astype(float) for own in flat)  # type: ignore[return-value]

    def remove(self, grid: np.ndarray, ticks: np.ndarray) -> np.ndarray:
        """What is left of `grid`, in each series' units."""
        rest = np.empty(grid.shape, np.float32)
        for rows in chunks(grid):
            rest[rows] = (grid[rows] - self.on_grid(ticks[rows])) / self.units
        return rest


def chunks(grid: np.ndarray) -> list[slice]:
    step = max(2**20 // max(grid[0].size, 1), 1)
    return [slice(first, first + step) for first in range(0, len(grid), step)]


def fit_profile(grid: np.ndarray, ticks: np.ndarray, periods: list[int]) -> Profile:
    """Each table is shrunk towards 0 by the share of its variance that is noise."""
    profile = Profile([np.zeros((1, *grid.shape[1:]), np.float32)], np.ones(grid.shape[1:], "f4"))
    counts, means, _ = _by_phase(profile, grid, ticks, 1)
    expected = _additive(means[0], counts[0] > 0)
    profile.tables[0][0] = np.where(counts[0] > 0, means[0], expected)
    for period in periods:
        counts, means, variances = _by_phase(profile, grid, ticks, period)
        if period > 48:  # Neighbouring phases of a finely divided cycle share their entries.
            width = (period // 96) * 2 + 1 if period == periods[0] else (periods[0] // 96) * 2 + 1
            totals, counts = (
                width * ndimage.uniform_filter1d(own, width, 0, mode="wrap")
                for own in (means * counts, counts)
            )
            means = totals / np.maximum(counts, 0.5)
        n_phases = np.maximum((counts > 0.5).sum(axis=0), 1)
        noise = variances * (1 / np.maximum(counts, 1) * (counts > 0.5)).sum(axis=0) / n_phases
        signal = np.maximum((means**2).sum(axis=0) / n_phases - noise, 0)
        shares = signal * counts / (signal * counts + variances + 1e-30)
        profile.tables.append((shares * means).astype(np.float32))
    counts, means, variances = _by_phase(profile, grid, ticks, 1)
    is_measured = (counts[0] > 1) & (variances > 0)
    logs = np.log(np.where(is_measured, variances, 1)) / 2
    # A series with few entries takes the spread that its slices suggest.
    share = is_measured * counts[0] / (counts[0] + 10)
    units = np.exp(share * logs + (1 - share) * _additive(logs, is_measured, counts[0]))
    return profile._replace(units=units.astype(np.float32))


def _by_phase(
    profile: Profile, grid: np.ndarray, ticks: np.ndarray, period: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Counts and means of what `profile` leaves, and each series' variance about those means."""
    sums = np.zeros((3, period, grid[0].size))
    for rows in chunks(grid):
        rest = (grid[rows] - profile.on_grid(ticks[rows])).reshape(-1, grid[0].size).astype(float)
        known, cells = ~np.isnan(rest), (ticks[rows] % period, np.arange(len(rest)))
        phases = sparse.csr_array((np.ones(len(rest)), cells), shape=(period, len(rest)))
        rest[~known] = 0
        sums += [phases @ own for own in (known.astype(float), rest, rest**2)]
    counts, totals, squares = sums.reshape(3, period, *grid.shape[1:])
    means = totals / np.maximum(counts, 1)
    scatter, freedom = (squares - means * totals).sum(axis=0), np.maximum(counts - 1, 0).sum(axis=0)
    # With no phase seen twice, all the variance counts as noise.
    whole = squares.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    return (
        counts,
        means,
        np.where(freedom > 0, np.maximum(scatter, 0) / np.maximum(freedom, 1), whole),
    )


def _additive(
    values: np.ndarray, known: np.ndarray, counts: np.ndarray | None = None
) -> np.ndarray:
    """A sum of one effect for each slice. With `counts`, those with few entries have little."""
    weights = known * (1.0 if counts is None else counts)
    fitted = np.full(values.shape, np.sum(weights * values) / (weights.sum() or 1))
    for mode in list(range(values.ndim)) * (_ROUNDS if counts is None else 1):
        others = tuple(other for other in range(values.ndim) if other != mode)
        total = weights.sum(axis=others, keepdims=True) + (1e-9 if counts is None else 1)
        fitted += np.sum(weights * (values - fitted), axis=others, keepdims=True) / total
    return fitted
