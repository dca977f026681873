"""The known values on a grid, in the standard units in which the estimates are blended."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..values import Real, ValueKind
from .profile import Profile, fit_profile
from .table import Table, coprime_stride

_MOST_SAMPLED = 2_000_000  # entries from which centres and scales are found
_FEWEST_CONSTANT = 20  # equal values, after which a series is taken to be constant
_COURSE_WIDTH = 5  # A series' course is the running median of this many values.
_SPIKE = 10.0  # A spike is this many times as far from the course as the 80th percentile is.


class GridUnits(NamedTuple):
    """The encoded y is ``centres + scales · (profile + profile.units · standard value)``.

    Each series has a centre and a scale, which keep its digits in single precision. A constant
    series has a scale of 0. The methods take ticks and series that broadcast together.
    """

    kind: ValueKind
    centres: np.ndarray
    scales: np.ndarray
    profile: Profile

    @classmethod
    def identity(cls, shape: tuple[int, ...]) -> "GridUnits":
        """Units in which y is the standard value itself, for series of this `shape`."""
        profile = Profile([np.zeros((1, *shape), np.float32)], np.ones(shape, np.float32))
        return cls(Real(), np.zeros(shape), np.ones(shape), profile)

    def offsets(self, ticks: np.ndarray, series: np.ndarray) -> np.ndarray:
        """The encoded y of a standard value of 0."""
        scales = self.scales.ravel()[series]
        return self.centres.ravel()[series] + scales * self.profile.at(ticks, series)

    def sizes(self, series: np.ndarray) -> np.ndarray:
        """The change in the encoded y for a change of 1 in the standard value."""
        return self.scales.ravel()[series] * self.profile.units.ravel()[series]

    def relative_sizes(self, series: np.ndarray) -> np.ndarray:
        """The `sizes` over the series' scales. They are 0 for a constant series."""
        return self.profile.units.ravel()[series] * (self.scales.ravel()[series] > 0)

    def standardize(self, encoded: np.ndarray, ticks: np.ndarray, series: np.ndarray) -> np.ndarray:
        sizes = self.sizes(series)
        return (encoded - self.offsets(ticks, series)) / np.where(sizes > 0, sizes, np.inf)


class GappyGrid(NamedTuple):
    """`known` has standard values, and NaN in the gaps. `times` and `ticks` are those of its rows.

    `to_values` and `from_values` work on matrices with a column for each of some `series`.
    """

    known: np.ndarray
    units: GridUnits
    times: np.ndarray
    ticks: np.ndarray

    @property
    def n_series(self) -> int:
        return self.known[0].size

    def to_values(self, standard: np.ndarray, series: np.ndarray | None = None) -> np.ndarray:
        """y itself, from a grid of `standard` values. By default, for all the series."""
        series = np.arange(self.n_series) if series is None else series
        columns = standard.reshape(len(standard), -1)[:, series]
        offsets = self.units.offsets(self.ticks[:, None], series)
        return self.units.kind.decode(offsets + self.units.sizes(series) * columns)

    def from_values(self, values: np.ndarray, series: np.ndarray | None = None) -> np.ndarray:
        """The standard values of y, as a matrix of the same shape."""
        series = np.arange(self.n_series) if series is None else series
        encoded = self.units.kind.encode(values)
        standard = self.units.standardize(encoded, self.ticks[:, None], series)
        return np.clip(standard, -1e30, 1e30).astype(np.float32)


def make_grid(
    table: Table, kind: ValueKind, standardize: int | None, has_spikes: bool, hidden: np.ndarray
) -> GappyGrid:
    """The table without its `hidden` cells. `standardize` is a mode whose slices differ in unit."""
    centres, scales = _centres_and_scales(table, kind, standardize, hidden)
    divisors = np.where(scales > 0, scales, 1).ravel()

    def scaled(values: np.ndarray, series: np.ndarray) -> np.ndarray:
        return (kind.encode(values) - centres.ravel()[series]) / divisors[series]

    timeline = table.timeline
    grid = table.grid(scaled)
    grid.ravel()[hidden] = np.nan
    if has_spikes and timeline.is_chain:
        remove_spikes(grid)
    profile = fit_profile(grid, timeline.ticks, timeline.periods)
    units = GridUnits(kind, centres, scales, profile)
    return GappyGrid(profile.remove(grid, timeline.ticks), units, timeline.times(), timeline.ticks)


def _centres_and_scales(
    table: Table, kind: ValueKind, standardize: int | None, hidden: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each series, a median and the mean distance from it.

    They are of all the series that share its label in mode `standardize`, or else of all values.
    """
    shape = table.shape[1:]
    n_series = math.prod(shape)
    stride = coprime_stride(len(table.values) // _MOST_SAMPLED, n_series)
    sampled = slice(None, None, stride)
    cells = table.cells(sampled)
    series = cells % n_series
    values = kind.encode(table.values[sampled])
    size = np.abs(values).max() or 1.0  # Dividing by it keeps sums in range.
    values = values / size

    group_of_series = np.zeros(n_series, int)
    if standardize in table.axes[1:]:
        group_of_series = np.indices(shape)[table.axes[1:].index(standardize)].ravel()
    # A slice that is hidden whole must not keep its own level, which no real empty slice has.
    is_visible = ~np.isin(cells, hidden)
    visible = values[is_visible]
    groups = group_of_series[series[is_visible]]
    n_groups = group_of_series.max() + 1
    counts = np.bincount(groups, minlength=n_groups)
    medians = _medians(visible, groups, counts)
    distances = np.abs(visible - medians[groups])
    mean_distances = np.bincount(groups, distances, n_groups) / np.maximum(counts, 1)
    centres = medians[group_of_series]
    scales = np.where(counts > 0, mean_distances, distances.mean())[group_of_series]

    # A count that has always been 0 is only rare, so it is not held constant.
    if stride == 1 and kind.loss == "squared_error":
        any_value = np.zeros(n_series)
        any_value[series] = values
        never_changes = np.bincount(series, values != any_value[series], n_series) == 0
        is_constant = never_changes & (np.bincount(series, minlength=n_series) >= _FEWEST_CONSTANT)
        centres[is_constant] = any_value[is_constant]
        scales[is_constant] = 0
    return size * centres.reshape(shape), size * scales.reshape(shape)


def _medians(values: np.ndarray, groups: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The median of each group, which has one of the `counts`. An empty one takes that of all."""
    medians = np.full(len(counts), np.median(values))
    if len(counts) == 1:
        return medians
    # NumPy sorts small integers in linear time.
    order = np.argsort(groups.astype(np.min_scalar_type(len(counts))), kind="stable")
    starts = np.cumsum(counts) - counts
    # The values of groups of the same size form a rectangular array.
    for count in np.unique(counts[counts > 0]):
        members = np.flatnonzero(counts == count)
        medians[members] = np.median(
            values[order[starts[members, None] + np.arange(count)]], axis=1
        )
    return medians


def remove_spikes(grid: np.ndarray) -> None:
    """Make gaps of the values that lie far from their series' course."""
    for series in grid.reshape(len(grid), -1).T:
        places = np.flatnonzero(~np.isnan(series))
        if len(places) < _COURSE_WIDTH:
            continue
        course = ndimage.median_filter(series[places], _COURSE_WIDTH, mode="mirror")
        distances = np.abs(series[places] - course)
        usual = np.quantile(distances, 0.8) or np.inf
        series[places[distances > _SPIKE * usual]] = np.nan
