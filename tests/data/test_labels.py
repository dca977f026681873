"""From a table of labels to index sets and codes."""

import datetime as dt
import pickle
import uuid
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from graph_tc._data.labels.column import concat_columns
from graph_tc._data.labels.encode import fit_modes
from graph_tc._data.labels.tables import read_columns
from graph_tc._persistence.codec import from_plain, to_plain
from tests.data.helpers import column, fit

NUMBERS = [30, 4, 30, 100, 7]
TEXT = ["c", "a", "c", "é", "b"]
DAYS = pd.Series(pd.Timestamp("2024-03-01") + pd.to_timedelta(NUMBERS, "D"))
INSTANTS = DAYS.dt.tz_localize("UTC")
SPANS = pd.Series(pd.to_timedelta(NUMBERS, "min"))
TIMES = [dt.time(*divmod(number, 60)) for number in NUMBERS]
MONTHS = pd.Series(pd.PeriodIndex.from_ordinals(NUMBERS, freq="M"))
CODES = [2, 0, 2, 3, 1]
FAR = np.array(["9999-01-01"], "M8[D]")

SPELLINGS = {
    "numbers": [
        NUMBERS,
        [float(number) for number in NUMBERS],
        [Decimal(number) for number in NUMBERS],
        *(np.array(NUMBERS, dtype) for dtype in ("i8", "u1", "u8", "f2", "f4", "g", ">i4", "O")),
        *(
            pd.Series(NUMBERS, dtype=dtype)
            for dtype in ("Int16", "Float32", "category", "int64[pyarrow]", "Sparse[int]")
        ),
        *(pl.Series(NUMBERS).cast(dtype) for dtype in (pl.UInt8, pl.Float32, pl.Int128)),
    ],
    "fractions": [
        [number / 10 for number in NUMBERS],
        [np.float32(number / 10) for number in NUMBERS],
        *((np.array(NUMBERS) / 10).astype(dtype) for dtype in ("f4", "f8")),
    ],
    "text": [
        TEXT,
        [label.encode() for label in TEXT],
        *(np.array(TEXT, dtype) for dtype in ("U", "T", "O")),
        *(pd.Series(TEXT, dtype=d) for d in (object, "string", pd.ArrowDtype(pa.string()))),
        pd.Categorical(TEXT, categories=["é", "unused", "c", "b", "a"]),
        *(pl.Series(TEXT, dtype=dtype) for dtype in (pl.String, pl.Categorical)),
    ],
    "dates": [
        DAYS.tolist(),
        DAYS.dt.date.tolist(),
        DAYS.astype("category"),
        DAYS.astype("date32[pyarrow]"),
        *(DAYS.dt.as_unit(unit) for unit in ("s", "ns")),
        *(DAYS.to_numpy().astype(f"M8[{unit}]") for unit in ("D", "h", "15m")),
        *(pl.Series(DAYS.tolist()).cast(dtype) for dtype in (pl.Date, pl.Datetime("ms"))),
    ],
    "instants": [
        INSTANTS,
        INSTANTS.dt.tz_convert("Asia/Tokyo").dt.as_unit("s"),
        INSTANTS.dt.tz_convert("dateutil/Europe/Oslo").tolist(),
        INSTANTS.dt.tz_convert(dt.timezone(dt.timedelta(hours=-3.5))),
        [moment.to_pydatetime().astimezone(ZoneInfo("Europe/Oslo")) for moment in INSTANTS],
        INSTANTS.astype(pd.ArrowDtype(pa.timestamp("ms", "America/Lima"))),
        pl.Series(INSTANTS).dt.convert_time_zone("America/New_York"),
    ],
    "durations": [
        SPANS,
        np.array(NUMBERS, "m8[m]"),
        [dt.timedelta(minutes=number) for number in NUMBERS],
        pl.Series(SPANS.dt.as_unit("ms")),
    ],
    "times": [TIMES, pd.Series(TIMES), pl.Series(TIMES)],
    "periods": [MONTHS, MONTHS.tolist(), MONTHS.astype("category")],
}


@pytest.mark.parametrize("kind", SPELLINGS)
def test_every_spelling_of_a_label_finds_every_other(kind):
    columns = [column(labels) for labels in SPELLINGS[kind]]
    for labels in SPELLINGS[kind]:
        mode, codes, _ = fit(labels)
        assert codes.dtype == np.int32
        assert_array_equal(codes, CODES)
        for other in columns:
            assert_array_equal(mode.locate(other).codes, CODES)


@pytest.mark.parametrize("kind", SPELLINGS)
def test_displayed_and_pickled_labels_find_themselves(kind):
    for labels in SPELLINGS[kind]:
        state = pickle.dumps(to_plain(fit(labels)[0]))
        assert b"graph_tc" not in state
        assert b"pandas" not in state
        mode = from_plain(pickle.loads(state))
        assert_array_equal(mode.locate(column(mode.display_labels())).codes, np.arange(4))


def test_displayed_instants_keep_their_zone():
    local = INSTANTS.dt.tz_convert("Asia/Tokyo")
    pd.testing.assert_index_equal(
        fit(local)[0].display_labels(), pd.Index(local).unique().sort_values()
    )


@pytest.mark.parametrize("fitted", [kind for kind in SPELLINGS if kind != "fractions"])
def test_labels_of_another_kind_are_refused(fitted):
    mode, _, _ = fit(SPELLINGS[fitted][0])
    for asked in SPELLINGS.keys() - {fitted, "fractions"}:
        with pytest.raises(ValueError, match=r"Mode .* was fitted on .* but X now holds"):
            mode.locate(column(SPELLINGS[asked][0]))


@pytest.mark.parametrize(
    ("fitted", "asked", "message"),
    [
        ([1], ["1"], "numbers, such as 1, but X now holds text, such as '1'.*to_numeric"),
        (DAYS, DAYS.astype(str), "to_datetime"),
        (DAYS, INSTANTS, "tz_localize"),
        (MONTHS, MONTHS.dt.asfreq("D"), "frequency M.*frequency D"),
    ],
)
def test_a_mismatch_of_kinds_says_how_to_convert(fitted, asked, message):
    with pytest.raises(ValueError, match=message):
        fit(fitted)[0].locate(column(asked))


@pytest.mark.parametrize("dtype", ["i1", "u1", "i4", "u4", "i8", "u8", "f4", "f8"])
@pytest.mark.parametrize("where", ["bottom", "top", "everywhere"])
def test_codes_agree_with_numpy_across_the_range_of_a_type(dtype, where):
    generator = np.random.default_rng(0)
    if dtype[0] == "f":
        start = {"bottom": -(2.0**33), "top": 2.0**63, "everywhere": 0.5}[where]
        pool = (start + 1024 * generator.integers(-30, 30, 200)).astype(dtype)
    else:
        low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
        bounds = {"bottom": (low, low + 99), "top": (high - 99, high), "everywhere": (low, high)}
        pool = generator.integers(*bounds[where], 200, dtype, endpoint=True)
    values = generator.choice(pool, 70_000)
    mode, codes, _ = fit(values)
    labels, expected = np.unique(values, return_inverse=True)
    assert mode.labels.tolist() == labels.tolist()
    assert_array_equal(codes, expected)


@pytest.mark.parametrize(
    "make", [list, pd.DataFrame, lambda rows: pl.DataFrame(rows, orient="row")]
)
def test_large_ids_stay_apart_beside_a_column_of_floats(make):
    ids = [2**63 - 1, 2**63 - 3, 2**63 - 2]
    modes, codes, _ = fit_modes(read_columns(make([(id, 0.5) for id in ids])), None, None)
    assert modes[0].labels[codes[0]].tolist() == ids


@pytest.mark.parametrize("ids", [[-1, 2**63, 2**63 + 1], [0.5, 2**60, 2**60 + 1], [1, 2, 10**30]])
def test_numbers_that_no_numpy_type_holds_stay_exact(ids):
    mode, _, _ = fit(ids)
    assert mode.labels.tolist() == ids
    assert mode.locate(column(ids[::-1])).codes.tolist() == [2, 1, 0]


@pytest.mark.parametrize(("dtype", "start"), [("f8", 2**60), ("f4", 2**24)])
def test_ids_that_were_rounded_to_floats_are_refused(dtype, start):
    ids = np.array([start, start + 1])
    with pytest.raises(ValueError, match=f"cannot hold exactly, such as {start + 1}"):
        fit(ids)[0].locate(column(ids.astype(dtype)))
    with pytest.raises(ValueError, match="cannot hold exactly"):
        fit(ids.astype(dtype), pd.DataFrame(np.eye(2), ids, ids))


@pytest.mark.parametrize(
    ("fitted", "asked"),
    [
        ([1, 2], [1.5]),
        ([False, True], [2]),
        (np.array([1, 2**64 - 1], "u8"), [-1]),
        (pd.Categorical(np.array([1, 2], "u1"), ordered=True), [257]),
        (np.array(["2024-01-01"], "M8[D]"), np.array(["2024-01-01T00:00:01"], "M8[s]")),
        ((FAR.view("i8") * 86_400 * 10**9).view("M8[ns]"), FAR),  # wrapped around
    ],
)
def test_a_cast_never_turns_a_new_label_into_a_fitted_one(fitted, asked):
    mode, _, _ = fit(fitted)
    location = mode.locate(column(asked))
    assert location.codes.tolist() == [mode.size]
    assert location.left.tolist() == location.right.tolist() == [-1]


def test_an_equal_label_is_preferred_to_one_that_rounds_to_it():
    mode, _, _ = fit([0.5 - 1e-12, 0.5])
    assert mode.locate(column(np.array([0.5], "f4"))).codes.tolist() == [1]


@pytest.mark.parametrize("n_asked", [3, 300])
def test_text_is_found_as_in_a_dict(n_asked):
    fitted = sorted(f"id{number}" for number in range(0, 400, 2))
    asked = [f"id{number}" for number in range(n_asked)]
    codes = fit(fitted)[0].locate(column(asked)).codes
    found = [fitted[code] if code < len(fitted) else None for code in codes]
    assert found == [label if label in fitted else None for label in asked]


def test_the_hour_that_repeats_when_clocks_go_back_is_two_labels():
    zone = ZoneInfo("America/New_York")
    mode, codes, _ = fit([dt.datetime(2024, 11, 3, 1, 30, tzinfo=zone, fold=f) for f in (1, 0)])
    assert codes.tolist() == [1, 0]
    assert np.diff(mode.labels) == np.timedelta64(1, "h")


def test_dates_in_mixed_units_do_not_overflow():
    far, fine = np.datetime64("9999-01-01"), np.datetime64(1, "ns")
    with pytest.raises(ValueError, match="9999-01-01 is out of range"):
        column([far, fine])
    with pytest.raises(ValueError, match="9999-01-01 is out of range"):
        concat_columns([column([far]), column([fine])])


SIZES = ["small", "medium", "large", "huge"]
ORDERED = pd.Series(pd.Categorical(["huge", "small", "medium"], SIZES, ordered=True))


@pytest.mark.parametrize(
    "labels",
    [
        ORDERED,
        pl.Series(ORDERED.tolist(), dtype=pl.Enum(SIZES)),
        pd.Series(pd.arrays.ArrowExtensionArray(pa.array(ORDERED))),
    ],
)
def test_ordered_categories_keep_their_order(labels):
    mode, codes, _ = fit(labels)
    assert mode.labels.tolist() == ["small", "medium", "huge"]
    assert codes.tolist() == [2, 0, 1]
    assert mode.locate(column(["medium", "large", "huge"])).codes.tolist() == [1, 3, 2]


def test_bins_keep_their_order():
    assert fit(pd.cut(pd.Series([50, 1, 7]), [0, 5, 10, np.inf]))[1].tolist() == [2, 0, 1]


def test_a_uuid_equals_its_text():
    ids = [uuid.UUID(int=number) for number in (5, 1)]
    assert fit(ids)[0].locate(column([str(id) for id in ids])).codes.tolist() == [1, 0]


@pytest.mark.parametrize(
    "labels",
    [
        *(pd.Series([1, None], dtype=d) for d in (float, object, "Int8", "int8[pyarrow]")),
        *(pd.Series(["a", None], dtype=d) for d in (object, "str", "string", "category")),
        *(values.shift() for values in (DAYS, INSTANTS, SPANS, MONTHS, ORDERED)),
        *(pl.Series([value, None]) for value in (1, "a", dt.date.min, dt.time(1))),
        *(pl.Series([1.0, value]) for value in (np.nan, np.inf)),
        *(pd.Series(["a", value], dtype=object) for value in (pd.NA, pd.NaT, np.nan)),
    ],
)
def test_a_missing_label_names_its_column(labels):
    with pytest.raises(ValueError, match=r"missing label.*column 'site' of X"):
        column(labels)


@pytest.mark.parametrize(
    ("X", "error", "message"),
    [
        ([[0, 1], [0, None]], ValueError, "missing label.*column 1"),
        (np.array([[0, np.nan]]), ValueError, "missing label.*column 1"),
        (np.ma.masked_equal([[0, 1]], 1), ValueError, "missing label.*column 1"),
        ([[1, 0], ["1", 0]], ValueError, "column 0 of X mix numbers"),
        ([[DAYS[0], 0], [INSTANTS[0], 0]], ValueError, "tz_localize"),
        ([[(1, 2), 0]], TypeError, "type tuple in column 0"),
        ([[0, {}]], TypeError, "type dict in column 1"),
        ([[0, 1], [0]], ValueError, "differ in length"),
        ([0, 1], ValueError, "Reshape your data"),
        ({"a": [0], "b": [0]}, ValueError, "Make a DataFrame"),
        (np.zeros((2, 2, 2)), ValueError, "to_entries"),
        (np.zeros((0, 2)), ValueError, "0 sample"),
        (np.zeros((2, 1)), ValueError, "at least two modes"),
        (np.ones((2, 2), complex), ValueError, "Complex"),
        (sparse.eye_array(2), TypeError, "Sparse data"),
        (pl.LazyFrame({"a": [0], "b": [0]}), TypeError, "collect"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(X, error, message):
    with pytest.raises(error, match=message):
        read_columns(X)


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_columns_keep_their_names(make):
    columns = read_columns(make({"day": [3], "site": ["a"]}))
    assert [(item.name, item.to_array().tolist()) for item in columns] == [
        ("day", [3]),
        ("site", ["a"]),
    ]


@pytest.mark.parametrize(
    "pair", [("North", "north "), ("New  York", "New York"), ("Orle\u0301ans", "Orl\u00e9ans")]
)
def test_lookalikes_are_kept_apart_with_a_warning(pair):
    names = f"{pair[0]!r} / {pair[1]!r}"
    with pytest.warns(UserWarning, match=names):
        assert fit([*pair, "West"])[0].size == 3
    mode, _, _ = fit([pair[0]])
    with pytest.warns(UserWarning, match=names):
        assert mode.locate(column([pair[1]])).codes.tolist() == [1]


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [None, (9, 9)])
def test_the_codes_never_share_the_callers_memory(order, shape):
    X = np.array([[5, 0], [2, 1]], np.int32, order=order)
    X.flags.writeable = False
    columns = read_columns(X)
    modes, codes, _ = fit_modes(columns, None, shape)
    for axis in range(2):
        assert_array_equal(modes[axis].labels[codes[axis]], X[:, axis])
        assert_array_equal(modes[axis].locate(columns[axis]).codes, codes[axis])
        assert not np.shares_memory(codes[axis], X)
        assert not np.shares_memory(modes[axis].labels, X)


@pytest.mark.parametrize("kind", [kind for kind in SPELLINGS if kind != "fractions"])
def test_parts_of_a_column_give_the_index_set_of_the_whole(kind):
    first, last = column(SPELLINGS[kind][0]), column(SPELLINGS[kind][-1])
    joined = concat_columns([first[:0], first[:2].distinct(), last[2:].distinct()])
    (mode,), _, _ = fit_modes([joined], None, None)
    assert_array_equal(mode.locate(first).codes, CODES)


def test_parts_of_an_ordered_column_keep_its_order():
    whole = column(ORDERED)
    joined = concat_columns([whole[:1].distinct(), whole[1:].distinct()])
    assert joined.sorted_labels()[0].tolist() == ["small", "medium", "huge"]


def test_parts_that_disagree_are_refused():
    with pytest.raises(ValueError, match="numbers in one part and text in another"):
        concat_columns([column([1]), column(["1"])])
    with pytest.raises(ValueError, match="different ordered categories"):
        concat_columns([column(ORDERED), column(ORDERED.cat.reorder_categories(SIZES[::-1]))])
