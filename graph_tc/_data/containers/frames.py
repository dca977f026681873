"""The grid of a data frame's numbers, and a copy of the frame with their gaps filled."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from ..._checks.inputs import no_numbers_error
from .columns import Content, FrameColumn
from .filling import GapValues, fill_array, fill_narwhals_series, fill_pandas_series, to_seconds
from .grid import FrameColumns, Grid, read_grid

# Takes a filling of a frame's grid, and returns a filled copy of the frame.
FillFrame = Callable[[GapValues], Any]


def read_pandas_frame(frame: Any) -> tuple[Grid, FillFrame]:
    """The grid of a pandas frame, and the function that fills a copy of it."""
    all_columns = FrameColumn.from_pandas_frame(frame)
    columns = _sort_columns(all_columns, index_levels(frame.index))
    positions = [position for position, column in enumerate(all_columns) if column.is_filled]
    numbers = frame.iloc[:, positions] if columns.others else frame
    if any(column.content is Content.DURATIONS for column in columns.numbers):
        numbers = _with_seconds(numbers, columns.numbers)

    def fill(filling: GapValues) -> Any:
        return _fill_pandas_frame(frame, columns.numbers, positions, filling)

    return _frame_grid(numbers, columns), fill


def read_narwhals_frame(frame: Any) -> tuple[Grid, FillFrame]:
    """The grid of a narwhals frame, as from polars, and the function that fills a copy of it."""
    all_columns = [FrameColumn.from_narwhals(series) for series in frame.iter_columns()]
    columns = _sort_columns(all_columns, levels=[])
    numbers = {column.name: _as_numpy_type(column.series) for column in columns.numbers}
    numbers_frame = nw.from_dict(numbers, backend=frame.implementation)

    def fill(filling: GapValues) -> Any:
        series_by_name = {column.name: column.series for column in all_columns}
        for position in np.flatnonzero(filling.is_filled.any(axis=0)):
            column = columns.numbers[position]
            column_filling = filling.at(np.s_[:, position])
            series_by_name[column.name] = fill_narwhals_series(column.series, column_filling)
        return frame.with_columns(*series_by_name.values())

    return _frame_grid(numbers_frame.to_native(), columns), fill


def pandas_seconds(durations: Any) -> np.ndarray:
    """A pandas series of durations, of any dtype, as floats with NaN in the gaps."""
    import pandas as pd

    if durations.dtype == object:
        durations = pd.to_timedelta(durations)
    return durations.dt.total_seconds().to_numpy(dtype=float, na_value=np.nan)


def index_levels(index: Any) -> list[FrameColumn]:
    """Each level of a pandas index as a column, or none if the index only counts the rows."""
    import pandas as pd

    if (
        index.name in (None, "index")
        and index.nlevels == 1
        and index.equals(pd.RangeIndex(len(index)))
    ):
        return []
    levels = []
    for number, name in enumerate(index.names):
        default_name = "index" if index.nlevels == 1 else f"index_{number}"
        labels = index.get_level_values(number)
        levels.append(FrameColumn.from_pandas(default_name if name is None else name, labels))
    return levels


def _with_seconds(frame: Any, columns: list[FrameColumn]) -> Any:
    """A new pandas `frame` of the same `columns`, with floats in place of any durations."""
    import pandas as pd

    arrays = {}
    for position, column in enumerate(columns):
        is_duration = column.content is Content.DURATIONS
        arrays[position] = pandas_seconds(column.series) if is_duration else column.series.array
    return pd.DataFrame(arrays, frame.index).set_axis(frame.columns, axis=1)


def _sort_columns(all_columns: list[FrameColumn], levels: list[FrameColumn]) -> FrameColumns:
    """Split the columns into those that can be filled and the rest. Raise if none can be filled."""
    numbers = [column for column in all_columns if column.is_filled]
    others = [column for column in all_columns if not column.is_filled]
    if not numbers:
        if all_columns and len(all_columns[0].series) == 0:
            raise ValueError(
                "data has no rows. If it was read from a file, check that file's lines."
            )
        texts = [column.as_text() for column in others + levels if column.content is Content.TEXT]
        raise no_numbers_error("column", texts)
    return FrameColumns(numbers, others, levels)


def _as_numpy_type(series: Any) -> Any:
    """A narwhals series of numbers or durations, in a type that NumPy can turn into floats."""
    if series.dtype == nw.Duration:
        seconds = to_seconds(series.to_numpy())
        return nw.new_series(series.name, seconds, backend=series.implementation)
    if series.dtype in (nw.Int128, nw.UInt128):
        return series.cast(nw.Float64)
    return series


def _frame_grid(numbers: Any, columns: FrameColumns) -> Grid:
    """The grid of `numbers`, a native frame."""
    column_names = [column.name for column in columns.numbers]
    grid = read_grid(numbers, "data", column_names=column_names)
    aliases = [{"index", 0, -2, grid.axes[0].name}, {"columns", 1, -1}]
    return dataclasses.replace(grid, aliases=aliases, column_names=column_names, frame=columns)


def _fill_pandas_frame(
    frame: Any, columns: list[FrameColumn], frame_positions: list[int], filling: GapValues
) -> Any:
    """A filled copy of `frame`, in which the grid's `columns` are at `frame_positions`."""
    import pandas as pd

    filled = frame.copy()
    # pandas keeps the columns of one NumPy dtype in one block. Replacing a column would split its
    # block, at a cost that grows with the width. So those are written in place, a dtype at a time.
    positions_by_dtype = defaultdict(list)
    dtypes = frame.dtypes.to_numpy()[frame_positions]
    for position in np.flatnonzero(filling.is_filled.any(axis=0)):
        dtype = dtypes[position]
        if isinstance(dtype, np.dtype) and dtype.kind in "fm":
            positions_by_dtype[dtype].append(position)
            continue
        series = columns[position].series
        array = fill_pandas_series(series, filling.at(np.s_[:, position]))
        # Without its dtype, pandas might infer another for an array of objects.
        filled.isetitem(frame_positions[position], pd.Series(array, frame.index, series.dtype))
    for positions in positions_by_dtype.values():
        targets = [frame_positions[position] for position in positions]
        block = frame.iloc[:, targets].to_numpy()
        filled.iloc[:, targets] = fill_array(block, filling.at(np.s_[:, positions]))
    return filled
