"""The one form in which `impute`, `TensorImputer` and `to_entries` hold a dense container."""

import dataclasses
from collections.abc import Collection
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from ..floats import as_floats
from ..labels.cells import Axis
from ..labels.tables import split_frame
from ..libraries import is_from
from .columns import Content, FrameColumn


@dataclasses.dataclass(frozen=True, eq=False)
class FrameColumns:
    """A frame's columns, any of which may turn out to identify its rows.

    `numbers` are those whose values are in the grid, in its order, and `others` are the rest.
    `levels` are those of a pandas index, unless it only counts the rows.

    xarray data with one dimension are a table too. Its variables are the columns, and its
    coordinates the levels.
    """

    numbers: list[FrameColumn]
    others: list[FrameColumn]
    levels: list[FrameColumn]

    def all_columns(self) -> list[FrameColumn]:
        return [*self.others, *self.numbers, *self.levels]


@dataclasses.dataclass(frozen=True, eq=False)
class Grid:
    """A float array with NaN in the gaps, and its axes. The array may be a view of the user's data.

    `backend` is the data frame library that can hold the labels, or None for a plain array.

    Only `read_container` sets the other fields:

    - `aliases`: for each axis, the other names by which the user's options may refer to it.
    - `column_names`: the names of the columns or variables along the last axis, if it has any.
    - `frame`: the columns of the table that the grid came from, if it did.
    - `text_variables`: a Dataset's text variables that are not in a `frame`. They are not filled.
    """

    values: np.ndarray
    axes: list[Axis]
    backend: Any
    aliases: list[set[Any]] = dataclasses.field(default_factory=list)
    column_names: list[Any] | None = None
    frame: FrameColumns | None = None
    text_variables: list[FrameColumn] = dataclasses.field(default_factory=list)


def vector_as_table(grid: Grid, name: Any) -> Grid:
    """The grid of one axis as a table with one column, which is called `name`."""
    axis_name = 1 if grid.backend is None else unused_name("columns", [grid.axes[0].name])
    return dataclasses.replace(
        grid,
        values=grid.values[:, None],
        axes=[*grid.axes, Axis(axis_name, 1)],
        aliases=[*grid.aliases, set()],
        column_names=[name],
    )


def with_axis_numbers(grid: Grid) -> Grid:
    """Let the user's options call an array's axes by their numbers, from either end."""
    n_axes = grid.values.ndim
    if n_axes == 0:
        raise ValueError(f"data must be an array or a table, but it is {grid.values.item()!r}.")
    return dataclasses.replace(grid, aliases=[{dim, dim - n_axes} for dim in range(n_axes)])


def read_grid(
    source: Any,
    subject: str,
    advice: str = "",
    *,
    hidden: np.ndarray | None = None,
    text: bool = False,
    column_names: list[Any] | None = None,
) -> Grid:
    """The grid of an array, a DataArray or a frame that holds nothing but numbers.

    Errors name `subject` and end with `advice`. Where `hidden` is true the grid has a gap, whatever
    the source holds. `text` admits numbers written as text. With `column_names`, an error names
    the column.
    """
    values = _read_values(source, subject, advice, hidden, text)
    is_infinite = np.isinf(values)
    if is_infinite.any():
        raise infinity_error(subject, np.argwhere(is_infinite), column_names)
    axes, backend = read_axes(source, values.shape)
    return Grid(values, axes, backend)


def read_axes(source: Any, shape: tuple[int, ...]) -> tuple[list[Axis], Any]:
    """The axes, and the data frame library that can hold their labels, if they have any."""
    if is_from("xarray", source, "DataArray"):
        axes = [Axis(str(dim), source.sizes[dim], source.indexes.get(dim)) for dim in source.dims]
        return axes, "pandas"
    if is_from("pandas", source, "DataFrame"):
        names = [str(source.index.name or "index"), str(source.columns.name or "columns")]
        if names[0] == names[1]:
            names = ["index", "columns"]
        return list(map(Axis, names, shape, source.axes)), "pandas"
    frame = nw.from_native(source, pass_through=True)
    if isinstance(frame, nw.DataFrame):
        n_rows, n_columns = shape
        axes = [Axis("index", n_rows), Axis("columns", n_columns, np.array(frame.columns))]
        return axes, frame.implementation
    return [Axis(number, size) for number, size in enumerate(shape)], None


def infinity_error(
    subject: str, cells: np.ndarray, column_names: list[Any] | None = None
) -> ValueError:
    """The error for infinite values. `cells` has a row of indices for each."""
    first_cell = tuple(cells[0].tolist())
    place = f"at {first_cell}"
    if column_names is not None:
        row, column = first_cell
        place = f"in row {row} of column {column_names[column]!r}"
    return ValueError(
        f"{subject} is infinite in {len(cells)} of its known entries, first {place}. To have them "
        "count as missing, replace the infinity in those places by NaN."
    )


def with_dated_rows(grid: Grid) -> Grid:
    """A frame's grid with its first column of dates as the rows' labels, unless its index has some.

    A column without gaps is preferred. This is for drawing: a fit lets the values choose the time.
    """
    if grid.frame is None or any(level.content is Content.DATES for level in grid.frame.levels):
        return grid
    dated = [column for column in grid.frame.others if column.content is Content.DATES]
    candidates = [column for column in dated if not column.is_missing.all()]
    if not candidates:
        return grid
    dates = min(candidates, key=lambda column: bool(column.is_missing.any()))
    labels = dates.series.to_native() if isinstance(dates.series, nw.Series) else dates.series
    row_axis, column_axis = grid.axes
    name = dates.name if isinstance(dates.name, str) else "index"
    return dataclasses.replace(grid, axes=[Axis(name, row_axis.size, labels), column_axis])


def unused_name(name: Any, taken: Collection[Any]) -> str:
    """`name` as text, with a suffix if it is taken. scikit-learn needs names that are distinct."""
    name = str(name)
    while name in taken:
        name += f"_{len(taken)}"
    return name


def _read_values(
    source: Any, subject: str, advice: str, hidden: np.ndarray | None, text: bool
) -> np.ndarray:
    """The values of `read_grid`. Those of a float32 or float16 array keep their dtype."""
    if is_from("xarray", source, "DataArray") or _is_plain_pandas_frame(source):
        source = source.to_numpy()
    columns = split_frame(source)
    if not columns:
        return as_floats(source, subject, advice, hidden=hidden, text=text, narrow=True)
    # Converted as a whole, a table of nullable or mixed columns would become Python objects.
    values = np.empty((len(source), len(columns)), order="F")
    for position, (_, series) in enumerate(columns):
        is_hidden = None if hidden is None else hidden[:, position]
        values[:, position] = as_floats(series, subject, advice, hidden=is_hidden, text=text)
    return values


def _is_plain_pandas_frame(source: Any) -> bool:
    """Whether `source` is a pandas frame with only NumPy's integers and floats."""
    if not is_from("pandas", source, "DataFrame"):
        return False
    return all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in set(source.dtypes))
