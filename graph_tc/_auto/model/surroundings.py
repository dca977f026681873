"""What lies about a cell of a grid: its estimates, and features from which to judge them."""

import dataclasses
import functools
import math

import numpy as np

from ..estimates import CP, Filling, SeriesProfile
from ..examples import Cells
from ..gaps import REACH, GapPattern, nearest_known
from ..table import GridUnits, Timeline

Features = dict[str, np.ndarray]


@dataclasses.dataclass(frozen=True)
class Surroundings:
    """The `known` grid and its `fillings` by the estimates' names, all in standard `units`.

    A cell's *centre* is the mean of the fillings named in `guides`, and most features are measured
    from it. For each axis, `chains` says whether it is one, and `alike` lists the slices that are
    most like each slice, or is None.

    Pickled trees ask for the features by name, so a name must keep its meaning.
    """

    known: np.ndarray
    units: GridUnits
    timeline: Timeline
    fillings: dict[str, Filling]
    guides: list[str]
    chains: list[bool]
    alike: list[np.ndarray | None]

    def describe(self, cells: np.ndarray) -> Cells:
        centres = self._centres(cells)
        estimates = {name: filling.means.ravel()[cells] for name, filling in self.fillings.items()}
        deviations = {
            name: filling.deviations.ravel()[cells]
            for name, filling in self.fillings.items()
            if filling.deviations is not None
        }
        features = {"centre": centres} | self._of_series_and_time(cells, centres)
        for axis, alike in enumerate(self.alike):
            if self.chains[axis]:
                features |= self._along_chain(cells, centres, axis)
            if alike is not None:
                features |= self._of_alike_slices(cells, centres, axis, alike)

        others = {name: estimates[name] for name in estimates if name != SeriesProfile.name}
        features |= {f"{name} from centre": values - centres for name, values in others.items()}
        features |= {f"{name} deviation": values for name, values in deviations.items()}
        features["disagreement"] = np.std(list(others.values()), axis=0, dtype=float)
        features = {name: values.astype(np.float32) for name, values in features.items()}
        columns = cells % self.known.shape[-1]
        return Cells(estimates, deviations, features, self._pattern.kinds(cells), columns)

    def ticks_and_series(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        steps, series = np.divmod(cells, self.known[0].size)
        return self.timeline.ticks[steps], series

    @functools.cached_property
    def _pattern(self) -> GapPattern:
        return GapPattern(self.known, self.chains[0])

    def _centres(self, cells: np.ndarray) -> np.ndarray:
        means = [self.fillings[name].means.ravel()[cells] for name in self.guides]
        return sum(means[1:], start=means[0]) / len(means)

    def _best_values(self, cells: np.ndarray) -> np.ndarray:
        """The known value, or else the centre."""
        known = self.known.ravel()[cells]
        return np.where(np.isnan(known), self._centres(cells), known)

    def _cp_values(self, cells: np.ndarray) -> np.ndarray:
        """The CP model's filling. Where it was dropped, the centres stand in for it."""
        if CP not in self.fillings:
            return self._centres(cells)
        return self.fillings[CP].means.ravel()[cells]

    def _stride_and_positions(self, cells: np.ndarray, axis: int) -> tuple[int, np.ndarray]:
        """The number of cells from one slice along `axis` to the next, and each cell's slice."""
        stride = math.prod(self.known.shape[axis + 1 :])
        return stride, cells // stride % self.known.shape[axis]

    def _of_series_and_time(self, cells: np.ndarray, centres: np.ndarray) -> Features:
        ticks, series = self.ticks_and_series(cells)
        profile = self.units.profile
        usual = profile.at(ticks, series)
        spreads = profile.units.ravel()[series]
        means = profile.tables[0].ravel()[series]
        features = {
            "share known at that time": self._pattern.known_shares[cells // self.known[0].size],
            "level": usual + spreads * centres,
            "cycle": usual - means,
            "series spread": spreads,
            "series mean": means,
        }
        if self.timeline.periods:
            features["phase"] = ticks % self.timeline.periods[0]
        return features

    def _along_chain(self, cells: np.ndarray, centres: np.ndarray, axis: int) -> Features:
        """The nearest known values on each side, and how the best values run through the cell."""
        steps, nearest = nearest_known(self.known, cells, axis)
        values = np.where(steps > REACH, np.nan, self.known.ravel()[nearest])
        from_centre = np.nan_to_num(values - centres)
        from_cp = np.nan_to_num(values - self._cp_values(nearest))

        stride, positions = self._stride_and_positions(cells, axis)
        last = self.known.shape[axis] - 1
        around = {
            lag: self._best_values(cells + stride * (np.clip(positions + lag, 0, last) - positions))
            for lag in (-3, -2, -1, 1, 2, 3)
        }
        features = {
            "steps to nearest": steps.min(axis=0),
            "curvature": around[-1] + around[1] - 2 * centres,
            "roughness": np.abs(np.diff(list(around.values()), axis=0)).mean(axis=0),
        }
        for row, side in enumerate(("before", "after")):
            features[f"steps {side}"] = steps[row]
            features[f"value {side} from centre"] = from_centre[row]
            features[f"value {side} from CP"] = from_cp[row]
        return {f"axis {axis}: {name}": values for name, values in features.items()}

    def _of_alike_slices(
        self, cells: np.ndarray, centres: np.ndarray, axis: int, alike: np.ndarray
    ) -> Features:
        """The values at the same place in the slices that are most like the cell's own."""
        stride, positions = self._stride_and_positions(cells, axis)
        others = cells + stride * (alike[positions].T - positions)
        values = self._best_values(others)
        is_gap = np.isnan(self.known.ravel()[others])
        from_cp = values - self._cp_values(others)
        features = {
            "first from centre": values[0] - centres,
            "second from centre": values[1] - centres,
            "mean from centre": values.mean(axis=0) - centres,
            "spread": values.std(axis=0),
            "first is a gap": is_gap[0],
            "share of gaps": is_gap.mean(axis=0),
            "mean from CP": from_cp.mean(axis=0),
            "distance from CP": np.abs(from_cp).mean(axis=0),
        }
        return {f"axis {axis}, alike: {name}": values for name, values in features.items()}
