"""Read the keys that the user named with `index`."""

import functools
from typing import Any

import numpy as np

from ..._checks.inputs import warn_of_repeated_keys
from ..containers.columns import FrameColumn
from ..containers.grid import FrameColumns, Grid
from .clashes import has_many_repeats
from .keys import FoundKeys, Key, joint_codes
from .row_keys import mark_time, with_own_steps
from .time_keys import column_as_time


def grids_with_index(grids: list[Grid], index: Any) -> list[Grid]:
    """The grids that `index` is meant for. In a Dataset, those that have all its names."""
    tables = {grid: grid.frame for grid in grids if grid.frame is not None}
    if not tables:
        raise ValueError(
            "index names the columns that identify the rows of a DataFrame, or of xarray data with "
            "one dimension, but data is not one. The axes of an array are its modes as they stand."
        )
    matches = []
    for grid, frame in tables.items():
        names = [column.name for column in frame.all_columns()]
        if all(name in names for name in _names_in(index)):
            matches.append(grid)
    # If no table matches, return them all: `read_given_keys` then raises the error that lists the
    # available columns.
    return matches or list(tables)


def read_given_keys(frame: FrameColumns, values: np.ndarray, index: Any, time: Any) -> FoundKeys:
    """The keys that the user named in `index`, in their order. `time` is the option."""
    names = _names_in(index)
    keys = []
    for name in names:
        column = _column_named(frame, name)
        if names.count(name) > 1:
            raise ValueError(f"index names {name!r} twice.")
        if column.is_missing.any():
            raise ValueError(
                f"index names {name!r}, which has no value in {column.is_missing.sum()} row(s). "
                "Every row needs its keys: fill them in, or drop those rows."
            )
        keys.append(column_as_time(column) or Key.of_column(column))
    keys = with_own_steps(mark_time(keys, values, time))
    if keys and has_many_repeats(joint_codes(keys)):
        return FoundKeys(keys, functools.partial(warn_of_repeated_keys, names))
    return FoundKeys(keys)


def _names_in(index: Any) -> list[Any]:
    """The user's `index`, which may be one name, as a list."""
    return [index] if isinstance(index, str) or not np.iterable(index) else list(index)


def _column_named(frame: FrameColumns, name: Any) -> FrameColumn:
    """The one column or level of the index that has this name."""
    all_columns = frame.all_columns()
    matches = [column for column in all_columns if column.name == name]
    if not matches:
        names = [column.name for column in all_columns]
        raise ValueError(f"index names {name!r}, which is not a column of data. It has {names}.")
    if len([column for column in matches if column not in frame.levels]) > 1:
        raise ValueError(f"index names {name!r}, but data has several columns of that name.")
    return matches[0]
