"""Rows that come after the fit, in each of the ways in which they arrive."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from graph_tc import TensorCompleter, TensorImputer
from graph_tc.graphs import chain_graph
from tests.auto.common import rmse, with_gaps


def fit(table, **options):
    return TensorImputer(TensorCompleter(random_state=0, **options)).fit(table)


def scatter_gaps(truth, seed=0):
    return truth.mask(np.random.default_rng(seed).random(truth.shape) < 0.1)


def error(filled, truth, given):
    is_gap = np.isnan(np.asarray(given))
    return rmse(np.asarray(truth)[is_gap], np.asarray(filled)[is_gap])


def weather(start, n_rows, level=18, hours=1.0):
    """Three thermometers side by side."""
    rng = np.random.default_rng(n_rows)
    times = pd.date_range(start, periods=n_rows, freq=pd.Timedelta(hours=hours))
    daily = 3 * np.sin(np.arange(n_rows)[:, None] * hours * np.pi / 12)
    drift = rng.normal(0, 0.1 * hours**0.5, (n_rows, 1)).cumsum(axis=0)
    return pd.DataFrame(
        level + daily + drift + rng.normal(0, 0.05, (n_rows, 3)), times, list("ABC")
    )


@functools.cache
def summer_imputer():
    return fit(scatter_gaps(weather("2024-07-01", 300)[:240]))


@functools.cache
def growing_series():
    """Three unrelated series in different units, and an imputer of their first 200 rows."""
    rng = np.random.default_rng(0)
    truth = np.exp(rng.normal(0.005, 0.01, (230, 3)).cumsum(axis=0)) * [500, 2e5, 8]
    return truth, fit(with_gaps(truth[:200], rng.random((200, 3)) < 0.2))


@pytest.mark.parametrize("row", [200, 225])
@pytest.mark.parametrize("is_gap", [*np.eye(3, dtype=bool), np.ones(3, bool)])
def test_a_single_row_without_a_date_stays_near_the_last_known_values(row, is_gap):
    truth, imputer = growing_series()
    filled = imputer.transform(with_gaps(truth[[row]], is_gap))
    assert (np.abs(filled - truth[row]) < truth.std(axis=0)).all()


def test_a_dead_column_without_dates_goes_on_from_its_last_values():
    truth, imputer = growing_series()
    given = with_gaps(truth[200:], np.array([False, True, False]))
    assert error(imputer.transform(given), truth[200:], given) < 0.4 * truth[:, 1].std()


def test_rows_without_dates_find_their_phase():
    rng = np.random.default_rng(0)
    phases = 2 * np.pi * np.arange(200)[:, None] / 12
    truth = np.hstack([np.sin(phases), np.cos(phases)]) + rng.normal(0, 0.05, (200, 2))
    imputer = fit(with_gaps(truth[:150], rng.random((150, 2)) < 0.1))
    # The second column does not follow from the first, but from the time that the first reveals.
    given = with_gaps(truth[157:177], np.array([False, True]))
    assert error(imputer.transform(given), truth[157:177], given) < 0.15


def test_an_empty_row_with_a_date_is_forecast():
    truth = weather("2024-07-01", 300)[240:264]
    filled = [summer_imputer().transform(truth.iloc[[row]] * np.nan) for row in range(24)]
    assert rmse(truth, np.vstack(filled)) < 0.4 * truth.to_numpy().std()


def test_the_order_of_dated_rows_makes_no_difference():
    given = scatter_gaps(weather("2024-07-01", 300)[240:])
    order = np.random.default_rng(0).permutation(60)
    in_order = summer_imputer().transform(given)
    assert_allclose(summer_imputer().transform(given.iloc[order]), in_order[order])


def test_rows_far_above_the_training_level_are_filled_better_than_by_straight_lines():
    rng = np.random.default_rng(0)
    common = 100 + 0.5 * np.arange(400)[:, None] + rng.normal(size=(400, 1)).cumsum(axis=0)
    truth = pd.DataFrame(common * [1, 2, 3] + rng.normal(0, 0.5, (400, 3)))
    truth.index = pd.date_range("2023-01-01", periods=400)
    old, new = scatter_gaps(truth)[:200], scatter_gaps(truth)[200:]
    lines = new.interpolate(limit_direction="both")
    assert error(fit(old).transform(new), truth[200:], new) < error(lines, truth[200:], new)


@pytest.mark.parametrize(
    ("start", "hours"),
    [("2024-08-01 00:30", 1), ("2024-08-01", 1 / 6), ("2024-08-01", 3), ("2023-08-01", 1)],
)
def test_rows_at_other_times_than_the_training_steps_keep_their_own(start, hours):
    truth = weather(start, 200, hours=hours)
    given = scatter_gaps(truth)
    lines = given.interpolate(limit_direction="both")
    assert error(summer_imputer().transform(given), truth, given) < 1.1 * error(lines, truth, given)


@pytest.mark.parametrize("n_rows", [1, 100])
def test_an_inferred_bound_gives_way_to_new_values_beyond_it(n_rows):
    truth = weather("2025-01-01", n_rows, level=-10)
    given = scatter_gaps(truth) if n_rows > 1 else truth.assign(A=np.nan)
    assert error(summer_imputer().transform(given), truth, given) < 2


def test_a_given_bound_holds_and_so_does_one_that_the_training_values_reached():
    def with_rain(table):
        return scatter_gaps(table.assign(C=np.maximum(table["C"] - 18, 0)))

    imputer = fit(with_rain(weather("2024-07-01", 120)), bounds={"A": (0, None)})
    given = with_rain(weather("2025-01-01", 100, level=-10)).assign(C=np.nan)
    filled = pd.DataFrame(imputer.transform(given), given.index, given.columns)[given.isna()]
    assert filled["A"].min() == 0
    assert filled["B"].max() < 0
    assert filled["C"].min() >= 0


def test_a_series_that_was_constant_or_empty_follows_its_own_new_values():
    truth = weather("2024-07-01", 160).assign(D=lambda table: table["A"] + 5)
    imputer = fit(scatter_gaps(truth[:120]).assign(C=7.0, D=np.nan))
    given = scatter_gaps(truth[120:], seed=1)
    assert error(imputer.transform(given), truth[120:], given) < 0.4
    assert_array_equal(imputer.transform(given.assign(C=np.nan))[:, 2], 7)


def test_a_sensor_that_never_reported_follows_its_neighbours():
    rng = np.random.default_rng(0)
    walks = rng.normal(size=(160, 2)).cumsum(axis=0)
    truth = walks @ [np.linspace(0, 1, 6), np.linspace(1, 0, 6)] + rng.normal(0, 0.05, (160, 6))
    given = with_gaps(truth, np.arange(6) == 1)
    filled = fit(given[:120], graphs={1: chain_graph(6)}).transform(given[120:])
    others_mean = np.nanmean(given[120:], axis=1)
    assert rmse(truth[120:, 1], filled[:, 1]) < 0.5 * rmse(truth[120:, 1], others_mean)


def test_with_too_few_rows_to_hold_out_the_gaps_get_straight_lines():
    times = pd.date_range("2024-01-01", periods=9)
    table = pd.DataFrame({"level": [1, 3, np.nan, 2, 5, np.nan, 9, np.nan, np.nan]}, times)
    assert_allclose(fit(table[:5]).transform(table[5:])[:, 0], [7, 9, 9, 9])


def test_a_part_of_a_total_is_filled_exactly_in_a_new_record():
    rng = np.random.default_rng(0)
    parts = rng.gamma(2, 1, (220, 3))
    truth = np.column_stack([parts, parts.sum(axis=1)])
    imputer = fit(with_gaps(truth[:200], rng.random((200, 4)) < 0.05))
    assert_allclose(imputer.transform(with_gaps(truth[200:], np.arange(4) == 0)), truth[200:], 1e-3)


def test_a_record_far_outside_the_training_range_is_filled_by_the_regression():
    rng = np.random.default_rng(0)
    cause = rng.normal(size=(200, 1))
    imputer = fit(with_gaps(cause + rng.normal(0, 0.3, (200, 3)), rng.random((200, 3)) < 0.1))
    assert imputer.transform([[30, 30, np.nan]])[0, 2] == pytest.approx(30, abs=3.5)


def test_a_saved_imputer_fills_new_rows_alike():
    given = scatter_gaps(weather("2024-07-01", 300)[240:])
    loaded = pickle.loads(pickle.dumps(summer_imputer()))
    for rows in (given, given.reset_index(drop=True)):
        assert_array_equal(loaded.transform(rows), summer_imputer().transform(rows))
