"""Real fits: what a reading of a table does for its filling, and what the model says of it."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from graph_tc import TensorCompleter, TensorImputer, impute, to_entries

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def hidden(values, share=0.2):
    return np.where(np.random.default_rng(9).random(np.shape(values)) < share, np.nan, values)


def rmse(filled, truth, given):
    return np.sqrt(np.mean((np.asarray(filled) - truth)[np.isnan(given)] ** 2))


def sorted_classes():
    """Unrelated columns, but for the class, by which the rows are sorted."""
    rng = np.random.default_rng(0)
    return rng.normal(np.repeat(rng.normal(0, 3, (6, 2)), 25, axis=0))


def test_a_clone_of_the_model_has_the_tables_text_as_features():
    rng = np.random.default_rng(0)
    kinds = rng.integers(4, size=200)
    truth = rng.normal(10 * kinds)
    given = hidden(truth)
    frame = pd.DataFrame({"kind": np.array(list("wxyz"))[kinds], "value": given})
    filled, model = impute(frame, return_model=True, random_state=0)
    layout = {"keys": [], "time": None, "values": ["value"], "features": ["kind"]}
    assert model.choices_["layout"] == layout

    cells = pd.DataFrame({"index": range(200), "columns": "value"})
    is_known = ~np.isnan(given)
    twin = clone(model).fit(cells[is_known], given[is_known])
    assert rmse(filled["value"], truth, given) < 1.3
    assert rmse(twin.predict(cells), truth, given) < 1.3


def test_a_clone_of_the_model_fills_a_panel_as_impute_did():
    rng = np.random.default_rng(0)
    keys = pd.MultiIndex.from_product([list("abcdefgh"), range(2000, 2015)], names=["unit", "year"])
    walks = rng.normal(size=(8, 15, 2)).cumsum(axis=1).reshape(-1, 2) * [1, 1000]
    frame = pd.DataFrame(hidden(walks), keys, ["small", "large"]).reset_index()
    filled, model = impute(frame, return_model=True, random_state=0)

    entries = frame.melt(["unit", "year"], var_name="columns")
    is_gap = entries.pop("value").isna()
    values = filled.melt(["unit", "year"])["value"]
    twin = clone(model).fit(entries[~is_gap], values[~is_gap])
    np.testing.assert_allclose(twin.predict(entries[is_gap]), values[is_gap], rtol=1e-6)


def test_crossed_ids_are_filled_as_a_matrix():
    rng = np.random.default_rng(0)
    tastes = rng.normal(size=(40, 2)) @ rng.normal(size=(2, 30))
    users, items = rng.permutation(np.argwhere(rng.random(tastes.shape) < 0.6)).T
    truth = rng.normal(tastes[users, items], 0.1)
    frame = pd.DataFrame({"user": users, "item": items, "rating": hidden(truth)})
    filled, model = impute(frame, return_model=True, random_state=0)
    assert model.choices_["layout"]["keys"] == ["user", "item"]
    assert rmse(filled["rating"], truth, frame["rating"]) < 0.3


def test_with_no_time_the_order_of_records_is_not_used():
    truth = sorted_classes()[:, :1]
    given = hidden(truth)
    in_order, model = impute(given, return_model=True, random_state=0)
    assert model.choices_["layout"]["time"] == 0
    assert rmse(in_order, truth, given) < 1.5
    as_records, model = impute(given, time=None, return_model=True, random_state=0)
    assert model.choices_["layout"]["time"] is None
    assert_allclose(as_records[np.isnan(given)], np.nanmean(given), atol=0.2 * truth.std())


def test_time_names_a_mode_that_would_not_be_chosen():
    X, y = to_entries(hidden(np.random.default_rng(0).normal(size=(30, 6))))
    assert TensorCompleter(time=1, rank=1).fit(X, y).choices_["layout"]["time"] == 1
    with pytest.raises(ValueError, match="period folds the mode of time"):
        TensorCompleter(time=None, period={0: 5}).fit(X, y)
    with pytest.raises(ValueError, match="time needs labels with an order"):
        TensorCompleter(time=0).fit([["a", 0], ["b", 1]], [1, 2])


@pytest.mark.parametrize(("time", "n_warnings"), [("auto", 1), (None, 0), (0, 0)])
def test_an_imputer_says_once_that_the_order_of_undated_rows_counts(time, n_warnings):
    given = hidden(sorted_classes())
    with warnings.catch_warnings(record=True, action="always") as caught:
        imputer = TensorImputer(TensorCompleter(time=time, rank=1, random_state=0)).fit(given)
        imputer.transform(given[:20] + 1)
    assert sum("time=None" in str(warning.message) for warning in caught) == n_warnings


def test_angles_are_filled_where_the_clocks_go_back():
    times = pd.date_range("2024-10-25", periods=96, freq="h", tz="Europe/Paris").tz_localize(None)
    truth = (3 * np.arange(96) + 200.0) % 360
    given = np.where(times.duplicated(keep=False), truth, hidden(truth))
    filled = impute(pd.Series(given, times), kinds="angle", rank=1, random_state=0)
    assert_allclose((filled - truth + 180) % 360 - 180, 0, atol=5)


def test_one_crossing_of_the_date_line_gets_a_warning():
    longitudes = (np.linspace(170, 190, 100) + 180) % 360 - 180
    with pytest.warns(UserWarning, match="'lon' jump between the two ends.*kinds"):
        impute(pd.DataFrame({"lon": hidden(longitudes)}), rank=1, random_state=0)


def test_each_variable_of_a_long_table_keeps_its_own_bounds():
    rng = np.random.default_rng(0)
    wide = pd.DataFrame({"rain": np.maximum(rng.normal(size=80), 0), "frost": rng.normal(size=80)})
    long = wide.assign(time=pd.date_range("2024", periods=80)).melt("time")
    long["value"] = hidden(long["value"])
    _, lower, _ = impute(long, coverage=0.9, rank=1, random_state=0)
    lowest = lower["value"][long["value"].isna()].groupby(long["variable"]).min()
    assert lowest["frost"] < lowest["rain"] == 0


def test_one_triangle_of_a_table_of_pairs_gets_a_warning():
    places = np.random.default_rng(0).random(15)
    towns = [f"town {letter}" for letter in "abcdefghijklmno"]
    distances = pd.DataFrame(np.abs(places[:, None] - places), towns, towns)
    with pytest.warns(UserWarning, match="only one triangle.*symmetric"):
        impute(distances.where(np.triu(np.ones((15, 15), bool))), rank=1, random_state=0)
