"""The Bayesian CP model, as one estimate among the others."""

import numpy as np

from ..estimates import CP, Estimate, Filling, Learned, Task
from ..table import Table, chunks
from .search import Search

_LARGEST_STANDARD_VALUE = 1e6


class CPEstimate(Estimate):
    """It learns from the entries, with their weights and graphs, and not from the grid."""

    name = CP
    is_always_kept = True
    can_be_tuned = True

    def __init__(self, search: Search, table: Table) -> None:
        self._search = search
        self._table = table

    def tune(self) -> bool:
        return self._search.choose_rank()

    def learn(self, task: Task) -> Learned:
        if task.holdout_number is None:
            return {"fit": self._search.fit_to_all(task.weight, task.deadline)}
        return {"fit": self._search.fit_to_holdout(task.holdout_number)}

    def fill(self, task: Task, learned: Learned) -> Filling:
        model = learned["fit"].part
        table = self._table
        grid = task.grid
        steps = np.arange(len(grid.known))
        slices = [table.slices[mode] for mode in table.axes[1:]]
        series = np.arange(table.n_series)
        standard = np.empty((len(steps), len(series)), np.float32)
        for rows in chunks(grid.known):
            encoded = model.on_grid(table.axes, [steps[rows], *slices]).reshape(-1, len(series))
            values = grid.units.standardize(encoded, grid.ticks[rows, None], series)
            standard[rows] = np.clip(values, -_LARGEST_STANDARD_VALUE, _LARGEST_STANDARD_VALUE)
        return Filling(standard.reshape(grid.known.shape))
