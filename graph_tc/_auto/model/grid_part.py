"""The blend of a dense table's estimates, on the user's labels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._data import Column
from ..._threads import Threads
from ..blend import Blend
from ..calibrate import Calibration
from .mixtures import Mixtures
from .surroundings import Surroundings

_CHUNK = 2**15  # cells described at a time
_MEAN_ABSOLUTE = 0.8  # of normal noise, over its standard deviation
_FAR_BEYOND = 1e6  # steps after the grid's end, where a time with no place in it is put
# Time constants beyond the grid, in steps.
_SETTLING_STEPS = 32  # A series without cycles approaches its last level at this pace.
_WIDENING_STEPS = 8  # The error grows to its full size at this pace, or over a cycle if longer.


class _Predicted(NamedTuple):
    """Some cells' predictions, all in the unit of the encoded y."""

    centres: np.ndarray
    sizes: np.ndarray  # the mean absolute error to expect
    units: np.ndarray  # what a standard value of 1 amounts to


class _Terms(NamedTuple):
    """Term i adds ``shares[i]`` of cell ``(steps[i], series[i])`` to the result ``owners[i]``."""

    owners: np.ndarray
    shares: np.ndarray
    steps: np.ndarray
    series: np.ndarray


class GridPart(NamedTuple):
    """`axes` has the mode along each axis of the grid, of which the first is time.

    For each other axis, `others` maps its labels to the grid's slices, and `mismatches` has the
    mean absolute error, in standard units, of a slice that is predicted from its neighbours.
    `end_guide` names the filling at whose level the series continue beyond the grid.
    """

    axes: list[int]
    others: list[Mixtures]
    mismatches: np.ndarray
    surroundings: Surroundings
    blend: Blend
    end_guide: str

    def predict(
        self, columns: list[Column], calibration: Calibration, threads: Threads
    ) -> tuple[np.ndarray, np.ndarray]:
        """The encoded y, and the mean absolute error to expect."""
        centres = np.empty(len(columns[0]))
        sizes = np.empty(len(centres))

        def predict_chunk(first: int) -> None:
            rows = slice(first, first + _CHUNK)
            by_axis = [columns[mode][rows] for mode in self.axes]
            centres[rows], sizes[rows] = self._predict_labels(by_axis, calibration)

        threads.map(predict_chunk, range(0, len(centres), _CHUNK))
        return centres, sizes

    def locate(self, columns: list[Column]) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's step, or NaN if it has none, and its series, as `series_of` gives it."""
        steps = self.surroundings.timeline.lattice.locate(columns[self.axes[0]])
        codes = {}
        for mode, mixtures in zip(self.axes[1:], self.others, strict=True):
            located = mixtures.mode.locate(columns[mode]).codes
            codes[mode] = np.where(located < mixtures.mode.size, located, -1)
        return steps, self.series_of([codes[mode] for mode in sorted(codes)])

    def series_of(self, codes: Sequence[np.ndarray]) -> np.ndarray:
        """The series with these labels in the modes other than time, or -1 if the grid lacks it.

        A code of -1 is a label that the fit never saw.
        """
        codes_by_mode = dict(zip(sorted(self.axes[1:]), codes, strict=True))
        places = []
        for mode, mixtures in zip(self.axes[1:], self.others, strict=True):
            places.append(np.append(mixtures.places, -1)[codes_by_mode[mode]])
        series = np.ravel_multi_index(places, self.surroundings.known.shape[1:], mode="clip")
        return np.where(np.min(places, axis=0) < 0, -1, series)

    def _predict_labels(
        self, columns: list[Column], calibration: Calibration
    ) -> tuple[np.ndarray, np.ndarray]:
        """A cell between steps, or in a slice that the grid lacks, is a mixture of other cells."""
        terms, mismatches = self._as_terms(columns)
        predicted = self.predict_steps(terms.steps, terms.series, calibration)
        total_shares = np.bincount(terms.owners, terms.shares)

        def mixed(values: np.ndarray) -> np.ndarray:
            return np.bincount(terms.owners, terms.shares * values) / total_shares

        centres = mixed(predicted.centres)
        spreads = np.sqrt(mixed((predicted.centres - centres[terms.owners]) ** 2))
        mixing_errors = np.maximum(mismatches * mixed(predicted.units), _MEAN_ABSOLUTE * spreads)
        return centres, np.hypot(mixed(predicted.sizes), np.where(mismatches > 0, mixing_errors, 0))

    def _as_terms(self, columns: list[Column]) -> tuple[_Terms, np.ndarray]:
        """The terms of each cell, and the error that comes of mixing slices, in standard units."""
        n_cells = len(columns[0])
        owners = np.arange(n_cells)
        shares = np.ones(n_cells)
        series = np.zeros(n_cells, np.int64)
        mismatches = np.zeros(n_cells)
        for axis, mixtures in enumerate(self.others, 1):
            located = mixtures.locate(columns[axis])
            is_mixed = located.is_mixed[located.codes]
            mismatches = np.hypot(mismatches, self.mismatches[axis - 1] * is_mixed)
            # Each term so far is split among the members of its cell's mixture on this axis.
            terms, members = np.nonzero(located.shares[located.codes[owners]] > 1e-9)
            owners = owners[terms]
            codes = located.codes[owners]
            shares = shares[terms] * located.shares[codes, members]
            series = series[terms] * self.surroundings.known.shape[axis]
            series += located.members[codes, members]

        # Likewise, each is split between the whole steps on either side of its time.
        lattice = self.surroundings.timeline.lattice
        steps = np.nan_to_num(lattice.locate(columns[0]), nan=lattice.length + _FAR_BEYOND)[owners]
        before = np.floor(steps)
        by_side = np.column_stack([1 + before - steps, steps - before])
        terms, sides = np.nonzero(by_side > 1e-6)
        shares = shares[terms] * by_side[terms, sides]
        return _Terms(owners[terms], shares, before[terms] + sides, series[terms]), mismatches

    def predict_steps(
        self, steps: np.ndarray, series: np.ndarray, calibration: Calibration
    ) -> _Predicted:
        """`steps` are whole numbers, which may lie outside the grid."""
        surroundings = self.surroundings
        known = surroundings.known
        nearest_steps = np.clip(steps, 0, len(known) - 1).astype(np.int64)
        cells = nearest_steps * known[0].size + series
        described = surroundings.describe(cells)
        centres = self.blend.predict(described)
        sizes = calibration.sizes(described)
        is_gap = np.isnan(known.ravel()[cells])
        if self.blend.exact is not None:
            is_exact = self.blend.is_exact(described) & is_gap
            sizes[is_exact] = described.deviations[self.blend.exact][is_exact]
        centres = np.where(is_gap, centres, known.ravel()[cells])

        ticks = surroundings.timeline.ticks[nearest_steps]
        is_outside = steps != nearest_steps
        if is_outside.any():
            ticks[is_outside] = surroundings.timeline.lattice.ticks(steps[is_outside])
            centres[is_outside], sizes[is_outside] = self._beyond_grid(
                (steps - nearest_steps)[is_outside],
                series[is_outside],
                centres[is_outside],
                sizes[is_outside],
            )
        units = surroundings.units.sizes(series)
        return _Predicted(
            surroundings.units.offsets(ticks, series) + units * centres, units * sizes, units
        )

    def _beyond_grid(
        self, steps_out: np.ndarray, series: np.ndarray, centres: np.ndarray, sizes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The standard values `steps_out` beyond the grid, from those at its nearer end.

        The seasonal pattern continues, centred on the mean of the cycle at that end.
        """
        timeline = self.surroundings.timeline
        guide = self.surroundings.fillings[self.end_guide].means
        span = min(max(timeline.periods, default=1), len(guide))
        first_levels = guide[:span].mean(axis=0).ravel()[series]
        last_levels = guide[-span:].mean(axis=0).ravel()[series]
        levels = np.where(steps_out > 0, last_levels, first_levels) * timeline.is_chain

        distances = np.abs(steps_out)
        settles_slowly = timeline.is_chain and not timeline.periods
        settled = -np.expm1(-distances / (_SETTLING_STEPS if settles_slowly else 1))
        widened = -np.expm1(-distances / max(span, _WIDENING_STEPS))
        full_sizes = np.maximum(sizes, _MEAN_ABSOLUTE * np.hypot(1, levels))
        return centres + settled * (levels - centres), sizes + widened * (full_sizes - sizes)
