"""Decide which of a frame's columns of numbers hold values, and whether their names are keys."""

import functools
from typing import NamedTuple

import numpy as np

from ..._checks.inputs import is_unnamed, warn_of_blank_columns
from ..containers.grid import Grid
from ..labels.cells import Axis
from ..libraries import is_from
from .clashes import has_many_repeats
from .idle_columns import find_idle_columns
from .keys import Doubt, Key
from .names import is_row_counter
from .options import ModeOptions
from .scoring import Scorer
from .time_keys import column_names_as_time, keys_of_axis

_MAX_LABELS_SCORED = 70  # along each axis


class ValueColumns(NamedTuple):
    """The columns of values: their `positions` in the grid, their `axis`, and any keys along it."""

    positions: np.ndarray
    axis: Axis
    keys: list[Key]
    doubt: Doubt | None


def find_value_columns(grid: Grid, row_keys: list[Key], options: ModeOptions) -> ValueColumns:
    """The numeric columns, except the `row_keys`, and those that are idle, or unnamed and empty."""
    assert grid.frame is not None
    key_columns = {column for key in row_keys for column in key.columns}
    positions = []
    blank_names = []
    for position, column in enumerate(grid.frame.numbers):
        values = grid.values[:, position]
        if is_unnamed(column.name) and np.isnan(values).all():
            blank_names.append(column.name)
        elif column not in key_columns and not is_row_counter(column.name, values):
            positions.append(position)

    all_columns = grid.axes[1]
    # A matrix with a node for every column of numbers shows that the user means them all as values.
    n_nodes = options.n_bare_nodes({all_columns.name, *grid.aliases[1]})
    if not positions or n_nodes == all_columns.size:
        positions = list(range(all_columns.size))
        blank_names = []
    kept_positions, keys = _find_keys_in_names(grid, np.array(positions), row_keys, options)
    are_columns_named = options.names_any({all_columns.name, *grid.aliases[1]})
    if row_keys and not keys and not are_columns_named and not options.column_names:
        is_idle = find_idle_columns(grid.values[:, kept_positions], row_keys)
        kept_positions = kept_positions[~is_idle]
    doubt = functools.partial(warn_of_blank_columns, blank_names) if blank_names else None
    return ValueColumns(kept_positions, _take(all_columns, kept_positions), keys, doubt)


def _find_keys_in_names(
    grid: Grid, positions: np.ndarray, row_keys: list[Key], options: ModeOptions
) -> tuple[np.ndarray, list[Key]]:
    """Look for keys, such as years, in the names of the columns at `positions`.

    It returns the positions of the columns to keep as values, and the keys.
    """
    axis = _take(grid.axes[1], positions)
    if is_from("pandas", axis.index, "MultiIndex"):
        return positions, keys_of_axis(axis)
    if options.time != "auto" and options.time not in {axis.name, *grid.aliases[1]}:
        return positions, []

    dated_columns = column_names_as_time(axis)
    if dated_columns is not None:
        time, dated = dated_columns
        is_time = options.time != "auto" or _is_time_across(
            grid.values[:, positions[dated]], row_keys, time
        )
        if not is_time:
            return positions, []
        # Drop the undated columns, such as a region's number, provided that they have no gaps to
        # fill.
        undated_positions = np.delete(positions, dated)
        if not np.isnan(grid.values[:, undated_positions]).any():
            return positions[dated], [time]
    has_row_time = any(key.is_time for key in row_keys)
    return positions, [] if has_row_time else keys_of_axis(axis)


def _is_time_across(table: np.ndarray, row_keys: list[Key], column_time: Key) -> bool:
    """Whether the series of a `table` run along its rows, under names that look like times.

    Names such as "room 2001" are not years if the values are smoother down the columns. Where
    neither way is, the names decide, unless the rows are identified by a time.
    """
    if len(row_keys) > 1 and any(key.is_time for key in row_keys):
        return "repeat" in [key.name for key in row_keys]
    has_row_time = any(key.is_time and not has_many_repeats(key.codes) for key in row_keys)
    if has_row_time:
        table = table[np.argsort(row_keys[0].codes)[:_MAX_LABELS_SCORED]]
    in_order = np.argsort(column_time.codes)[:_MAX_LABELS_SCORED]
    block = table[:_MAX_LABELS_SCORED, in_order]
    rows, columns = (Key.numbered("place", places.ravel()) for places in np.indices(block.shape))
    scorer = Scorer(block.reshape(-1, 1))
    error_across = scorer.errors([rows], columns).ordered
    error_down = scorer.errors([columns], rows).ordered
    if has_row_time:
        return scorer.is_far_better(error_across, error_down)
    return not scorer.is_far_better(error_down, error_across)


def _take(axis: Axis, positions: np.ndarray) -> Axis:
    """The part of a frame's axis of columns at `positions`."""
    if len(positions) == axis.size:
        return axis
    return Axis(axis.name, len(positions), axis.index[positions])
