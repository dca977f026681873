"""Smooth each series by its structural model: alone, or with the series that move with it."""

import dataclasses
import math

import numpy as np

from ..likeness import most_alike
from ..structural import (
    Parameters,
    SeriesSet,
    count_states,
    first_parameters,
    fit_parameters,
    typical_changes,
)
from ..table import GappyGrid, GridUnits
from .base import Estimate, Filling, Learned, Structure, Task

# The cells times the square of the number of states, which is about the multiplications in a pass.
_MOST_WORK = 2e8
_MOST_CELLS_WITH_REGRESSION = 500_000
_POOLED_VALUES = 4000  # from which the parameters that all the series share are learned
_COLUMN_VALUES = 16_000  # for the columns' own parameters, split evenly among the columns
_FEWEST_COLUMN_VALUES = 100  # If a column's share would be smaller, all are fitted as one group.
_COARSE = (2.0,)  # strides of the search for the parameters
_FINE = (2.0, 0.7)
_N_REGRESSORS = 4  # series that are most alike, along each axis
_PLAUSIBLE = 4.0  # standard deviations
# A series that missed an event has a smaller spread than those that saw it, and so a departure of
# more of its standard units.
_COMMON_REACH = 2.0


class Smoother(Estimate):
    """A Kalman smoother of each series, or of its logarithm if that is likelier."""

    name = "smoother"
    uses_history = True
    learns_once = True

    def applies_to(self, structure: Structure, is_known: np.ndarray) -> bool:
        work = is_known.size * count_states(structure.cycles) ** 2
        return structure.has_time and work <= _MOST_WORK

    def learn(self, task: Task) -> Learned:
        assert task.structure is not None
        grid = task.grid
        values, _ = _values_by_series(grid, grid.known)
        plain = SeriesSet(values, grid.times, grid.ticks, task.structure.cycles)
        is_positive = np.count_nonzero(values <= 0, axis=1) == 0
        logs = dataclasses.replace(plain, values=_logs_where(is_positive, values))
        pooled = _fit_pooled(plain, None, task.deadline)
        pooled_for_logs = _fit_pooled(logs, pooled, task.deadline) if is_positive.any() else pooled

        groups = _groups(grid)
        takes_log = np.zeros(len(values), bool)
        parameters = []
        for group in groups:
            n_values = _COLUMN_VALUES // len(groups)
            sample = plain.select(group).sample(n_values)
            fitted = _refine(sample, pooled, len(groups), task.deadline)
            if is_positive[group].all():
                of_logs = dataclasses.replace(sample, values=np.log(sample.values))
                fitted_to_logs = _refine(of_logs, pooled_for_logs, len(groups), task.deadline)
                log_likelihood = of_logs.log_likelihood(fitted_to_logs) + _log_jacobian(of_logs)
                if log_likelihood > sample.log_likelihood(fitted):
                    takes_log[group] = True
                    fitted = fitted_to_logs
            parameters.append(fitted)
        return {"cycles": task.structure.cycles, "takes_log": takes_log, "parameters": parameters}

    def fill(self, task: Task, learned: Learned) -> Filling:
        values, unit = _values_by_series(task.grid, task.grid.known)
        series, takes_log = _as_modelled(task.grid, learned, values)
        return _smooth(task, series, learned["parameters"], takes_log, unit)


class SmootherOnProfile(Estimate):
    """A smoother without cycles, of what the profile leaves, for tables too large for the other."""

    name = "profile + smoother"
    uses_history = True
    learns_once = True
    _smoother = Smoother()

    def applies_to(self, structure: Structure, is_known: np.ndarray) -> bool:
        return structure.has_time and not self._smoother.applies_to(structure, is_known)

    def learn(self, task: Task) -> Learned:
        return self._smoother.learn(self._in_standard_units(task))

    def fill(self, task: Task, learned: Learned) -> Filling:
        return self._smoother.fill(self._in_standard_units(task), learned)

    def _in_standard_units(self, task: Task) -> Task:
        grid = task.grid._replace(units=GridUnits.identity(task.grid.known.shape[1:]))
        structure = task.structure and task.structure._replace(cycles=())
        return task._replace(grid=grid, structure=structure)


class SmootherWithRegression(Estimate):
    """The same model, with regressors: the most alike series, and the mean of all the others.

    Their gaps are as the plain smoother has filled them.
    """

    name = "smoother + regression"
    builds_on = "smoother"
    uses_history = True
    learns_once = True

    def applies_to(self, structure: Structure, is_known: np.ndarray) -> bool:
        return is_known[0].size > 1 and is_known.size <= _MOST_CELLS_WITH_REGRESSION

    def learn(self, task: Task) -> Learned:
        assert task.base is not None
        assert task.base.deviations is not None
        grid = task.grid
        # At a known cell, the smoother predicts from the series' other values. Series are alike if
        # those errors are correlated.
        surprises = np.clip((grid.known - task.base.means) / task.base.deviations, -4, 4)
        alike = [
            most_alike(surprises, axis, _N_REGRESSORS, either_sign=True)
            for axis in range(1, surprises.ndim)
        ]
        learned = dict(task.learned_by_base, alike=alike)

        series, _, _ = self._with_regressors(task, learned)
        groups = _groups(grid)
        parameters = []
        for group, alone in zip(groups, task.learned_by_base["parameters"], strict=True):
            sample = series.select(group).sample(min(_COLUMN_VALUES // len(groups), _POOLED_VALUES))
            prior = first_parameters(sample) | alone
            parameters.append(fit_parameters(sample, prior, _FINE, task.deadline).parameters)
        return learned | {"parameters": parameters}

    def fill(self, task: Task, learned: Learned) -> Filling:
        series, takes_log, unit = self._with_regressors(task, learned)
        filling = _smooth(task, series, learned["parameters"], takes_log, unit)
        return _within_reason(filling, task)

    def _with_regressors(self, task: Task, learned: Learned) -> tuple[SeriesSet, np.ndarray, float]:
        """The series as they are modelled, which of them are logarithms, and the unit of y."""
        grid = task.grid
        filled, unit = _values_by_series(grid, _with_base_in_gaps(task))
        complete, takes_log = _as_modelled(grid, learned, filled)
        values = complete.values.copy()
        is_gap = np.isnan(grid.known).reshape(len(grid.known), -1).T
        values[is_gap] = np.nan
        regressors = _regressors(complete.values, grid.known.shape[1:], learned["alike"])
        return dataclasses.replace(complete, values=values, regressors=regressors), takes_log, unit


def _within_reason(filling: Filling, task: Task) -> Filling:
    """Clip to each series' known range, widened to whatever the plain smoother finds plausible.

    A spike in a regressor that is otherwise quiet would be passed on many times over. But where
    most series move together, as thermometers do in a cold spell, the range follows them.
    """
    assert task.base is not None
    assert task.base.deviations is not None
    assert filling.deviations is not None
    known = task.grid.known
    reach = _PLAUSIBLE * task.base.deviations
    lowest = np.fmin(np.fmin.reduce(known, axis=0), task.base.means - reach)
    highest = np.fmax(np.fmax.reduce(known, axis=0), task.base.means + reach)
    common = _COMMON_REACH * _common_departures(known)
    means = np.clip(filling.means, np.fmin(lowest, common), np.fmax(highest, common))
    return Filling(means, np.minimum(filling.deviations, reach))


def _common_departures(known: np.ndarray) -> np.ndarray:
    """At each time, how far most known series, and at least two, lie from their profiles.

    It is NaN where they agree on no side.
    """
    ordered = np.sort(known.reshape(len(known), -1), axis=1)  # NaN comes last.
    n_known = np.count_nonzero(~np.isnan(ordered), axis=1)
    times = np.arange(len(ordered))
    lower_median = ordered[times, (n_known - 1) // 2]
    upper_median = ordered[times, n_known // 2]
    departures = np.maximum(lower_median, 0) + np.minimum(upper_median, 0)
    departures[(n_known < 2) | (departures == 0)] = np.nan
    return departures.reshape(-1, *[1] * (known.ndim - 1))


def _with_base_in_gaps(task: Task) -> np.ndarray:
    assert task.base is not None
    return np.where(np.isnan(task.grid.known), task.base.means, task.grid.known)


def _values_by_series(grid: GappyGrid, standard: np.ndarray) -> tuple[np.ndarray, float]:
    """y with a row for each series, over a unit that keeps its squares in range; and that unit."""
    values = np.ascontiguousarray(grid.to_values(standard).T)
    unit = float(np.nanmax(np.abs(values), initial=0)) or 1.0
    return values / unit, unit


def _logs_where(takes_log: np.ndarray, values: np.ndarray) -> np.ndarray:
    transformed = values.copy()
    transformed[takes_log] = np.log(values[takes_log])
    return transformed


def _log_jacobian(logs: SeriesSet) -> float:
    """What turns the likelihood of logarithms into that of y. First values have no part in it."""
    is_known = ~np.isnan(logs.values)
    return -float(logs.values[is_known & (is_known.cumsum(axis=1) > 1)].sum())


def _groups(grid: GappyGrid) -> list[slice]:
    """The series that share their parameters: those of each column, or all if columns are many."""
    n_columns = grid.known.shape[-1]
    if n_columns * _FEWEST_COLUMN_VALUES > _COLUMN_VALUES:
        return [slice(None)]
    return [slice(column, None, n_columns) for column in range(n_columns)]


def _fit_pooled(series: SeriesSet, start: Parameters | None, deadline: float) -> Parameters:
    sample = series.sample(_POOLED_VALUES)
    return fit_parameters(sample, first_parameters(sample), _COARSE, deadline, start).parameters


def _refine(sample: SeriesSet, pooled: Parameters, n_groups: int, deadline: float) -> Parameters:
    """A group's parameters, shrunk towards those of all the groups if there are several."""
    prior = pooled if n_groups > 1 else first_parameters(sample)
    return fit_parameters(sample, prior, _FINE, deadline, pooled).parameters


def _as_modelled(
    grid: GappyGrid, learned: Learned, values: np.ndarray
) -> tuple[SeriesSet, np.ndarray]:
    """The series, and which of them are logarithms."""
    takes_log = learned["takes_log"] & ~(values <= 0).any(axis=1)
    modelled = _logs_where(takes_log, values)
    return SeriesSet(modelled, grid.times, grid.ticks, learned["cycles"]), takes_log


def _regressors(
    values: np.ndarray, shape: tuple[int, ...], alike: list[np.ndarray | None]
) -> np.ndarray:
    """For complete series on a grid of `shape`: an array by series, time and regressor."""
    changes = typical_changes(values)
    scaled = (values / np.where(changes > 0, changes, np.inf)[:, None]).reshape(*shape, -1)
    regressors = []
    for axis, nearest in enumerate(alike):
        n_nearest = 0 if nearest is None else nearest.shape[1]
        if nearest is not None:
            regressors += [scaled.take(others, axis) for others in nearest.T]
        if shape[axis] > n_nearest + 1:
            regressors.append(scaled.sum(axis, keepdims=True) - scaled)
    return np.stack(regressors, axis=-1).reshape(*values.shape, -1)


def _smooth(
    task: Task, series: SeriesSet, parameters: list[Parameters], takes_log: np.ndarray, unit: float
) -> Filling:
    grid = task.grid
    means = np.empty(series.values.shape)
    deviations = np.empty_like(means)
    for group, group_parameters in zip(_groups(grid), parameters, strict=True):
        smoothed = series.select(group).smooth(group_parameters)
        means[group] = smoothed.means
        deviations[group] = smoothed.deviations

    def standardized(modelled: np.ndarray) -> np.ndarray:
        values = modelled.copy()
        # The values are at most 1, so this limit is far beyond any sensible forecast.
        values[takes_log] = np.exp(np.minimum(modelled[takes_log], math.log(1e6)))
        return grid.from_values(unit * values.T).reshape(grid.known.shape)

    spans = standardized(means + deviations) - standardized(means - deviations)
    # An empty series has only its profile, and the spread about it.
    is_empty = np.isnan(series.values).all(axis=1).reshape(grid.known.shape[1:])
    return Filling(
        np.where(is_empty, 0, standardized(means)), np.where(is_empty, 1, spans / 2 + 1e-9)
    )
