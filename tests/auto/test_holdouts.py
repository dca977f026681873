"""Hold-outs that look like the real gaps."""

import math

import numpy as np
import pytest

from graph_tc import impute
from graph_tc._auto.holdout import make_holdouts
from graph_tc._auto.holdout.edges import missing_ends
from graph_tc._auto.table import make_grid
from graph_tc._auto.values import Real
from graph_tc.graphs import chain_graph
from tests.auto.common import autoregression, budget_of, problem_and_table, rmse, with_gaps


def holdouts_for(is_gap, graphs=None):
    """For each hold-out, the cells that it hides and those that it scores, as masks."""
    rng = np.random.default_rng(0)
    array = with_gaps(autoregression(is_gap.shape, 0.9, rng), is_gap)
    problem, table = problem_and_table(array, graphs=graphs or {0: "chain"}, period=None)
    masks = []
    for holdout in make_holdouts(problem, table, budget_of(math.inf), rng):
        is_hidden = np.zeros(table.shape, bool)
        is_hidden.flat[holdout.hidden] = True
        is_scored = np.zeros(table.shape, bool)
        is_scored.flat[holdout.cells] = True
        assert not (is_hidden & is_gap).any()
        assert holdout.kept.count + is_hidden.sum() == (~is_gap).sum()
        masks.append((is_hidden, is_scored))
    return masks


def first_hidden(is_gap, graphs=None):
    is_hidden, _ = holdouts_for(is_gap, graphs)[0]
    assert 0.05 < is_hidden.sum() / (~is_gap).sum() < 0.35
    return is_hidden


def share_followed(mask):
    return (mask[1:] & mask[:-1]).sum() / mask.sum()


def test_scattered_gaps_give_scattered_cells_and_outages_give_outages():
    rng = np.random.default_rng(0)
    assert share_followed(first_hidden(rng.random((2000, 20)) < 0.2)) < 0.25
    assert share_followed(first_hidden((rng.random((100, 20)) < 0.2).repeat(20, axis=0))) > 0.85


def test_blackouts_give_blackouts():
    is_blackout = np.random.default_rng(0).random((2000, 1)) < 0.2
    is_hidden = first_hidden(np.tile(is_blackout, 20))
    assert (is_hidden.all(axis=1) == is_hidden.any(axis=1)).all()


def test_a_missing_end_gives_forecasts_of_the_same_length_from_several_origins():
    is_gap = np.zeros((200, 3), bool)
    is_gap[-15:, 0] = True
    first, second, *_ = holdouts_for(is_gap)
    assert first[0][170:185, 0].all()
    assert first[1][170:185, 0].all()
    # The second hides all that follows its origin, but scores only as far ahead as the real gap.
    assert second[0][155:185, 0].all()
    assert second[1][155:170, 0].all()
    assert not second[1][170:185, 0].any()


def test_a_late_starter_starts_later_still():
    is_gap = np.zeros((200, 3), bool)
    is_gap[:30, 1] = True
    is_hidden, _ = holdouts_for(is_gap)[0]
    assert is_hidden[30:60, 1].all()


def test_a_sensor_that_never_reported_gives_whole_series():
    is_gap = np.random.default_rng(0).random((100, 12)) < 0.05
    is_gap[:, 4] = True
    ring = np.roll(np.eye(12), 1, axis=0) + np.roll(np.eye(12), -1, axis=0)
    is_hidden = first_hidden(is_gap, graphs={0: "chain", 1: ring})
    assert (is_hidden | is_gap).all(axis=0).sum() >= 2


@pytest.mark.parametrize("shape", [(600, 38, 3), (600, 114)], ids=["lanes", "interleaved"])
def test_a_probes_track_is_held_out_whole(shape):
    tracks = np.zeros((600, 38, 3), int)
    steps = np.arange(12)[:, None]
    for number in range(1, 130):
        tracks[4 * number + steps, 3 * steps + np.arange(5), number % 3] = number
    tracks = tracks.reshape(shape)
    is_hidden = first_hidden(tracks == 0, graphs={0: "chain", 1: "chain"})
    _, cells_per_track = np.unique(tracks[is_hidden], return_counts=True)
    assert set(cells_per_track) == {60}


def test_the_one_series_with_gaps_keeps_most_of_its_values():
    is_gap = np.zeros((2000, 10), bool)
    is_gap[:, 0] = np.arange(2000) // 40 % 8 == 3
    is_hidden = first_hidden(is_gap)
    assert 0.15 < is_hidden[:, 0].sum() / (~is_gap[:, 0]).sum() < 0.4


def test_an_outage_on_business_days_is_copied_across_weekends():
    pd = pytest.importorskip("pandas")
    rng = np.random.default_rng(0)
    walks = rng.normal(size=(1500, 4)).cumsum(axis=0)
    is_gap = (rng.random((50, 4)) < 0.15).repeat(30, axis=0)
    table = pd.DataFrame(with_gaps(walks, is_gap), pd.bdate_range("2020", periods=1500))
    filled, model = impute(table, rank=1, random_state=0, return_model=True)
    assert model.validation_error_ > 0.7 * rmse(walks[is_gap], filled.to_numpy()[is_gap])


def test_ends_that_are_missing_by_chance_are_told_from_a_late_start():
    is_known = np.random.default_rng(0).random((200, 100)) < 0.15
    is_known[:80, 0] = False
    has_missing_end = missing_ends(is_known).any(axis=0)
    assert has_missing_end[0]
    assert has_missing_end.mean() < 0.1


def test_empty_series_are_copied_in_several_holdouts_though_each_has_many_cells():
    is_gap = np.tile(np.arange(20) < 5, (1000, 1))
    masks = holdouts_for(is_gap, {0: "chain", 1: chain_graph(20)})
    hidden_series = [is_hidden.all(axis=0) for is_hidden, _ in masks]
    assert np.any(hidden_series, axis=0).sum() >= 6


def test_a_standardized_slice_that_is_hidden_whole_does_not_keep_its_level():
    array = np.random.default_rng(0).normal([0, 1, 2, 100], size=(50, 4))
    _, table = problem_and_table(array)
    last_column = np.arange(3, array.size, 4)
    grid = make_grid(table, Real(), standardize=1, has_spikes=False, hidden=last_column)
    assert grid.units.centres[3] < 2
