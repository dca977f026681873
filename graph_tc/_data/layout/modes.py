"""Decide which modes the axes of a grid become."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from ..containers.grid import Grid, unused_name
from ..labels.cells import Axis
from ..labels.encode import is_given_graph
from ..libraries import is_from
from .given_keys import read_given_keys
from .keys import Doubt, FoundKeys, Key
from .options import ModeOptions
from .repeats import tell_rows_apart
from .row_keys import find_keys, mark_time, with_own_steps
from .time_keys import keys_of_axis
from .value_columns import find_value_columns


@dataclasses.dataclass(frozen=True, eq=False)
class GridMode:
    """A mode that lies along dimension `dim` of a grid. Several may share a dimension.

    `axis` has its distinct labels, and `codes` the label index of each position along `dim`.
    `aliases` are all the names by which the user's options may call it. `key` is the key that it
    was made from, or None if it is the grid's axis as it stands.
    """

    axis: Axis
    dim: int
    codes: np.ndarray
    aliases: set[Any]
    key: Key | None = None

    @property
    def name(self) -> str | int:
        return self.axis.name

    @property
    def is_time(self) -> bool:
        return self.key is not None and self.key.is_time


class Arrangement(NamedTuple):
    """The modes of a grid, the warnings that are due, and which columns hold values.

    `value_positions` are positions along a frame's columns of numbers, or None for all of them.
    """

    modes: list[GridMode]
    value_positions: np.ndarray | None
    doubts: list[Doubt]


def arrange_modes(grid: Grid, options: ModeOptions, index: Any) -> Arrangement:
    """Find the keys along each axis, and make modes of them. `index` is the user's, or None."""
    doubts: list[Doubt | None] = []
    if grid.frame is None or grid.values.size == 0:
        axes = grid.axes
        keys_by_dim = [keys_of_axis(axis) if axis.size else [] for axis in axes]
        value_positions = None
    else:
        rows = _row_keys(grid, options, index)
        row_axis = _row_axis(grid, rows.keys, index)
        columns = find_value_columns(grid, rows.keys, options)
        axes = [row_axis, columns.axis]
        keys_by_dim = [rows.keys, columns.keys]
        value_positions = columns.positions
        doubts += [rows.doubt, columns.doubt]

    modes = []
    for dim, (axis, keys) in enumerate(zip(axes, keys_by_dim, strict=True)):
        aliases = {axis.name, *grid.aliases[dim]}
        keys_are_given = dim == 0 and index is not None
        if keys and not _stays_whole(axis, aliases, keys, options, keys_are_given):
            distinct = tell_rows_apart(keys, _along(dim, grid.values, value_positions))
            modes += _modes_of_keys(distinct.keys, dim, aliases, options)
            doubts.append(distinct.doubt)
        else:
            is_row_axis = grid.frame is not None and dim == 0 and not _have_same_labels(*axes)
            modes.append(_mode_of_whole_axis(axis, dim, aliases, options, is_row_axis))
    if grid.backend is not None:
        modes = _with_distinct_names(modes)
    doubts += [mode.key.doubt for mode in modes if mode.key is not None]
    return Arrangement(modes, value_positions, [doubt for doubt in doubts if doubt is not None])


def time_mode(modes: list[GridMode], options: ModeOptions) -> GridMode | None:
    """The mode that the user called time, or else that was recognized as one.

    Of several, dates go first, and then the longest.
    """
    if options.time != "auto":
        named = [mode for mode in modes if options.time in mode.aliases]
        return min(named, key=lambda mode: mode.name != options.time, default=None)

    def preference(mode: GridMode) -> tuple[bool, int]:
        return mode.key is not None and mode.key.is_date, mode.axis.size

    return max((mode for mode in modes if mode.is_time), key=preference, default=None)


def mode_of_series(modes: list[GridMode], options: ModeOptions) -> GridMode | None:
    """The mode along which series run: the time, or else a chain, or else the first axis.

    It is None if there is no time or chain, and the first axis is split into several modes.
    """
    time = time_mode(modes, options)
    if time is not None or options.time is None:
        return time
    for mode in modes:
        graph = options.graph_of(mode.aliases)
        if isinstance(graph, str) and graph == "chain":
            return mode
    along_first_axis = [mode for mode in modes if mode.dim == 0]
    return along_first_axis[0] if len(along_first_axis) == 1 else None


def _row_keys(grid: Grid, options: ModeOptions, index: Any) -> FoundKeys:
    """The keys of a frame's rows: those that the user named, or else those that can be found."""
    assert grid.frame is not None
    time = "auto" if options.time in options.names_of_rows else options.time
    if index is not None:
        return read_given_keys(grid.frame, grid.values, index, time)
    index_keys = keys_of_axis(grid.axes[0])
    is_multiindex = is_from("pandas", grid.axes[0].index, "MultiIndex")
    if is_multiindex:
        has_time = any(key.is_time if time == "auto" else key.name == time for key in index_keys)
        index_keys = with_own_steps(mark_time(index_keys, grid.values, time))
        if has_time or time is None:
            return FoundKeys(index_keys)
    if time is None:
        return FoundKeys([])
    found_keys = find_keys(grid.frame, grid.values, options)
    if found_keys.keys or not index_keys:
        return found_keys
    return FoundKeys(index_keys)


def _row_axis(grid: Grid, keys: list[Key], index: Any) -> Axis:
    """A frame's rows as one axis. A column of dates labels them, if it is their only key."""
    axis = grid.axes[0]
    if index is not None and not keys:  # The labels are dropped too, as they may be dates.
        return Axis(axis.name, axis.size)
    if len(keys) == 1 and keys[0].is_date and keys[0].columns and keys[0].as_written is None:
        return Axis(keys[0].name, axis.size, keys[0].axis.take(keys[0].codes))
    return axis


def _along(dim: int, values: np.ndarray, value_positions: np.ndarray | None) -> np.ndarray:
    """The values as a matrix, with a row for each position along `dim`."""
    if value_positions is not None and len(value_positions) < values.shape[1]:
        values = values[:, value_positions]
    return np.moveaxis(values, dim, 0).reshape(values.shape[dim], -1)


def _have_same_labels(rows: Axis, columns: Axis) -> bool:
    """Whether a table is of pairs, such as distances, so that its rows' labels mean something."""
    return rows.size == columns.size and set(rows.labels()) == set(columns.labels())


def _main_key(keys: list[Key]) -> Key | None:
    """The key that options mean when they name the whole axis: the only one, or else the time."""
    if len(keys) == 1:
        return keys[0]
    return next((key for key in keys if key.is_time), None)


def _stays_whole(
    axis: Axis, aliases: set[Any], keys: list[Key], options: ModeOptions, keys_are_given: bool
) -> bool:
    """Whether the user's options require the axis to stay one mode, and not be split by its `keys`.

    `keys_are_given` says that the user named the keys in `index`.
    """
    if not options.names_any(aliases):
        return False
    graph = options.graph_of(aliases)
    if options.n_bare_nodes(aliases) == axis.size:
        return True
    if keys_are_given:
        return False
    if is_from("pandas", axis.index, "MultiIndex"):
        return True
    # A labelled graph has the axis's labels for its nodes, and not those of a key in a column.
    main_key = _main_key(keys)
    time_is_the_axis = main_key is not None and main_key.name == axis.name
    return is_given_graph(graph) and not time_is_the_axis


def _mode_of_whole_axis(
    axis: Axis, dim: int, aliases: set[Any], options: ModeOptions, is_row_axis: bool
) -> GridMode:
    """An axis as one mode. Labels that are unusable are replaced by the positions 0, 1, 2, …."""
    graph = options.graph_of(aliases)
    if axis.column is None:
        goes_by_position = not is_given_graph(graph)
    else:
        # Text labels have no order, but the row order may matter. Numbering the rows lets a
        # completer try a chain graph along them.
        needs_labels = graph is not None or options.goes_by_label(aliases)
        needs_order = is_row_axis or options.time in aliases
        goes_by_position = needs_order and axis.column.is_unordered_text and not needs_labels
    if goes_by_position:
        axis = Axis(axis.name, axis.size)
    return GridMode(axis, dim, np.arange(axis.size), aliases)


def _modes_of_keys(
    keys: list[Key], dim: int, axis_aliases: set[Any], options: ModeOptions
) -> list[GridMode]:
    """A mode for each key."""
    main_key = _main_key(keys)
    other_names = {key.name for key in keys if key is not main_key}
    modes = []
    for key in keys:
        aliases = {key.name}
        if key is main_key:
            aliases |= axis_aliases - other_names
        # A labelled graph or table has the labels as the user wrote them.
        needs_labels = is_given_graph(options.graph_of(aliases)) or options.goes_by_label(aliases)
        if key.as_written is not None and needs_labels:
            key = key.as_written
        modes.append(GridMode(key.axis, dim, key.codes, aliases, key))
    return modes


def _with_distinct_names(modes: list[GridMode]) -> list[GridMode]:
    """The modes, each with a name that is text and that no earlier one has."""
    renamed: list[GridMode] = []
    for mode in modes:
        name = unused_name(mode.name, [earlier.name for earlier in renamed])
        if name != mode.name:
            mode = dataclasses.replace(mode, axis=dataclasses.replace(mode.axis, name=name))
        renamed.append(mode)
    return renamed
