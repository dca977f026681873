"""Long tables: the columns that identify the rows become modes, and are never taken for values."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from graph_tc import impute
from graph_tc.graphs import chain_graph
from tests.data.layout.tables import (
    each_library,
    has_gaps,
    names,
    panel,
    shuffled,
    take_rows,
    walks,
    wave,
    with_gaps,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
YEARS = range(2005, 2020)
DATES = [datetime.date(2024, 3, day) for day in range(10, 25)]
UNITS = {"country": names(12), "station": range(101, 185, 7), "plant": range(12)}
TIMES = {
    "year": YEARS,
    "day": range(1, 16),
    "date": DATES,
    "stamp": [date.isoformat() for date in DATES],
    "quarter": [f"{2020 + number // 4}Q{number % 4 + 1}" for number in range(15)],
    "x": range(15),  # Only the smoothness of the values shows that this is a time.
}


@each_library
@pytest.mark.parametrize("unit_name", UNITS)
@pytest.mark.parametrize("time_name", TIMES)
def test_a_unit_and_a_time_are_found_in_any_row_order(fits, library, unit_name, time_name):
    columns = shuffled(panel(UNITS[unit_name], TIMES[time_name], unit_name, time_name))
    filled = impute(library.DataFrame(columns))
    assert fits[0].mode_sizes() == {unit_name: 12, time_name: 15, "columns": 1}
    assert fits[0].chains() == [time_name]
    assert list(filled[unit_name]) == columns[unit_name]
    assert list(filled[time_name]) == columns[time_name]
    assert not has_gaps(filled["value"])


@each_library
def test_each_gap_is_asked_for_under_the_keys_of_its_row(fits, library):
    columns = shuffled(panel(names(12), YEARS))
    impute(library.DataFrame(columns))
    gaps = take_rows(columns, np.flatnonzero(np.isnan(columns["value"])))
    countries, years, _ = fits[0].asked
    assert countries.to_array().tolist() == gaps["country"]
    assert years.to_array().tolist() == gaps["year"]


@pytest.mark.parametrize("levels", [["country"], ["year"], ["year", "country"]])
def test_keys_may_be_in_the_index(fits, levels):
    impute(pd.DataFrame(panel(names(12), YEARS)).set_index(levels))
    assert fits[0].mode_sizes() == {"country": 12, "year": 15, "columns": 1}


def test_xarray_data_of_one_dimension_are_a_long_table(fits):
    columns = shuffled(panel(names(12), YEARS))
    as_variables = pd.DataFrame(columns).to_xarray()
    as_coordinates = as_variables.set_coords(["country", "year"])
    for data in as_variables, as_coordinates:
        xr.testing.assert_identical(impute(data).drop_vars("value"), data.drop_vars("value"))
    assert not impute(as_coordinates["value"]).isnull().any()
    impute(as_coordinates, index=["country", "year"])
    assert [fit.problem.shape for fit in fits] == [(12, 15, 1)] * 4


@each_library
def test_text_goes_by_its_numbers_or_else_in_order_of_appearance(fits, library):
    numbered = panel(names(12), [f"Semaine {number}" for number in range(15)], time_name="s")
    lettered = panel(names(12), list("qwertzuiopasdfg"), time_name="week")
    for columns in shuffled(numbered), lettered:
        impute(library.DataFrame(columns))
    steps_of_gaps = np.flatnonzero(np.isnan(numbered["value"])) % 15
    assert [fit.chains() for fit in fits] == [["s"], ["week"]]
    assert_array_equal(np.sort(fits[0].asked[1].to_array()), np.sort(steps_of_gaps))
    assert_array_equal(fits[1].asked[1].to_array(), steps_of_gaps)


@each_library
def test_a_few_ages_are_the_time_of_a_panel_however_noisy_its_values(fits, library):
    columns = panel(names(30), [8, 10, 12, 14], "child", "age")
    columns["value"] += np.random.default_rng(0).normal(0, 3, 120)
    impute(library.DataFrame(columns))
    assert fits[0].mode_sizes() == {"child": 30, "age": 4, "columns": 1}
    assert fits[0].chains() == ["age"]


@each_library
def test_the_days_of_the_week_are_not_suspected_of_being_units(fits, library):
    days = pd.date_range("2024-01-01", periods=210)
    births = with_gaps(np.linspace(900, 1000, 210) - 200 * (days.day_of_week >= 5))
    columns = {"date": days.to_numpy(), "wday": days.day_name().tolist(), "births": births}
    impute(library.DataFrame(columns))
    assert fits[0].mode_sizes() == {"date": 210, "columns": 1}


@each_library
def test_storms_with_few_times_in_common_each_count_from_their_own_start(fits, library):
    starts = np.random.default_rng(0).choice(3000, 40, replace=False)
    days = pd.Timestamp("2001") + pd.to_timedelta((starts[:, None] + np.arange(40)).ravel(), "D")
    columns = {"storm": np.repeat(names(40), 40).tolist()}
    columns["value"] = with_gaps(walks(40, 40).ravel())
    columns |= {part: getattr(days, part).tolist() for part in ("year", "month", "day")}
    impute(library.DataFrame(shuffled(columns)))
    assert fits[0].mode_sizes() == {"storm": 40, "year": 40, "columns": 1}


@each_library
@pytest.mark.parametrize("n_units", [1, 6])
def test_the_day_of_the_month_is_not_the_time_if_the_month_changes(fits, library, n_units):
    days = pd.date_range("2024-03-20", periods=25)
    columns = panel(names(n_units), days.day.tolist(), time_name="day")
    columns |= {"year": [2024] * 25 * n_units, "month": days.month.tolist() * n_units}
    impute(library.DataFrame(columns))
    assert_array_equal(fits[0].modes[-2].labels, days)


@each_library
def test_a_year_of_birth_is_no_part_of_the_day_of_a_study(fits, library):
    columns = panel(names(12), range(1, 16), time_name="day")
    impute(library.DataFrame(columns | {"year": np.repeat([1980, 1991, 1975], 60)}))
    assert fits[0].mode_sizes() == {"country": 12, "day": 15, "columns": 2}


@each_library
def test_a_row_without_its_year_gets_a_warning(fits, library):
    columns = panel(names(12), YEARS)
    columns["year"][7] = None
    with pytest.warns(UserWarning, match=r"\['country', 'year'\] .* 'year' has no value in 1 row"):
        impute(library.DataFrame(columns))


@each_library
def test_an_index_that_leaves_many_rows_alike_gets_a_warning(fits, library):
    with pytest.warns(UserWarning, match=r"index=\['country'\] does not identify the rows"):
        impute(library.DataFrame(panel(names(12), YEARS)), index="country")


@each_library
@pytest.mark.parametrize("n_nodes", [2, 3])
def test_a_bare_graph_of_the_columns_may_count_a_key_among_them(fits, library, n_nodes):
    columns = {"day": range(50), "a": with_gaps(wave(50)), "b": wave(50)}
    impute(library.DataFrame(columns), graphs={"columns": chain_graph(n_nodes)})
    assert fits[0].problem.shape == (50, n_nodes)


def test_a_dimension_of_years_is_the_time_of_a_data_array(fits):
    impute(xr.DataArray(with_gaps(walks(30, 6)), {"country": names(30), "year": YEARS[:6]}))
    assert fits[0].chains() == ["year"]


@each_library
def test_absent_rows_and_a_row_entered_twice_leave_a_panel_one(fits, library):
    rows = [row for row in range(20 * 15) if row % 7] + [1]
    impute(library.DataFrame(take_rows(panel(names(20), YEARS), rows)))
    assert fits[0].mode_sizes() == {"country": 20, "year": 15, "columns": 1}


@each_library
def test_crossed_units_are_a_mode_each_and_nested_ones_share_a_mode(fits, library):
    columns = panel(range(24), YEARS, "unit")
    units = np.array(columns.pop("unit"))
    crossed = {"store": [f"s{n}" for n in units // 4], "product": [f"p{n}" for n in units % 4]}
    impute(library.DataFrame(crossed | columns))
    assert fits[0].mode_sizes() == {"store": 6, "product": 4, "year": 15, "columns": 1}

    # Each name of a county occurs in two states.
    counties = [f"c{n}" for n in (units + 1) % 24 // 2]
    nested = {"state": [f"s{n}" for n in units // 2], "county": counties}
    impute(library.DataFrame(nested | columns))
    assert fits[1].mode_sizes() == {"state, county": 24, "year": 15, "columns": 1}


@each_library
def test_the_time_that_needs_the_fewest_other_keys_wins(fits, library):
    columns = panel(names(8), 2000 + np.arange(48) / 12, "city", "date")
    years = {"year": [int(date) for date in columns["date"]]}
    impute(library.DataFrame(years | columns))
    assert list(fits[0].mode_sizes()) == ["city", "date", "columns"]


@each_library
def test_a_table_of_cars_with_a_maker_and_a_year_stays_one_of_records(fits, library):
    rng = np.random.default_rng(0)
    makers = rng.integers(3, size=200)
    years = np.sort(rng.integers(2007, 2010, 200))
    # Like makers lie together, so the weights are smooth in the order of the rows.
    weights = with_gaps(10 * makers + np.linspace(0, 20, 200) + rng.normal(size=200))
    cars = {"maker": [f"m{maker}" for maker in makers], "year": years, "weight": weights}
    impute(library.DataFrame(cars))
    assert fits[0].mode_sizes() == {"index": 200, "columns": 2}


@each_library
def test_a_distinct_count_named_like_a_time_makes_no_panel_of_two_groups(fits, library):
    rng = np.random.default_rng(0)
    days = {
        "kind": ["weekday", "weekend"] * 30,
        "steps": rng.choice(20_000, 60, replace=False),
        "miles": with_gaps(rng.normal(size=60)),
    }
    impute(library.DataFrame(days))
    assert fits[0].mode_sizes() == {"index": 60, "columns": 2}


@each_library
def test_two_ids_that_identify_the_rows_are_crossed(fits, library):
    rng = np.random.default_rng(0)
    columns = panel(names(30), names(20), "applicant", "job")
    columns["value"] = with_gaps((rng.normal(size=(30, 1)) + rng.normal(size=20)).ravel())
    impute(library.DataFrame(columns))
    assert fits[0].mode_sizes() == {"applicant": 30, "job": 20, "columns": 1}
    assert fits[0].chains() == []


@each_library
def test_crossed_ids_give_way_to_records_whose_own_row_says_more(fits, library):
    weights = np.random.default_rng(0).normal(50, 10, 600)
    columns = panel(names(30), names(20), "shop", "article")
    impute(library.DataFrame(columns | {"weight": weights, "value": with_gaps(2 * weights)}))
    assert fits[0].mode_sizes() == {"index": 600, "columns": 2}


@each_library
def test_an_id_is_no_time_even_if_the_values_are_sorted_along_it(fits, library):
    columns = panel(range(40), list("abcd"), "id", "test")
    noise = np.random.default_rng(0).normal(0, 0.05, 160)
    columns["value"] = with_gaps(np.linspace(0, 1, 160) + noise)
    impute(library.DataFrame(columns))
    assert fits[0].mode_sizes() == {"id": 40, "test": 4, "columns": 1}
    assert fits[0].chains() == []


@each_library
def test_sensors_with_times_of_their_own_are_a_series_each(fits, library):
    minutes = np.random.default_rng(0).choice(10_000, 180, replace=False).reshape(3, 60)
    columns = panel(names(3), range(60), "sensor", "time")
    columns["time"] = np.sort(minutes).ravel().astype("datetime64[m]").astype("datetime64[ms]")
    frame = library.DataFrame(columns)
    for index in None, ["sensor", "time"]:
        impute(frame, index=index)
        n_sensors, n_times, _ = fits[-1].problem.shape
        assert n_sensors == 3
        assert 60 <= n_times < 120
        assert fits[-1].problem.entries.count == np.isfinite(columns["value"]).sum()
    impute(frame, index=[])
    assert fits[2].problem.shape == (180, 1)


@each_library
def test_of_two_columns_that_could_be_the_unit_the_values_choose_or_else_a_warning(fits, library):
    columns = panel(names(6), YEARS, "home")
    columns = {"away": [f"team {(row // 15 + row % 15) % 6}" for row in range(90)]} | columns
    impute(library.DataFrame(columns))
    assert list(fits[0].mode_sizes()) == ["home", "year", "columns"]
    columns["value"] = with_gaps(np.random.default_rng(0).normal(size=90))
    with pytest.warns(UserWarning, match=r"index=\['\w+', 'year'\] or index=\['\w+', 'year'\]"):
        impute(library.DataFrame(columns))


@each_library
@pytest.mark.parametrize(
    ("index", "message"),
    [
        (["country", "yr"], "'yr', which is not a column"),
        (["year", "year"], "twice"),
        (["country", "value"], "'value', which has no value in"),
    ],
)
def test_a_wrong_index_is_named(fits, library, index, message):
    with pytest.raises(ValueError, match=message):
        impute(library.DataFrame(panel(names(4), YEARS)), index=index)


def test_an_array_takes_no_index(fits):
    with pytest.raises(ValueError, match="data is not one"):
        impute(with_gaps(walks(9, 9)), index=[0])


@each_library
def test_the_numbers_of_the_rows_are_not_values(fits, library):
    impute(library.DataFrame({"Unnamed: 0": range(50), "level": with_gaps(wave(50))}))
    assert fits[0].modes[1].labels.tolist() == ["level"]


@each_library
def test_verbose_says_how_the_table_was_read(fits, library, capsys):
    impute(library.DataFrame(panel(names(4), YEARS) | {"note": names(60)}), verbose=1)
    assert capsys.readouterr().out.splitlines() == [
        "[impute] modes: 'country' (4) × 'year' (15 times) × 'columns' (1)",
        "[impute] values: 'value'",
        "[impute] not used: 'note'",
    ]


@each_library
def test_a_real_fit_of_a_panel_is_near_interpolation_within_each_unit(library):
    truth = walks(20, 15).ravel()
    columns = panel(range(101, 241, 7), YEARS, "station")
    by_station = pd.DataFrame(columns["value"].reshape(20, 15))
    interpolated = by_station.interpolate(axis=1, limit_direction="both").to_numpy().ravel()

    order = np.random.default_rng(0).permutation(300)
    filled = impute(library.DataFrame(take_rows(columns, order)), random_state=0)
    assert_array_equal(filled["station"], np.array(columns["station"])[order])
    error = np.linalg.norm(filled["value"].to_numpy() - truth[order])
    assert error < 1.5 * np.linalg.norm(interpolated - truth)
