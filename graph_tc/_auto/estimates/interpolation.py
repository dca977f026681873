"""The two plain answers: each series' usual value, and a straight line between its known ones."""

import numpy as np

from ..gaps import REACH, nearest_known
from ..table import chunks
from .base import Estimate, Filling, Learned, Structure, Task


class SeriesProfile(Estimate):
    """The mean of the series at that phase of its cycles, which is 0 in standard units."""

    name = "profile"
    is_essential = True

    def fill(self, task: Task, learned: Learned) -> Filling:
        return Filling(np.zeros(task.grid.known.shape, np.float32))


class Interpolation(Estimate):
    """The profile, plus linear interpolation of the residuals in time.

    Beyond an end, a series keeps its last residual for `REACH` steps, and then has none.
    """

    name = "interpolation"
    uses_history = True
    is_essential = True

    def applies_to(self, structure: Structure, is_known: np.ndarray) -> bool:
        return structure.has_time

    def fill(self, task: Task, learned: Learned) -> Filling:
        return Filling(interpolate(task.grid.known))


def interpolate(known: np.ndarray) -> np.ndarray:
    """Each cell from the nearest other known cells in time. With none in reach, it is 0."""
    means = np.empty(known.shape, np.float32)
    n_series = known[0].size
    for rows in chunks(known):
        cells = rows.start * n_series + np.arange(known[rows].size)
        nearest = nearest_known(known, cells, axis=0)
        is_in_reach = nearest.steps <= REACH
        weights = is_in_reach / nearest.steps
        values = np.where(is_in_reach, known.ravel()[nearest.cells], 0)
        totals = np.sum(weights * values, axis=0)
        means.ravel()[cells] = totals / np.maximum(weights.sum(axis=0), 1e-9)
    return means
