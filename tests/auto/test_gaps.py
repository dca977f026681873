"""Hold-outs that look like the gaps, and the cycles that they are shifted by."""

import numpy as np
import pytest
from scipy import signal

from graph_tc._auto.gaps import hold_out_like_gaps
from graph_tc._auto.periods import autocorrelation, find_periods


def held_out(gaps):
    cells, _ = hold_out_like_gaps(~gaps, [True, False], 1, np.random.default_rng(0))
    held = np.zeros(gaps.shape, bool)
    held.flat[cells] = True
    assert not (held & gaps).any()
    assert 0.05 < held.sum() / (~gaps).sum() < 0.25
    return held


def share_followed(mask):
    return (mask[1:] & mask[:-1]).sum() / mask.sum()


def test_scattered_gaps_give_scattered_cells_and_outages_give_outages():
    rng = np.random.default_rng(0)
    assert share_followed(held_out(rng.random((2000, 20)) < 0.2)) < 0.25
    assert share_followed(held_out((rng.random((100, 20)) < 0.2).repeat(20, axis=0))) > 0.85


def test_blackouts_give_blackouts():
    held = held_out(np.tile(np.random.default_rng(0).random((2000, 1)) < 0.2, 20))
    assert (held.all(axis=1) == held.any(axis=1)).all()


def periods_of(table):
    return find_periods(*autocorrelation(table, 0), [])


@pytest.mark.parametrize("seed", range(5))
def test_a_day_and_a_week_are_found_and_drift_alone_has_no_cycle(seed):
    rng, hours = np.random.default_rng(seed), np.arange(3000)[:, None]
    drift = signal.lfilter([0.3], [1, -0.97], rng.normal(size=(3000, 5)), axis=0)
    drift[rng.random(drift.shape) < 0.3] = np.nan
    day = 2 * np.sin(2 * np.pi * hours / 24)
    assert periods_of(drift) == []
    assert periods_of(drift + day) == [24]
    assert periods_of(drift + day * (hours % 168 < 120)) == [24, 168]


@pytest.mark.parametrize("shape", [(600, 40, 3), (600, 120)], ids=["lanes", "interleaved"])
def test_a_probes_track_is_held_out_whole(shape):
    tracks = np.zeros((600, 40, 3), int)
    for number in range(1, 130):
        steps = np.arange(12)[:, None]
        tracks[4 * number + steps, 3 * steps + np.arange(5), number % 3] = number
    chains = [True, len(shape) == 3, False][: len(shape)]
    cells, _ = hold_out_like_gaps(tracks.reshape(shape) > 0, chains, 1, np.random.default_rng(0))
    assert set(np.unique(tracks.flat[cells], return_counts=True)[1]) == {60}
