"""`validation_error_` is the error that a user gets: decoded, bounded, and with nothing leaked."""

import numpy as np
import pytest

from tests.auto.common import autoregression, error_in_gaps, fit, rmse, with_gaps


@pytest.mark.filterwarnings("ignore:.*outside their bounds")
@pytest.mark.parametrize("local", [False, True])
def test_a_wrong_bound_on_one_column_shows_in_the_validation_error(local):
    rng = np.random.default_rng(0)
    truth = 40 + autoregression((200, 1), 0.9, rng) + rng.normal(0, 0.1, (200, 3))
    is_gap = rng.random(truth.shape) < 0.2
    model = fit(with_gaps(truth, is_gap), bounds={1: (0, 1)}, local=local, rank=1)
    assert model.validation_error_ == pytest.approx(error_in_gaps(model, truth, is_gap), rel=0.2)
    assert model.validation_error_ > 15


def test_angles_are_scored_after_their_two_channels_are_decoded():
    rng = np.random.default_rng(0)
    angles = rng.uniform(0, 360, (300, 2))
    model = fit(with_gaps(angles, rng.random(angles.shape) < 0.2), kinds="angle", rank=1)
    # Any guess of a uniform angle is out by 180 / √3 degrees, the short way round.
    assert model.validation_error_ == pytest.approx(180 / np.sqrt(3), rel=0.1)


def test_a_meter_is_scored_after_it_is_kept_from_falling():
    rng = np.random.default_rng(0)
    readings = np.cumsum(rng.random((400, 2)) < 0.1, axis=0).astype(float)
    given = with_gaps(readings, rng.random(readings.shape) < 0.2)
    as_meter = fit(given, kinds="cumulative", rank=1)
    as_real = fit(given, kinds="real", rank=1, local=True)
    assert as_meter.validation_error_ < as_real.validation_error_


def test_a_graph_that_is_learned_from_the_entries_has_not_seen_those_held_out():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(300, 12))
    is_gap = rng.random(noise.shape) < 0.3
    model = fit(with_gaps(noise, is_gap), graphs={0: "similarity"}, local=False, rank=10)
    assert model.validation_error_ > 0.95 * rmse(noise, 0)
