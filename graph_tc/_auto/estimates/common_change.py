"""Carry each series across its gaps by the mean change of the others, as is usual for panels."""

import numpy as np

from .base import Estimate, Filling, Learned, Structure, Task
from .field import first_guess

_FEWEST_SERIES = 3  # With two, the regression on the other does the same and more.


class CommonChange(Estimate):
    """A trend that the series along axis 1 share, plus interpolation of each one's residuals.

    The trend is built from changes, so it does not jump where a series begins or ends.
    """

    name = "common change"
    uses_history = True

    def applies_to(self, structure: Structure, is_known: np.ndarray) -> bool:
        return structure.has_time and structure.shape[1] >= _FEWEST_SERIES

    def fill(self, task: Task, learned: Learned) -> Filling:
        # The series share their changes in the unit of y, and not in each one's standard unit.
        spreads = task.grid.units.profile.units
        values = task.grid.known * spreads
        changes = np.diff(values, axis=0, prepend=np.float32(np.nan))
        n_changes = np.count_nonzero(~np.isnan(changes), axis=1, keepdims=True)
        mean_changes = np.nansum(changes, axis=1, keepdims=True) / np.maximum(n_changes, 1)
        trend = np.cumsum(mean_changes, axis=0)
        trend = (trend - trend.mean(axis=0)).astype(np.float32)
        filled = trend + first_guess(values - trend, has_time=True)
        return Filling(filled / spreads)
