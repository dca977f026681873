"""Read the keys that the user named with `index`."""

from typing import Any

import numpy as np

from ..containers.columns import FrameColumn
from ..containers.grid import FrameColumns
from .keys import Key
from .smoothness import columns_with_gaps, mark_smoothest_as_time
from .time_keys import column_as_time


def read_given_keys(frame: FrameColumns, values: np.ndarray, index: Any) -> list[Key]:
    """The keys that the user named in `index`, in their order, with any times recognized."""
    names = [index] if isinstance(index, str) or not np.iterable(index) else list(index)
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
    if not any(key.is_time for key in keys):
        return mark_smoothest_as_time(keys, columns_with_gaps(values))
    return keys


def _column_named(frame: FrameColumns, name: Any) -> FrameColumn:
    """The one column or level of the index that has this name."""
    all_columns = [*frame.others, *frame.numbers, *frame.levels]
    matches = [column for column in all_columns if column.name == name]
    if not matches:
        names = [column.name for column in all_columns]
        raise ValueError(f"index names {name!r}, which is not a column of data. It has {names}.")
    if len([column for column in matches if column not in frame.levels]) > 1:
        raise ValueError(f"index names {name!r}, but data has several columns of that name.")
    return matches[0]
