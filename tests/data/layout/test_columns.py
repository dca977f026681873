"""What becomes of each column: it is filled, it predicts, or a warning says why not."""

import datetime
import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from graph_tc import impute
from tests.data.layout.tables import (
    each_library,
    names,
    panel,
    shuffled,
    take_rows,
    walks,
    wave,
    with_gaps,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
HOURS = pd.date_range("2024-03-01", periods=48, freq="h")
READINGS = pd.DataFrame(
    {
        "time": HOURS,
        "temp": with_gaps(wave(48)).round(1),
        "pressure": with_gaps(1000 + wave(48), seed=1).round(1),
    }
)
CSV = READINGS.to_csv(index=False)


def read_csv(library, text):
    return library.read_csv(io.BytesIO(text.encode()))


@each_library
@pytest.mark.parametrize("cell", ["-", "<0.5", "ERR", "#DIV/0!", "1,010.4", "1010,4"])
def test_a_column_of_numbers_that_is_text_is_named_with_its_odd_cell(fits, library, cell):
    pressure = READINGS["pressure"].astype(object).mask(READINGS.index == 20, cell)
    frame = read_csv(library, READINGS.assign(pressure=pressure).to_csv(index=False))
    with pytest.warns(UserWarning, match=f"'pressure' looks like numbers.* '{cell}'.*to_numeric"):
        impute(frame)
    assert fits[0].features is None


def test_a_variable_of_numbers_that_is_text_is_named(fits):
    pressure = READINGS["pressure"].astype(object).mask(READINGS.index == 20, "ERR")
    dataset = READINGS.assign(pressure=pressure).set_index("time").to_xarray()
    with pytest.warns(UserWarning, match="'pressure' looks like numbers.* 'ERR'"):
        impute(dataset)


@each_library
@pytest.mark.parametrize(
    "labels",
    [
        [f"{number:05}" for number in range(48)],
        [*map(str, range(200, 247)), "207a"],
        ["1", "2", "3+"] * 16,
        ["car", "car", "1", "bus"] * 12,
    ],
    ids=["postcodes", "ids", "classes", "mostly words"],
)
def test_labels_with_digits_are_not_taken_for_numbers(fits, library, labels):
    filled = impute(library.DataFrame({"label": labels, "temp": READINGS["temp"].to_numpy()}))
    assert filled["label"].equals(library.DataFrame({"label": labels})["label"])


@each_library
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV.replace(",", ";"), "semicolons.*sep=';'"),
        (CSV.replace(",", "\t"), "tabs"),
        ("Station 7,,\n" + CSV, "header may not be its first line"),
        (CSV.replace("\n", "\n,°C,hPa\n", 1), "line of units"),
        (CSV.replace(",", ", "), "skipinitialspace"),
        (CSV.splitlines()[0] + "\n", "no rows"),
    ],
    ids=["semicolons", "tabs", "title", "units", "spaces", "header only"],
)
def test_a_file_read_with_the_wrong_options_gets_the_cause(fits, library, text, message):
    with pytest.raises(ValueError, match=message):
        impute(read_csv(library, text))


def test_semicolons_with_decimal_commas_get_the_cause(fits):
    text = READINGS.to_csv(index=False, sep=";", decimal=",")
    with pytest.raises(ValueError, match=r'sep=\';\'.*decimal=","'):
        impute(read_csv(pd, text))


@each_library
def test_a_file_without_a_header_gets_a_warning(fits, library):
    with pytest.warns(UserWarning, match="looks like a row of data.*header=None"):
        impute(read_csv(library, READINGS.to_csv(index=False, header=False)))


@each_library
def test_a_separator_at_the_end_of_each_line_is_named_and_changes_no_filling(fits, library):
    with pytest.warns(UserWarning, match="each line of a file ends with a separator"):
        filled = impute(read_csv(library, CSV.replace("\n", ",\n")))
    assert fits[0].problem.shape == (48, 2)
    assert pd.isna(filled[filled.columns[-1]].to_numpy()).all()


@each_library
def test_a_row_of_totals_gets_a_warning(fits, library):
    values = READINGS[["temp", "pressure"]].to_numpy()
    with pytest.warns(UserWarning, match="last row looks like a row of totals"):
        impute(library.DataFrame(np.vstack([values, np.nansum(values, axis=0)])))


@pytest.mark.parametrize("container", [np.array, pd.Series, pl.Series, xr.DataArray])
def test_durations_are_filled(fits, container):
    durations = np.array([60_000, "NaT", 180_000], "timedelta64[ms]")
    filled = impute(container(durations))
    assert filled.dtype == container(durations).dtype
    assert np.asarray(filled)[1] == np.timedelta64(2, "m")


def test_a_frame_with_no_rows_comes_back(fits):
    no_rows = READINGS.assign(note="calm")[:0]
    assert impute(no_rows).equals(no_rows)


@each_library
def test_columns_whose_names_differ_in_case_are_no_misspelling(fits, library):
    impute(library.DataFrame({"P95": with_gaps(wave(40)), "p95": wave(40)}))
    assert fits[0].modes[1].labels.tolist() == ["P95", "p95"]


@each_library
def test_a_column_of_group_numbers_does_not_pass_for_counts_without_zeros(fits, library):
    rng = np.random.default_rng(0)
    groups = rng.geometric(0.5, 400)
    weights = with_gaps(30 + rng.geometric(0.02, 400), share=0.4)
    impute(library.DataFrame({"group": groups, "weight": weights}))
    with pytest.warns(UserWarning, match="counts with their zeros left out"):
        impute(library.DataFrame({"a": groups, "b": with_gaps(groups[::-1], share=0.4)}))


@each_library
def test_nor_does_it_in_a_panel_that_lacks_rows(fits, library):
    columns = panel(names(40), range(2000, 2012))
    columns["value"] = columns["value"].round()
    columns["diet"] = np.repeat([1, 1, 1, 1, 2, 2, 3, 4], 60)
    impute(library.DataFrame(take_rows(columns, [row for row in range(480) if row % 7])))
    assert fits[0].problem.shape == (40, 12, 2)


def test_a_nullable_variable_of_a_dataset_is_filled(fits):
    frame = pd.DataFrame({"count": pd.array([2, None, 4], "Int64"), "level": [1.5, 2.5, np.nan]})
    filled = impute(xr.Dataset.from_dataframe(frame))
    assert filled.to_dataframe().to_dict("list") == {"count": [2, 3, 4], "level": [1.5, 2.5, 2]}


@each_library
@pytest.mark.parametrize("zone", [None, "Europe/Oslo"])
def test_text_that_repeats_gives_features_by_the_labels_of_the_rows(fits, library, zone):
    sky = ["rain"] * 12 + ["sun"] * 35 + [None]
    times = HOURS.tz_localize(zone).to_list()
    columns = {"time": times, "sky": sky, "note": names(48)}
    columns["value"] = with_gaps(wave(48) + 9 * (np.arange(48) < 12))
    with pytest.warns(UserWarning, match="these gaps stay: 1 in 'sky'"):
        impute(library.DataFrame(shuffled(columns)))
    table = fits[0].features["time"]
    assert list(table.columns) == ["time", "sky"]
    assert table["time"].to_list() == times
    assert table["sky"].to_list()[:-1] == sky[:-1]
    assert fits[0].problem.features[0].is_described.sum() == 47
    assert fits[0].problem.column_mode == 1


@each_library
def test_kinds_and_bounds_reach_the_completer_by_column(fits, library):
    columns = panel(names(5), range(2000, 2010))
    columns["wait"] = np.arange(50).astype("timedelta64[ms]")
    bounds = {"wait": (datetime.timedelta(minutes=1), None)}
    impute(library.DataFrame(columns), kinds={"value": "angle"}, bounds=bounds)
    assert fits[0].problem.column_mode == 2
    assert (fits[0].kinds, fits[0].bounds) == ({"value": "angle"}, {"wait": (60, None)})
    with pytest.raises(ValueError, match="kinds names 'year', which is not among"):
        impute(library.DataFrame(columns), kinds={"year": "angle"})


def test_each_group_of_variables_gets_its_own_options_and_model(fits):
    values = with_gaps(walks(6, 4))
    dataset = xr.Dataset({"wind": (("x", "y"), values), "height": ("x", [1.5, 2, 3, 4, 5, 6])})
    _, models = impute(
        dataset, kinds={"wind": "angle"}, bounds={"height": (0, 9)}, return_model=True
    )
    assert models == fits
    assert [model.kinds for model in models] == [{"wind": "angle"}, {}]
    assert [model.bounds for model in models] == [{}, {"height": (0, 9)}]


def test_the_model_comes_last_even_if_nothing_is_missing(fits):
    *tables, model = impute(walks(4, 4), coverage=0.9, return_model=True)
    assert len(tables) == 3
    assert model is fits[0]


def test_a_wide_frame_is_rebuilt_without_a_step_for_each_column(fits, monkeypatch):
    frame = pd.DataFrame(with_gaps(walks(20, 500)))
    # Each such call splits pandas' block of floats, which makes the whole time quadratic.
    monkeypatch.delattr(pd.DataFrame, "isetitem")
    assert_array_equal(impute(frame), impute(frame.to_numpy()))
