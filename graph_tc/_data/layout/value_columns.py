"""Decide which of a frame's columns of numbers hold values, and whether their names are keys."""

import functools
from typing import NamedTuple

import numpy as np

from ..._checks.inputs import is_unnamed, warn_of_blank_columns
from ..containers.columns import FrameColumn
from ..containers.grid import Grid
from ..labels.cells import Axis
from ..libraries import is_from
from .keys import Doubt, Key, joint_codes
from .names import has_row_number_name
from .options import ModeOptions
from .repeats import has_many_repeats
from .time_keys import column_names_as_time, keys_of_axis


class ValueColumns(NamedTuple):
    """The columns of values: their `positions` in the grid, their `axis`, and any keys along it."""

    positions: np.ndarray
    axis: Axis
    keys: list[Key]
    doubt: Doubt | None


def find_value_columns(grid: Grid, row_keys: list[Key], options: ModeOptions) -> ValueColumns:
    """The numeric columns, except the `row_keys`, row counters, and unnamed empty columns."""
    assert grid.frame is not None
    key_columns = {column for key in row_keys for column in key.columns}
    positions = []
    blank_names = []
    for position, column in enumerate(grid.frame.numbers):
        values = grid.values[:, position]
        if is_unnamed(column.name) and np.isnan(values).all():
            blank_names.append(column.name)
        elif column not in key_columns and not _only_numbers_rows(column, values):
            positions.append(position)

    all_columns = grid.axes[1]
    # A matrix with a node for every column of numbers shows that the user means them all as values.
    n_nodes = options.n_bare_nodes({all_columns.name, *grid.aliases[1]})
    if not positions or n_nodes == all_columns.size:
        positions = list(range(all_columns.size))
        blank_names = []
    kept_positions, keys = _find_keys_in_names(grid, np.array(positions), row_keys)
    doubt = functools.partial(warn_of_blank_columns, blank_names) if blank_names else None
    return ValueColumns(kept_positions, _take(all_columns, kept_positions), keys, doubt)


def _find_keys_in_names(
    grid: Grid, positions: np.ndarray, row_keys: list[Key]
) -> tuple[np.ndarray, list[Key]]:
    """Look for keys, such as years, in the names of the columns at `positions`.

    It returns the positions of the columns to keep as values, and the keys.
    """
    axis = _take(grid.axes[1], positions)
    if is_from("pandas", axis.index, "MultiIndex"):
        return positions, keys_of_axis(axis)
    # If the row keys include a time and identify the rows, names like "sensor 2001" are not years.
    has_time = any(key.is_time for key in row_keys)
    if has_time and not has_many_repeats(joint_codes(row_keys)):
        return positions, []

    dated_columns = column_names_as_time(axis)
    if dated_columns is not None:
        time, dated = dated_columns
        # Drop the undated columns, such as a region's number, provided that they have no gaps to
        # fill.
        undated_positions = np.delete(positions, dated)
        if not np.isnan(grid.values[:, undated_positions]).any():
            return positions[dated], [time]
    return positions, keys_of_axis(axis)


def _only_numbers_rows(column: FrameColumn, values: np.ndarray) -> bool:
    """Whether a column is a row counter: named like "Unnamed: 0", and rising by 1 in each row."""
    return has_row_number_name(column.name) and bool((np.diff(values) == 1).all())


def _take(axis: Axis, positions: np.ndarray) -> Axis:
    """The part of a frame's axis of columns at `positions`."""
    if len(positions) == axis.size:
        return axis
    return Axis(axis.name, len(positions), axis.index[positions])
