"""What is counted and checked of y."""

import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest

from graph_tc import (
    BayesianCPCompleter,
    FrobRegCPCompleter,
    GraphRegCPCompleter,
    TensorImputer,
    impute,
)
from graph_tc._checks.inputs import Histogram, is_missing_code
from graph_tc._data.problem import read_problem
from graph_tc._entries.dask import read_dask_problem
from graph_tc._threads import Threads

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RNG = np.random.default_rng(0)
TEMPERATURES = RNG.normal(15, 3, 600)
HOLED = np.where(np.eye(60, 10), np.nan, TEMPERATURES.reshape(60, 10))


def read_any_problem(X, y, weights=None, graphs=None, shape=None):
    """The problem that a completer's `fit` reads from arrays of NumPy or of Dask."""
    if not isinstance(X, da.Array):
        return read_problem(X, y, weights, graphs, shape, Threads())
    with read_dask_problem(X, y, weights, graphs, shape, Threads()) as problem:
        return problem


@pytest.mark.parametrize("lazy", [False, True])
def test_tally_counts_the_rows_that_have_weight(lazy):
    X = np.column_stack([np.arange(9) // 3, np.arange(9) % 3])
    y = np.array([-2.0, -0.5, 0.0, 0.0, 1.0, 0.25, 3.0, 1.0, -7.5])
    weights = np.array([1, 1, 1, 1, 1, 1, 1.5, 0, 0])
    if lazy:
        X, y, weights = (da.from_array(array, chunks=4) for array in (X, y, weights))
    problem = read_any_problem(X, y, weights)
    tally = problem.tally
    assert (tally.n_kept, tally.n_negative, tally.n_above_one, tally.n_fractional) == (7, 2, 1, 2)
    assert (tally.n_zeros, tally.n_ones) == (2, 1)
    assert isinstance(tally.n_ones, int)
    assert problem.row_weight == pytest.approx(7.5 / 7)


def read(y, n_cells=None, lazy=False, weights=None):
    """Read `y` as entries of a matrix of `n_cells` cells, as every completer's `fit` does."""
    y = np.asarray(y, float)
    X = np.column_stack(np.divmod(np.arange(len(y)), 10))
    shape = ((n_cells or 10 * len(y)) // 10, 10)
    if lazy:
        X, y = (da.from_array(array, chunks=len(y) // 3) for array in (X, y))
    return read_any_problem(X, y, weights, shape=shape).tally.n_kept


def test_the_histogram_of_the_parts_is_that_of_the_whole():
    values = np.round(np.random.default_rng(0).normal(0, 50, 100_000))
    merged = Histogram.merge(*map(Histogram.of, np.array_split(np.r_[values, np.nan, np.inf], 3)))
    assert merged.counts.sum() == len(values)
    for count, low, high in zip(*merged, strict=True):
        assert count == np.count_nonzero((low <= values) & (values <= high))
    assert [merged.count(k) for k in range(8)] == [np.sum(values == k) for k in range(8)]


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("code", "shown"),
    [
        (-9999, "-9999"),
        (9999, "9999"),
        (-99, "-99"),
        (np.float32(-999.9), "-999.9"),
        (-32768, "-32768"),
        (65535, "65535"),
        (1e20, r"1e\+20"),
        (9.969209968386869e36, r"9.96921e\+36"),
        (np.finfo("f4").min, r"-3.402823e\+38"),
    ],
)
def test_a_code_for_missing_is_named_and_counted(code, shown, lazy):
    y = TEMPERATURES.copy()
    y[[3, 500]] = code
    with pytest.warns(UserWarning, match=f'hold {shown} in 2 of their 600 .*code for "missing"'):
        read(y, lazy=lazy)


def test_codes_are_found_beside_each_other_and_among_mixed_units():
    with pytest.warns(UserWarning, match="-9999 in 1, 9999 in 900 of"):
        read(np.r_[TEMPERATURES, 1e5 + TEMPERATURES, -9999, np.full(900, 9999)])


def test_a_common_value_far_below_all_others_is_a_code():
    pressures = 1000 + TEMPERATURES
    pressures[::4] = -1
    with pytest.warns(UserWarning, match="-1 in 150 of their 600"):
        read(pressures)
    assert np.array_equal(is_missing_code(pressures), pressures == -1)


def test_a_code_in_a_row_of_zero_weight_is_not_there():
    assert read(np.r_[TEMPERATURES, -9999], weights=np.r_[np.ones(600), 0]) == 600


def test_a_code_in_an_array_gets_the_warning_with_gaps_or_without():
    clean = TEMPERATURES.reshape(60, 10)
    coded = np.where(np.eye(60, 10), -9999, clean)
    imputer = TensorImputer(FrobRegCPCompleter(rank=1, lambda_reg=1e-6, random_state=0))
    for call in (impute, imputer.fit(clean).transform, imputer.fit):
        with warnings.catch_warnings(record=True, action="always") as caught:
            call(coded)
        assert "-9999 in 10 of their 600" in str(caught[0].message)


@pytest.mark.parametrize(
    "y",
    [
        np.r_[np.round(RNG.lognormal(3, 2, 3000)), 99, 999, 9999],
        np.r_[RNG.poisson(2, 600), 99],
        np.r_[RNG.normal(1000, 10, 600).round(), 999],
        RNG.lognormal(0, 20, 600),
        RNG.integers(1, 6, 600) * 1e20,
        np.full(600, 9999),
        RNG.choice([1, 2, 3, 4, 5], 600, p=[0.06, 0.11, 0.27, 0.35, 0.21]),
        RNG.choice([1, 2, 3, 4, 5], 600, p=[0.55, 0.1, 0.1, 0.1, 0.15]),
        RNG.choice([1, 2], 600, p=[0.7, 0.3]),
        RNG.poisson(0.3, 600),
        1 + RNG.poisson(RNG.gamma(1, 10, 600)),
    ],
    ids=range(11),
)
def test_skewed_counts_ratings_and_large_values_get_no_warning(y):
    assert read(y) == len(y)


@pytest.mark.parametrize("lazy", [False, True])
def test_only_ones_get_a_warning_unless_no_cell_is_absent(lazy):
    with pytest.warns(UserWarning, match="All 60 known values are 1.*unknown, not as zero"):
        read(np.ones(60), lazy=lazy)
    assert read(np.ones(60), n_cells=60, lazy=lazy) == 60


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(("mean", "n_cells"), [(0.1, 3000), (1, 3000), (1, 10**5), (3, 3000)])
def test_counts_without_their_zeros_get_a_warning(mean, n_cells, lazy):
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.gamma(2, mean / 2, 3000))
    with pytest.warns(UserWarning, match="zeros left out.*unknown, not as zero"):
        read(counts[counts > 0], n_cells, lazy)


@pytest.mark.parametrize("kind", [GraphRegCPCompleter, FrobRegCPCompleter, BayesianCPCompleter])
@pytest.mark.parametrize(
    "arguments",
    [
        [HOLED],
        [pd.DataFrame(HOLED)],
        [HOLED, None],
        [HOLED, HOLED[:, 0]],
        [HOLED, ~np.isnan(HOLED)],
        [HOLED.reshape(6, 10, 10), np.ones(6)],
        [np.nan_to_num(HOLED), np.nan_to_num(HOLED)],
        [np.nan_to_num(HOLED), TEMPERATURES],
        [da.from_array(HOLED, 30), da.ones(60, chunks=30)],
    ],
    ids=range(9),
)
def test_a_wide_table_in_fit_is_shown_the_call_that_was_meant(kind, arguments):
    with pytest.raises((TypeError, ValueError), match=r"fit\(\*graph_tc.to_entries\(X\)\)"):
        kind().fit(*arguments)


def test_measurements_in_place_of_labels_get_a_warning_unless_they_lie_on_chains():
    X, y = TEMPERATURES.reshape(300, 2), TEMPERATURES[:300]
    with pytest.warns(UserWarning, match="hardly repeat.*to_entries"):
        read_any_problem(X, y)
    assert read_any_problem(X, y, graphs=["chain", "chain"]).shape == (300, 300)
