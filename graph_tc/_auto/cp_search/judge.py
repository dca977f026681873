"""Score predictions of the held-out entries."""

import math
from collections.abc import Sequence

import numpy as np

from ..._data import Problem
from ..holdout import Holdout
from ..values import ValueKind
from .units import SliceUnits

_SIGNIFICANCE = 1.5  # standard errors, by which a gain must stand out from chance


class Judge:
    """Its methods take an array with a value for each scored entry of the `holdouts`, in turn."""

    def __init__(
        self, problem: Problem, holdouts: Sequence[Holdout], slice_units: SliceUnits
    ) -> None:
        self.truth = np.concatenate([holdout.values for holdout in holdouts])
        self.importance = np.concatenate([holdout.importance for holdout in holdouts])
        self._size = np.abs(self.truth).max() or 1.0  # Dividing by it keeps squares in range.
        self._slice_spreads = np.array(self._size)
        mode = slice_units.mode
        if mode is not None and slice_units.are_distinct:
            labels = np.concatenate([holdout.columns[mode].values for holdout in holdouts])
            self._slice_spreads = slice_units.spreads[problem.active[mode].searchsorted(labels)]

    def errors(
        self, means: np.ndarray, kind: ValueKind, power: float, by_slice: bool
    ) -> np.ndarray:
        """With `by_slice`, slices that are distinct quantities each count in their own unit."""
        units = self._slice_spreads if by_slice else np.array(self._size)
        return kind.errors(self.truth, means, units, power)

    def mean(self, errors: np.ndarray) -> float:
        """The mean to expect in the real gaps."""
        return float(np.average(errors, weights=self.importance))

    def rmse(self, means: np.ndarray | float) -> float:
        return float(self._size * math.sqrt(self.mean(((means - self.truth) / self._size) ** 2)))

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
