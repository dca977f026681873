"""Checks of the published files, skipped where they are not in the data home."""

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from graph_tc.datasets import fetch_fia, fetch_hangzhou, fetch_movielens_100k
from graph_tc.datasets._download import _resolve_data_home


def load(fetch):
    try:
        return fetch(download_if_missing=False)
    except FileNotFoundError:
        pytest.skip(f"Run {fetch.__name__}() once, or set GRAPH_TC_DATA.")


def lags(size):
    return np.abs(np.subtract.outer(range(size), range(size)))


@pytest.mark.parametrize(
    ("fetch", "shape", "n_entries"),
    [
        (fetch_fia, (12, 100, 89), 106_800),
        (fetch_hangzhou, (80, 25, 108), 209_763),
        (fetch_movielens_100k, (943, 1682, 7), 100_000),
    ],
)
def test_every_data_set_has_the_common_fields(fetch, shape, n_entries):
    data = load(fetch)
    assert data.shape == shape
    assert (data.X.shape, data.X.dtype) == ((n_entries, 3), np.int64)
    assert (data.y.shape, data.y.dtype) == ((n_entries,), np.float64)
    assert_array_equal(data.X.min(axis=0), 0)
    assert_array_equal(data.X.max(axis=0) + 1, shape)
    assert len(data.graphs) == len(data.mode_names) == 3
    assert all(heading in data.DESCR for heading in ("Source:", "Credit:", "Terms:"))


def test_fia_is_folded_with_wavelength_varying_fastest():
    data = load(fetch_fia)
    unfolded = scipy.io.loadmat(_resolve_data_home(None) / "fia/fia.mat")["X"]
    sample, wavelength, time = data.X.T
    assert_array_equal(data.y, unfolded[sample, wavelength + 100 * time])
    assert_array_equal(data.y, data.tensor[sample, wavelength, time])


def test_fia_links_samples_by_inverse_distance():
    data = load(fetch_fia)
    distances = np.linalg.norm(data.concentrations[:, None] - data.concentrations, axis=2)
    products = (data.graphs[0].toarray() * distances)[lags(12) > 0]
    assert_allclose(data.graphs[0].max(), 1)
    assert_allclose(products, products[0])
    assert_array_equal(data.graphs[1].toarray(), lags(100) == 1)
    assert_array_equal(data.graphs[2].toarray(), lags(89) == 1)


def test_hangzhou_takes_zero_as_missing_and_links_days_and_weeks():
    data = load(fetch_hangzhou)
    counts = scipy.io.loadmat(_resolve_data_home(None) / "hangzhou/tensor.mat")["tensor"]
    assert_array_equal(data.tensor, np.where(counts > 0, counts, np.nan))
    assert_array_equal(data.y, counts[tuple(data.X.T)])
    assert data.graphs[0] is None
    assert_array_equal(data.graphs[1].toarray(), np.isin(lags(25), [1, 7]))
    assert_array_equal(data.graphs[2].toarray(), lags(108) == 1)


def test_movielens_keeps_the_file_order_and_has_equal_periods():
    data = load(fetch_movielens_100k)
    rows = np.loadtxt(_resolve_data_home(None) / "ml-100k/u.data")
    assert_array_equal(data.X[:, :2] + 1, rows[:, :2])
    assert_array_equal(data.y, rows[:, 2])
    edges = np.histogram_bin_edges(rows[:, 3], bins=7)
    assert_array_equal(data.X[:, 2], np.digitize(rows[:, 3], edges[1:-1]))
    assert data.graphs == ["similarity", "similarity", "chain"]
