"""Convert a grid's cells into a completer's X, and its estimates back into the grid's shape."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from ..._checks.inputs import warn_of_totals
from ..._entries import factorize
from ..containers.grid import Grid
from ..labels.cells import GridCells, cell_positions, position_dtype
from .completer_options import check_option_names, completer_options, find_column_mode
from .description import describe_layout
from .empty_slices import warn_of_guesses
from .given_keys import grids_with_index
from .long_gaps import find_long_gaps, measure_in_steps
from .modes import arrange_modes, mode_of_series
from .options import ModeOptions
from .other_columns import as_covariates, sort_other_columns


def read_layouts(grids: list[Grid], options: Mapping[str, Any], index: Any) -> list["Layout"]:
    """A layout for each grid. Each mode or column that the options name must be in one of them."""
    indexed_grids = [] if index is None else grids_with_index(grids, index)
    layouts = [Layout(grid, options, index if grid in indexed_grids else None) for grid in grids]
    all_modes = [mode for layout in layouts for mode in layout.modes]
    column_names = [name for layout in layouts for name in layout.column_names]
    check_option_names(options, ModeOptions(grids[0], options), all_modes, column_names)
    return layouts


class Layout:
    """The `modes` of one grid, and its `values` without the columns that turned out to be keys."""

    def __init__(self, grid: Grid, options: Mapping[str, Any], index: Any) -> None:
        self._grid = grid
        self._options = options
        self._mode_options = ModeOptions(grid, options)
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
        self._other_columns = sort_other_columns(grid, self.modes)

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
            covariates=as_covariates(self._other_columns.predictors, rows=self.modes[0]),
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
        """The user's options, under the names of the modes and the labels of the columns."""
        return completer_options(self._options, self._mode_options, self.modes, self._column_mode)

    def find_long_gaps(self, is_gap: np.ndarray, max_gap: Any) -> np.ndarray:
        """Which gaps lie in a run along time that is longer than `max_gap`."""
        time = mode_of_series(self.modes, self._mode_options)
        if time is None:
            raise ValueError(
                "max_gap counts steps along time, but none of the modes "
                f"{[mode.name for mode in self.modes]} holds times. Give the one that does the "
                'graph "chain".'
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
        return describe_layout(self.modes, self._value_names, self._other_columns)
