"""The two CP models, Bayesian and penalized, as estimates among the others."""

import math
import threading
from collections.abc import Sequence

import numpy as np

from ..._cp.fitting import Optimum, fit_optimum
from ..._cp.objective import Penalties
from ..._data import Problem
from ..._entries import Entries
from ..estimates import CP, Estimate, Filling, Learned, Structure, Task
from ..holdout import Holdout, all_entries
from ..model import CPPart
from ..table import GappyGrid, Table, chunks
from .problems import problem_for
from .search import Search
from .setting import Setting

_LARGEST_STANDARD_VALUE = 1e6
_MOST_PENALIZED_ENTRIES = 10_000  # The tuning takes seconds even for so few.


class CPEstimate(Estimate):
    """It learns from the entries, with their weights and graphs, and not from the grid."""

    name = CP
    is_essential = True
    can_be_tuned = True

    def __init__(self, search: Search, table: Table) -> None:
        self._search = search
        self._table = table

    def tune(self) -> bool:
        return self._search.tune()

    def learn(self, task: Task) -> Learned:
        if task.holdout_number is None:
            return {"fit": self._search.fit_to_all(task.weight, task.deadline)}
        return {"fit": self._search.fit_to_holdout(task.holdout_number)}

    def fill(self, task: Task, learned: Learned) -> Filling:
        return _filling(learned["fit"].part, self._table, task.grid)


class PenalizedEstimate(Estimate):
    """`GraphRegCPCompleter`'s model. With few entries and good graphs, it can beat the Bayesian.

    Its λs are tuned once, on all the entries. They are too few to bias its held-out error much.
    """

    name = "penalized CP"
    # It uses nothing of that filling. But waiting for it keeps this estimate from being the rival
    # that calls off the search for the Bayesian model's rank.
    builds_on = CP

    def __init__(
        self, problem: Problem, table: Table, holdouts: Sequence[Holdout], setting: Setting
    ) -> None:
        self._problem = problem
        self._table = table
        self._holdouts = holdouts
        self._setting = setting
        self._of_all_entries: Optimum | None = None
        self._lock = threading.Lock()  # The hold-outs are fitted side by side.

    def applies_to(self, structure: Structure, is_known: np.ndarray) -> bool:
        # Along time, the smoother and the fields already do what a graph can.
        modes = self._table.axes[1:] if structure.has_time else self._table.axes
        has_given_graph = any(self._problem.sources[mode] is not None for mode in modes)
        return has_given_graph and self._problem.entries.count <= _MOST_PENALIZED_ENTRIES

    def learn(self, task: Task) -> Learned:
        with self._lock:
            if self._of_all_entries is None:
                entries = all_entries(self._problem, self._table, np.random.default_rng(task.seed))
                self._of_all_entries = self._fit(entries, None, task)
        optimum = self._of_all_entries
        if task.holdout_number is not None:
            optimum = self._fit(self._holdouts[task.holdout_number].kept, optimum.penalties, task)
        is_folded = self._setting.is_folded
        return {"part": CPPart(optimum.model, math.nan, self._table.timeline, is_folded)}

    def fill(self, task: Task, learned: Learned) -> Filling:
        return _filling(learned["part"], self._table, task.grid)

    def _fit(self, entries: Entries, penalties: Penalties | None, task: Task) -> Optimum:
        problem = problem_for(self._setting, self._problem, self._table, entries)
        encoding = self._setting.encoding
        rng = np.random.default_rng(task.seed)
        return fit_optimum(
            problem, encoding.loss, encoding.standardize, penalties, rng, task.deadline
        )


def _filling(model: CPPart, table: Table, grid: GappyGrid) -> Filling:
    """The model's mean at every cell, in the grid's standard units."""
    steps = np.arange(len(grid.known))
    slices = [table.slices[mode] for mode in table.axes[1:]]
    series = np.arange(table.n_series)
    standard = np.empty((len(steps), len(series)), np.float32)
    for rows in chunks(grid.known):
        encoded = model.on_grid(table.axes, [steps[rows], *slices]).reshape(-1, len(series))
        values = grid.units.standardize(encoded, grid.ticks[rows, None], series)
        standard[rows] = np.clip(values, -_LARGEST_STANDARD_VALUE, _LARGEST_STANDARD_VALUE)
    return Filling(standard.reshape(grid.known.shape))
