"""`max_gap` leaves each long run of gaps missing, whole."""

import datetime
import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from graph_tc import impute
from tests.data.layout.tables import each_library, names, panel, take_rows, walks, wave

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
HOURS = pd.date_range("2024-03-01", periods=30, freq="h")


def long_runs(series, max_gap):
    """Which values lie in a run of more than `max_gap` NaNs, found the slow way."""
    is_long = []
    for is_gap, run in itertools.groupby(np.isnan(series)):
        length = len(list(run))
        is_long += [is_gap and length > max_gap] * length
    return np.array(is_long)


def patchy(n_series, n_times):
    """A row for each series, with runs of gaps of many lengths, at the ends too."""
    is_gap = np.random.default_rng(0).random((n_series, n_times)) < 0.55
    return np.where(is_gap, np.nan, walks(n_series, n_times))


@each_library
@pytest.mark.parametrize("max_gap", [0, 1, 3])
def test_in_a_shuffled_panel_runs_end_with_their_unit(fits, library, max_gap):
    values = patchy(8, 30)
    expected = np.concatenate([long_runs(series, max_gap) for series in values])
    columns = panel(names(8), range(1990, 2020)) | {"value": values.ravel()}
    order = np.random.default_rng(0).permutation(240)
    frame = library.DataFrame(take_rows(columns, order))
    for result in impute(frame, max_gap=max_gap, coverage=0.9):
        assert_array_equal(np.isnan(result["value"].to_numpy()), expected[order])


@pytest.mark.parametrize(
    "max_gap", [2, pd.Timedelta("2h"), datetime.timedelta(minutes=150), np.timedelta64(2, "h")]
)
def test_steps_and_durations_agree_along_any_axis(fits, max_gap):
    values = patchy(4, 30)
    expected = np.array([long_runs(series, 2) for series in values])
    data = xr.DataArray(values, {"site": names(4), "time": HOURS})
    assert_array_equal(impute(data, max_gap=max_gap).isnull(), expected)
    assert_array_equal(impute(data.to_dataset(name="a"), max_gap=max_gap)["a"].isnull(), expected)
    assert_array_equal(impute(data.T.to_pandas(), max_gap=max_gap).isna().T, expected)


def test_an_array_runs_along_its_chain_or_else_its_first_axis(fits):
    values = patchy(4, 30)
    expected = np.array([long_runs(series, 2) for series in values])
    assert_array_equal(np.isnan(impute(values, max_gap=2, graphs={1: "chain"})), expected)
    assert_array_equal(impute(np.ma.masked_invalid(values.T), max_gap=2).mask, expected.T)


def test_absent_rows_lengthen_a_run_but_weekends_between_working_days_do_not(fits):
    series = pd.Series(wave(30), HOURS)
    series.iloc[10] = np.nan
    assert impute(series.drop(HOURS[11:13]), max_gap=2).isna().sum() == 1
    assert impute(series.drop(HOURS[11:13]), max_gap=3).isna().sum() == 0
    from_a_monday = series.set_axis(pd.bdate_range("2024-03-04", periods=30))
    assert impute(from_a_monday, max_gap=1).isna().sum() == 0


def test_land_gets_a_warning_that_counts_it_or_stays_missing(fits):
    sea = np.random.default_rng(0).normal(size=(30, 5, 6))
    sea[::7, 0, 0] = np.nan
    sea[:, 2:4, 2:4] = np.nan
    grid = xr.DataArray(sea, {"time": HOURS, "lat": range(5), "lon": range(6)})
    with pytest.warns(UserWarning, match="4 of the grid's 30 series .* never have .* max_gap"):
        assert not impute(grid).isnull().any()
    assert impute(grid, max_gap=30).isnull().sum() == 4 * 30


@pytest.mark.parametrize(
    ("max_gap", "message"),
    [
        (-1, "not negative"),
        (1.5, "whole number"),
        ("6h", "or a timedelta"),
        (pd.Timedelta("6h"), "not dates or durations"),
    ],
)
def test_a_wrong_limit_is_named(fits, max_gap, message):
    with pytest.raises(ValueError, match=message):
        impute(patchy(4, 30).T, max_gap=max_gap)
