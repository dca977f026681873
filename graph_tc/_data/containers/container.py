"""Extract the numeric grids from a user's container, and rebuild it with its gaps filled."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from ..floats import as_array
from ..libraries import is_from, is_lazy, is_sparse
from .arrow_types import with_common_types, with_types_of
from .filling import GapValues, fill_array, to_seconds
from .frames import read_narwhals_frame, read_pandas_frame
from .grid import Grid, read_grid, vector_as_table, with_axis_numbers
from .xarray_data import read_data_array, read_dataset


class Container(NamedTuple):
    """The grids of a user's container, each with two axes or more. Only a Dataset has several.

    `rebuild` takes a filling for each grid, and returns a filled container of the user's type. It
    copies the known values from the original, so they never pass through floats.
    """

    grids: list[Grid]
    rebuild: Callable[[list[GapValues]], Any]


def read_container(data: Any) -> Container:
    """Read an array, a frame, a series, a DataArray or a Dataset."""
    if is_lazy(data):
        raise TypeError(
            "impute needs data in memory: call data.compute(), or fit a completer to a Dask table "
            "with one row for each entry."
        )
    if is_sparse(data):
        raise TypeError(
            "impute returns every cell, so it takes no sparse array. Fit a completer to "
            "graph_tc.to_entries(data), and predict the cells that you need."
        )
    if is_from("xarray", data, "Dataset"):
        return Container(*read_dataset(data))
    if is_from("xarray", data, "DataArray"):
        grid, fill = read_data_array(data)
        return Container([grid], lambda fillings: fill(fillings[0]))
    if is_from("pandas", data, "DataFrame"):
        grid, fill = read_pandas_frame(data)
        return Container([grid], lambda fillings: fill(fillings[0]))
    if is_from("pandas", data, "Series"):
        return _read_pandas_series(data)

    table = nw.from_native(with_common_types(data), pass_through=True, allow_series=True)
    if isinstance(table, nw.LazyFrame):
        raise TypeError("Got a lazy data frame. Load it first, with collect() or compute().")
    if isinstance(table, nw.DataFrame):
        grid, fill = read_narwhals_frame(table)
        return Container(
            [grid], lambda fillings: with_types_of(data, fill(fillings[0]).to_native())
        )
    if isinstance(table, nw.Series):
        grid, fill = read_narwhals_frame(table.to_frame())
        return Container(
            [grid], lambda fillings: with_types_of(data, fill(fillings[0])[:, 0].to_native())
        )
    return _read_array(data)


def _read_pandas_series(series: Any) -> Container:
    """A series is a frame with one column."""
    # A name that is a tuple would give the frame a MultiIndex of columns.
    is_nested = isinstance(series.name, tuple)
    grid, fill = read_pandas_frame(series.to_frame(0) if is_nested else series.to_frame())

    def rebuild(fillings: list[GapValues]) -> Any:
        filled = fill(fillings[0]).iloc[:, 0]
        filled.name = series.name
        filled.attrs = dict(series.attrs)
        return filled

    return Container([dataclasses.replace(grid, column_names=[series.name])], rebuild)


def _read_array(data: Any) -> Container:
    """An array, a masked array, or nested lists."""
    array = data if isinstance(data, np.ndarray) else as_array(data, "data")
    grid = read_grid(to_seconds(array) if array.dtype.kind == "m" else array, "data")
    if not isinstance(data, np.ndarray) and array.dtype == object:
        array = grid.values  # Lists with None in them come back as floats.
    grid = with_axis_numbers(grid)
    if grid.values.ndim == 1:
        grid = vector_as_table(grid, name=0)
    return Container([grid], lambda fillings: fill_array(array, fillings[0]))
