"""Fit the estimates of a dense table: with each hold-out hidden, and then to all the known values.

A *fold* is the table with one hold-out hidden, and a *trial* of an estimate is its fit on the first
folds. A small table has further folds, which are only for the estimates that did well. Estimates
that do not build on one another are fitted side by side, and otherwise in the order in which they
are listed, the cheapest first.
"""

import dataclasses
import time
import zlib
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from .._threads import Threads
from .budget import BLENDING_ENDS, TRIALS_END, Budget
from .encoding import Encoding
from .estimates import Estimate, Filling, Learned, Structure, Task
from .holdout import N_FIRST_FOLDS, Holdout
from .table import GappyGrid, Table, make_grid

# With a time axis, an estimate is tuned only if its error is at most this many times the least.
# Further behind, it lacks the continuity from step to step, which no tuning supplies. Without a
# time axis it is always tuned, since a higher rank can catch up.
_WORTH_TUNING = 1.05


@dataclasses.dataclass
class FilledGrid:
    """A `grid`, with what some estimates have `learned` from it and their `fillings`, by name."""

    grid: GappyGrid
    learned: dict[str, Learned] = dataclasses.field(default_factory=dict)
    fillings: dict[str, Filling] = dataclasses.field(default_factory=dict)


class Scheduler:
    """`folds` has a grid for each hold-out, with its cells hidden. The `whole` grid hides none."""

    def __init__(
        self,
        estimates: Iterable[Estimate],
        table: Table,
        structure: Structure,
        holdouts: Sequence[Holdout],
        encoding: Encoding,
        budget: Budget,
        threads: Threads,
        seed: int,
    ) -> None:
        self._estimates = {estimate.name: estimate for estimate in estimates}
        self._structure = structure
        self._holdouts = holdouts
        self._budget = budget
        self._threads = threads
        self._seed = seed
        self._errors: dict[str, float] = {}
        self._seconds_to_learn: dict[str, float] = {}  # on one hold-out, at most

        def unfilled(hidden: np.ndarray) -> FilledGrid:
            kind, has_spikes, standardize, _ = encoding
            return FilledGrid(make_grid(table, kind, standardize, has_spikes, hidden))

        nothing_hidden = np.empty(0, int)
        all_hidden = [holdout.hidden for holdout in holdouts] + [nothing_hidden]
        *self.folds, self.whole = threads.map(unfilled, all_hidden)

    def run_trials(self) -> list[str]:
        """Try each estimate that applies, while there is time. Return the names of those tried.

        Tuning is costly. So it is put off until its rivals have been tried, and is left out for an
        estimate that is clearly behind them. Those that build on it wait until then.
        """
        is_known = ~np.isnan(self.whole.grid.known)
        waiting = [
            estimate
            for estimate in self._estimates.values()
            if estimate.applies_to(self._structure, is_known)
        ]
        untuned: list[Estimate] = []
        while True:
            settled = self._errors.keys() - {estimate.name for estimate in untuned}
            ready = [estimate for estimate in waiting if estimate.builds_on in {None, *settled}]
            if ready:
                self._threads.map(self._try_if_in_time, ready)
                waiting = [estimate for estimate in waiting if estimate not in ready]
                tried = [estimate for estimate in ready if estimate.name in self._errors]
                untuned += [estimate for estimate in tried if estimate.can_be_tuned]
            elif untuned:
                self._tune_if_promising(untuned.pop(0))
            else:
                return [name for name in self._estimates if name in self._errors]

    def fit_later_folds(self, names: list[str]) -> list[str]:
        """Fit these estimates, and those they build on, to the folds that trials leave out.

        Return the names of all the estimates that every fold then has.
        """
        with_bases = list(self._with_bases(dict.fromkeys(names, 1.0)))
        deadline = self._budget.time_at(BLENDING_ENDS)

        def fit_all(number: int) -> None:
            for name in with_bases:
                self._fit_fold(self._estimates[name], number, deadline)

        later_folds = range(N_FIRST_FOLDS, len(self.folds))
        self._threads.map(fit_all, later_folds)
        self._budget.note_if_past(deadline)
        return [name for name in self._estimates if self._has_filled_every_fold(name)]

    def refit(self, weights: Mapping[str, float]) -> FilledGrid:
        """Fit the estimates that have `weights`, and those they build on, to the whole grid."""
        weights = self._with_bases(weights)
        while waiting := [name for name in weights if name not in self.whole.fillings]:
            bases = {None, *self.whole.fillings}
            ready = [name for name in waiting if self._estimates[name].builds_on in bases]
            self._threads.map(lambda name: self._refit_one(name, weights[name]), ready)
        return self.whole

    def held_out_values(self, name: str) -> np.ndarray:
        """An estimate's y at the scored cells of all the hold-outs."""
        values = []
        for holdout, fold in zip(self._holdouts, self.folds, strict=True):
            units = fold.grid.units
            steps, series = np.divmod(holdout.cells, fold.grid.n_series)
            standard = fold.fillings[name].means.ravel()[holdout.cells]
            encoded = units.offsets(fold.grid.ticks[steps], series) + units.sizes(series) * standard
            values.append(units.kind.decode(encoded))
        return np.concatenate(values)

    def _with_bases(self, weights: Mapping[str, float]) -> dict[str, float]:
        """Each estimate's weight plus that of all which build on it, in the order of the list."""
        totals = dict(weights)
        for name, estimate in reversed(self._estimates.items()):
            if name in totals and estimate.builds_on is not None:
                totals[estimate.builds_on] = totals.get(estimate.builds_on, 0.0) + totals[name]
        return {name: totals[name] for name in self._estimates if name in totals}

    def _try_if_in_time(self, estimate: Estimate) -> None:
        if estimate.is_essential or not self._budget.is_too_late(TRIALS_END):
            self._try(estimate)

    def _tune_if_promising(self, estimate: Estimate) -> None:
        is_close = self._errors[estimate.name] <= _WORTH_TUNING * min(self._errors.values())
        if (is_close or not self._structure.has_time) and estimate.tune():
            self._try(estimate)

    def _try(self, estimate: Estimate) -> None:
        """Add an estimate to the first folds, and to the whole grid if it learns only once."""
        name = estimate.name
        deadline = self._budget.time_at(TRIALS_END)
        if estimate.learns_once:
            task = self._task(self.whole, estimate, deadline)
            self.whole.learned[name] = estimate.learn(task)
            self.whole.fillings[name] = estimate.fill(task, self.whole.learned[name])

        def fit_fold(number: int) -> float:
            return self._fit_fold(estimate, number, deadline)

        first_folds = range(len(self.folds))[:N_FIRST_FOLDS]
        self._seconds_to_learn[name] = max(self._threads.map(fit_fold, first_folds))
        self._budget.note_if_past(deadline)
        error = self._mean_absolute_error(name)
        self._budget.report(f"{name}: mean absolute error {error:.4g}")
        # An estimate that has diverged counts as untried, so that it cannot spoil the blend.
        if np.isfinite(error) or estimate.is_essential:
            self._errors[name] = error
        else:
            self.whole.learned.pop(name, None)

    def _fit_fold(self, estimate: Estimate, number: int, deadline: float) -> float:
        """Add an estimate to one fold, and return the seconds that it took to learn."""
        name = estimate.name
        fold = self.folds[number]
        scored_rows = self._holdouts[number].cells // fold.grid.n_series
        task = self._task(fold, estimate, deadline)
        task = task._replace(holdout_number=number, wanted_rows=scored_rows)
        began = time.perf_counter()
        learned = self.whole.learned[name] if estimate.learns_once else estimate.learn(task)
        seconds = time.perf_counter() - began
        fold.learned[name] = learned
        fold.fillings[name] = estimate.fill(task, learned)
        return seconds

    def _has_filled_every_fold(self, name: str) -> bool:
        """Whether an estimate was fitted to all the folds, and diverged on none."""
        for holdout, fold in zip(self._holdouts, self.folds, strict=True):
            if name not in fold.fillings:
                return False
            if not np.isfinite(fold.fillings[name].means.ravel()[holdout.cells]).all():
                return False
        return True

    def _refit_one(self, name: str, weight: float) -> None:
        """If there is no time to learn again, what the first fold learned is used."""
        estimate = self._estimates[name]
        task = self._task(self.whole, estimate, self._budget.time_at(1.0))._replace(weight=weight)
        was_tried = name in self._seconds_to_learn
        if was_tried:
            task = task._replace(learned_in_trial=self.folds[0].learned[name])
        if was_tried and not self._budget.can_refit(self._seconds_to_learn[name]):
            learned = task.learned_in_trial
        else:
            deadline = self._budget.deadline_for_refit()
            learned = estimate.learn(task._replace(deadline=deadline))
            self._budget.note_if_past(deadline)
        self.whole.learned[name] = learned
        self.whole.fillings[name] = estimate.fill(task, learned)

    def _task(self, filled: FilledGrid, estimate: Estimate, deadline: float) -> Task:
        base = estimate.builds_on
        return Task(
            filled.grid,
            self._threads,
            base=None if base is None else filled.fillings[base],
            learned_by_base={} if base is None else filled.learned[base],
            structure=self._structure,
            # By name, so that an estimate's draws do not depend on which others are fitted.
            seed=self._seed + zlib.crc32(estimate.name.encode()),
            deadline=deadline,
        )

    def _mean_absolute_error(self, name: str) -> float:
        """An estimate's error at the first folds' scored cells, each over its series' scale.

        It is infinite if the estimate gave NaN or infinity.
        """
        holdouts = self._holdouts[:N_FIRST_FOLDS]
        errors = []
        for holdout, fold in zip(holdouts, self.folds, strict=False):
            units = fold.grid.units
            steps, series = np.divmod(holdout.cells, fold.grid.n_series)
            encoded = units.kind.encode(holdout.values)
            truth = units.standardize(encoded, fold.grid.ticks[steps], series)
            in_standard_units = fold.fillings[name].means.ravel()[holdout.cells] - truth
            errors.append(in_standard_units * units.relative_sizes(series))
        importance = np.concatenate([holdout.importance for holdout in holdouts])
        error = np.average(np.abs(np.concatenate(errors)), weights=importance)
        return float(np.nan_to_num(error, nan=np.inf, posinf=np.inf))
