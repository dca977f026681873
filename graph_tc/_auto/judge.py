"""Score predictions of the held-out entries."""

import math
from collections.abc import Sequence

import numpy as np

from .._data import Problem
from .bounds import Bounds
from .holdout import Holdout
from .slice_units import SliceSpreads
from .values import ValueKind

_SIGNIFICANCE = 1.5  # standard errors, by which a gain must stand out from chance


class Judge:
    """Its methods take an array with a value for each scored entry of the `holdouts`, in turn."""

    def __init__(
        self,
        problem: Problem,
        holdouts: Sequence[Holdout],
        slice_units: SliceSpreads,
        bounds: Bounds,
    ) -> None:
        self.holdouts = holdouts
        self._modes = problem.modes
        self._bounds = bounds
        self.truth = np.concatenate([holdout.values for holdout in holdouts])
        self.importance = np.concatenate([holdout.importance for holdout in holdouts])
        self._size = np.abs(self.truth).max() or 1.0  # Dividing by it keeps squares in range.
        self._slice_spreads = np.array(self._size)
        mode = slice_units.mode
        if mode is not None and slice_units.are_distinct:
            labels = np.concatenate([holdout.columns[mode].values for holdout in holdouts])
            self._slice_spreads = slice_units.spreads[problem.active[mode].searchsorted(labels)]

    def within_bounds(self, means: np.ndarray) -> np.ndarray:
        """The `means` as a user would get them: each within the bounds of its own column."""
        stops = np.cumsum([len(holdout.values) for holdout in self.holdouts])
        clipped = [
            self._bounds.clip(own_means[:, None], self._modes, holdout.columns)[:, 0]
            for holdout, own_means in zip(self.holdouts, np.split(means, stops[:-1]), strict=True)
        ]
        return np.concatenate(clipped)

    def errors(
        self, means: np.ndarray, kind: ValueKind, power: float, by_slice: bool
    ) -> np.ndarray:
        """With `by_slice`, slices that are distinct quantities each count in their own unit."""
        units = self._slice_spreads if by_slice else np.array(self._size)
        return kind.errors(self.truth, means, units, power)

    def mean(self, errors: np.ndarray) -> float:
        """The mean to expect in the real gaps."""
        return float(np.average(errors, weights=self.importance))

    def rmse(self, means: np.ndarray) -> float:
        return root_mean_square(means - self.truth, self.importance)

    def is_clear_gain(self, new: np.ndarray, old: np.ndarray, least_gain: float) -> bool:
        """Whether the `new` errors are below the `old` by that share, and by more than chance."""
        if self.mean(new) >= (1 - least_gain) * self.mean(old):
            return False
        # One huge error makes any gain look like chance. Square roots still show a broad one.
        roots = np.sqrt(np.abs(old)) - np.sqrt(np.abs(new))
        return self._is_above_chance(old - new) or self._is_above_chance(roots)

    def _is_above_chance(self, gains: np.ndarray) -> bool:
        mean_gain = self.mean(gains)
        weights = self.importance / self.importance.sum()
        standard_error = np.linalg.norm(weights * (gains - mean_gain))
        return bool(mean_gain > _SIGNIFICANCE * standard_error)


def root_mean_square(errors: np.ndarray, weights: np.ndarray) -> float:
    size = np.abs(errors).max() or 1.0  # Dividing by it keeps squares in range.
    return float(size * math.sqrt(np.average((errors / size) ** 2, weights=weights)))
