"""Convert a grid's cells into a completer's X, and its estimates back into the grid's shape."""

import itertools
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from ..._checks.inputs import warn_of_totals
from ..._entries import factorize
from ..containers.grid import Grid
from ..labels.cells import GridCells, cell_positions, position_dtype
from .candidates import possible_key_columns
from .completer_options import check_option_names, completer_options, find_column_mode
from .description import describe_layout
from .empty_slices import warn_of_guesses
from .given_keys import grids_with_index
from .implied_values import values_of_groups
from .keys import Key, column_names
from .long_gaps import find_long_gaps, measure_in_steps
from .modes import arrange_modes, mode_of_series, time_mode
from .options import ModeOptions
from .other_columns import OtherColumns, sort_other_columns, table_of_features


def read_layouts(
    grids: list[Grid], options: Mapping[str, Any], index: Any, max_gap: Any
) -> list["Layout"]:
    """A layout for each grid. Each mode or column that the options name must be in one of them."""
    indexed_grids = [] if index is None else grids_with_index(grids, index)
    layouts = [
        Layout(grid, options, index if grid in indexed_grids else None, max_gap) for grid in grids
    ]
    all_modes = [mode for layout in layouts for mode in layout.modes]
    value_names = [name for layout in layouts for name in layout.column_names]
    check_option_names(options, ModeOptions(grids[0], options), all_modes, value_names)
    return layouts


class Layout:
    """The `modes` of one grid, and its `values` without the columns that turned out to be keys."""

    def __init__(self, grid: Grid, options: Mapping[str, Any], index: Any, max_gap: Any) -> None:
        self._grid = grid
        self._options = options
        self._mode_options = ModeOptions(grid, options, limits_gaps=max_gap is not None)
        arrangement = arrange_modes(grid, self._mode_options, index)
        self.modes = arrangement.modes
        self._value_positions = arrangement.value_positions
        self._doubts = arrangement.doubts

        self.values = grid.values
        self._value_names = grid.column_names or []
        if self._value_positions is not None and len(self._value_positions) < grid.axes[1].size:
            self.values = grid.values[:, self._value_positions]
            self._value_names = [self._value_names[kept] for kept in self._value_positions]
        self._column_mode = find_column_mode(self.modes, self._value_names, options)
        self._time = time_mode(self.modes, self._mode_options)
        self._other_columns = sort_other_columns(grid, self.modes)
        if self._mode_options.has_features(
            self.modes[0].aliases
        ):  # The user's own take their place.
            self._other_columns = OtherColumns([], list(itertools.chain(*self._other_columns)))

    @property
    def column_names(self) -> list[Any]:
        """The names by which `kinds` and `bounds` may call the columns or variables of values."""
        return [] if self._column_mode is None else list(self._column_mode.labels_by_name)

    def cells(self, is_chosen: np.ndarray) -> GridCells:
        """The chosen cells of `values` in row-major order, as X for a completer."""
        positions_by_dim = cell_positions(is_chosen)
        positions = [
            mode.codes.astype(position_dtype(mode.axis.size))[positions_by_dim[mode.dim]]
            for mode in self.modes
        ]
        return GridCells(
            axes=[mode.axis for mode in self.modes],
            positions=positions,
            backend=self._grid.backend,
            column_mode=None if self._column_mode is None else self._column_mode.position,
        )

    def spread(self, estimates: np.ndarray, is_chosen: np.ndarray) -> np.ndarray:
        """An array like the grid's, with `estimates` in the chosen cells and NaN elsewhere."""
        # A frame is filled column by column, so column-major order is faster for it.
        order: Literal["C", "F"] = "C" if self._grid.frame is None else "F"
        spread = np.full(self.values.shape, np.nan, order=order)
        spread[is_chosen] = estimates
        if self.values is self._grid.values:
            return spread
        all_columns = np.full(self._grid.values.shape, np.nan, order=order)
        all_columns[:, self._value_positions] = spread
        return all_columns

    def completer_options(self) -> dict[str, Any]:
        """The user's options by the names of the modes, and what the table adds to them."""
        options = completer_options(
            self._options, self._mode_options, self.modes, self._column_mode
        )
        rows = self.modes[0]
        if self._other_columns.features:
            table = table_of_features(self._other_columns.features, rows, self._grid.backend)
            if table is not None:
                options["features"] = {rows.name: table, **(options.get("features") or {})}
        return options

    def implied_values(self, is_chosen: np.ndarray) -> np.ndarray | None:
        """For each chosen cell, the value that all of its group have, or NaN. None if none has."""
        if self._grid.frame is None:
            return None
        columns = possible_key_columns(self._grid.frame, self._grid.values)
        groups = [Key.of_column(column) for column in columns if not column.coded.has_gaps]
        groups += [mode.key for mode in self.modes if mode.dim == 0 and mode.key is not None]
        groups = [key for key in groups if 1 < key.size <= len(self.values) / 2]
        implied = values_of_groups(self.values, groups)
        return None if implied is None else implied[is_chosen]

    def find_long_gaps(self, is_gap: np.ndarray, max_gap: Any) -> np.ndarray:
        """Which gaps lie in a run along time that is longer than `max_gap`."""
        time = mode_of_series(self.modes, self._mode_options)
        if time is None:
            raise ValueError(
                "max_gap counts steps along time, but none of the modes "
                f"{[mode.name for mode in self.modes]} holds times. Name the one that does, with "
                "time=."
            )
        steps, max_steps = measure_in_steps(time.axis, max_gap)
        unit_codes = np.zeros(len(time.codes), np.int32)
        for mode in self.modes:
            if mode.dim == time.dim and mode is not time:
                _, unit_codes = factorize(unit_codes.astype(np.int64) * mode.axis.size + mode.codes)
        time_first = np.moveaxis(is_gap, time.dim, 0)
        is_long = find_long_gaps(time_first, steps[time.codes], unit_codes, max_steps)
        return np.moveaxis(is_long, 0, time.dim)

    def warn_of_doubts(self, is_known: np.ndarray, is_filled: np.ndarray) -> None:
        """Give the warnings that matter once the cells marked by `is_filled` are to be filled."""
        for doubt in self._doubts:
            doubt()
        if self.values.ndim == 2:
            warn_of_totals(self.values)
        is_frame = self._grid.frame is not None
        warn_of_guesses(self.modes, self._mode_options, is_known, is_filled, is_frame=is_frame)

    def describe(self) -> list[str]:
        """A few lines that say how the data were read."""
        return describe_layout(self.modes, self._time, self._value_names, self._other_columns)

    def column_roles(self) -> dict[str, list[Any]]:
        """The names of the columns that are keys, values and features, where the data has any."""
        roles = {}
        if self._grid.frame is not None:
            keys = [mode.key for mode in self.modes if mode.dim == 0 and mode.key is not None]
            roles["keys"] = [name for key in keys for name in column_names([key]) or [key.name]]
        if self._value_names:
            roles["values"] = list(self._value_names)
        if self._other_columns.features:
            roles["features"] = [column.name for column in self._other_columns.features]
        return roles
