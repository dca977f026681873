import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import sparse
import xarray as xr
from numpy.testing import assert_array_equal

from graph_tc._data.containers.to_entries import to_entries


def assert_entries(entries, expected):
    """Compare with a dict from cells to values, in order."""
    X, y = entries
    assert (X.dtype, y.dtype) == (np.int64, np.float64)
    assert list(zip(map(tuple, X.tolist()), y.tolist(), strict=True)) == list(expected.items())


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def as_scipy(tensor):
    known = ~np.isnan(tensor)
    return scipy.sparse.coo_array((tensor[known], known.nonzero()), shape=tensor.shape)


def as_pydata(tensor):
    known = ~np.isnan(tensor)
    return sparse.COO(np.argwhere(known).T, tensor[known], shape=tensor.shape, sorted=True)


CONTAINERS = {
    "array": read_only,
    "fortran": np.asfortranarray,
    "float32": lambda tensor: tensor.astype(np.float32),
    "list": np.ndarray.tolist,
    "list with None": lambda tensor: np.where(np.isnan(tensor), None, tensor).tolist(),
    "masked": lambda tensor: np.ma.array(np.nan_to_num(tensor, nan=np.inf), mask=np.isnan(tensor)),
    "scipy": as_scipy,
    "pydata": as_pydata,
}
MASKS = {
    "boolean": read_only,
    "float": lambda mask: mask.astype(float),
    "list": lambda mask: mask.astype(int).tolist(),
    "scipy": scipy.sparse.coo_array,
    "pydata": lambda mask: sparse.COO.from_numpy(mask, fill_value=True),
}


def holey_tensor(order):
    rng = np.random.default_rng(order)
    tensor = rng.integers(-2, 3, size=rng.integers(3, 6, size=order)).astype(float)
    tensor[rng.random(tensor.shape) < 0.3] = np.nan
    return tensor


@pytest.mark.parametrize("order", [2, 3, 5])
@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_gives_the_known_entries(container, order):
    tensor = holey_tensor(order)
    expected = {cell: value for cell, value in np.ndenumerate(tensor) if not np.isnan(value)}
    assert_entries(to_entries(CONTAINERS[container](tensor)), expected)


@pytest.mark.parametrize("mask_type", MASKS)
@pytest.mark.parametrize("container", CONTAINERS)
def test_hidden_entries_are_never_read(container, mask_type):
    tensor = holey_tensor(3)
    mask = np.random.default_rng(0).random(tensor.shape) < 0.5
    tensor[~mask] = np.inf
    expected = {cell: value for cell, value in np.ndenumerate(tensor) if np.isfinite(value)}
    assert_entries(to_entries(CONTAINERS[container](tensor), MASKS[mask_type](mask)), expected)


@pytest.mark.parametrize("container", CONTAINERS)
def test_nothing_known_gives_no_rows(container):
    X, y = to_entries(CONTAINERS[container](np.full((2, 2, 2), np.nan)))
    assert (X.shape, y.shape) == ((0, 3), (0,))


def test_the_callers_data_is_neither_changed_nor_shared():
    tensor = np.ma.array([[1.0, np.nan], [3.0, 4.0]], mask=[[0, 0], [1, 0]])
    _, y = to_entries(tensor)
    y[:] = 0
    assert_array_equal(tensor.data, [[1, np.nan], [3, 4]])
    assert_array_equal(tensor.mask, [[0, 0], [1, 0]])


@pytest.mark.parametrize("layout", ["coo", "csr", "csc", "dia", "dok", "lil"])
@pytest.mark.parametrize("kind", [scipy.sparse.coo_array, scipy.sparse.coo_matrix])
def test_a_stored_zero_is_an_observation(kind, layout):
    diagonal = kind(([0, 5], ([0, 1], [0, 1])), shape=(2, 2)).asformat(layout)
    assert_entries(to_entries(diagonal), {(0, 0): 0, (1, 1): 5})


@pytest.mark.parametrize("layout", ["gcxs", "dok"])
def test_other_pydata_formats_keep_stored_zeros(layout):
    diagonal = as_pydata(np.array([[0, np.nan], [np.nan, 5]])).asformat(layout)
    assert_entries(to_entries(diagonal), {(0, 0): 0, (1, 1): 5})


def test_a_cell_stored_twice_holds_the_sum():
    matrix = scipy.sparse.coo_array((np.uint8([200, 1, 100]), ([1, 0, 1], [1, 0, 1])))
    assert_entries(to_entries(matrix), {(0, 0): 1, (1, 1): 300})
    assert matrix.nnz == 3


def test_a_vast_sparse_tensor_and_mask_stay_sparse():
    coordinates, shape = ([0, 2**40 - 1],) * 3, (2**40,) * 3
    tensor = scipy.sparse.coo_array(([1.0, 2.0], coordinates), shape=shape)
    mask = scipy.sparse.coo_array(([False, True], coordinates), shape=shape)
    assert_entries(to_entries(tensor, mask), {(2**40 - 1,) * 3: 2})


@pytest.fixture
def data_array():
    days = pd.date_range("2024-01-01", periods=2, tz="Asia/Tokyo")
    return xr.DataArray(
        [[[1, np.nan], [0, 4]], [[np.nan, 6], [7, 8]]],
        dims=("sensor", "day", "slot"),
        coords={"sensor": ["south", "north"], "day": days},
    )


@pytest.mark.parametrize("storage", [np.asarray, as_pydata])
def test_a_data_array_gives_its_coordinates(data_array, storage):
    X, y = to_entries(data_array.copy(data=storage(data_array.data)))
    expected = data_array.to_dataframe("value").dropna().reset_index()
    pd.testing.assert_frame_equal(X.assign(value=y), expected)


def test_a_data_array_mask_is_matched_by_label(data_array):
    mask = (data_array > 5).isel(sensor=[1, 0]).transpose("slot", "sensor", "day")
    assert to_entries(data_array, mask)[1].tolist() == [6, 7, 8]
    with pytest.raises(ValueError, match="different labels along 'sensor'"):
        to_entries(data_array, mask.assign_coords(sensor=["east", "west"]))
    with pytest.raises(ValueError, match="mask has dimensions"):
        to_entries(data_array, mask.rename(slot="hour"))


@pytest.mark.parametrize("dtype", ["float32", "Int64", "Float64", "double[pyarrow]", object])
def test_a_wide_table_gives_its_labels(dtype):
    table = pd.DataFrame({"a": [1, None], "b": [0, 4]}, index=[2**63 - 1, 7]).astype(dtype)
    X, y = to_entries(table)
    assert X.to_dict("list") == {"index": [2**63 - 1, 2**63 - 1, 7], "columns": ["a", "b", "b"]}
    assert y.tolist() == [1, 0, 4]
    assert to_entries(table, table.notna().iloc[::-1, ::-1])[1].tolist() == [1, 0, 4]


def test_a_pivot_table_gives_back_its_long_form():
    grade = pd.Categorical(["low", "high", "high"], ["low", "high"], ordered=True)
    long = pd.DataFrame({"grade": grade, "day": [1, 1, 2], "site": list("aba"), "y": [1.0, 2, 3]})
    X, y = to_entries(long.pivot(index=["grade", "day"], columns="site", values="y"))
    pd.testing.assert_frame_equal(X.assign(y=y), long)


def test_axes_of_the_same_name_stay_apart():
    cities = pd.Index(["Oslo", "Rome"], name="city")
    X, _ = to_entries(pd.DataFrame(np.eye(2), index=cities, columns=cities))
    assert list(X) == ["city", "city_1"]


@pytest.mark.parametrize(
    ("tensor", "mask", "message"),
    [
        ([[1, np.inf], [-np.inf, 2]], None, r"infinite in 2 .*\(0, 1\)"),
        (scipy.sparse.csr_array([[0, np.inf]]), None, "infinite in 1"),
        ([[1j, 2]], None, "real numbers.*complex"),
        ([[np.complex64(1j), None]], None, "real numbers"),
        (scipy.sparse.csr_array([[1j]]), None, "real numbers.*complex"),
        ([["1", "2"]], None, "real numbers"),
        (np.zeros((2, 2), "datetime64[D]"), None, "real numbers"),
        (pd.DataFrame({"site": ["a"], "speed": [1.0]}), None, "holds 'a'"),
        ([1, 2], None, r"at least 2 modes.*\(2,\)"),
        (3.0, None, "at least 2 modes"),
        ([[1, 2], [3]], None, "not a rectangular"),
        (np.ones((2, 3)), np.ones(3), r"\(3,\).*\(2, 3\)"),
        ([[1, 2]], [[1, 0.5]], "holds 0.5"),
        ([[1, 2]], [[1, np.nan]], "holds nan"),
    ],
)
def test_bad_input_names_the_cause(tensor, mask, message):
    with pytest.raises(ValueError, match=message):
        to_entries(tensor, mask)


def test_optional_libraries_are_not_needed():
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['pandas', 'xarray', 'sparse']));"
        "from graph_tc import to_entries; to_entries([[1, 2]], [[1, 0]])"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
