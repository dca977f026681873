"""Float labels that differ by rounding alone are one label, and no others are."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from graph_tc import FrobRegCPCompleter, TensorImputer
from graph_tc.graphs import LabelledGraph, chain_graph, from_edges
from tests.data.helpers import column, fit

TYPED = np.arange(-50, 150) / 10
ROUNDED = {
    "product": np.arange(-50, 150) * 0.1,
    "arange": np.arange(-5, 14.95, 0.1),
    "running sum": np.cumsum(np.r_[-5, np.full(199, 0.1)]),
    "once single": TYPED.astype("f4").astype("f8"),
    "single product": (np.arange(-50, 150, dtype="f4") * np.float32(0.1)).astype("f8"),
}
every_rounding = pytest.mark.parametrize("rounded", ROUNDED.values(), ids=ROUNDED)


def completer():
    return FrobRegCPCompleter(rank=1, lambda_reg=1e-6, random_state=0)


def test_fit_keeps_the_label_that_was_typed():
    mode, codes, _ = fit(np.concatenate([*ROUNDED.values(), TYPED]), "chain")
    assert_array_equal(mode.labels, TYPED)
    assert_array_equal(codes, np.tile(np.arange(200), 6))


@every_rounding
def test_predict_finds_the_fitted_label_either_way(rounded):
    for fitted, asked in [(TYPED, rounded), (rounded, TYPED)]:
        assert_array_equal(fit(fitted)[0].locate(column(asked)).codes, np.arange(200))


@every_rounding
def test_graphs_find_their_nodes(rounded):
    mode, codes, _ = fit(np.r_[rounded, TYPED], LabelledGraph(chain_graph(200), TYPED))
    assert_array_equal(mode.labels[codes], np.tile(TYPED, 2))
    path = from_edges(np.c_[TYPED[:-1], rounded[1:]])
    assert_array_equal(path.toarray(), chain_graph(200).toarray())


def test_a_whole_number_is_found_from_either_side():
    almost = 0.1 * 3 * 10
    assert almost != 3
    assert fit([1, 2, 3])[0].locate(column([almost])).codes.tolist() == [2]
    assert fit([1, 2, almost])[0].locate(column([3])).codes.tolist() == [2]
    assert fit([1, 3, almost])[0].labels.dtype == np.int64


@pytest.mark.parametrize(
    "labels",
    [
        [0, 2.0**53 - 2, 2.0**53 - 1],
        [0.5, 1e15, 1e15 + 1],
        np.float32([0.5, 2**24 - 1, 2**24]),
        1.7e9 + np.array([0, 1e-4, 3600, 86_400]),  # seconds
        2_460_000 + np.array([0.25, 0.251, 1.25, 2.25]),  # Julian dates
        [0, *10.0 ** np.arange(-30, 3, 3)],
        [1e-20, 2e-20, 1],
        [0, 1, 1.00000001, 2],
        1 + np.arange(50) * 2.0**-52,
        np.float32(1 + np.arange(5) * 2.0**-23),
        np.sort(np.random.default_rng(0).random(100_000)),
        [-1e308, 0.5, 1e308],
        [0, 0.5, 1.5, 1e20],
    ],
    ids=range(13),
)
def test_distinct_labels_stay_apart(labels):
    labels = np.asarray(labels)
    mode, codes, _ = fit(labels)
    assert_array_equal(codes, np.arange(len(labels)))
    assert_array_equal(mode.locate(column(labels)).codes, codes)


def test_a_close_label_is_new_where_it_is_no_rounding_error():
    assert fit([0.1, 0.2, 0.3])[0].locate(column([0.2000001, 0.25])).codes.tolist() == [3, 4]


def test_dask_partitions_agree_on_their_labels():
    depths = np.arange(1, 9) / 10
    spellings = [depths.astype("f4").astype("f8"), np.arange(1, 9) * 0.1, depths]
    table = pd.DataFrame({"site": np.repeat([1, 2, 3], 8), "depth": np.concatenate(spellings)})
    y = table["site"] * np.tile(depths, 3)
    model = completer().fit(*(dd.from_pandas(own, npartitions=3) for own in (table, y)))
    assert_array_equal(model.labels_[1], depths)
    assert_allclose(model.predict(dd.from_pandas(table, npartitions=2)).compute(), y, atol=1e-3)


def test_the_imputer_takes_coordinates_that_were_rounded_otherwise():
    depths = np.arange(1, 9) / 10
    array = xr.DataArray(np.outer([1, 2, 3], depths), {"site": [1, 2, 3], "depth": depths})
    imputer = TensorImputer(completer()).fit(array)
    holed = array.where(array.depth != 0.3).assign_coords(depth=depths.astype("f4"))
    assert_allclose(imputer.transform(holed), array, atol=1e-3)
