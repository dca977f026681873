"""Fit a dense table's estimates: with each hold-out hidden, and then to all the known values."""

import functools
import itertools
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._data import Problem
from .budget import Budget
from .cp_search import Setting, Trial
from .estimates import (
    ESTIMATES,
    Estimate,
    Filling,
    Interpolation,
    Learned,
    Regression,
    SeriesProfile,
    Task,
    with_bases,
)
from .examples import Cells, Examples
from .holdout import Holdout
from .likeness import most_alike
from .model import CPPart, Surroundings
from .new_rows import Groundwork, Layout
from .structure import read_structure
from .table import GappyGrid, Table, chunks, make_grid

_N_ALIKE = 5  # A cell's features use the values of this many slices that are most like its own.
# Shares of the allowed time. A *trial* is a fit on the hold-outs.
_LAST_OPTION_BEGINS = 0.3  # After this, only an option's default value is tried.
_LAST_TRIAL_BEGINS = 0.5
_TRIALS_END = 0.6
_LAST_LEARNING_BEGINS = 0.85  # After this, a final fit reuses what its trial learned.
_FIT_ENDS = 1.0


class FilledGrid(NamedTuple):
    """A `grid`, with what some estimates have `learned` from it and their `fillings`, by name."""

    grid: GappyGrid
    learned: dict[str, Learned]
    fillings: dict[str, Filling]

    def with_estimate(self, name: str, learned: Learned, filling: Filling) -> "FilledGrid":
        return FilledGrid(
            self.grid, self.learned | {name: learned}, self.fillings | {name: filling}
        )


class FittedEstimates(NamedTuple):
    """A filled grid for each hold-out, and the `whole` one with no cell hidden.

    `whole` so far holds only the estimates that learn once. `options` has the values chosen so far.
    """

    by_holdout: list[FilledGrid]
    whole: FilledGrid
    options: dict[str, Any]

    @property
    def names(self) -> list[str]:
        return list(self.by_holdout[0].fillings)


class Stacker:
    """Fits estimates to a table, with the encoding of y and the graphs of the CP `setting`."""

    def __init__(
        self,
        problem: Problem,
        table: Table,
        holdouts: Sequence[Holdout],
        setting: Setting,
        budget: Budget,
        seed: int,
    ) -> None:
        self._table = table
        self._holdouts = holdouts
        self._setting = setting
        self._budget = budget
        self._seed = seed
        self._threads = problem.entries.threads
        self.structure = read_structure(problem, table, setting)

    def begin(self) -> FittedEstimates:
        """The grids, with no estimates."""
        setting = self._setting

        def unfilled(hidden: np.ndarray) -> FilledGrid:
            grid = make_grid(
                self._table, setting.kind, setting.standardize, setting.is_robust, hidden
            )
            return FilledGrid(grid, {}, {})

        nothing_hidden = np.empty(0, int)
        all_hidden = [holdout.hidden for holdout in self._holdouts] + [nothing_hidden]
        *by_holdout, whole = self._threads.map(unfilled, all_hidden)
        return FittedEstimates(by_holdout, whole, {})

    def add(
        self, fitted: FittedEstimates, names: Iterable[str], cp_parts: Sequence[CPPart] = ()
    ) -> FittedEstimates:
        """Fit those of the named estimates that apply to each hold-out, while there is time.

        Estimates that build on the CP model need `cp_parts`, which has one for each hold-out.
        """
        is_known = ~np.isnan(fitted.whole.grid.known)
        for name in names:
            estimate = ESTIMATES[name]
            has_base = estimate.builds_on is None or estimate.builds_on in fitted.names
            if not (has_base and estimate.applies_to(self.structure, is_known)):
                continue
            if estimate.is_always_kept or not self._budget.is_past(_LAST_TRIAL_BEGINS):
                fitted = self._with_best_options(fitted, estimate, cp_parts)
                error = self.mean_absolute_error(fitted, name)
                self._budget.report(f"{name}: mean absolute error {error:.4g}")
        return fitted

    def finish(
        self,
        whole: FilledGrid,
        names: Iterable[str],
        options: Mapping[str, Any],
        spare: Mapping[str, Learned],
        cp_part: CPPart | None,
    ) -> FilledGrid:
        """Fit the named estimates to all the known values.

        `spare` has what they learned on a hold-out, which is reused if time runs out.
        Only those that build on the CP model need its `cp_part`.
        """
        for name in with_bases(names):
            if name in whole.fillings:
                continue
            estimate = ESTIMATES[name]
            task = self._task(whole, estimate, cp_part, _FIT_ENDS)
            if name in whole.learned:
                learned = whole.learned[name]
            elif name in spare and self._budget.is_past(_LAST_LEARNING_BEGINS):
                learned = spare[name]
            else:
                learned = estimate.learn(task, options)
            whole = whole.with_estimate(name, learned, estimate.fill(task, learned))
        return whole

    def groundwork(self, fitted: FittedEstimates, useful: list[str]) -> Groundwork | None:
        """What a filler of new rows is built on, or None if the grid's rows are not mode 0's.

        It tries the plain estimates and those that cost it no learning, besides the `useful` ones.
        """
        table = self._table
        if table.timeline.axis != 0:
            return None
        plain = [SeriesProfile.name, Interpolation.name, Regression.name]
        return Groundwork(
            layout=Layout(table.axes[1:], [table.slices[mode] for mode in table.axes[1:]]),
            timeline=table.timeline,
            structure=self.structure,
            has_spikes=self._setting.is_robust,
            estimates=list(dict.fromkeys([*plain, *fitted.whole.learned, *useful])),
            learned=fitted.whole.learned,
            options=fitted.options,
            seed=self._seed,
        )

    def mean_absolute_error(self, fitted: FittedEstimates, name: str) -> float:
        """An estimate's error at the scored cells, each divided by the scale of its series."""
        errors = []
        for holdout, filled in zip(self._holdouts, fitted.by_holdout, strict=False):
            offsets, units = self._offsets_and_units(filled, holdout)
            encoded = offsets + units * filled.fillings[name].means.ravel()[holdout.cells]
            errors.append(
                self._over_series_scale(encoded - self._encoded(holdout), filled, holdout)
            )
        return self._mean_absolute(errors)

    def cp_over_best(self, fitted: FittedEstimates, trial: Trial) -> float:
        """The CP model's error over the best estimate's, on the hold-outs that its `trial` has."""
        fitted = fitted._replace(by_holdout=fitted.by_holdout[: len(trial.parts)])
        remaining = trial.centres  # of all its hold-outs, end to end
        errors = []
        for holdout, filled in zip(self._holdouts, fitted.by_holdout, strict=False):
            encoded, remaining = np.split(remaining, [len(holdout.cells)])
            errors.append(
                self._over_series_scale(encoded - self._encoded(holdout), filled, holdout)
            )
        least_error = min(self.mean_absolute_error(fitted, name) for name in fitted.names)
        return self._mean_absolute(errors) / max(least_error, 1e-30)

    def examples(self, fitted: FittedEstimates, names: list[str], guides: list[str]) -> Examples:
        """The scored cells of all the hold-outs, with features from the named estimates."""
        parts = []
        offsets = []
        units = []
        spreads = []
        for holdout, filled in zip(self._holdouts, fitted.by_holdout, strict=True):
            parts.append(self.surroundings(filled, names, guides).describe(holdout.cells))
            cell_offsets, cell_units = self._offsets_and_units(filled, holdout)
            offsets.append(cell_offsets)
            units.append(cell_units)
            spreads.append(self._over_series_scale(cell_units, filled, holdout))
        cells = Cells.join(parts)
        all_offsets = np.concatenate(offsets)
        all_units = np.concatenate(units)
        encoded = np.concatenate([self._encoded(holdout) for holdout in self._holdouts])
        slopes = self._setting.kind.slope(all_offsets + all_units * cells.features["centre"])
        # A series with a unit of 0 gets a standard value of 0.
        divisors = np.where(all_units > 0, all_units, np.inf)
        return Examples(
            cells,
            truth=(encoded - all_offsets) / divisors,
            weights=_error_weights(np.concatenate(spreads), slopes),
            groups=np.concatenate([holdout.groups for holdout in self._holdouts]),
            importance=np.concatenate([holdout.importance for holdout in self._holdouts]),
            offsets=all_offsets,
            units=all_units,
        )

    def surroundings(self, filled: FilledGrid, names: list[str], guides: list[str]) -> Surroundings:
        """All that is needed to compute the features of any cell of a `filled` grid."""
        known = filled.grid.known
        alike = [
            most_alike(known, axis, _N_ALIKE) if axis > 0 and size > 2 else None
            for axis, size in enumerate(known.shape)
        ]
        fillings = {name: filled.fillings[name] for name in names}
        timeline = self._table.timeline
        chains = self.structure.chains
        return Surroundings(known, filled.grid.units, timeline, fillings, guides, chains, alike)

    def _with_best_options(
        self, fitted: FittedEstimates, estimate: Estimate, cp_parts: Sequence[CPPart]
    ) -> FittedEstimates:
        """Tune each option that is not yet chosen. Later estimates reuse the chosen value."""
        undecided = {
            option: values
            for option, values in estimate.options.items()
            if option not in fitted.options
        }
        candidates = [
            fitted.options | dict(zip(undecided, values, strict=True))
            for values in itertools.product(*undecided.values())
        ]

        def fit_if_in_time(options: dict[str, Any]) -> FittedEstimates | None:
            is_default = options is candidates[0]
            if not is_default and self._budget.is_past(_LAST_OPTION_BEGINS):
                return None
            return self._with_estimate(fitted, estimate, options, cp_parts)

        fits = [fit for fit in self._threads.map(fit_if_in_time, candidates) if fit is not None]
        if len(fits) == 1:
            return fits[0]
        return min(fits, key=lambda fit: self.mean_absolute_error(fit, estimate.name))

    def _with_estimate(
        self,
        fitted: FittedEstimates,
        estimate: Estimate,
        options: dict[str, Any],
        cp_parts: Sequence[CPPart],
    ) -> FittedEstimates:
        """Add an estimate to each hold-out's grid, and to the whole one if it learns only once."""
        whole = fitted.whole
        if estimate.learns_once:
            task = self._task(whole, estimate, None, _LAST_TRIAL_BEGINS)
            shared = estimate.learn(task, options)
            whole = whole.with_estimate(estimate.name, shared, estimate.fill(task, shared))

        def fit_holdout(number: int) -> FilledGrid:
            filled = fitted.by_holdout[number]
            cp_part = cp_parts[number] if cp_parts else None
            scored_rows = self._holdouts[number].cells // self._table.n_series
            task = self._task(filled, estimate, cp_part, _TRIALS_END)
            task = task._replace(wanted_rows=scored_rows)
            learned = shared if estimate.learns_once else estimate.learn(task, options)
            return filled.with_estimate(estimate.name, learned, estimate.fill(task, learned))

        by_holdout = self._threads.map(fit_holdout, range(len(self._holdouts)))
        return FittedEstimates(by_holdout, whole, options)

    def _task(
        self, filled: FilledGrid, estimate: Estimate, cp_part: CPPart | None, time_share: float
    ) -> Task:
        base = estimate.builds_on
        return Task(
            filled.grid,
            self._threads,
            base=None if base is None else filled.fillings[base],
            learned_by_base={} if base is None else filled.learned[base],
            structure=self.structure,
            cp_model=functools.partial(self._cp_on_grid, cp_part, filled.grid) if cp_part else None,
            # By name, so that an estimate's draws do not depend on which others are fitted.
            seed=self._seed + zlib.crc32(estimate.name.encode()),
            deadline=self._budget.time_at(time_share),
        )

    def _cp_on_grid(self, part: CPPart, grid: GappyGrid) -> np.ndarray:
        """The CP model's mean at every cell, in the grid's standard units."""
        table = self._table
        steps = np.arange(len(grid.known))
        slices = [table.slices[mode] for mode in table.axes[1:]]
        series = np.arange(table.n_series)
        standard = np.empty((len(steps), len(series)), np.float32)
        for rows in chunks(grid.known):
            encoded = part.on_grid(table.axes, [steps[rows], *slices]).reshape(-1, len(series))
            values = grid.units.standardize(encoded, grid.ticks[rows, None], series)
            standard[rows] = np.clip(values, -1e6, 1e6)
        return standard.reshape(grid.known.shape)

    def _encoded(self, holdout: Holdout) -> np.ndarray:
        return self._setting.kind.encode(holdout.values)

    def _offsets_and_units(
        self, filled: FilledGrid, holdout: Holdout
    ) -> tuple[np.ndarray, np.ndarray]:
        """At each scored cell, encoded y = offset + unit · standard value."""
        steps, series = np.divmod(holdout.cells, self._table.n_series)
        units = filled.grid.units
        return units.offsets(filled.grid.ticks[steps], series), units.sizes(series)

    def _over_series_scale(
        self, amounts: np.ndarray, filled: FilledGrid, holdout: Holdout
    ) -> np.ndarray:
        """Amounts of the encoded y at the scored cells, over the scale of each one's series."""
        scales = filled.grid.units.scales.ravel()[holdout.cells % self._table.n_series]
        return amounts / np.where(scales > 0, scales, np.inf)

    def _mean_absolute(self, errors: list[np.ndarray]) -> float:
        """The weighted mean absolute value of `errors`, which are those of the first hold-outs."""
        importance = [holdout.importance for holdout in self._holdouts[: len(errors)]]
        return float(np.average(np.abs(np.concatenate(errors)), weights=np.concatenate(importance)))


def _error_weights(spreads: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Weights for squared errors in standard units.

    `spreads` are the sizes of the cells' standard units, and `slopes` the derivatives of y by the
    encoded y. Weights of ``(slope · spread)²`` would give the squared error in y. These are about
    their square roots: a compromise between that and equal weights.
    """
    relative_slopes = slopes / (slopes.mean() or 1)
    weights = (relative_slopes + 0.1) * spreads / (spreads.mean() or 1)
    return np.minimum(weights, np.quantile(weights, 0.99)) + 1e-6
