"""Times are recognized however they are written, and faults in them are named."""

import datetime
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from graph_tc import impute
from graph_tc._data.layout.text_dates import parse_dates
from tests.data.layout.tables import each_library, has_gaps, names, walks, wave, with_gaps

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
# The days pass the 12th, so they cannot be taken for months. One is absent.
DAYS = pd.date_range("2023-12-20", periods=41).delete(7)
HOURS = pd.date_range("2024-03-12 20:00", periods=41, freq="h").delete(7)
MONTHS = pd.date_range("1998-11", periods=40, freq="MS")
LEVEL = with_gaps(wave(40))


def fitted_times(fit):
    return pd.DatetimeIndex(fit.modes[0].display_labels()).as_unit("ns")


@each_library
@pytest.mark.parametrize(
    ("times", "text_format"),
    [
        (DAYS, "%Y-%m-%d"),
        (DAYS, "%d/%m/%Y"),
        (DAYS, "%m/%d/%y"),
        (DAYS, "%d.%m.%Y"),
        (DAYS, "%d %b %Y"),
        (DAYS, "%B %d, %Y"),
        (DAYS, "%Y%m%d"),
        (HOURS, "%Y-%m-%dT%H:%M:%S"),
        (HOURS, "%m/%d/%Y %I:%M %p"),
        (HOURS, "%a, %d %b %Y %H:%M"),
        (HOURS, "%a %b %d %H:%M:%S %Y"),
        (HOURS, "%Y%m%dT%H%M%S"),
        (HOURS, "%Y-%m-%d %H:%M CET"),
        (MONTHS, "%Y-%m"),
        (MONTHS, "%Y %b"),
        (MONTHS, "%b-%y"),
    ],
)
def test_dates_written_as_text_are_read_and_come_back_as_text(fits, library, times, text_format):
    texts = times.strftime(text_format).tolist()[::-1]
    filled = impute(library.DataFrame({"when": texts, "level": LEVEL}))
    assert_array_equal(fitted_times(fits[0]), times)
    assert_array_equal(fits[0].asked[0].to_array(), times[::-1][np.isnan(LEVEL)])
    assert list(filled["when"]) == texts


def test_text_in_an_index_or_a_coordinate_is_read_too(fits):
    series = pd.Series(LEVEL, DAYS.strftime("%Y-%m-%d"))
    impute(series)
    impute(series.to_xarray())
    for fit in fits:
        assert_array_equal(fitted_times(fit), DAYS)


@each_library
def test_offsets_from_utc_keep_the_steps_even_when_the_clocks_change(fits, library):
    times = pd.date_range("2024-10-26 12:00", periods=40, freq="h", tz="Europe/Oslo")
    impute(library.DataFrame({"when": [time.isoformat() for time in times], "level": LEVEL}))
    assert (fitted_times(fits[0]) == times).all()


@each_library
@pytest.mark.parametrize(
    ("times", "columns"),
    [
        (DAYS, {"date": DAYS.strftime("%Y%m%d").astype(int)}),
        (DAYS, {"Datum": DAYS.strftime("%Y%m%d").astype(int)}),
        (HOURS, {"time": HOURS.strftime("%Y%m%d%H").astype(int)}),
        (DAYS, {"Year": DAYS.year, "Month": DAYS.month, "Day": DAYS.day}),
        (MONTHS, {"year": MONTHS.year, "month": MONTHS.month_name()}),
        (HOURS, {"date": HOURS.strftime("%Y-%m-%d"), "time": HOURS.strftime("%H:%M")}),
        (HOURS, {"date": HOURS.date, "hour": HOURS.hour}),
    ],
)
def test_dates_in_integers_or_in_several_columns_are_one_time(fits, library, times, columns):
    columns = {name: column.tolist() for name, column in columns.items()}
    impute(library.DataFrame(columns | {"level": LEVEL}))
    assert_array_equal(fitted_times(fits[0]), times)
    assert fits[0].problem.shape == (40, 1)


@each_library
@pytest.mark.parametrize("template", ["{}", "X{}", "{0} [YR{0}]", "{}Q1"])
def test_years_as_column_names_are_a_time(fits, library, template):
    values = with_gaps(walks(30, 8))
    by_year = {template.format(2000 + step): values[:, step] for step in range(8)}
    filled = impute(library.DataFrame({"region": names(30), "zone": [1, 2] * 15} | by_year))
    time = fits[0].modes[1]
    assert time.size == 8
    assert time.layout == "chain" or time.kind.name == "date"
    assert list(filled.columns) == ["region", "zone", *by_year]
    assert not any(has_gaps(filled[name]) for name in by_year)


@each_library
def test_numbered_weeks_as_column_names_are_a_time_and_none_is_a_key(fits, library):
    ranks = np.random.default_rng(0).permuted(np.tile(np.arange(20), (10, 1)), axis=1).ravel()
    later_ranks = with_gaps(ranks[:, None] + walks(200, 11))
    # The first week has no gaps, and with the date it happens to identify the rows.
    columns = {"entered": DAYS[:10].repeat(20).to_numpy(), "wk1": ranks}
    columns |= {f"wk{week}": later_ranks[:, week - 2] for week in range(2, 13)}
    impute(library.DataFrame(columns))
    assert fits[0].modes[-1].labels.tolist() == list(range(1, 13))


def test_numbered_thermometers_are_not_times(fits):
    impute(pd.DataFrame(with_gaps(walks(40, 3)), columns=["T1", "T2", "T3"]))
    assert fits[0].modes[1].labels.tolist() == ["T1", "T2", "T3"]


def test_beside_dates_down_the_rows_numbered_sensors_are_not_years(fits):
    sensors = ["sensor 2001", "sensor 2002", "sensor 2003"]
    impute(pd.DataFrame(with_gaps(walks(40, 3)), DAYS, sensors))
    assert fits[0].mode_kinds() == {"index": "date", "columns": "text"}


@each_library
def test_dates_whose_day_and_month_could_be_swapped_get_a_warning(fits, library):
    texts = [f"01/{month}/{year}" for year in (2021, 2022, 2023, 2024) for month in range(1, 13)]
    with pytest.warns(UserWarning, match="dates of 'when'.*day and the month could be swapped"):
        impute(library.DataFrame({"when": texts[:40], "level": LEVEL}))
    assert_array_equal(fits[0].asked[0].to_array(), np.flatnonzero(np.isnan(LEVEL)))


@each_library
@pytest.mark.parametrize(
    ("last", "message"), [("Mean", "'Mean' is not a date"), (None, "no date in 1 row")]
)
def test_a_row_without_a_date_gets_a_warning(fits, library, last, message):
    texts = [*DAYS.strftime("%Y-%m-%d")[:-1], last]
    with pytest.warns(UserWarning, match=f"'when'.*{message}"):
        impute(library.DataFrame({"when": texts, "level": LEVEL}))


@each_library
@pytest.mark.parametrize(
    "days",
    [
        np.random.default_rng(0).integers(1000, size=200),
        np.repeat([0, 31, 60, 91], 50),
    ],
    ids=["birthdays", "months of issue"],
)
def test_unrelated_rows_that_share_a_date_stay_separate_records(fits, library, days):
    dates = [str(np.datetime64("2020-01-01") + day) for day in days]
    amounts = with_gaps(np.random.default_rng(1).normal(size=200))
    impute(library.DataFrame({"date": dates, "amount": amounts}))
    assert fits[0].problem.shape == (200, 1)


@each_library
def test_many_unnamed_series_over_a_few_dates_stay_apart(fits, library):
    dates = np.repeat(MONTHS[:4].to_numpy(), 50)
    impute(library.DataFrame({"date": dates, "level": with_gaps(walks(50, 4).T.ravel())}))
    assert fits[0].problem.shape == (50, 4, 1)


def test_periods_are_times(fits):
    impute(pd.Series(LEVEL, HOURS.to_period("h")))
    assert fits[0].modes[0].kind.name == "period"
    assert fits[0].modes[0].steps().max() == 2


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_model_calendars_are_times(fits, calendar):
    pytest.importorskip("cftime")
    days = xr.date_range("2024-02-10", periods=41, calendar=calendar).delete(7)
    data = xr.DataArray(LEVEL, {"time": days})
    filled = impute(data, max_gap=datetime.timedelta(days=9))
    assert filled.indexes["time"].equals(days)
    assert not filled.isnull().any()
    assert fits[0].modes[0].steps().tolist() == [1] * 6 + [2] + [1] * 32


@pytest.mark.parametrize(
    ("calendar", "days_per_year"), [("360_day", 360), ("365_day", 365), ("366_day", 366)]
)
def test_a_year_has_the_length_of_its_calendar(calendar, days_per_year):
    pytest.importorskip("cftime")
    days = xr.date_range("2001", periods=2 * days_per_year, calendar=calendar)
    season = np.sin(2 * np.pi * np.arange(len(days)) / days_per_year)
    noise = np.random.default_rng(0).normal(0, 0.1, len(days))
    data = xr.DataArray(with_gaps(season + noise), {"time": days})
    _, model = impute(data, rank=1, random_state=0, return_model=True)
    assert model.choices_["cycles"] == {"time": [days_per_year]}


@each_library
def test_one_timestamp_from_1970_is_refused_and_named(library):
    times = pd.date_range("2024-03-01", periods=200, freq="s").to_numpy().copy()
    times[70] = np.datetime64("1970-01-01")
    with pytest.raises(ValueError, match=r"limit .* from 1970-01-01.* wrong timestamp"):
        impute(library.DataFrame({"time": times, "level": with_gaps(wave(200))}))


def test_a_real_fit_gives_text_dates_the_filling_of_parsed_ones():
    parsed = pd.DataFrame({"time": HOURS.as_unit("us"), "level": LEVEL})
    as_text = parsed.assign(time=HOURS.astype(str))
    expected = impute(parsed, random_state=0)["level"]
    assert_array_equal(impute(as_text, random_state=0)["level"], expected)


def test_a_day_of_the_year_is_not_added_to_the_month(fits):
    days = pd.date_range("2023-12-20", periods=80)
    parts = {"year": days.year, "month": days.month, "doy": days.day_of_year}
    impute(pd.DataFrame(parts | {"level": with_gaps(wave(80))}))
    assert_array_equal(np.diff(fits[0].modes[0].labels), 1)


@pytest.mark.parametrize(
    "text_format",
    [
        "%Y/%m/%d %H:%M",
        "%Y-%m-%d %H.%M",
        "%a %d.%m.%Y %H.%M.%S",
        "%d-%b-%y %I:%M %p",
        "%A, %d %B %Y, %H:%M CET",
        "%B %d, %Y %H:%M",
        "%a %b %d %H:%M:%S %Y",
    ],
)
def test_common_forms_of_dates_need_no_pandas(monkeypatch, text_format):
    first = datetime.datetime(1950, 3, 4, 9, 5)
    dates = [first + step * datetime.timedelta(days=1033, minutes=311) for step in range(26)]
    monkeypatch.setitem(sys.modules, "pandas", None)
    parsed = parse_dates([date.strftime(text_format) for date in dates])
    assert parsed.dates == dates
