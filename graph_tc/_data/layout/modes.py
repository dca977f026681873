"""Decide which modes the axes of a grid become."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from ..containers.grid import Grid, unused_name
from ..labels.cells import Axis
from ..labels.encode import is_given_graph
from ..libraries import is_from
from .given_keys import read_given_keys
from .keys import Doubt, FoundKeys, Key, joint_codes
from .options import ModeOptions
from .repeats import are_separate_records, count_earlier_occurrences, has_many_repeats
from .row_keys import find_keys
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
        row_axis = grid.axes[0]
        if _says_no_keys(index):  # The labels of the rows are dropped too, as they may be dates.
            row_axis = Axis(row_axis.name, row_axis.size)
        rows = _row_keys(grid, index)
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
            modes += _modes_of_keys(keys, dim, aliases, options, grid.values)
        else:
            is_row_axis = grid.frame is not None and dim == 0
            modes.append(_mode_of_whole_axis(axis, dim, aliases, options, is_row_axis))
    if grid.backend is not None:
        modes = _with_distinct_names(modes)
    doubts += [mode.key.doubt for mode in modes if mode.key is not None]
    return Arrangement(modes, value_positions, [doubt for doubt in doubts if doubt is not None])


def time_mode(modes: list[GridMode]) -> GridMode | None:
    """The mode that was recognized as time. Of several, dates go first, and then the longest."""

    def preference(mode: GridMode) -> tuple[bool, int]:
        return mode.key is not None and mode.key.is_date, mode.axis.size

    return max((mode for mode in modes if mode.is_time), key=preference, default=None)


def mode_of_series(modes: list[GridMode], options: ModeOptions) -> GridMode | None:
    """The mode along which series run: the time, or else a chain, or else the first axis.

    It is None if there is no time or chain, and the first axis is split into several modes.
    """
    time = time_mode(modes)
    if time is not None:
        return time
    for mode in modes:
        graph = options.graph_of(mode.aliases)
        if isinstance(graph, str) and graph == "chain":
            return mode
    along_first_axis = [mode for mode in modes if mode.dim == 0]
    return along_first_axis[0] if len(along_first_axis) == 1 else None


def _says_no_keys(index: Any) -> bool:
    """Whether `index` says that the rows have no keys."""
    return isinstance(index, list | tuple) and len(index) == 0


def _row_keys(grid: Grid, index: Any) -> FoundKeys:
    """The keys of a frame's rows: those that the user named, or else those that can be found."""
    assert grid.frame is not None
    if index is not None:
        return read_given_keys(grid.frame, grid.values, index)
    index_keys = keys_of_axis(grid.axes[0])
    is_multiindex = is_from("pandas", grid.axes[0].index, "MultiIndex")
    if is_multiindex and any(key.is_time for key in index_keys):
        return FoundKeys(index_keys)
    found_keys = find_keys(grid.frame, grid.values)
    if found_keys.keys or not index_keys:
        return found_keys
    return FoundKeys(index_keys)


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
        goes_by_position = is_row_axis and axis.column.is_unordered_text and not needs_labels
    if goes_by_position:
        axis = Axis(axis.name, axis.size)
    return GridMode(axis, dim, np.arange(axis.size), aliases)


def _modes_of_keys(
    keys: list[Key], dim: int, axis_aliases: set[Any], options: ModeOptions, values: np.ndarray
) -> list[GridMode]:
    """A mode for each key, plus a "repeat" mode if many positions agree in all the keys.

    If the only key is a time and the rows that share it are unrelated, each row gets its own label.
    """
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

    time = keys[0]
    is_lone_time = len(keys) == 1 and time.is_time
    if is_lone_time and time.size < len(time.codes):
        table = np.moveaxis(values, dim, 0).reshape(values.shape[dim], -1)
        if are_separate_records(time, table):
            return [_mode_of_records(modes[0])]
    cell_codes = joint_codes(keys)
    if not has_many_repeats(cell_codes):
        return modes
    occurrences = count_earlier_occurrences(cell_codes)
    repeat_axis = Axis("repeat", int(occurrences.max()) + 1)
    return [GridMode(repeat_axis, dim, occurrences, {"repeat"}), *modes]


def _mode_of_records(time: GridMode) -> GridMode:
    """A mode with a label for each row, which numbers the rows in order of `time`."""
    assert time.key is not None
    ranks = np.argsort(np.argsort(time.key.codes, kind="stable"))
    # The dates only sort the rows, so a fault in them deserves no warning.
    key = dataclasses.replace(time.key, is_time=False, doubt=None)
    return GridMode(Axis(time.name, len(ranks)), time.dim, ranks, time.aliases, key)


def _with_distinct_names(modes: list[GridMode]) -> list[GridMode]:
    """The modes, each with a name that is text and that no earlier one has."""
    renamed: list[GridMode] = []
    for mode in modes:
        name = unused_name(mode.name, [earlier.name for earlier in renamed])
        if name != mode.name:
            mode = dataclasses.replace(mode, axis=dataclasses.replace(mode.axis, name=name))
        renamed.append(mode)
    return renamed
