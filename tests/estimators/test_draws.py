"""Drawn fillings, against data whose errors are tied in a known way."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, special

from graph_tc import TensorCompleter, impute, to_entries
from tests.estimators.common import may_average
from tests.pickles.record import FOLDER
from tests.reference import planted

GAP = 20  # steps


def drawn(data, n_draws=200, **options):
    """The draws of `impute`, stacked along a first axis."""
    return np.array(impute(data, n_draws=n_draws, random_state=0, **options), float)


def covered(draws, truth, coverage=0.9):
    low, high = np.quantile(draws, [(1 - coverage) / 2, (1 + coverage) / 2], axis=0)
    return np.mean((low <= truth) & (truth <= high))


def with_outages(truth):
    """Series that lose the middle of every five stretches of `GAP` steps."""
    table = truth.copy()
    table.reshape(-1, 5, GAP, truth.shape[1])[:, 2] = np.nan
    return table


def outage_totals(tables):
    """The total of each outage of each series, along the last two axes."""
    stretches = tables.reshape(*tables.shape[:-2], -1, 5, GAP, tables.shape[-1])
    return stretches[..., 2, :, :].sum(axis=-2)


@functools.cache
def walks():
    """Random walks with outages, and their model. The steps of the first two are correlated."""
    steps = np.random.default_rng(0).normal(size=(1500, 3))
    steps[:, 1] = 0.8 * steps[:, 0] + 0.6 * steps[:, 1]
    table = with_outages(steps.cumsum(axis=0))
    return table, TensorCompleter(random_state=0).fit(*to_entries(table))


@functools.cache
def survey():
    """Records with an age, a stage from 1 to 4 and a rare flag, and the flag's probabilities."""
    rng = np.random.default_rng(0)
    age = rng.normal(size=900)
    chances = special.expit(age - 2)
    stage = 1 + np.digitize(age + rng.normal(size=900), [-1.5, -0.5, 0.3])
    truth = pd.DataFrame({"age": age, "stage": stage, "flag": rng.random(900) < chances})
    table = truth.astype(float).mask(rng.random(truth.shape) < [0, 0.3, 0.3])
    return table, chances, impute(table, n_draws=200, coverage=0.9, random_state=0)


def parts_and_total(rng, draw_parts):
    parts = draw_parts((300, 3)) * [1, 2, 10]
    truth = np.column_stack([parts, parts.sum(axis=1), rng.normal(size=300)])
    return truth, np.where(rng.random(truth.shape) < 0.25, np.nan, truth)


def test_the_total_over_an_outage_varies_as_a_brownian_bridges_does():
    table, model = walks()
    gaps = np.argwhere(np.isnan(table))
    totals = model.sample_y(gaps, 300, random_state=0).reshape(-1, GAP, 3, 300).sum(axis=1)
    # Independent draws would give a third of this.
    expected = np.sqrt(GAP * (GAP + 1) * (GAP + 2) / 12)
    assert_allclose(totals.std(axis=-1).mean(), expected, rtol=0.25)
    # A known value ends the tie.
    assert abs(np.corrcoef(totals[0, 0], totals[1, 0])[0, 1]) < 0.25


def test_columns_are_tied_as_their_errors_are():
    _, model = walks()
    correlations = np.corrcoef(model.sample_y([[50, 0], [50, 1], [50, 2]], 2000, random_state=0))
    assert_allclose(correlations[0, 1:], [0.8, 0], atol=0.2)


@pytest.mark.parametrize("memory", [0.0, 0.8])
def test_intervals_for_totals_are_as_wide_as_the_noise_is_persistent(memory):
    rng = np.random.default_rng(0)
    cycle = 5 * np.sin(2 * np.pi * np.arange(2000) / 24)[:, None]
    truth = cycle + signal.lfilter([1], [1, -memory], rng.normal(size=(2000, 5)), axis=0)
    totals = outage_totals(drawn(with_outages(truth)))
    assert 0.8 <= covered(totals, outage_totals(truth)) <= 0.97
    assert 0.36 <= covered(totals, outage_totals(truth), coverage=0.5) <= 0.64


def test_the_mean_of_a_column_is_as_uncertain_as_its_known_values_leave_it():
    table = np.random.default_rng(0).normal(size=(600, 4))
    table[100:, 0] = np.nan
    means = drawn(table[np.random.default_rng(1).permutation(600)], 400)[:, :, 0].mean(axis=1)
    # The noise of the gaps alone would give 0.037.
    assert_allclose(means.std(), np.sqrt(1 / 100 - 1 / 600), rtol=0.35)


@may_average
def test_without_a_grid_the_cells_of_a_new_slice_err_together():
    cells, values, *_ = planted((16, 12, 3), noise=0.03)
    model = TensorCompleter(rank=2, local=False, random_state=0).fit(cells.astype(str), values)
    new_slice = [[str(row), "new", str(column)] for row, column in np.ndindex(16, 3)]
    variances = np.linalg.eigvalsh(np.corrcoef(model.sample_y(new_slice, 500, random_state=0)))
    assert variances[-2:].sum() > 0.8 * len(new_slice)


def test_a_cells_draws_follow_its_quantiles_and_its_deviation():
    _, model = walks()
    cells = [[41, 0], [50, 2], [1510, 1]]
    draws = model.sample_y(cells, 20_000, random_state=0)
    levels = [0.05, 0.3, 0.5, 0.95]
    shares_below = (draws[:, None] < model.predict_quantiles(cells, levels)[..., None]).mean(axis=2)
    assert_allclose(shares_below, np.tile(levels, (3, 1)), atol=0.012)
    mean, std = model.predict(cells, return_std=True)
    assert_array_equal(mean, model.predict(cells))
    assert_allclose(draws.std(axis=1), std, rtol=0.05)


def test_draws_repeat_with_the_seed_and_after_pickling():
    _, model = walks()
    first = model.sample_y([[50, 0], [51, 0]], 3, random_state=1)
    assert_array_equal(pickle.loads(pickle.dumps(model)).sample_y([[50, 0], [51, 0]], 3, 1), first)
    assert (model.sample_y([[50, 0], [51, 0]], 3, random_state=2) != first).all()


def test_draws_keep_the_container_the_known_values_the_bounds_and_long_gaps():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"a": rng.random(120, np.float32), "b": pd.array(rng.integers(100, size=120)), "c": "text"},
        index=pd.date_range("2024-01-01", periods=120),
    )
    table.iloc[10:40:3, :2] = None
    table.iloc[60:70, 0] = None
    options = {"n_draws": 20, "max_gap": 5, "bounds": {"a": (0.2, 0.8)}, "random_state": 0}
    draws = impute(table, **options)
    assert len(draws) == 20
    for draw, again in zip(draws, impute(table, **options), strict=True):
        pd.testing.assert_frame_equal(draw, again)
        pd.testing.assert_frame_equal(draw.mask(table.isna()), table)
        assert draw.isna().sum().tolist() == [10, 0, 0]
        assert draw["a"].iloc[10:40:3].between(np.float32(0.2), np.float32(0.8)).all()
    assert not draws[0].equals(draws[1])


def test_a_table_without_gaps_gives_copies():
    table = np.arange(1.0, 7).reshape(3, 2)
    first, second = impute(table, n_draws=2)
    assert_array_equal([first, second], [table, table])
    assert not np.shares_memory(first, second)


def test_angles_stay_within_their_turn_and_meters_never_fall():
    rng = np.random.default_rng(0)
    angles = rng.normal(0, 15, 300) % 360
    table = with_outages(np.column_stack([angles, rng.exponential(size=300).cumsum()]))
    draws = drawn(table, 50, kinds={0: "angle", 1: "cumulative"})
    directions = draws[:, np.isnan(table[:, 0]), 0]
    assert 0 <= directions.min() < 5 < 355 < directions.max() <= 360
    assert_allclose(((directions + 180) % 360 - 180).std(), 15, rtol=0.35)
    assert (np.diff(draws[..., 1], axis=1) >= 0).all()
    assert draws[:, 50, 1].std() > 0.5


def test_parts_add_up_to_their_total_however_many_are_missing():
    rng = np.random.default_rng(0)
    truth, table = parts_and_total(rng, lambda shape: rng.gamma(2, size=shape))
    draws = drawn(table)
    assert_allclose(draws[..., :3].sum(axis=-1), draws[..., 3], atol=1e-3)
    assert draws[..., :4].min() >= 0
    is_open = np.isnan(table[:, :4]) & (np.isnan(table[:, :4]).sum(axis=1) > 1)[:, None]
    assert covered(draws[..., :4][:, is_open], truth[:, :4][is_open]) > 0.75


def test_whole_parts_add_up_exactly():
    rng = np.random.default_rng(0)
    _, table = parts_and_total(rng, lambda shape: rng.poisson(30, shape))
    draws = drawn(pd.DataFrame(table[:, :4]).astype("Int64"), 20)
    assert_array_equal(draws[..., :3].sum(axis=-1), draws[..., 3])


def test_a_rounded_total_does_not_bind_the_other_columns():
    rng = np.random.default_rng(0)
    parts = rng.normal(size=(60, 2))
    twins = rng.normal(size=(60, 1)) + rng.normal(0, 0.02, (60, 2))
    truth = np.column_stack([parts, parts.sum(axis=1), twins]).round(3)
    table = truth.copy()
    table[::4, 3] = np.nan
    assert_allclose(drawn(table).mean(axis=0), impute(table, random_state=0), atol=0.1)


@pytest.mark.parametrize(("column", "codes"), [("stage", {1, 2, 3, 4}), ("flag", {0, 1})])
def test_draws_and_bounds_of_a_few_codes_are_among_them(column, codes):
    table, _, (draws, lower, upper) = survey()
    is_gap = table[column].isna()
    assert set(np.ravel([draw.loc[is_gap, column] for draw in draws])) == codes
    assert {*lower.loc[is_gap, column], *upper.loc[is_gap, column]} <= codes


def test_a_rare_code_is_drawn_as_often_as_it_is_expected():
    table, chances, (draws, _, _) = survey()
    is_unlikely = table["flag"].isna() & (chances < 0.2)
    share_drawn = np.mean([draw.loc[is_unlikely, "flag"] for draw in draws])
    expected = impute(table, random_state=0).loc[is_unlikely, "flag"].mean()
    assert_allclose(share_drawn, expected, atol=0.015)
    assert_allclose(share_drawn, chances[is_unlikely].mean(), atol=0.05)


def test_a_column_that_is_declared_real_has_no_codes():
    table, *_ = survey()
    (draw,) = impute(table[:200], n_draws=1, kinds={"stage": "real"}, random_state=0)
    assert (draw["stage"] % 1).any()
    assert not (draw["flag"] % 1).any()


def test_counts_are_whole_and_may_pass_the_highest_that_was_seen():
    rng = np.random.default_rng(0)
    table = rng.poisson(np.outer(rng.gamma(4, 0.25, 60), [1, 1.5, 2])).astype(float)
    table[rng.random(table.shape) < 0.2] = np.nan
    draws = drawn(table, loss="poisson")
    assert not (draws % 1).any()
    assert (draws.max(axis=(0, 1)) > np.nanmax(table, axis=0)).all()


def test_draws_of_a_symmetric_matrix_are_symmetric():
    rng = np.random.default_rng(0)
    factor = rng.normal(size=(20, 2))
    noise = rng.normal(0, 0.1, (20, 20))
    table = np.where(rng.random((20, 20)) < 0.4, np.nan, factor @ factor.T + noise + noise.T)
    draws = drawn(table, 5, symmetric=(0, 1), rank=2)
    assert_allclose(draws, draws.transpose(0, 2, 1))
    assert draws.std(axis=0)[np.isnan(table) & np.isnan(table.T)].min() > 0


@pytest.mark.parametrize("n_draws", [0, -1, 2.5, True, "3"])
def test_a_number_of_draws_that_is_no_count_is_refused(n_draws):
    with pytest.raises(ValueError, match="n_draws must be"):
        impute([1.0, np.nan, 3.0], n_draws=n_draws)


def test_more_draws_than_memory_holds_are_refused_before_any_fit(capsys):
    table, model = walks()
    with pytest.raises(MemoryError, match=r"fillings needs .* Lower n_draws"):
        impute(table, n_draws=10**12, verbose=1)
    assert capsys.readouterr().out == ""
    with pytest.raises(MemoryError, match="Lower n_samples"):
        model.sample_y([[50, 0]], 10**15)


def test_a_model_of_an_earlier_release_gives_deviations_but_refuses_to_draw():
    model = pickle.loads((FOLDER / "format-3/automatic.pkl").read_bytes()).completer_
    cell = [[labels[0] for labels in model.labels_]]
    assert model.predict(cell, return_std=True)[1] > 0
    with pytest.raises(ValueError, match=r"earlier release.*Fit it again"):
        model.sample_y(cell)
