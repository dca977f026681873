"""Angles, meters and each column's bounds."""

import functools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from graph_tc import TensorCompleter, TensorImputer, impute, to_entries
from graph_tc._auto.values.cumulative import Cumulative
from tests.auto.common import autoregression, fit, with_gaps

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error")


def wind():
    """Directions around north and a speed, and gaps of three steps."""
    rng = np.random.default_rng(0)
    direction, speed = autoregression((400, 2), 0.95, rng).T
    truth = pd.DataFrame({"direction": 40 * direction % 360, "speed": 9 + 2 * speed})
    truth.index = pd.date_range("2024-03-01", periods=400, freq="h")
    return truth, (rng.random((100, 2)) < 0.2).repeat(4, axis=0)


def meters():
    """Meters that stand still for hours, and gaps of four steps."""
    rng = np.random.default_rng(0)
    is_running = (rng.random((24, 2)) < 0.4).repeat(10, axis=0)
    readings = np.cumsum(rng.gamma(2, 5, (240, 2)) * is_running, axis=0)
    return (readings + np.array([1200, 35_000])).round(1), (rng.random((60, 2)) < 0.2).repeat(4, 0)


def turn_between(first, second):
    return np.abs((np.asarray(first) - np.asarray(second) + 180) % 360 - 180)


@functools.cache
def filled_wind():
    truth, is_gap = wind()
    options = {"kinds": {"direction": "angle"}, "random_state": 0}
    return impute(truth.mask(is_gap), coverage=0.9, return_model=True, **options)


def test_angles_are_filled_as_well_as_by_interpolating_their_sine_and_cosine():
    truth, is_gap = wind()
    filled, _, _, model = filled_wind()
    radians = np.radians(truth.mask(is_gap).direction)
    sine = np.sin(radians).interpolate(limit_direction="both")
    cosine = np.cos(radians).interpolate(limit_direction="both")
    by_hand = turn_between(np.degrees(np.arctan2(sine, cosine)), truth.direction)
    assert turn_between(filled.direction, truth.direction).mean() < 1.15 * by_hand.mean()
    assert filled.direction.between(0, 360).all()
    assert model.choices_["kinds"] == {"direction": "angle"}
    assert (filled.speed - truth.speed).abs().max() < 4


def test_bounds_that_an_angle_cannot_keep_get_a_warning():
    truth, is_gap = wind()
    table = truth.mask(is_gap)[:100]
    options = {"kinds": {"direction": "angle"}, "random_state": 0}
    with pytest.warns(UserWarning, match="bounds have no effect on angles"):
        impute(table, bounds={"direction": (90, 270)}, **options)
    with pytest.warns(UserWarning, match="of 'speed' lie outside their bounds") as caught:
        filled = impute(table, bounds={"direction": (0, 360), "speed": (0, 1)}, **options)
    assert len(caught) == 1
    assert filled.speed[table.speed.isna()].max() <= 1


def test_an_angles_interval_goes_round_its_estimate():
    truth, is_gap = wind()
    filled, lower, upper, _ = filled_wind()
    rows = is_gap[:, 0]
    widths = (upper - lower).direction[rows]
    is_covered = (truth - lower).direction[rows] % 360 <= widths
    assert 0.8 < is_covered.mean() < 0.99
    assert widths.max() < 120
    assert lower.direction.min() < 0 <= filled.direction.min()


def test_radians_keep_their_range_on_new_rows_and_in_a_pickle():
    truth, is_gap = wind()
    radians = np.radians(truth[["direction"]].to_numpy() - 180)
    given = with_gaps(radians, is_gap[:, :1])
    imputer = TensorImputer(TensorCompleter(kinds="radians", time=0, random_state=0)).fit(
        given[:250]
    )
    filled = imputer.transform(given[250:])
    assert np.abs(filled).max() <= np.pi
    assert turn_between(np.degrees(filled), np.degrees(radians[250:])).max() < 60
    assert_array_equal(pickle.loads(pickle.dumps(imputer)).transform(given[250:]), filled)


def test_a_series_that_wraps_gets_a_warning_unless_it_is_said_to_be_real():
    truth, is_gap = wind()
    with pytest.warns(UserWarning, match="""kinds={'direction': "angle"}"""):
        impute(truth.mask(is_gap)[:200], random_state=0)
    impute(truth.mask(is_gap)[:200], kinds={"direction": "real"}, random_state=0)


def test_a_series_that_has_never_fallen_is_not_filled_so_that_it_falls():
    truth, is_gap = meters()
    model = fit(with_gaps(truth, is_gap))
    assert model.choices_["kinds"] == {0: "cumulative", 1: "cumulative"}
    filled = model.to_tensor()
    assert np.diff(filled, axis=0).min() >= 0
    assert_array_equal(filled[~is_gap], truth[~is_gap])

    # A cell's answer does not depend on which others are asked for.
    cells = np.argwhere(is_gap)
    assert_allclose(model.predict(cells[::7]), filled[is_gap][::7])
    lower, upper = model.predict_interval(cells).T
    known = pd.DataFrame(with_gaps(truth, is_gap))
    assert (lower >= known.ffill().fillna(0).to_numpy()[is_gap]).all()
    assert (upper <= known.bfill().fillna(np.inf).to_numpy()[is_gap]).all()
    assert_array_equal(pickle.loads(pickle.dumps(model)).to_tensor(), filled)


def test_the_kind_real_lets_it_fall():
    truth, is_gap = meters()
    filled = impute(with_gaps(truth, is_gap), kinds="real", random_state=0)
    assert np.diff(filled, axis=0).min() < 0


def test_a_meter_that_is_reset_falls_only_there_and_new_rows_rise_too():
    truth, is_gap = meters()
    truth[90:, 0] -= truth[90, 0]
    is_gap[88:92, 0] = False
    given = with_gaps(truth, is_gap)
    imputer = TensorImputer(TensorCompleter(kinds="cumulative", time=0, random_state=0))
    falls = np.diff(imputer.fit_transform(given[:160]), axis=0) < 0
    assert np.argwhere(falls).tolist() == [[89, 0]]
    assert np.diff(imputer.transform(given[160:]), axis=0).min() >= 0


def rain_and_frost():
    rng = np.random.default_rng(0)
    wetness, temperature = autoregression((200, 2), 0.7, rng).T
    truth = pd.DataFrame({"rain": np.maximum(wetness, 0) ** 2, "temperature": 5 * temperature})
    return truth.mask(rng.random(truth.shape) < 0.15)


def test_each_column_keeps_its_own_sign():
    _, lower, _ = impute(rain_and_frost(), coverage=0.9, random_state=0)
    assert lower.rain.min() == 0
    assert lower.temperature[rain_and_frost().temperature.isna()].min() < 0


def test_bounds_can_be_given_for_single_columns():
    table = rain_and_frost()
    with pytest.warns(UserWarning, match="of 'temperature' lie outside their bounds"):
        _, lower, upper = impute(
            table, coverage=0.9, bounds={"temperature": (-1, 2)}, random_state=0
        )
    is_gap = table.temperature.isna()
    assert lower.temperature[is_gap].min() == -1
    assert upper.temperature[is_gap].max() == 2
    assert lower.rain.min() == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kinds": "degrees"}, "kinds must name one of"),
        ({"kinds": {"wind": "angle"}}, "no mode has all of"),
        ({"kinds": "cumulative", "local": False}, "needs series along a time axis"),
        ({"bounds": {0: 3}}, "low below high"),
    ],
)
def test_bad_kinds_and_bounds_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        fit(meters()[0], **options)


def test_repeated_angles_are_refused_since_their_mean_would_be_wrong():
    cells, values = to_entries(wind()[0].to_numpy())
    with pytest.raises(ValueError, match="several rows"):
        TensorCompleter(kinds="angle").fit(np.vstack([cells, cells[:1]]), np.append(values, 359))


def test_a_meter_does_not_fall_beyond_the_fitted_times():
    rng = np.random.default_rng(0)
    hours = np.arange(240)
    use = 1.2 + np.sin(hours * np.pi / 12) + rng.uniform(0, 0.1, len(hours))
    readings = use.cumsum()
    cells = np.column_stack([hours, np.zeros(len(hours), int)])
    model = TensorCompleter(kinds="cumulative", random_state=0).fit(cells, readings)
    later, earlier = model.predict([[400, 0], [-50, 0]])
    assert later >= readings[-1]
    assert earlier <= readings[0]


def test_a_few_of_many_sparse_series_that_rise_by_chance_are_no_meters():
    peaks = np.tile(np.sin(np.linspace(0, 2.5, 100))[:, None], 500)
    known = with_gaps(peaks, np.random.default_rng(0).random(peaks.shape) > 0.06)
    known[::5, 0] = np.arange(20)
    known[np.arange(100) % 5 > 0, 0] = np.nan
    assert_array_equal(np.flatnonzero(Cumulative.is_evident(known)), [0])
