"""`impute` hands each container's entries to a completer, and gives the same container back."""

import datetime
from decimal import Decimal

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from polars.testing import assert_frame_equal as assert_polars_equal

from graph_tc import impute
from graph_tc.graphs import LabelledGraph, chain_graph, from_edges

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NAN = np.nan
HOURS = pd.date_range("2024-03-31", periods=4, freq="h", tz="Europe/Oslo")  # the clocks change
VALUES = np.array([[1.0, 10], [NAN, 20], [3, NAN], [5, 60]])
FILLED = np.array([[1.0, 10], [3, 20], [3, 30], [5, 60]])


CONTAINERS = {
    "array": np.array,
    "float32": lambda values: np.asfortranarray(values, np.float32),
    "masked": lambda values: np.ma.array(
        np.where(np.isnan(values), 0, values), mask=np.isnan(values)
    ),
    "pandas": lambda values: pd.DataFrame(values, HOURS, ["a", "b"]),
    "polars": lambda values: pl.DataFrame(values, ["a", "b"]),
    "pyarrow": lambda values: pa.table({"a": values[:, 0], "b": values[:, 1]}),
    "xarray": lambda values: xr.DataArray(values, {"time": HOURS, "site": ["a", "b"]}),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_each_container_comes_back_filled_and_with_bounds(fits, name):
    data = CONTAINERS[name](VALUES)
    results = impute(data, coverage=0.5)
    for result, shift in zip(results, [0, -0.5, 0.5], strict=True):
        assert type(result) is type(data)
        assert np.asarray(result).dtype == np.asarray(data).dtype
        assert not np.ma.is_masked(result)
        assert_array_equal(result, FILLED + shift * np.isnan(VALUES))
    assert_array_equal(impute(data), FILLED)
    assert_array_equal(data, CONTAINERS[name](VALUES))


@pytest.mark.parametrize("name", CONTAINERS)
def test_without_gaps_nothing_is_fitted(fits, name):
    data = CONTAINERS[name](FILLED)
    for result in impute(data, coverage=0.9):
        assert result is not data
        assert_array_equal(result, FILLED)
    assert fits == []


@pytest.mark.parametrize("name", CONTAINERS)
def test_infinity_and_nothing_known_are_errors(fits, name):
    with pytest.raises(ValueError, match=r"infinite in 1 .*(\(3, 1\)|row 3 of column 'b')"):
        impute(CONTAINERS[name](np.where(FILLED == 60, np.inf, FILLED)))
    with pytest.raises(ValueError, match=r"All 8 values .* are missing"):
        impute(CONTAINERS[name](VALUES * NAN))


def test_a_pandas_frame_keeps_its_dtypes_and_its_other_columns(fits):
    big = 2**62 + 1

    def table(gaps):
        number, whole, flag, money = gaps
        frame = pd.DataFrame(
            {
                "note": ["x", None, "y", "z"],
                "single": np.float32([0.5, 1, number or NAN, 2.25]),
                "id": [big, big + 1, big + 2, big + 3],
                "nullable": pd.array([1, 1, whole, 2], "Int8"),
                "arrow": pd.array([1, 1, whole, 2], "uint16[pyarrow]"),
                "flag": pd.array([True, True, flag, False], "boolean"),
                "real": pd.array([0.5, 1, number, 2.25], "Float64"),
                "sparse": pd.arrays.SparseArray([0.5, 1, number or NAN, 2.25]),
                "objects": np.array([0.5, 1, number, 2.25], object),
                "money": pd.array(
                    [Decimal(1), Decimal(1), money, Decimal(2)], pd.ArrowDtype(pa.decimal128(5, 1))
                ),
                "grade": pd.Categorical([1, None, 2, 2]),
                "wait": pd.to_timedelta([500, 1000, number and 1000 * number, 2250], "ms").as_unit(
                    "ms"
                ),
            }
        ).rename_axis(index="row", columns="quantity")
        frame.attrs["source"] = "test"
        return frame

    with pytest.warns(UserWarning, match="these gaps stay: 1 in 'note', 1 in 'grade'"):
        filled, lower, upper = impute(table([None] * 4), coverage=0.5)
    assert_frame_equal(filled, table([1.25, 1, True, Decimal("1.3")]), check_exact=True)
    assert_frame_equal(lower, table([0.75, 0, False, Decimal("0.8")]), check_exact=True)
    assert_frame_equal(upper, table([1.75, 2, True, Decimal("1.9")]), check_exact=True)
    assert filled.attrs == {"source": "test"}


def test_a_polars_frame_keeps_its_dtypes_and_fills_both_null_and_nan(fits):
    def table(null, nan, whole, flag, money):
        return pl.DataFrame(
            {
                "note": ["x", None, "y", "z"],
                "day": [datetime.date(2024, 1, day) for day in (4, 1, 2, 9)],
                "single": pl.Series([1, null, nan, 2], dtype=pl.Float32),
                "small": pl.Series([1, 1, whole, 2], dtype=pl.UInt8),
                "flag": [True, True, flag, False],
                "wide": pl.Series([1, 1, whole, 2], dtype=pl.Int128),
                "money": pl.Series(["1", "1", money, "2"]).cast(pl.Decimal(5, 1)),
            }
        )

    with pytest.warns(UserWarning, match="these gaps stay: 1 in 'note'"):
        filled, _, upper = impute(table(None, NAN, None, None, None), coverage=0.5)
    assert_polars_equal(filled, table(1.5, 1.5, 1, True, "1.3"), check_exact=True)
    assert_polars_equal(upper, table(2, 2, 2, True, "1.9"), check_exact=True)
    assert fits[0].mode_kinds() == {"day": "date", "columns": "text"}


@pytest.mark.parametrize(
    "container",
    [
        lambda items: pd.Series(items, dtype="Int64"),
        lambda items: pl.Series(items, dtype=pl.Int64),
        lambda items: np.ma.masked_equal([item or 0 for item in items], 0),
    ],
)
def test_large_integers_are_untouched_and_a_filling_stays_in_range(fits, container):
    top = 2**63 - 1
    for result in impute(container([top, None, top - 2]), coverage=0.9):
        first, filled, last = map(int, result)
        assert (first, last) == (top, top - 2)
        assert top - 2048 < filled <= top


def test_one_dimension_one_column_and_one_row(fits):
    assert_array_equal(impute(np.array([1, NAN, 3]), graphs=["chain"]), [1, 2, 3])
    assert_array_equal(impute([1, None, 3]), [1, 2, 3])
    series = pd.Series([1, NAN, 3, 2], HOURS, name=("a", 1))
    assert_series_equal(impute(series), series.fillna(2))
    assert_series_equal(impute(series.rename(None)), series.fillna(2).rename(None))
    assert_frame_equal(impute(series.to_frame("a")), series.to_frame("a").fillna(2))
    array = xr.DataArray([1, NAN, 3], dims="columns", name="level", attrs={"unit": "m"})
    xr.testing.assert_identical(impute(array), array.fillna(2))
    assert_array_equal(impute(np.array([[1, NAN, 3]])), [[1, 2, 3]])


def test_a_column_of_dates_serves_as_the_index(fits):
    frame = pd.DataFrame(VALUES, [7, 3, 9, 8], ["a", "b"]).assign(when=HOURS[[2, 0, 3, 1]])
    filled = impute(frame, graphs={"index": "chain"})
    assert_array_equal(filled[["a", "b"]], FILLED)
    assert_series_equal(filled["when"], frame["when"])
    assert fits[0].graphs == {"when": "chain"}
    assert fits[0].modes[0].display_labels().equals(HOURS)
    assert_array_equal(fits[0].asked[0].to_array(), HOURS[[0, 3]].tz_convert(None))
    impute(frame.set_axis(HOURS.tz_localize(None)))
    assert fits[1].mode_kinds() == {"index": "date", "columns": "text"}


@pytest.mark.parametrize(
    "index", [list("dcba"), [0, 1, 0, 1], [1, "a", 2, 3], HOURS.insert(1, None)[:4]]
)
def test_rows_whose_labels_give_no_order_go_by_position(fits, index):
    frame = pd.DataFrame(VALUES, index, ["a", "a"])
    assert_frame_equal(impute(frame), pd.DataFrame(FILLED, index, ["a", "a"]))
    assert fits[0].problem.shape == (4, 2)
    assert [column.to_array().tolist() for column in fits[0].asked] == [[1, 2], [0, 1]]


def test_a_repeated_time_shares_its_label_only_if_its_rows_agree(fits):
    times = pd.date_range("2024-01-01", periods=7)
    frame = pd.DataFrame(np.tile(VALUES, (2, 1)), times.insert(3, times[2]))
    impute(frame)
    assert_array_equal(fits[0].modes[0].labels, times.insert(3, "2024-01-03 07:12"))
    frame.iloc[3] = [3, 30]
    impute(frame)
    assert_array_equal(fits[1].modes[0].labels, times)


@pytest.mark.parametrize("library", [pd, pl])
def test_series_that_share_their_times_stay_apart(fits, library):
    columns = {"time": HOURS[[0, 0, 1, 1]].to_list(), "a": VALUES[:, 0], "b": VALUES[:, 1]}
    sites = {"note": list("pqrs"), "site": ["x", "y", "y", "x"]}
    impute(library.DataFrame(columns | sites), graphs={"site": from_edges([("x", "y")])})
    assert fits[0].mode_kinds() == {"site": "text", "time": "instant", "columns": "text"}
    assert fits[0].asked[0].to_array().tolist() == ["y", "y"]
    impute(library.DataFrame(columns))
    assert fits[1].asked[0].to_array().tolist() == [1, 0]


def test_records_that_share_their_times_unevenly_go_by_position_in_time(fits):
    impute(pd.DataFrame(VALUES, HOURS[[1, 1, 0, 1]]))
    assert fits[0].problem.shape == (4, 2)
    assert fits[0].asked[0].to_array().tolist() == [2, 0]


def test_each_level_of_a_multiindex_is_a_mode(fits):
    index = pd.MultiIndex.from_product([["y", "x"], HOURS[:2]], names=["site", "time"])
    columns = pd.MultiIndex.from_tuples([("rain", "a"), ("rain", "b")])
    frame = pd.DataFrame(VALUES, index, columns)
    assert_frame_equal(
        impute(frame, graphs={"time": "chain"}), pd.DataFrame(FILLED, index, columns)
    )
    assert list(fits[0].mode_kinds()) == ["site", "time", "columns_0", "columns_1"]
    assert fits[0].asked[0].to_array().tolist() == ["y", "x"]
    impute(frame, graphs={"columns": chain_graph(2)})
    assert list(fits[1].mode_kinds()) == ["site", "time", "columns"]


@pytest.mark.parametrize("key", ["columns", "site", 1, -1])
def test_options_reach_their_mode_by_any_of_its_names(fits, key):
    frame = pd.DataFrame(np.c_[VALUES, FILLED[:, 0]], HOURS.rename("time"), list("cab"))
    frame = frame.rename_axis(columns="site").assign(note="text")
    impute(frame, graphs={key: chain_graph(3)}, standardize=key, period={"index": 2})
    assert (fits[0].standardize, fits[0].period) == ("site", {"time": 2})
    # The path c - a - b, with its nodes sorted.
    assert_array_equal(fits[0].problem.sources[1].toarray(), [[0, 1, 1], [1, 0, 0], [1, 0, 0]])


def test_a_dataset_stacks_the_variables_that_share_their_dimensions(fits):
    def dataset(values, height):
        return xr.Dataset(
            {
                "rain": (("time", "site"), values.astype("f4"), {"unit": "mm"}),
                "wind": (("site", "time"), values.T + 100),
                "height": ("site", height),
                "name": ("site", ["Aa", "Bb"]),
                "version": 3,
            },
            {"time": HOURS, "site": [0, 1]},
            {"title": "weather"},
        )

    data = dataset(VALUES, [7, NAN])
    filled = impute(data, graphs={"time": "chain"}, standardize="variable")
    xr.testing.assert_identical(filled, dataset(np.nan_to_num(VALUES, nan=16.5), [7.0, 7]))
    xr.testing.assert_identical(data, dataset(VALUES, [7, NAN]))
    assert filled["rain"].dtype == np.float32
    assert [list(fit.mode_kinds()) for fit in fits] == [
        ["time", "site", "variable"],
        ["site", "variable"],
    ]
    assert [fit.graphs for fit in fits] == [{"time": "chain"}, None]


def test_a_column_with_no_values_needs_a_graph_or_gets_a_warning(fits):
    frame = pd.DataFrame(VALUES, HOURS, ["a", "b"]).assign(c=NAN)
    with pytest.warns(UserWarning, match="No value is known at 'c' along 'columns'.*graphs="):
        assert impute(frame).notna().all(axis=None)
    with pytest.warns(UserWarning, match="No value is known at 2 along 1"):
        impute(frame.to_numpy())
    impute(frame, graphs={"columns": LabelledGraph(chain_graph(4), list("abcd"))})
    impute(frame.T)


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        (FILLED, {"coverage": 90}, ValueError, "between 0 and 1"),
        (FILLED, {"ranks": 3}, TypeError, "ranks"),
        (FILLED, {"graphs": {"rows": "chain"}}, ValueError, "'rows', which is not an axis"),
        (VALUES, {"graphs": chain_graph(4)}, ValueError, "dict by axis"),
        (VALUES, {"graphs": {0: "chain", -2: "cycle"}}, ValueError, "twice"),
        (VALUES, {"graphs": {1: chain_graph(4)}}, ValueError, "4 nodes"),
        (pd.DataFrame(VALUES, list("dcba")), {"graphs": {0: "chain"}}, ValueError, "holds text"),
        (pd.DataFrame({"a": ["1", None]}), {}, ValueError, "to_numeric"),
        (pd.DataFrame({"a": [1j, NAN]}), {}, ValueError, "Complex"),
        (np.array(["1", "2"]), {}, ValueError, "real numbers"),
        (3.0, {}, ValueError, "array or a table"),
        (pl.DataFrame(VALUES).lazy(), {}, TypeError, "collect"),
        (da.from_array(VALUES), {}, TypeError, "compute"),
        (scipy.sparse.csr_array(FILLED), {}, TypeError, "to_entries"),
    ],
)
def test_bad_input_names_the_cause(fits, data, options, error, message):
    with pytest.raises(error, match=message):
        impute(data, **options)


def test_labels_are_not_repeated_as_objects_for_each_cell(fits):
    values = np.random.default_rng(0).random((2000, 100))
    values[values < 0.2] = NAN
    frame = pd.DataFrame(values, pd.date_range("2024", periods=2000), map(str, range(100)))
    impute(frame)
    assert [column.values.itemsize for column in fits[0].columns] == [2, 1]


def test_a_real_fit_fills_gaps_and_a_silent_sensor_through_its_graph():
    rng, places = np.random.default_rng(0), np.linspace(0, 1, 12)
    steps = np.arange(96) * 2 * np.pi / 24
    truth = 5 + np.outer(np.sin(steps), 1 + places) + np.outer(np.cos(steps / 3), places)
    holed = np.where(rng.random(truth.shape) < 0.2, NAN, rng.normal(truth, 0.05))
    holed[:, 5] = NAN
    names = [f"sensor {number}" for number in range(12)]
    frame = pd.DataFrame(holed, pd.date_range("2024", periods=96, freq="h", tz="UTC"), names)
    options = {"graphs": {"columns": chain_graph(12)}, "random_state": 0}
    filled, lower, upper = impute(frame.iloc[::-1], coverage=0.9, **options)
    filled, lower, upper = (table.to_numpy()[::-1] for table in (filled, lower, upper))
    gaps = np.isnan(holed)
    assert_allclose(filled, truth, atol=0.6)
    assert np.mean(((lower < truth) & (truth < upper))[gaps]) > 0.8
