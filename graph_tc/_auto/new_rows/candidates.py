"""The ways to fill new rows, given the *history*: the training rows that come before them."""

from typing import NamedTuple

import numpy as np

from ..._threads import Threads
from ..estimates import ESTIMATES, Filling, Interpolation, Learned, Task, with_bases
from ..table import GappyGrid, GridUnits, fit_profile
from ..values import Real
from .groundwork import Groundwork
from .rows import Rows

# Beyond its last known value, a straight line stays at that value.
STRAIGHT_LINE = "straight line"


class Candidates(NamedTuple):
    """What some estimates have `learned` from the training rows, by name, and their `units`.

    y is not encoded, since a root or a logarithm would rule out values that new rows may have.
    """

    units: GridUnits
    learned: dict[str, Learned]

    @classmethod
    def learn(cls, past: Rows, groundwork: Groundwork, names: list[str]) -> "Candidates":
        """Fit those of the named estimates that apply to the `past` rows."""
        units = _fit_units(past, groundwork.timeline.periods)
        grid = _as_grid(past, units)
        structure = groundwork.structure._replace(
            shape=past.values.shape,
            # New rows have no graph among themselves, and no categories or features.
            graphs=[None, *groundwork.structure.graphs[1:]],
            similarities=[None, *groundwork.structure.similarities[1:]],
            row_features=np.empty((past.n_rows, 0)),
        )
        learned = {}
        fillings: dict[str, Filling] = {}
        names = with_bases(names)
        bases = {ESTIMATES[name].builds_on for name in names if name not in groundwork.learned}
        for name in names:
            estimate = ESTIMATES[name]
            if name in groundwork.learned:
                learned[name] = groundwork.learned[name]
                continue
            has_base = estimate.builds_on is None or estimate.builds_on in learned
            if not (has_base and estimate.applies_to(structure, ~np.isnan(grid.known))):
                continue
            base = None if estimate.builds_on is None else fillings[estimate.builds_on]
            task = Task(
                grid,
                Threads(),
                base,
                structure=structure,
                seed=groundwork.seed,
                deadline=groundwork.deadline,
            )
            learned[name] = estimate.learn(task)
            if name in bases:
                fillings[name] = estimate.fill(task, learned[name])
        return cls(units, learned)

    def fill(self, history: Rows, new: Rows, names: list[str]) -> dict[str, Filling]:
        """Each named candidate's y in the `new` rows, as a matrix with a column for each series."""
        both = history.followed_by(new)
        with_history = _as_grid(both, self.units)
        alone = _as_grid(new, self.units)
        sizes = self.units.sizes(np.arange(alone.n_series))

        fillings: dict[str, Filling] = {}
        in_y = {}
        for name in with_bases(name for name in names if name in self.learned):
            estimate = ESTIMATES[name]
            grid = with_history if estimate.uses_history else alone
            if name == Interpolation.name:
                # The estimate itself takes the rows to be evenly spaced, which these need not be.
                lines = straight_lines(grid.known.reshape(both.n_rows, -1), both.times)
                fillings[name] = Filling(np.nan_to_num(lines))
            else:
                base = None if estimate.builds_on is None else fillings[estimate.builds_on]
                fillings[name] = estimate.fill(Task(grid, Threads(), base), self.learned[name])

            means = alone.to_values(fillings[name].means[-new.n_rows :])
            if estimate.uses_history:
                means = _within_reach(means, both.by_series)
            deviations = fillings[name].deviations
            if deviations is not None:
                deviations = sizes * deviations[-new.n_rows :].reshape(means.shape)
            in_y[name] = Filling(means, deviations)

        lines = straight_lines(both.by_series, both.times)[-new.n_rows :]
        in_y[STRAIGHT_LINE] = Filling(np.where(np.isnan(lines), self.units.centres.ravel(), lines))
        return in_y


def straight_lines(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Each column interpolated in time, and level beyond its ends. An empty one stays empty."""
    lines = np.full(values.shape, np.nan)
    for column, series in enumerate(values.T):
        is_known = ~np.isnan(series)
        if is_known.any():
            lines[:, column] = np.interp(times, times[is_known], series[is_known])
    return lines


def _within_reach(means: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Keep each series within its known range, widened by as much again on either side.

    A trend that is carried far enough runs away, and would spoil a blend even with little weight.
    """
    lowest = np.fmin.reduce(known, axis=0)
    highest = np.fmax.reduce(known, axis=0)
    width = highest - lowest
    return np.fmin(np.fmax(means, lowest - width), highest + width)


def _fit_units(past: Rows, periods: list[int]) -> GridUnits:
    """Each series' mean and mean distance from it. A constant or empty one has a scale of 0."""
    counts = np.maximum(np.count_nonzero(~np.isnan(past.values), axis=0), 1)
    centres = np.nansum(past.values / counts, axis=0)
    distances = np.nansum(np.abs(past.values - centres) / counts, axis=0)
    varies = np.fmax.reduce(past.values, axis=0) > np.fmin.reduce(past.values, axis=0)
    scales = np.where(varies, distances, 0)
    scaled = (past.values - centres) / np.where(varies, scales, np.nan)
    profile = fit_profile(scaled, np.rint(past.ticks).astype(int), periods)
    return GridUnits(Real(), centres, scales, profile)


def _as_grid(rows: Rows, units: GridUnits) -> GappyGrid:
    # A series without a scale is left out: nothing was learned of how it bears on the others.
    scaled = (rows.values - units.centres) / np.where(units.scales > 0, units.scales, np.nan)
    known = units.profile.remove(np.clip(scaled, -1e15, 1e15), rows.ticks)
    return GappyGrid(known, units, rows.times, rows.ticks)
