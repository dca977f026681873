"""Take the grids of numbers out of any container, and make one like it with its gaps filled."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from ..._checks.inputs import no_numbers_error
from ..floats import as_array
from ..labels.cells import Axis
from ..libraries import is_from, is_lazy, is_sparse
from .columns import Content, FrameColumn
from .filling import Filling, fill_array, fill_pandas_series, to_seconds
from .frames import pandas_seconds, read_narwhals_frame, read_pandas_frame
from .grid import Grid, read_axes, read_grid, unused_name


class Container(NamedTuple):
    """The grids of a user's container, each with two axes or more. Only a Dataset has several.

    `rebuild` takes a filling for each grid, and returns a filled container of the user's type. It
    copies the known values from the original, so they never pass through floats.
    """

    grids: list[Grid]
    rebuild: Callable[[list[Filling]], Any]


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
        return _read_dataset(data)
    if is_from("xarray", data, "DataArray"):
        return _read_data_array(data)
    if is_from("pandas", data, "DataFrame"):
        grid, fill = read_pandas_frame(data)
        return Container([grid], lambda fillings: fill(fillings[0]))
    if is_from("pandas", data, "Series"):
        return _read_pandas_series(data)

    table = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(table, nw.LazyFrame):
        raise TypeError("Got a lazy data frame. Load it first, with collect() or compute().")
    if isinstance(table, nw.DataFrame):
        grid, fill = read_narwhals_frame(table)
        return Container([grid], lambda fillings: fill(fillings[0]).to_native())
    if isinstance(table, nw.Series):
        grid, fill = read_narwhals_frame(table.to_frame())
        return Container([grid], lambda fillings: fill(fillings[0])[:, 0].to_native())
    return _read_array(data)


def _read_pandas_series(series: Any) -> Container:
    """A series is a frame with one column."""
    # A name that is a tuple would give the frame a MultiIndex of columns.
    is_nested = isinstance(series.name, tuple)
    grid, fill = read_pandas_frame(series.to_frame(0) if is_nested else series.to_frame())

    def rebuild(fillings: list[Filling]) -> Any:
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
    return Container([_array_grid(grid, data)], lambda fillings: fill_array(array, fillings[0]))


def _read_data_array(data: Any) -> Container:
    loaded = data.compute()  # once, if it is on disk or lazy
    axes, backend = read_axes(loaded, loaded.shape)
    grid = Grid(_variable_values(loaded, "data"), axes, backend)

    def rebuild(fillings: list[Filling]) -> Any:
        return data.copy(data=_fill_variable(loaded, fillings[0]))

    return Container([_array_grid(grid, data)], rebuild)


def _array_grid(grid: Grid, data: Any) -> Grid:
    """Let an array's axes go by their numbers, and make a table of one column out of a vector."""
    n_axes = grid.values.ndim
    if n_axes == 0:
        raise ValueError(f"data must be an array or a table, but it is {data!r}.")
    aliases = [{dim, dim - n_axes} for dim in range(n_axes)]
    if n_axes > 1:
        return dataclasses.replace(grid, aliases=aliases)
    name = 1 if grid.backend is None else unused_name("columns", [grid.axes[0].name])
    return dataclasses.replace(
        grid,
        values=grid.values[:, None],
        axes=[*grid.axes, Axis(name, 1)],
        aliases=[*aliases, set()],
        column_names=[getattr(data, "name", 0)],
    )


def _read_dataset(data: Any) -> Container:
    """One grid for each group of variables that have the same dimensions."""
    dataset = data.compute()
    # Making a DataArray takes a look at every variable, so plain Variables are used instead.
    variables = {name: dataset.variables[name] for name in dataset.data_vars}
    names_by_dims: dict[frozenset[Any], list[Any]] = {}
    text_variables = []
    for name, variable in variables.items():
        if variable.ndim == 0 or variable.dtype.kind == "c":
            continue
        column = _as_frame_column(variable, name)
        if column.is_filled:
            names_by_dims.setdefault(frozenset(variable.dims), []).append(name)
        elif column.content is Content.TEXT:
            text_variables.append(column)
    if not names_by_dims:
        raise no_numbers_error("variable", [column.as_text() for column in text_variables])
    groups = list(names_by_dims.values())
    grids = [_stack_variables(dataset, names) for names in groups]
    grids[0] = dataclasses.replace(grids[0], text_variables=text_variables)

    def rebuild(fillings: list[Filling]) -> Any:
        arrays = {name: variable.data.copy() for name, variable in variables.items()}
        for names, filling in zip(groups, fillings, strict=True):
            grid_dims = variables[names[0]].dims
            for position, name in enumerate(names):
                variable = variables[name]
                order = [grid_dims.index(dim) for dim in variable.dims]
                estimates = filling.values[..., position].transpose(order)
                arrays[name] = _fill_variable(variable, Filling(estimates, filling.rounding))
        return dataset.copy(data=arrays)

    return Container(grids, rebuild)


def _stack_variables(dataset: Any, names: list[Any]) -> Grid:
    """The grid of some variables, with the dimensions of the first, and the variables last."""
    first = dataset[names[0]]
    values = np.empty((*first.shape, len(names)))
    for position, name in enumerate(names):
        variable = dataset.variables[name].transpose(*first.dims)
        values[..., position] = _variable_values(variable, f"Variable {name!r}")
    axes, backend = read_axes(first, first.shape)
    axis_name = unused_name("variable", list(dataset.dims))
    axes.append(Axis(axis_name, len(names), [str(name) for name in names]))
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


def _fill_variable(variable: Any, filling: Filling) -> Any:
    """A filled copy of the array inside an xarray variable."""
    if _has_numpy_numbers(variable):
        return fill_array(variable.to_numpy(), filling)
    flat_filling = Filling(filling.values.ravel(), filling.rounding)
    filled = fill_pandas_series(_as_frame_column(variable).series, flat_filling)
    return filled.reshape(variable.shape) if variable.ndim > 1 else filled
