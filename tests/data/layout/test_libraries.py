"""The same table gets the same reading, message and filling in pandas, polars and xarray."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from graph_tc import impute
from tests.data.layout.tables import names, panel, shuffled, walks, wave, with_gaps

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def dataset(columns):
    return pd.DataFrame(columns).to_xarray()


each_container = pytest.mark.parametrize(
    "container", [pd.DataFrame, pl.DataFrame, dataset], ids=["pandas", "polars", "xarray"]
)
DAYS = pd.date_range("2024-03-01", periods=40)
LEVEL = with_gaps(wave(40))
BY_YEAR = {str(2000 + step): column for step, column in enumerate(with_gaps(walks(30, 8)).T)}


@each_container
@pytest.mark.parametrize(
    ("columns", "shape", "time"),
    [
        (shuffled(panel(names(12), range(2005, 2020))), (12, 15, 1), 1),
        (panel(range(101, 185, 7), range(15), "station", "day"), (12, 15, 1), 1),
        (panel(names(5), DAYS.strftime("%Y-%m-%d"), "sensor", "stamp"), (5, 40, 1), 1),
        ({"stamp": DAYS.strftime("%d/%m/%Y").tolist(), "level": LEVEL}, (40, 1), 0),
        ({"region": names(30)} | BY_YEAR, (30, 8), 1),
    ],
    ids=["integer years", "numeric ids", "dates as text", "one series", "years across"],
)
def test_keys_and_times_are_found(fits, container, columns, shape, time):
    impute(container(columns))
    assert fits[0].problem.shape == shape
    assert fits[0].modes[time].layout == "chain" or fits[0].modes[time].kind.name == "date"


@each_container
@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"a": LEVEL, "b": ["ERR", *map(str, wave(39))]}, "'b' looks like numbers.*'ERR'"),
        ({"a": np.append(LEVEL, np.nansum(LEVEL))}, "row of totals"),
        ({"date": [*DAYS.astype(str)[:-1], "Mean"], "a": LEVEL}, "'Mean' is not a date"),
        ({"a": LEVEL, "b": np.full(40, np.nan)}, "No value is known at 'b'"),
    ],
    ids=["text", "totals", "not a date", "empty column"],
)
def test_faults_are_named(fits, container, columns, message):
    with pytest.warns(UserWarning, match=message):
        impute(container(columns))


def test_an_index_applies_to_the_variables_of_a_dataset_that_have_its_keys(fits):
    data = dataset(panel(names(4), range(10), time_name="x"))
    data["depth"] = ("well", LEVEL)
    impute(data, index=["country", "x"])
    assert [fit.problem.shape for fit in fits] == [(4, 10, 1), (40, 1)]


@each_container
def test_a_real_fit_keeps_to_the_kind_and_the_bounds_of_each_column(container):
    rng = np.random.default_rng(0)
    hours = np.arange(96)
    truth = {
        "direction": (30 * np.sin(hours / 5) + rng.normal(size=96)) % 360,
        "meter": 500 + np.cumsum(rng.gamma(2, 5, 96) * (hours % 24 < 9)),
        "rain": np.maximum(rng.normal(size=96), 0),
        "frost": wave(96) - 11,
    }
    given = {name: with_gaps(truth[name], seed=seed) for seed, name in enumerate(truth)}
    times = pd.date_range("2024-03-01", periods=96, freq="h").to_numpy()
    options = {"kinds": {"direction": "angle"}, "bounds": {"frost": (-2, None)}}
    filled, lower, _ = impute(
        container({"time": times} | given), coverage=0.9, rank=2, random_state=0, **options
    )

    turns = (filled["direction"].to_numpy() - truth["direction"] + 180) % 360 - 180
    assert_allclose(turns, 0, atol=15)
    assert np.diff(filled["meter"].to_numpy()).min() >= 0
    assert lower["rain"].to_numpy().min() == 0
    assert lower["frost"].to_numpy()[np.isnan(given["frost"])].min() == -2
    assert_array_equal(filled["time"].to_numpy(), times)


@pytest.mark.parametrize("dtype", [np.float16, np.complex64, bytes, bool])
def test_a_coordinate_of_any_dtype_passes_through(fits, dtype):
    data = dataset({"level": LEVEL}).assign_coords(height=("index", wave(40).astype(dtype)))
    assert impute(data)["height"].identical(data["height"])
