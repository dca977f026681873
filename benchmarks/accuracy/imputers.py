"""Rivals that fill a table with a row for each time and a column for each series."""

import functools
import logging
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer

from ..cases import Case

_MOST_TRAINED = 100_000


def table_cells(case: Case, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of each entry."""
    rows, columns = (
        np.ravel_multi_index(tuple(X[:, modes].T), [case.shape[mode] for mode in modes])
        for modes in _split_modes(case)
    )
    return rows, columns


def _split_modes(case: Case) -> tuple[list[int], list[int]]:
    assert case.time
    return list(case.time.modes), [m for m in range(len(case.shape)) if m not in case.time.modes]


def to_table(case: Case) -> pd.DataFrame:
    """The training entries, with NaN elsewhere. The steps are real, but the first date is not."""
    assert case.time
    shape = [math.prod(case.shape[mode] for mode in modes) for modes in _split_modes(case)]
    values = np.full(shape, np.nan)
    values[table_cells(case, case.X)] = case.y
    if case.time.steps_per_day is None:
        return pd.DataFrame(values)
    days, steps = np.divmod(np.arange(len(values)), case.time.steps_per_day)
    minutes = 24 * 60 * days + case.time.minutes_per_step * steps
    return pd.DataFrame(values, pd.Timestamp("2019-01-01") + pd.to_timedelta(minutes, "min"))


def through_table(fill: Callable[[pd.DataFrame], Any], case: Case) -> np.ndarray:
    """`fill`'s predictions for the test entries. Any gap that it leaves gets the mean."""
    predicted = np.asarray(fill(to_table(case)))[table_cells(case, case.X_test)]
    return np.where(np.isnan(predicted), case.y.mean(), predicted)


def interpolation(table: pd.DataFrame) -> pd.DataFrame:
    return table.interpolate(limit_direction="both")


def time_of_day(table: pd.DataFrame) -> pd.DataFrame:
    return table.groupby(table.index.time).transform("mean").fillna(table.mean())


def last_week(table: pd.DataFrame) -> pd.DataFrame:
    """The latest known value at that time of the week, or else the mean for the time of day."""
    week = table.groupby([table.index.day_of_week, table.index.time])
    return week.ffill().fillna(time_of_day(table))


def _by_scikit_learn(imputer: Any, table: pd.DataFrame) -> np.ndarray:
    is_seen, filled = table.notna().any().to_numpy(), np.full(table.shape, np.nan)
    filled[:, is_seen] = imputer.fit_transform(table.to_numpy()[:, is_seen])
    return filled


def nearest_rows(table: pd.DataFrame) -> np.ndarray:
    return _by_scikit_learn(KNNImputer(), table)


def chained_regressions(table: pd.DataFrame) -> np.ndarray:
    """With every column as a feature, the widest table would take about an hour."""
    imputer = IterativeImputer(max_iter=5, n_nearest_features=35, random_state=0)
    return _by_scikit_learn(imputer, table)


def nearest_known(is_known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each cell, the last known row up to it, or -1, and the next, or the number of rows."""
    rows = np.arange(len(is_known))[:, None]
    before = np.maximum.accumulate(np.where(is_known, rows, -1))
    return before, np.minimum.accumulate(np.where(is_known, rows, len(rows))[::-1])[::-1]


def boosting(case: Case) -> np.ndarray:
    """Trees on a cell's indices, calendar, usual value, neighbours in time and fellow series.

    A training cell never sees its own value. Half of them are also blinded like a random real gap,
    so that the trees learn what distant neighbours are worth.
    """
    table, rng = to_table(case), np.random.default_rng(0)
    values, n_rows = table.to_numpy(), len(table)
    is_known, has_dates = ~np.isnan(values), isinstance(table.index, pd.DatetimeIndex)
    before, after = nearest_known(is_known)
    clock = table.index.hour * 60 + table.index.minute if has_dates else np.zeros(n_rows)
    calendar = np.column_stack([clock, table.index.day_of_week if has_dates else clock])
    groups = table.groupby(np.asarray(clock))
    sums, counts = groups.transform("sum").to_numpy(), groups.transform("count").to_numpy()
    usual = _mean_of_others(sums, counts, values)
    excess = values - usual
    totals, reporting = np.nansum(excess, 1)[:, None], np.isfinite(excess).sum(1)[:, None]
    fellows = _mean_of_others(totals, reporting, excess)

    def features(X: np.ndarray, back: Any, ahead: Any, is_alone: Any) -> np.ndarray:
        rows, columns = table_cells(case, X)
        found = [X, calendar[rows], usual[rows, columns]]
        found.append(np.where(is_alone, np.nan, fellows[rows, columns]))
        for nearest, start in (before, rows - back), (after, rows + ahead):
            other = nearest[start % n_rows, columns]
            exists = (start >= 0) & (start < n_rows) & (other >= 0) & (other < n_rows)
            value = values[other % n_rows, columns]
            shifted = excess[other % n_rows, columns] + usual[rows, columns]
            found += [np.where(exists, x, np.nan) for x in (value, shifted, abs(other - rows))]
        return np.column_stack(found)

    kept = rng.permutation(len(case.y))[:_MOST_TRAINED]
    rows, columns = np.argwhere(~is_known)[rng.integers((~is_known).sum(), size=len(kept))].T
    is_blinded = rng.random(len(kept)) < 0.5
    back = np.where(is_blinded, rows - before[rows, columns], 1)
    ahead = np.where(is_blinded, after[rows, columns] - rows, 1)
    ahead[is_blinded & (after[rows, columns] == n_rows)] = n_rows
    training = features(case.X[kept], back, ahead, is_blinded & ~is_known[rows].any(axis=1))
    model = HistGradientBoostingRegressor(max_iter=300, max_leaf_nodes=63, random_state=0)
    return model.fit(training, case.y[kept]).predict(features(case.X_test, 1, 1, False))


def _mean_of_others(sums: np.ndarray, counts: np.ndarray, own: np.ndarray) -> np.ndarray:
    counts = counts - np.isfinite(own)
    return (sums - np.nan_to_num(own)) / np.where(counts > 0, counts, np.nan)


def saits(table: pd.DataFrame, seconds: float, window: int = 24) -> np.ndarray:
    """PyPOTS's SAITS, trained on random windows until `seconds` of processor time are spent."""
    import torch
    from pypots.imputation import SAITS

    logging.getLogger("PyPOTS running log").setLevel(logging.ERROR)
    torch.set_num_threads(1)
    torch.manual_seed(0)
    rng, mean, deviation = np.random.default_rng(0), table.mean(), table.std()
    scaled = ((table - mean) / deviation).to_numpy(np.float32)
    rows = np.arange(len(table) - window + 1)[:, None] + np.arange(window)
    sizes = {"n_layers": 1, "d_model": 64, "n_heads": 4, "d_k": 16, "d_v": 16, "d_ffn": 64}
    model = SAITS(window, table.shape[1], **sizes, batch_size=16, epochs=1, device="cpu")
    deadline = time.process_time() + seconds
    while time.process_time() < deadline:
        model.fit({"X": scaled[rng.choice(rows, 512)]})
    sums = np.zeros(table.shape)
    np.add.at(sums, rows, model.impute({"X": scaled[rows]}))
    return sums / np.bincount(rows.ravel())[:, None] * deviation.to_numpy() + mean.to_numpy()


def _on_case(fill: Callable[[pd.DataFrame], Any]) -> Callable[[Case], np.ndarray]:
    return functools.partial(through_table, fill)


IMPUTERS = {
    "Interpolation": _on_case(interpolation),
    "Time of day": _on_case(time_of_day),
    "Last week": _on_case(last_week),
    "KNNImputer": _on_case(nearest_rows),
    "IterativeImputer": _on_case(chained_regressions),
    "Boosting": boosting,
}
NEED_DATES = "Time of day", "Last week"
