"""Measure how well the rows that a reading calls close predict each other's values.

Each value is predicted without itself: from the mean of its group, and from the values before and
after it in its series. An *error* is the mean square that this leaves, as a share of the variance.
So it is 1 for rows that say nothing of each other.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .keys import Key, joint_codes

# One error beats another if it is below this share of it. Closer ones are tied.
_MARGIN = 0.9
# It must also be e⁵ times as likely, which chance gives about once in 1,000 tables.
_LEAST_LOG_ODDS = 5
# Values are smooth if their neighbours leave less than this share of the error. For a first-order
# autoregression, that is a correlation above 0.5.
_SMOOTH = 0.6
# Errors below this are all as good as exact.
_LEAST_ERROR = 1e-3
# A table with fewer rows cannot show that a reading says nothing.
_FEWEST_ROWS_TO_JUDGE = 30

# These keep the cost of a score from growing with the table.
MAX_COLUMNS = 10
_MAX_ROWS = 5000
_FEWEST_UNITS_SAMPLED = 50


class Errors(NamedTuple):
    """The errors under some keys: `unordered` if time is only one more group, and else `ordered`.

    `is_smooth` says whether each unit's values follow on from each other in time, and
    `is_random` that the table is large enough to show that they do not in the least.
    """

    unordered: float
    ordered: float
    is_smooth: bool
    is_random: bool = False


class Scorer:
    """Scores readings of one table by a few of its columns of `values`.

    The values count by their ranks, so that neither a unit of measure nor a spike decides.
    """

    def __init__(self, values: np.ndarray) -> None:
        self.n_rows = len(values)
        n_columns = values.shape[1]
        chosen = np.linspace(0, n_columns - 1, min(n_columns, MAX_COLUMNS)).astype(int)
        ranks = np.empty((self.n_rows, len(chosen)), np.float32)
        for place, position in enumerate(chosen):
            ranks[:, place] = standard_ranks(values[:, position])
        self._ranks = ranks[:, (np.abs(ranks) > 0).any(axis=0)]
        n_rows_with_values = np.count_nonzero(~np.isnan(self._ranks).all(axis=1))
        self._n_scored = min(int(n_rows_with_values), _MAX_ROWS)

    @property
    def can_judge(self) -> bool:
        """Whether there are enough values to show that a reading says nothing of them."""
        return self._n_scored >= _FEWEST_ROWS_TO_JUDGE

    def beats(self, error: float, rival_error: float, n_cases: float = math.inf) -> bool:
        """Whether `error` is clearly the lower, in the rows or in fewer independent `n_cases`."""
        # Two rows predict each other, so each pair is counted twice.
        log_odds = min(n_cases, self._n_scored) / 4 * math.log(rival_error / error)
        return error < _MARGIN * rival_error and log_odds > _LEAST_LOG_ODDS

    def is_far_better(self, error: float, rival_error: float, n_cases: float = math.inf) -> bool:
        """Whether `error` is the lower by as much as smooth values gain from their neighbours."""
        return error < _SMOOTH * rival_error and self.beats(error, rival_error, n_cases)

    def errors(self, units: Sequence[Key], time: Key | None) -> Errors:
        """The errors if each combination of the `units` has a series along `time`.

        Without a time, the `units` are crossed, and each has an effect of its own.
        """
        if time is None:
            rows = self._sample(units[0].codes, None)
            # Where rows are absent, it matters which effect is taken out first.
            error = min(
                _error(functools.reduce(_less_group_means, codes, self._ranks[rows]))
                for codes in itertools.permutations([unit.codes[rows] for unit in units])
            )
            return Errors(error, error, is_smooth=False)

        unit_codes = self._series_codes(units)
        rows = self._sample(unit_codes, time)
        rows = rows[np.lexsort((time.codes[rows], unit_codes[rows]))]
        series = unit_codes[rows]
        within_units = _less_group_means(self._ranks[rows], series) if units else self._ranks[rows]
        all_residuals = [within_units]
        if time.size < self.n_rows:
            # What the units have in common at each time can hide the smoothness of the rest.
            all_residuals.append(_less_group_means(within_units, time.codes[rows]))
        unordered = [_error(residuals) for residuals in all_residuals]
        ordered = [_error(_less_neighbours(residuals, series)) for residuals in all_residuals]
        # That common part can be smooth by chance if there are few times, however many the rows.
        n_cases = time.size, self.n_rows
        return Errors(
            unordered=min(unordered),
            ordered=min(ordered),
            is_smooth=any(map(self.is_far_better, ordered, unordered, n_cases)),
            is_random=self.can_judge and not any(map(self.beats, ordered, unordered, n_cases)),
        )

    def depends_on(self, codes: np.ndarray, units: Sequence[Key], time: Key | None) -> bool:
        """Whether any column, or what the keys leave of it, may differ between these `codes`."""
        unit_codes = units[0].codes if time is None else self._series_codes(units)
        rows = self._sample(unit_codes, time)
        if time is not None:
            rows = rows[np.lexsort((time.codes[rows], unit_codes[rows]))]
        residuals = self._ranks[rows]
        for unit in units:
            residuals = _less_group_means(residuals, unit.codes[rows])
        if time is not None:
            residuals = _less_neighbours(residuals, unit_codes[rows])

        before = np.hstack([self._ranks[rows], residuals])
        after = _less_group_means(before, codes[rows])
        gains = 1 - np.nansum(after**2, axis=0) / (np.nansum(before**2, axis=0) + _LEAST_ERROR)
        log_odds = gains * np.count_nonzero(~np.isnan(before), axis=0) / 4
        return bool((log_odds > _LEAST_LOG_ODDS / 2).any())

    def error_with_levels(self, time: Key, groups: Key) -> float:
        """The error of one series along `time`, if each group has its own level and spread."""
        series = np.zeros(self.n_rows, np.int32)
        rows = self._sample(series, time)
        rows = rows[np.argsort(time.codes[rows], kind="stable")]
        codes = groups.codes[rows]
        residuals = _less_group_means(self._ranks[rows], codes)
        sizes = np.sqrt(_means_of_others(residuals**2, codes) + _LEAST_ERROR)
        return _error(sizes * _less_neighbours(residuals / sizes, series[rows]))

    @functools.cached_property
    def error_in_row_order(self) -> float:
        """The error of one series in the order of the rows."""
        return self.errors([], Key.numbered("row", np.arange(self.n_rows))).ordered

    def error_of_records(self, table: np.ndarray, is_used: np.ndarray) -> float:
        """The error of a regression of each column on the rest, and on some others of a `table`."""
        rows = np.arange(0, self.n_rows, math.ceil(self.n_rows / _MAX_ROWS))
        targets = self._ranks[rows]
        other_values = table[rows][:, np.flatnonzero(is_used)[:MAX_COLUMNS]]
        columns = [*targets.T, *map(standard_ranks, other_values.T)]
        predictors = np.nan_to_num(np.column_stack(columns)).astype(float)
        residuals = targets.astype(float)
        for position, target in enumerate(targets.T):
            is_known = ~np.isnan(target)
            others = np.delete(predictors[is_known], position, axis=1)
            n_known, n_others = others.shape
            if 0 < 2 * n_others < n_known:
                coefficients, *_ = np.linalg.lstsq(others, target[is_known])
                # This is about how much larger they would be if each row were left out.
                inflation = n_known / (n_known - n_others)
                residuals[is_known, position] = inflation * (
                    target[is_known] - others @ coefficients
                )
        return _error(residuals)

    def _series_codes(self, units: Sequence[Key]) -> np.ndarray:
        return joint_codes(units) if units else np.zeros(self.n_rows, np.int32)

    def _sample(self, unit_codes: np.ndarray, time: Key | None) -> np.ndarray:
        """The rows of some whole units, within a stretch of time if those are still too many."""
        if self.n_rows <= _MAX_ROWS:
            return np.arange(self.n_rows)
        widest_stride = max((int(unit_codes.max()) + 1) // _FEWEST_UNITS_SAMPLED, 1)
        stride = min(self.n_rows // _MAX_ROWS, widest_stride)
        rows = np.flatnonzero(unit_codes % stride == 0)
        if time is None or len(rows) <= 2 * _MAX_ROWS:
            return rows
        times = time.codes[rows]
        n_rows_so_far = np.bincount(times).cumsum()
        first, last = n_rows_so_far.searchsorted((len(rows) + _MAX_ROWS * np.array([-1, 1])) / 2)
        return rows[(times >= first) & (times <= last)]


def standard_ranks(column: np.ndarray) -> np.ndarray:
    """The values' ranks, with a mean of 0 and a variance of 1. All are 0 if they do not vary."""
    known = column[~np.isnan(column)]
    reference = np.sort(known[:: len(known) // _MAX_ROWS + 1])
    ranks = reference.searchsorted(column, "left") + reference.searchsorted(column, "right")
    ranks = np.where(np.isnan(column), np.nan, ranks)
    if len(known) == 0:
        return ranks
    return (ranks - np.nanmean(ranks)) / (np.nanstd(ranks) or 1)


def _error(residuals: np.ndarray) -> float:
    """The geometric mean of the columns' mean squares, each weighted by its number of values."""
    counts = np.count_nonzero(~np.isnan(residuals), axis=0)
    if not counts.any():
        return 1.0
    mean_squares = np.nansum(residuals**2, axis=0) / np.maximum(counts, 1)
    return math.exp(np.log(np.maximum(mean_squares, _LEAST_ERROR)) @ counts / counts.sum())


def _less_group_means(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """What is left of each value after predicting it by the others with the same code."""
    return _less(values, _means_of_others(values, codes))


def _means_of_others(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """For each value, the mean of the other known ones with the same code, or else 0."""
    is_known = ~np.isnan(values)
    known = np.where(is_known, values, 0)
    n_columns = values.shape[1]
    cells = codes.astype(np.intp)[:, None] * n_columns + np.arange(n_columns)
    sums = np.bincount(cells.ravel(), known.ravel())[cells] - known
    counts = np.bincount(cells.ravel(), is_known.ravel())[cells] - is_known
    return sums / np.maximum(counts, 1)


def _less_neighbours(values: np.ndarray, series: np.ndarray) -> np.ndarray:
    """What is left after predicting each value by the known ones before and after it.

    The rows are sorted by their `series`, and then by time.
    """
    before, has_before = _previous_known(values, series)
    after, has_after = _previous_known(values[::-1], series[::-1])
    n_neighbours = has_before.astype(int) + has_after[::-1]
    return _less(values, (before + after[::-1]) / np.maximum(n_neighbours, 1))


def _previous_known(values: np.ndarray, series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The last known value above each one in its series, or else 0; and whether there is one."""
    rows = np.arange(len(values))[:, None]
    previous = np.full(values.shape, -1)
    previous[1:] = np.maximum.accumulate(np.where(np.isnan(values), -1, rows))[:-1]
    exists = (previous >= 0) & (series[previous] == series[:, None])
    return np.where(exists, values[previous, np.arange(values.shape[1])], 0), exists


def _less(values: np.ndarray, predictions: np.ndarray) -> np.ndarray:
    """Subtract the `predictions`, with the weight from 0 to 1 that is best for each column."""
    is_known = ~np.isnan(values)
    products = np.where(is_known, values * predictions, 0).sum(axis=0)
    squares = np.where(is_known, predictions**2, 0).sum(axis=0)
    weights = np.clip(products / np.where(squares > 0, squares, 1), 0, 1)
    return values - weights * predictions
