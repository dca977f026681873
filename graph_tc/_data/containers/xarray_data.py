"""The grids of a DataArray or a Dataset, and a copy of it with their gaps filled."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._checks.inputs import no_numbers_error
from ..labels.cells import Axis
from .columns import Content, FrameColumn
from .filling import GapValues, fill_array, fill_pandas_series, to_seconds
from .frames import index_levels, pandas_seconds
from .grid import (
    FrameColumns,
    Grid,
    read_axes,
    read_grid,
    unused_name,
    vector_as_table,
    with_axis_numbers,
)


def read_data_array(data: Any) -> tuple[Grid, Callable[[GapValues], Any]]:
    """The grid of a DataArray, and the function that fills a copy of it."""
    loaded = data.compute()  # once, if it is on disk or lazy
    axes, backend = read_axes(loaded, loaded.shape)
    grid = with_axis_numbers(Grid(_variable_values(loaded, "data"), axes, backend))
    if loaded.ndim == 1:
        column = FrameColumn(data.name, Content.NUMBERS, _as_frame_column(loaded).read_series)
        table = _as_table([column], loaded)
        grid = dataclasses.replace(vector_as_table(grid, data.name), frame=table)

    def fill(filling: GapValues) -> Any:
        return data.copy(data=_fill_variable(loaded, filling))

    return grid, fill


def read_dataset(data: Any) -> tuple[list[Grid], Callable[[list[GapValues]], Any]]:
    """A grid for the variables of each set of dimensions, and the function that fills a copy."""
    dataset = data.compute()
    # Building a DataArray scans all the Dataset's variables, so the cheaper Variables are used.
    variables = {name: dataset.variables[name] for name in dataset.data_vars}
    columns_by_dims: dict[frozenset[Any], list[FrameColumn]] = {}
    for name, variable in variables.items():
        if variable.ndim > 0 and variable.dtype.kind != "c":
            column = _as_frame_column(variable, name)
            columns_by_dims.setdefault(frozenset(variable.dims), []).append(column)

    grids = []
    text_variables = []
    for columns in columns_by_dims.values():
        names = [column.name for column in columns if column.is_filled]
        if names:
            grids.append(_stack_variables(dataset, names))
        if names and variables[names[0]].ndim == 1:
            grids[-1] = dataclasses.replace(grids[-1], frame=_as_table(columns, dataset[names[0]]))
        else:
            text_variables += [column for column in columns if column.content is Content.TEXT]
    if not grids:
        raise no_numbers_error("variable", [column.as_text() for column in text_variables])
    grids[0] = dataclasses.replace(grids[0], text_variables=text_variables)

    def fill(fillings: list[GapValues]) -> Any:
        arrays = {name: variable.data.copy() for name, variable in variables.items()}
        for grid, filling in zip(grids, fillings, strict=True):
            assert grid.column_names is not None
            grid_dims = variables[grid.column_names[0]].dims
            for position, name in enumerate(grid.column_names):
                variable = variables[name]
                order = [grid_dims.index(dim) for dim in variable.dims]
                estimates = filling.values[..., position].transpose(order)
                arrays[name] = _fill_variable(variable, GapValues(estimates, filling.rounding))
        return dataset.copy(data=arrays)

    return grids, fill


def _as_table(columns: list[FrameColumn], vector: Any) -> FrameColumns:
    """The table of some `columns`, which lie along the one dimension of the DataArray `vector`."""
    import pandas as pd

    (dim,) = vector.dims
    levels = index_levels(vector.indexes[dim]) if dim in vector.indexes else []
    names_in_index = {dim, *(level.name for level in levels)}
    for name, coordinate in vector.coords.items():
        if coordinate.dims == (dim,) and name not in names_in_index:
            labels = _as_frame_column(coordinate).series
            if labels.dtype == np.float16:  # An index cannot hold these.
                labels = labels.astype(np.float32)
            levels.append(FrameColumn.from_pandas(name, pd.Index(labels)))
    numbers = [column for column in columns if column.is_filled]
    others = [column for column in columns if not column.is_filled]
    return FrameColumns(numbers, others, levels)


def _stack_variables(dataset: Any, names: list[Any]) -> Grid:
    """Stack the named variables along a new last axis, in the first one's order of dimensions."""
    first = dataset[names[0]]
    values = np.empty((*first.shape, len(names)))
    for position, name in enumerate(names):
        variable = dataset.variables[name].transpose(*first.dims)
        values[..., position] = _variable_values(variable, f"Variable {name!r}")
    axes, backend = read_axes(first, first.shape)
    axis_name = unused_name("variable", list(dataset.dims))
    axes.append(Axis(axis_name, len(names), np.array([str(name) for name in names], object)))
    return Grid(values, axes, backend, aliases=[set() for _ in axes], column_names=names)


def _has_numpy_numbers(variable: Any) -> bool:
    """Whether an xarray variable's dtype is one of NumPy's for numbers or durations."""
    return isinstance(variable.dtype, np.dtype) and variable.dtype.kind in "biufcm"


def _as_frame_column(variable: Any, name: Any = None) -> FrameColumn:
    """An xarray variable, flattened. It may hold one of pandas' nullable arrays, or objects."""
    import pandas as pd

    if isinstance(variable.dtype, np.dtype):
        is_text = variable.dtype.kind in "OSUT"
        series = pd.Series(
            variable.to_numpy().ravel(), dtype=object if is_text else None, copy=False
        )
    else:
        series = pd.Series(variable.data)
    return FrameColumn.from_pandas(name, series)


def _variable_values(variable: Any, subject: str) -> np.ndarray:
    """The values of an xarray variable as floats, with NaN in the gaps."""
    if _has_numpy_numbers(variable):
        values = variable.to_numpy()
        return read_grid(to_seconds(values) if values.dtype.kind == "m" else values, subject).values
    column = _as_frame_column(variable)
    is_duration = column.content is Content.DURATIONS
    flat_values = pandas_seconds(column.series) if is_duration else column.series
    return read_grid(flat_values, subject).values.reshape(variable.shape)


def _fill_variable(variable: Any, filling: GapValues) -> Any:
    """A filled copy of the array inside an xarray variable."""
    if _has_numpy_numbers(variable):
        return fill_array(variable.to_numpy(), filling)
    flat_filling = GapValues(filling.values.ravel(), filling.rounding)
    filled = fill_pandas_series(_as_frame_column(variable).series, flat_filling)
    return filled.reshape(variable.shape) if variable.ndim > 1 else filled
