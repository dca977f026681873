"""The "chain" and "cycle" recipes, and where they put an unseen label."""

import datetime as dt

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from graph_tc._data.graphs.sources import build_adjacencies
from graph_tc._data.labels.encode import fit_modes
from tests.data.helpers import column, fit, interpolate, path, with_peak_memory

WEEK = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
AXES = {
    "integers": lambda steps: steps - 20,
    "fractions": lambda steps: steps / 7,
    "large": lambda steps: steps + (2**63 - 100),
    "unsigned": lambda steps: steps.astype("u8") + (2**63 - 20),
    "huge": lambda steps: [10**30 + int(step) for step in steps],
    "dates": lambda steps: np.datetime64("2024-02-20") + steps,
    "nanoseconds": lambda steps: np.datetime64("2024-02-20", "ns") + steps,
    "across a clock change": lambda steps: (
        pd.Timestamp("2024-10-26 12:00", tz="Europe/Oslo") + pd.to_timedelta(steps, "h")
    ),
    "durations": lambda steps: steps.astype("m8[s]"),
    "times": lambda steps: [dt.time(9, step) for step in steps],
    "periods": lambda steps: pd.PeriodIndex.from_ordinals(steps, freq="M"),
    "categories": lambda steps: pd.Categorical.from_codes(steps, range(99, 0, -1), ordered=True),
}
STEPS = np.array([3, 4, 6, 7, 19, 21, 40])


@pytest.mark.parametrize("axis", AXES)
def test_a_chain_weighs_each_edge_by_its_gap(axis):
    shuffled = np.random.default_rng(0).permutation(np.repeat(STEPS, 2))
    gaps = np.diff(STEPS)
    assert_allclose(fit(AXES[axis](shuffled), "chain")[2], path(np.median(gaps) / gaps))


@pytest.mark.parametrize("axis", AXES)
def test_a_chain_interpolates_as_numpy_does(axis):
    generator = np.random.default_rng(0)
    rows, asked = generator.random(len(STEPS)), generator.integers(0, 50, 80)
    mode, _, _ = fit(AXES[axis](STEPS), "chain")
    assert_allclose(interpolate(mode, rows, AXES[axis](asked)), np.interp(asked, STEPS, rows))


def test_a_chain_interpolates_across_types_and_units():
    days = np.array(["2024-01-01", "2024-01-03"], "M8[D]")
    hour = np.array(["2024-01-01T12"], "M8[ns]")
    assert_allclose(interpolate(fit(days, "chain")[0], [0, 8], hour), [2])
    later = days + np.timedelta64(1, "D")
    assert_allclose(interpolate(fit(days.astype("M8[ns]"), "chain")[0], [0, 8], later), [4, 8])
    assert_allclose(interpolate(fit([1, 3], "chain")[0], [0, 8], [1.5]), [2])


def test_a_chain_spans_the_range_of_its_integers():
    labels = np.array([-(2**63), 2**62, 2**63 - 1])
    assert_allclose(fit(labels, "chain")[2], path([2 / 3, 2]))


def test_labels_that_almost_coincide_get_a_bounded_weight():
    assert fit([0.1, 0.2, 0.3, 0.3 + 1e-9, 0.4], "chain")[2].max() == 1e6


@pytest.mark.parametrize("size", [1, 2, 3, 8])
@pytest.mark.parametrize(("recipe", "build"), [("chain", nx.path_graph), ("cycle", nx.cycle_graph)])
def test_a_recipe_covers_the_whole_shape(recipe, build, size):
    expected = nx.to_numpy_array(build(size)) * (1 - np.eye(size))
    assert_array_equal(fit([0], recipe, size)[2], expected)


@pytest.mark.parametrize("recipe", ["chain", "cycle"])
def test_one_label_serves_for_all(recipe):
    assert_array_equal(interpolate(fit([5], recipe)[0], [7], [1, 5.5, 9]), [7, 7, 7])


@pytest.mark.parametrize("recipe", ["chain", "cycle"])
@pytest.mark.parametrize("make", [list, np.array, pd.Categorical, pl.Series])
@pytest.mark.parametrize("text", [["1/10/2024", "1/2/2024"], ["10", "9"]])
def test_text_is_never_put_in_alphabetical_order(recipe, make, text):
    with pytest.raises(ValueError, match=r"holds text.*to_datetime.*to_numeric"):
        fit(make(text), recipe)


def test_a_shape_may_not_overrule_the_order_of_categories():
    with pytest.raises(ValueError, match="two orders"):
        fit(pd.Categorical([0, 1, 2], [2, 0, 1], ordered=True), "chain", 3)


def test_a_cycle_of_numbers_is_closed_by_the_median_gap():
    mode, _, adjacency = fit([0, 2, 4, 8], "cycle")
    expected = path([1, 1, 0.5])
    expected[0, -1] = expected[-1, 0] = 1
    assert_allclose(adjacency, expected)
    rows, asked = [1, 5, 2, 9], np.arange(-2, 10.5, 0.5)
    assert_allclose(interpolate(mode, rows, asked), np.interp(asked, mode.labels, rows, period=10))


def test_a_label_far_outside_a_cycle_is_not_wrapped_by_a_guessed_period():
    hours = np.arange(6, 23)
    assert_allclose(interpolate(fit(hours, "cycle")[0], hours, [0, 2, 4]), (6 + 22) / 2)


def test_unused_categories_lengthen_the_way_round_a_cycle():
    mode, _, adjacency = fit(pd.Categorical(WEEK[1:5], WEEK, ordered=True), "cycle")
    assert adjacency[0].tolist() == [0, 1, 0, 1 / 4]
    rows = [1, 5, 2, 9]
    assert_allclose(interpolate(mode, rows, WEEK), np.interp(range(7), range(1, 5), rows, period=7))


def test_a_label_with_no_place_gets_the_average_row():
    mode, _, _ = fit(pd.Categorical(WEEK[:2], WEEK, ordered=True), "chain")
    assert_array_equal(interpolate(mode, [1, 2], ["Someday", "Sun"]), [np.nan, 2])
    assert_array_equal(interpolate(fit([0, 2])[0], [1, 2], [1, 2, 99]), [np.nan, 2, np.nan])


@pytest.mark.parametrize(("recipe", "n_edges"), [("chain", 99_999), ("cycle", 100_000)])
def test_a_long_chain_takes_linear_memory(recipe, n_edges):
    modes, _, sources = fit_modes([column([0])], [recipe], [100_000])
    (adjacency,), peak = with_peak_memory(
        lambda: build_adjacencies(sources, modes, None, None, None)
    )
    assert adjacency.nnz == 2 * n_edges
    assert peak < 30e6
