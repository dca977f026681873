"""Where names and types mislead, the values choose the reading; and the user's word overrules."""

import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from graph_tc import impute
from tests.data.layout.tables import each_library, names, panel, shuffled, walks, wave, with_gaps

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
HOURS = pd.date_range("2024-01-01", periods=480, freq="h")


def noise(*shape):
    return np.random.default_rng(1).normal(size=shape)


def with_outage(values, start, stop):
    values = values.copy()
    values[start:stop] = np.nan
    return values


def n_left(filled):
    return int(np.isnan(filled["value"].to_numpy()).sum())


@each_library
@pytest.mark.parametrize(
    "form",
    [np.array, lambda days: days.astype(str), lambda days: days.astype("M8[Y]").astype(int) + 1970],
)
def test_a_birthday_is_not_the_time_of_visits(fits, library, form):
    born = np.datetime64("1950-01-01") + np.random.default_rng(0).permutation(15_000)[:60]
    born[1] = born[0]
    columns = {"born": form(born.repeat(12))} | panel(names(60), range(12), "patient", "visit")
    impute(library.DataFrame(columns))
    assert list(fits[0].mode_sizes()) == ["patient", "visit", "columns"]


@each_library
@pytest.mark.parametrize("unit_name", ["subject_id", "who"])
@pytest.mark.parametrize("has_index", [False, True])
def test_ids_that_look_like_years_are_units(fits, library, unit_name, has_index):
    columns = panel(range(2001, 2041), range(1, 13), unit_name, "k")
    columns["value"] = with_outage(walks(40, 12).ravel(), 6, 12)
    index = [unit_name, "k"] if has_index else None
    assert n_left(impute(library.DataFrame(columns), index=index, max_gap=2)) == 6
    assert fits == []


def test_so_are_such_ids_in_a_multiindex(fits):
    columns = panel(range(2001, 2041), range(1, 13), "who", "k")
    impute(pd.DataFrame(columns).set_index(["who", "k"]))
    assert fits[0].chains() == ["k"]


@pytest.mark.parametrize("template", ["room {}", "{}"])
def test_column_names_that_look_like_years_are_none_if_the_rows_are_smoother(fits, template):
    values = noise(200, 6).cumsum(axis=0)
    values[60:90, 2] = np.nan
    frame = pd.DataFrame(values, columns=[template.format(2001 + room) for room in range(6)])
    assert impute(frame, max_gap=3).isna().sum(axis=None).sum() == 30


@each_library
@pytest.mark.parametrize(
    ("name", "hours"),
    [("time", 100 * HOURS.hour), ("Hour Ending", HOURS.hour + 1), ("x", HOURS.hour)],
)
def test_an_hour_under_any_name_joins_its_date(fits, library, name, hours):
    load = with_outage(noise(480).cumsum(), 100, 140)
    columns = {"date": HOURS.normalize().to_numpy(), name: hours.to_numpy(), "value": load}
    assert n_left(impute(library.DataFrame(columns), max_gap=3)) == 40


def test_half_hourly_periods_and_unnamed_months_join_too(fits):
    times = pd.date_range("2024-01-01", periods=480, freq="30min")
    months = pd.date_range("1980", periods=480, freq="MS")
    values = with_gaps(noise(480).cumsum())
    impute(pd.DataFrame({"d": times.normalize(), "p": np.arange(480) % 48 + 1, "value": values}))
    impute(pd.DataFrame({"y": months.year, "m": months.month, "value": values}))
    assert_array_equal(fits[0].modes[0].labels, times)
    assert_array_equal(fits[1].modes[0].labels, months)


def test_24_numbered_shops_are_not_hours(fits):
    impute(pd.DataFrame(panel(range(1, 25), pd.date_range("2024", periods=30), "x", "date")))
    assert fits[0].mode_sizes() == {"x": 24, "date": 30, "columns": 1}


@pytest.mark.parametrize(("start", "n_days"), [("2020-10-01", 300), ("2019-07-01", 366)])
def test_a_season_without_a_year_runs_on_over_new_year(fits, start, n_days):
    days = pd.date_range(start, periods=n_days)
    new_year = int(days.day_of_year.argmin())
    level = with_outage(0.2 * np.arange(n_days) + noise(n_days), new_year - 10, new_year + 10)
    frame = pd.DataFrame({"month": days.month, "day": days.day, "value": level})
    assert n_left(impute(frame, max_gap=14)) == 20


@pytest.mark.parametrize(
    "seconds",
    [
        86_400 * np.sort(np.r_[0:300, 0:300:5]),
        9 * 86_400 * np.sort(np.arange(360) % 20) + np.arange(360),
    ],
    ids=["shared days", "bursts"],
)
def test_dates_that_say_nothing_of_records_are_not_used(fits, seconds):
    created = pd.Timestamp("2023") + pd.to_timedelta(seconds, "s")
    impute(pd.DataFrame({"created": created, "a": noise(360), "value": with_gaps(2 * noise(360))}))
    assert fits[0].mode_sizes() == {"index": 360, "columns": 2}


def test_irregular_dates_are_the_time_if_the_values_follow_them(fits):
    hours = np.random.default_rng(0).choice(5000, 300, replace=False)
    times = pd.Timestamp("2023") + pd.to_timedelta(hours, "h")
    impute(pd.DataFrame({"when": times, "value": with_gaps(np.sin(hours / 100))}))
    assert fits[0].time == "when"


def test_rows_of_a_panel_that_are_merged_get_a_warning(fits):
    frame = pd.DataFrame(panel(names(12), range(2005, 2020)))
    with pytest.warns(UserWarning, match=r"1 combination\(s\) of \['country', 'year'\] .* mean"):
        impute(pd.concat([frame, frame[:1].assign(value=0.0)]))


@each_library
@pytest.mark.parametrize("index", [None, ["sensor", "time"]])
@pytest.mark.parametrize("max_gap", [3, pd.Timedelta("3h")])
def test_sensors_that_report_at_their_own_second_keep_their_steps(fits, library, index, max_gap):
    seconds = np.random.default_rng(0).integers(3600, size=(30, 1)) + 3600 * np.arange(48)
    columns = panel(names(30), range(48), "sensor", "time")
    columns["time"] = seconds.ravel().astype("M8[s]").astype("M8[ms]")
    columns["value"] = with_outage(with_outage(walks(30, 48).ravel(), 5, 8), 60, 64)
    assert n_left(impute(library.DataFrame(columns), index=index, max_gap=max_gap)) == 4
    assert fits[0].problem.shape == (30, 49, 1)


def test_sensors_that_are_polled_in_turn_are_a_series_each(fits):
    columns = {"time": HOURS, "sensor": names(4) * 120}
    impute(pd.DataFrame(columns | {"value": with_gaps(noise(120, 4).cumsum(axis=0).ravel())}))
    assert list(fits[0].mode_sizes()) == ["sensor", "time", "columns"]


@each_library
@pytest.mark.parametrize("labels", [names(80), range(80)], ids=["text", "numbers"])
def test_a_column_that_is_constant_within_groups_gets_its_groups_value(fits, library, labels):
    budget = noise(80).round(2).repeat(5)
    given = np.where(np.arange(400) % 5 < 2, np.nan, budget)
    columns = {"school": np.repeat(labels, 5), "budget": given, "value": with_gaps(noise(400))}
    for result in impute(library.DataFrame(columns), coverage=0.9):
        assert_array_equal(result["budget"], budget)


def test_groups_that_agree_by_chance_imply_nothing(fits):
    rare = np.zeros(60)
    rare[[0, 1]] = 1, np.nan
    filled = impute(pd.DataFrame({"pair": np.repeat(names(30), 2), "value": rare}))
    assert filled["value"][1] < 0.5


@pytest.mark.parametrize("zone", ["Europe/Paris", "America/New_York", "Asia/Kolkata"])
def test_written_offsets_keep_their_local_clock(fits, zone):
    times = pd.date_range("2024-03-01", "2024-04-05", freq="h", tz=zone)
    impute(pd.DataFrame({"time": times.astype(str), "value": with_gaps(wave(len(times)))}))
    assert_array_equal(fits[0].modes[0].display_labels().hour, times.hour)


@pytest.mark.parametrize("text_format", ["%Y-%m-%dT%H", "%d/%m/%Y %H:%M", "%Y%m%d%H"])
def test_dates_in_digits_are_read_without_pandas(fits, monkeypatch, text_format):
    table = pa.table({"time": HOURS.strftime(text_format).tolist(), "value": with_gaps(wave(480))})
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "pandas", None)
        impute(table)
    assert_array_equal(fits[0].modes[0].labels, HOURS)


@pytest.mark.skipif(not hasattr(pa, "decimal32"), reason="needs PyArrow 19")
@pytest.mark.parametrize(("bits", "n_digits"), [(32, 9), (64, 12), (256, 45)])
def test_every_arrow_decimal_is_filled_beside_any_arrow_text(fits, bits, n_digits):
    kind = getattr(pa, f"decimal{bits}")(n_digits, 2)
    shops = pa.array(["a", "b", "a"], pa.string_view())
    table = pa.table({"price": pa.array([1.0, None, 2.0]).cast(kind), "shop": shops})
    filled = impute(table)
    assert filled.schema == table.schema
    assert filled["price"][1].as_py() == 1.5
    assert impute(table["price"]).equals(filled["price"])


def test_a_matrix_with_zeros_and_no_gaps_gets_a_hint(fits):
    ratings = np.array([[5, 0, 3], [0, 4, 0]])
    with pytest.warns(UserWarning, match="no gaps.* 3 zeros .* replace it by NaN"):
        assert_array_equal(impute(ratings), ratings)


@each_library
def test_time_names_the_column_even_against_the_values(fits, library):
    frame = library.DataFrame(shuffled(panel(range(12), range(2005, 2020), "plant")))
    impute(frame, time="plant")
    impute(frame, time="plant", index=["plant", "year"])
    for fit in fits:
        assert fit.mode_sizes() == {"plant": 12, "year": 15, "columns": 1}
        assert (fit.time, fit.chains()) == ("plant", ["plant"])


def test_time_may_name_the_columns_or_an_axis(fits):
    values = walks(5, 12)
    values[0, 2:7] = np.nan
    frame = pd.DataFrame(values, columns=list("jfmaykugsond"))
    assert impute(frame, time="columns", max_gap=3).isna().to_numpy().sum() == 5
    assert np.isnan(impute(values, time=-1, max_gap=3)).sum() == 5
    impute(frame, time="columns")
    assert_array_equal(fits[0].asked[1].to_array(), range(2, 7))


def test_with_no_time_dates_are_not_used(fits):
    frame = pd.DataFrame({"date": HOURS, "value": with_gaps(wave(480))})
    impute(frame, time=None)
    assert (fits[0].time, fits[0].mode_kinds()["index"]) == (None, "number")
    with pytest.raises(ValueError, match="max_gap counts steps along time"):
        impute(frame, time=None, max_gap=2)
    with pytest.raises(ValueError, match="time names 'day', which is not an axis"):
        impute(frame, time="day")


@pytest.mark.parametrize(
    ("effect", "n_columns"),
    [
        (lambda counts: 0, 2),
        (lambda counts: (counts - 50) ** 2 / 300, 3),
        (lambda counts: counts / 1e3, 3),
    ],
    ids=["none", "curved", "small part of an exact total"],
)
def test_a_complete_column_of_noise_is_left_out_unless_it_has_an_effect(fits, effect, n_columns):
    counts = np.random.default_rng(2).integers(100, size=480)
    level = noise(480).cumsum()
    other = np.random.default_rng(3).normal(0, 1e-3, 480)
    values = {"part": with_gaps(level, seed=4), "value": with_gaps(level + other + effect(counts))}
    impute(pd.DataFrame({"time": HOURS, "counts": counts} | values))
    assert fits[0].problem.shape == (480, n_columns)


def test_a_repeated_hour_does_not_change_the_step_of_the_series(fits):
    series = pd.Series(with_outage(wave(481), 200, 203), HOURS.insert(50, HOURS[50]))
    assert impute(series, max_gap=3).notna().all()
    assert impute(series, max_gap=2).isna().sum() == 3
