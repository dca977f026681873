"""Rows of a table with their times, and their place on the grid of the estimates."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._data import Column, Lattice

_LONGEST_PAUSE = 64  # empty rows that are put between two given ones


class Rows(NamedTuple):
    """`values` are y on a grid, with NaN in the gaps.

    `times` are elapsed time, and `ticks` the time on the wall clock. Both are in steps of the
    training table, and have fractions between those steps.
    """

    values: np.ndarray
    times: np.ndarray
    ticks: np.ndarray

    @classmethod
    def in_sequence(cls, values: np.ndarray) -> "Rows":
        steps = np.arange(len(values), dtype=float)
        return cls(values, steps, steps)

    @classmethod
    def at_dates(cls, values: np.ndarray, dates: Column, lattice: Lattice) -> "Rows | None":
        """The rows in the order given, or None if any date has no place on the `lattice`."""
        if not lattice.step:
            return None
        steps = lattice.opened().locate(dates)
        if np.isnan(steps).any():
            return None
        times = lattice.offsets_at(steps) / lattice.step
        whole_steps = np.rint(steps)
        fractions = times - lattice.offsets_at(whole_steps) / lattice.step
        return cls(values, times, lattice.ticks(whole_steps) + fractions)

    @property
    def n_rows(self) -> int:
        return len(self.values)

    @property
    def by_series(self) -> np.ndarray:
        """The values as a matrix, with a column for each series."""
        return self.values.reshape(self.n_rows, math.prod(self.values.shape[1:]))

    def take(self, chosen: Any) -> "Rows":
        return Rows(self.values[chosen], self.times[chosen], self.ticks[chosen])

    def followed_by(self, later: "Rows") -> "Rows":
        return Rows(*(np.concatenate(pair) for pair in zip(self, later, strict=True)))

    def evenly_spaced(self) -> tuple["Rows", np.ndarray]:
        """The rows in order, with an empty one at each step that they skip; and where each went."""
        order = np.argsort(self.times, kind="stable")
        advances = np.clip(np.rint(np.diff(self.times[order])), 1, _LONGEST_PAUSE)
        ordered_places = np.concatenate([[0], np.cumsum(advances)]).astype(int)
        all_places = np.arange(ordered_places[-1] + 1)
        values = np.full((len(all_places), *self.values.shape[1:]), np.nan)
        values[ordered_places] = self.values[order]
        times = np.interp(all_places, ordered_places, self.times[order])
        ticks = np.interp(all_places, ordered_places, self.ticks[order])
        return Rows(values, times, ticks), ordered_places[np.argsort(order)]


class GridAxes(NamedTuple):
    """For each axis of the grid after time: its mode, and the labels that have a slice."""

    modes: list[int]
    slices: list[np.ndarray]

    def series_of(self, codes: list[np.ndarray]) -> np.ndarray:
        """The series of each cell of a flattened sample, or -1 if the grid lacks it.

        `codes` has the labels along each axis of a sample.
        """
        labels = np.meshgrid(*codes, indexing="ij")
        series = np.zeros(labels[0].shape, int)
        is_on_grid = np.ones(labels[0].shape, bool)
        for mode, slices in zip(self.modes, self.slices, strict=True):
            is_on_grid &= np.isin(labels[mode - 1], slices)
            series = series * len(slices) + slices.searchsorted(labels[mode - 1])
        return np.where(is_on_grid, series, -1).ravel()

    def to_grid(self, samples: np.ndarray, codes: list[np.ndarray]) -> np.ndarray:
        series = self.series_of(codes)
        shape = [len(slices) for slices in self.slices]
        grid = np.full((len(samples), math.prod(shape)), np.nan)
        grid[:, series[series >= 0]] = samples.reshape(len(samples), -1)[:, series >= 0]
        return grid.reshape(len(samples), *shape)

    def to_samples(self, grid: np.ndarray, codes: list[np.ndarray]) -> np.ndarray:
        """The inverse of `to_grid`, with NaN in the series that the grid lacks."""
        series = self.series_of(codes)
        flat = np.where(series >= 0, grid.reshape(len(grid), -1)[:, series], np.nan)
        return flat.reshape(len(grid), *map(len, codes))
