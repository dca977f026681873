"""Take the numbers out of a user's container, and make one like it with its gaps filled."""

import dataclasses
import decimal
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from ..floats import as_array
from ..libraries import is_from, is_lazy
from .arrays import Axis, read_axes, read_values, refuse_infinity, unused_name
from .sparse_arrays import is_sparse

# What pandas infers of a column of Python objects.
_NUMBERS = {"integer", "floating", "mixed-integer-float", "boolean", "decimal"}
_DATES = {"datetime64", "datetime", "date", "period"}


@dataclasses.dataclass
class Grid:
    """Numbers that are modelled together, as floats with NaN in the gaps. They may be a view.

    `keys` has, for each axis, whatever else than its name the user may call it by. `groups` has a
    table's other columns, which may tell apart the rows that share a time.
    """

    values: np.ndarray
    axes: list[Axis]
    backend: Any
    keys: list[set[Any]]
    is_table: bool = False
    groups: Sequence[tuple[Any, Any]] = ()

    def __post_init__(self) -> None:
        refuse_infinity(self.values, "data")
        if self.values.ndim == 1:  # A completer needs two modes.
            name = 1 if self.backend is None else unused_name("columns", [self.axes[0].name])
            self.values, self.axes = self.values[:, None], [*self.axes, Axis(name, 1)]


class Filling(NamedTuple):
    """An array with values for the gaps and NaN elsewhere, and how to make whole numbers of it."""

    values: np.ndarray
    rounding: np.ufunc

    def at(self, key: Any) -> "Filling":
        return self._replace(values=self.values[key])

    def gaps(self) -> np.ndarray:
        return ~np.isnan(self.values)

    def cast(self, dtype: Any) -> np.ndarray:
        """The values for the gaps, each as near as `dtype` can hold it."""
        values, dtype = self.values[self.gaps()], np.dtype(dtype)
        if dtype.kind == "b":
            return self.rounding(values) > 0
        if dtype.kind in "iu":
            limits = np.iinfo(dtype)
            # As a float, the largest 64-bit integer would round up and out of range.
            highest = np.floor(np.nextafter(limits.max + 1.0, 0))
            values = np.clip(self.rounding(values), limits.min, highest)
        elif dtype.kind == "f" and dtype.itemsize < 8:
            values = np.clip(values, np.finfo(dtype).min, np.finfo(dtype).max)
        return values.astype(dtype)

    def put_in(self, array: np.ndarray) -> np.ndarray:
        """A copy of `array`, with its gaps filled."""
        filled = array.copy(order="K")
        np.asarray(filled)[self.gaps().reshape(array.shape)] = self.cast(array.dtype)
        return filled


class Container(NamedTuple):
    """`rebuild` takes a filling for each grid. It copies the known values, and never casts them."""

    grids: list[Grid]
    rebuild: Callable[[list[Filling]], Any]


def read_container(data: Any) -> Container:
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
        return _read_pandas_frame(data)
    if is_from("pandas", data, "Series"):
        grids, rebuild = _read_pandas_frame(data.to_frame())
        return Container(grids, lambda fillings: _as_series(rebuild(fillings), data))
    table = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(table, nw.LazyFrame):
        raise TypeError("Got a lazy data frame. Load it first, with collect() or compute().")
    if isinstance(table, nw.DataFrame):
        grids, rebuild = _read_frame(table)
        return Container(grids, lambda fillings: rebuild(fillings).to_native())
    if isinstance(table, nw.Series):
        grids, rebuild = _read_frame(table.to_frame())
        return Container(grids, lambda fillings: rebuild(fillings)[:, 0].to_native())
    return _read_array(data)


def _read_array(data: Any) -> Container:
    grid = _array_grid(data)
    array = data if isinstance(data, np.ndarray) else as_array(data, "data")
    if not isinstance(data, np.ndarray) and array.dtype == object:
        array = grid.values.reshape(array.shape)  # a list with None in it

    def rebuild(fillings: list[Filling]) -> np.ndarray:
        if not isinstance(array, np.ma.MaskedArray):
            return fillings[0].put_in(array)
        return np.ma.array(fillings[0].put_in(array.data), mask=False, fill_value=array.fill_value)

    return Container([grid], rebuild)


def _array_grid(data: Any) -> Grid:
    values = read_values(data, "data", text=False)
    if values.ndim == 0:
        raise ValueError(f"data must be an array or a table, but it is {data!r}.")
    axes, backend = read_axes(data, values.shape)
    return Grid(values, axes, backend, [{dim, dim - values.ndim} for dim in range(values.ndim)])


def _read_data_array(data: Any) -> Container:
    array = data.compute()  # once, if it is on disk or lazy
    return Container(
        [_array_grid(array)], lambda fillings: data.copy(data=fillings[0].put_in(array.to_numpy()))
    )


def _read_dataset(data: Any) -> Container:
    data = data.compute()
    by_dims: dict[frozenset[Any], list[Any]] = {}
    for name, variable in data.data_vars.items():
        if variable.ndim and variable.dtype.kind in "biuf":
            by_dims.setdefault(frozenset(variable.dims), []).append(name)
    _require_numbers(by_dims, "variable")
    stacks = list(by_dims.values())

    def rebuild(fillings: list[Filling]) -> Any:
        arrays = {name: variable.data.copy() for name, variable in data.data_vars.items()}
        for names, filling in zip(stacks, fillings, strict=True):
            dims = data[names[0]].dims
            for place, name in enumerate(names):
                order = [dims.index(dim) for dim in data[name].dims]
                own = filling._replace(values=filling.values[..., place].transpose(order))
                arrays[name] = own.put_in(arrays[name])
        return data.copy(data=arrays)

    return Container([_stack_variables(data, names) for names in stacks], rebuild)


def _stack_variables(data: Any, names: list[Any]) -> Grid:
    import pandas as pd

    first = data[names[0]]
    values = np.empty((*first.shape, len(names)))
    for place, name in enumerate(names):
        values[..., place] = read_values(data[name].transpose(*first.dims), f"Variable {name!r}")
    axes, backend = read_axes(first, first.shape)
    labels = pd.Index([str(name) for name in names])
    axes.append(Axis(unused_name("variable", list(data.dims)), len(names), labels))
    return Grid(values, axes, backend, [set() for _ in axes])


def _read_pandas_frame(frame: Any) -> Container:
    import pandas as pd

    columns = [column for _, column in frame.items()]
    contents = [_contents(column) for column in columns]
    places = [place for place, content in enumerate(contents) if content in _NUMBERS]
    _require_numbers(places, "column")
    numbers = frame.iloc[:, places] if len(places) < len(columns) else frame
    times = [own for own, content in zip(columns, contents, strict=True) if content in _DATES]
    levels = frame.index.levels if frame.index.nlevels > 1 else [frame.index]
    times = [] if _DATES & set(map(_contents, levels)) else [own for own in times if own.count()]
    index = pd.Index(min(times, key=lambda column: column.hasnans)) if times else None
    groups = [
        (column.name, column)
        for column, content in zip(columns, contents, strict=True)
        if content in ("string", "categorical")
    ]

    def rebuild(fillings: list[Filling]) -> Any:
        filled = frame.copy(deep=False)
        for number, place in enumerate(places):
            if (filling := fillings[0].at(np.s_[:, number])).gaps().any():
                filled.isetitem(place, _fill_pandas(columns[place], contents[place], filling))
        return filled.copy()  # which also joins the columns into blocks again

    name = None if index is None else index.name
    return Container([_table_grid(numbers, name, index, groups)], rebuild)


def _contents(column: Any) -> str:
    import pandas as pd

    if column.dtype.kind in "biufc":  # Complex numbers get an error later.
        return "floating"
    return "datetime" if column.dtype.kind == "M" else pd.api.types.infer_dtype(column)


def _fill_pandas(column: Any, content: str, filling: Filling) -> Any:
    import pandas as pd

    dtype = column.dtype
    if isinstance(dtype, pd.SparseDtype):
        return pd.array(filling.put_in(column.to_numpy()), dtype)
    is_plain = isinstance(dtype, np.dtype)
    array = (column.to_numpy() if is_plain else column.array).copy()
    if content == "decimal":
        exponent = getattr(getattr(dtype, "pyarrow_dtype", None), "scale", None)
        array[filling.gaps()] = _as_decimals(filling, exponent)
    elif is_plain and dtype.kind == "O":
        array[filling.gaps()] = filling.cast(bool if content == "boolean" else float)
    else:
        array[filling.gaps()] = filling.cast(dtype if is_plain else dtype.numpy_dtype)
    return array


def _as_decimals(filling: Filling, scale: int | None) -> list[decimal.Decimal]:
    """With `scale` digits after the point, or as many as a float has."""
    values = filling.cast(float)
    if scale is None:
        return [decimal.Decimal(repr(value)) for value in values.tolist()]
    units = filling.rounding(values * 10.0**scale).tolist()
    return [decimal.Decimal(int(count)).scaleb(-scale) for count in units]


def _as_series(frame: Any, original: Any) -> Any:
    series = frame.iloc[:, 0]
    series.name, series.attrs = original.name, dict(original.attrs)
    return series


def _read_frame(frame: Any) -> Container:
    """A frame of polars, or of another library that narwhals knows."""
    schema = frame.schema
    names = [name for name, dtype in schema.items() if dtype.is_numeric() or dtype == nw.Boolean]
    _require_numbers(names, "column")
    times = [frame[name] for name, dtype in schema.items() if dtype in (nw.Date, nw.Datetime)]
    times = [column for column in times if column.null_count() < len(column)]
    time = min(times, key=lambda column: column.null_count() > 0, default=None)
    groups = [
        (name, frame[name].to_native())
        for name, dtype in schema.items()
        if dtype in (nw.String, nw.Categorical, nw.Enum)
    ]

    def rebuild(fillings: list[Filling]) -> Any:
        filled = {
            name: _fill_series(frame[name], fillings[0].at(np.s_[:, number]))
            for number, name in enumerate(names)
        }
        return frame.with_columns(*filled.values())

    name, index = (None, None) if time is None else (time.name, time.to_native())
    numbers = frame[names]
    # NumPy has no integers this wide.
    wide = [
        numbers[own].cast(nw.Float64) for own in names if schema[own] in (nw.Int128, nw.UInt128)
    ]
    numbers = numbers.with_columns(*wide) if wide else numbers
    return Container([_table_grid(numbers.to_native(), name, index, groups)], rebuild)


def _fill_series(series: Any, filling: Filling) -> Any:
    if not (gaps := filling.gaps()).any():
        return series
    dtype = series.dtype
    values: Any
    if dtype.is_decimal():
        values = _as_decimals(filling, dtype.scale)
    elif dtype in (nw.Int128, nw.UInt128):
        values = filling.rounding(filling.cast(float))
    else:
        values = filling.cast(bool if dtype == nw.Boolean else str(dtype).lower())
    new = nw.new_series(series.name, values, backend=series.implementation).cast(dtype)
    return series.scatter(np.flatnonzero(gaps), new)


def _table_grid(numbers: Any, name: Any, times: Any, groups: list[tuple[Any, Any]]) -> Grid:
    """`times` is the column, called `name`, that serves as the index, if any does."""
    values = read_values(numbers, "data", text=False)
    axes, backend = read_axes(numbers, values.shape)
    keys: list[set[Any]] = [{"index", 0, -2, axes[0].name}, {"columns", 1, -1}]
    if times is not None:
        name = unused_name(name, [axes[1].name]) if isinstance(name, str) else "index"
        axes[0] = Axis(name, len(values), times)
    return Grid(values, axes, backend, keys, True, groups)


def _require_numbers(found: Any, part: str) -> None:
    if not found:
        raise ValueError(
            f"No {part} of data holds numbers, so there is nothing to fill. If the numbers are "
            "written as text, convert them first, as with pandas.to_numeric."
        )
