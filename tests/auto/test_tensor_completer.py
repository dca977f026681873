"""`TensorCompleter` on tables of series whose truth is known."""

import datetime
import functools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from graph_tc import TensorCompleter, TensorImputer, to_entries
from graph_tc.graphs import chain_graph
from tests.estimators.common import HIDDEN, TRUTH, X, rmse, y
from tests.persistence.test_pickles import classes_in

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error")


def sensors(n_hours=720, n_sensors=14, seed=0):
    """A daily cycle, and weather that is local in time and along a line of sensors."""
    rng, hours = np.random.default_rng(seed), np.arange(n_hours)[:, None]
    weather = signal.lfilter([0.3], [1, -0.95], rng.normal(size=(n_hours, n_sensors)), axis=0)
    weather = signal.lfilter([0.6], [1, -0.8], weather, axis=1)
    cycle = 4 * np.sin(2 * np.pi * hours / 24 + np.arange(n_sensors) / 8)
    truth = 20 + cycle + 2 * weather + rng.normal(0, 0.2, weather.shape)
    gaps = rng.random(truth.shape) < 0.1
    gaps |= (rng.random((n_hours // 24 + 1, n_sensors)) < 0.1).repeat(24, axis=0)[:n_hours]
    return truth, gaps


TABLE, GAPS = sensors()
GIVEN, CELLS = np.where(GAPS, np.nan, TABLE), np.argwhere(GAPS)


def fit(*data, **options):
    return TensorCompleter(random_state=0, **options).fit(*data)


@functools.cache
def fitted():
    return fit(*to_entries(GIVEN))


def test_it_beats_interpolation_and_the_cp_model_alone():
    line = pd.DataFrame(GIVEN).interpolate(limit_direction="both").to_numpy()[GAPS]
    alone = fit(*to_entries(GIVEN), local=False)
    own, cp = (rmse(TABLE[GAPS], model.predict(CELLS)) for model in (fitted(), alone))
    assert own < cp < 0.5 * rmse(TABLE[GAPS], line)
    assert (fitted().choices_["local"], alone.choices_["local"]) == (True, False)


def test_the_validation_error_is_near_the_true_one():
    ratio = fitted().validation_error_ / rmse(TABLE[GAPS], fitted().predict(CELLS))
    assert 1 / 1.3 < ratio < 1.3


def test_intervals_cover_short_and_long_gaps_and_widen_in_the_long():
    low, high = fitted().predict_interval(CELLS).T
    is_long = (GAPS & np.roll(GAPS, 2, 0) & np.roll(GAPS, 1, 0) & np.roll(GAPS, -1, 0))[GAPS]
    for own in is_long, ~is_long:
        assert 0.82 < np.mean(((low <= TABLE[GAPS]) & (TABLE[GAPS] <= high))[own]) < 0.96
    assert np.mean((high - low)[is_long]) > 1.5 * np.mean((high - low)[~is_long])


def test_quantiles_rise_and_agree_with_the_interval():
    quantiles = fitted().predict_quantiles(CELLS, [0.1, 0.5, 0.9])
    assert (np.diff(quantiles) > 0).all()
    assert_allclose(quantiles[:, ::2], fitted().predict_interval(CELLS, coverage=0.8))
    assert_allclose(fitted().to_tensor()[GAPS], fitted().predict(CELLS))


@pytest.mark.parametrize("hours", [np.arange(-48, -24), np.arange(2000, 2024)], ids=str)
def test_the_daily_cycle_is_carried_on_beyond_both_ends(hours):
    assert fitted().choices_["cycles"] == {0: [24]}
    found = fitted().predict(np.c_[hours, 0 * hours])
    assert rmse(20 + 4 * np.sin(2 * np.pi * hours / 24), found) < 1


def test_a_pickle_holds_only_arrays_and_predicts_alike():
    data = pickle.dumps(fitted())
    assert classes_in(data) == {"TensorCompleter", "BayesianCPCompleter"}
    assert_array_equal(pickle.loads(data).predict_interval(CELLS), fitted().predict_interval(CELLS))


def test_the_model_does_not_depend_on_the_threads():
    assert_array_equal(fit(*to_entries(GIVEN), n_jobs=2).predict(CELLS), fitted().predict(CELLS))


def test_a_sensor_that_never_reported_follows_its_graph_with_wide_intervals():
    given = np.where(np.arange(14) == 6, np.nan, GIVEN)
    model = fit(*to_entries(given), graphs={1: chain_graph(14)})
    silent = np.c_[:720, np.full(720, 6)]
    assert rmse(TABLE[:, 6], model.predict(silent)) < 1.1 * rmse(
        TABLE[:, 6], TABLE[:, [5, 7]].mean(axis=1)
    )
    low, high = model.predict_interval(silent).T
    # This sensor strays a quarter more than most do, so an exact 90% band would cover 81% of it.
    assert np.mean((low <= TABLE[:, 6]) & (TABLE[:, 6] <= high)) > 0.7
    assert np.mean(high - low) > np.median(np.diff(model.predict_interval(CELLS)))


def test_missing_rows_and_a_clock_change_keep_their_place_in_time():
    times = pd.date_range("2024-03-20", periods=720, freq="h", tz="Europe/Oslo")
    cycle = 10 * np.sin(2 * np.pi * times.hour.to_numpy() / 24)
    rng = np.random.default_rng(0)
    kept = (rng.random(720) < 0.8) & ((np.arange(720) - 400) % 1000 > 40)
    table = pd.DataFrame({"time": times, "sensor": "a"})
    model = fit(table[kept], (cycle + rng.normal(0, 0.1, 720))[kept])
    assert rmse(cycle[~kept], model.predict(table[~kept])) < 0.3
    elsewhere = table.assign(time=times.tz_convert("Asia/Tokyo"))
    assert_allclose(model.predict(elsewhere), model.predict(table))


def test_a_given_period_folds_the_mode():
    times = np.datetime64("2024-01-01T00") + np.arange(240).astype("m8[h]")
    cells, values = to_entries(GIVEN[:240, :4])
    table = pd.DataFrame({"time": times[cells[:, 0]].astype("M8[s]"), "sensor": cells[:, 1]})
    model = fit(table, values, period={"time": datetime.timedelta(days=1)}, rank=3)
    assert model.choices_["period"] == {"time": 24}
    assert model.estimator_.shape_[1:] == (4, 24)


def test_it_is_as_good_as_cp_where_there_is_no_residual():
    assert rmse(TRUTH, fit(X, y).predict(HIDDEN)) < 0.06


def test_nonnegative_data_stay_so_and_given_bounds_hold():
    given = np.maximum(GIVEN[:240] - 21, 0)
    assert fit(*to_entries(given), rank=3).predict_interval(CELLS[CELLS[:, 0] < 240]).min() == 0
    with pytest.warns(UserWarning, match="lie outside their bounds"):
        found = fit(X, y, rank=2, bounds=(-0.1, 1)).predict_quantiles(HIDDEN, [0.01, 0.99])
    assert (found.min(), found.max()) == (-0.1, 1)


def test_outcomes_of_0_or_1_get_probabilities_and_intervals_that_hold_them():
    model, outcomes = fit(X, y > np.median(y), rank=2), np.median(y) < TRUTH
    assert model.choices_["loss"] == "log_loss"
    assert np.mean((model.predict(HIDDEN) > 0.5) == outcomes) > 0.85
    low, high = model.predict_interval(HIDDEN).T
    assert set(low) | set(high) == {0, 1}
    assert np.mean((low <= outcomes) & (outcomes <= high)) > 0.9


def test_spikes_and_mixed_units_are_met_without_being_asked():
    units = 1000.0 ** (np.arange(14) % 3)
    given = GIVEN[:360] + 200 * (np.random.default_rng(0).random((360, 14)) < 0.01)
    model = fit(*to_entries(given * units))
    assert (model.choices_["loss"], model.choices_["standardize"]) == ("huber", 1)
    assert rmse(TABLE[:360][GAPS[:360]], (model.to_tensor() / units)[GAPS[:360]]) < 1.5


def test_columns_of_features_are_not_taken_for_a_time_axis():
    rng = np.random.default_rng(0)
    table = 10 * np.arange(8) + rng.normal(size=(300, 2)) @ rng.normal(size=(2, 8))
    gaps = rng.random(table.shape) < 0.1
    model = fit(*to_entries(np.where(gaps, np.nan, table + rng.normal(0, 0.1, table.shape))))
    assert model._model.cp.timeline.axis == 0
    assert rmse(table[gaps], model.to_tensor()[gaps]) < 0.15


def test_a_few_entries_in_a_vast_shape_fit():
    rng = np.random.default_rng(0)
    cells = rng.integers(10**5, size=(1000, 3))
    model = fit(cells, rng.normal(5, 1, 1000), shape=(10**5,) * 3, rank=2)
    assert not model.choices_["local"]
    assert_allclose(model.predict(cells[:15] + 1), 5, atol=0.5)


def test_with_no_time_at_all_there_is_still_a_model_and_a_warning():
    with pytest.warns(ConvergenceWarning, match="max_time cut the fit short"):
        model = fit(*to_entries(GIVEN), max_time=1e-6)
    assert rmse(TABLE[GAPS], model.predict(CELLS)) < TABLE.std()


def test_verbose_shows_the_choices_beside_the_simple_rivals(capsys):
    fit(*to_entries(GIVEN[:100, :3]), rank=2, verbose=1)
    lines = capsys.readouterr().out.splitlines()
    assert "choices: {'rank': 2" in lines[-2]
    assert all(name in lines[-1] for name in ("model", "mean", "interpolation"))


def test_in_a_pipeline_new_rows_are_filled_in_their_order_in_time():
    imputer = TensorImputer(TensorCompleter(time=0, random_state=0))
    make_pipeline(imputer, Ridge()).fit(GIVEN[:480], TABLE[:480].mean(axis=1))
    order = np.random.default_rng(0).permutation(240)
    in_order, shuffled = imputer.transform(GIVEN[480:]), imputer.transform(GIVEN[480:][order])
    error = rmse(TABLE[480:], in_order)
    assert error < 0.6 * rmse(TABLE[480:][order], shuffled)
    assert error < 1.3 * rmse(TABLE[480:], np.where(GAPS, fitted().to_tensor(), TABLE)[480:])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": (2, 1)}, "low below high"),
        ({"period": {0: 1}}, "from 2 up"),
        ({"period": {0: 3, 1: 4}}, "one mode"),
        ({"period": {0: 500}}, "whole number of its steps"),
        ({"loss": "poisson"}, "negative"),
        ({"standardize": "depth"}, "depth"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        fit(X, y - 1, **options)


@pytest.mark.parametrize("quantiles", [[], [0], [0.5, 90], [[0.5]]])
def test_bad_quantiles_are_named(quantiles):
    with pytest.raises(ValueError, match="quantiles must be"):
        fitted().predict_quantiles(CELLS, quantiles)


@pytest.mark.parametrize("local", [False, True])
def test_without_time_for_a_last_fit_the_models_that_were_validated_are_kept(local, monkeypatch):
    monkeypatch.setattr("graph_tc._auto.budget.Budget.can_refit", lambda budget, seconds: False)
    monkeypatch.setattr("graph_tc._auto.budget.Budget.deadline_for_refit", lambda budget: 0.0)
    model = fit(*to_entries(GIVEN), rank=2, local=local, period=None)
    assert model.estimator_.n_iter_ > 10
    assert rmse(TABLE[GAPS], model.predict(CELLS)) < 1.3 * model.validation_error_


@pytest.mark.filterwarnings("ignore:.*average")
def test_a_new_record_is_the_average_one_and_as_uncertain_as_the_records_differ():
    rng = np.random.default_rng(0)
    levels = rng.normal(size=31)
    levels[15] = 4  # the record in the middle
    cells, values = to_entries(levels[:, None] + rng.normal(0, 0.03, (31, 8)))
    table = pd.DataFrame({"record": [f"r{row:02}" for row in cells[:, 0]], "column": cells[:, 1]})
    model = fit(table, values, local=False, rank=1)
    new = pd.DataFrame({"record": ["new"], "column": [2]})
    (mean,), (deviation,) = model.predict(new, return_std=True)
    assert mean == pytest.approx(levels.mean(), abs=0.4)
    assert deviation > 0.4 * levels.std()
