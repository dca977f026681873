"""How the cells of a grid, and the user's options, are put to a completer."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from ..._checks.inputs import (
    check_text_columns,
    warn_of_empty_series,
    warn_of_empty_slices,
    warn_of_totals,
)
from ..._entries import factorize
from ..containers.columns import Content, FrameColumn
from ..containers.grid import Grid
from ..labels.cells import Covariates, GridCells, cell_positions, position_dtype
from ..labels.encode import is_given_graph
from ..labels.kinds import NUMBER, show
from .long_gaps import find_long_gaps, measure_in_steps
from .modes import GridMode, arrange_modes
from .options import COLUMN_PARAMETERS, ModeOptions, with_durations_in_seconds

_MAX_NAMES_SHOWN = 8


def read_layouts(grids: list[Grid], options: Mapping[str, Any], index: Any) -> list["Layout"]:
    """A layout for each grid. Each mode or column that the options name must be in one of them."""
    if index is not None and grids[0].frame is None:
        raise ValueError(
            "index names the columns that identify the rows of a DataFrame, but data is not one. "
            "The axes of an array are its modes as they stand."
        )
    layouts = [Layout(grid, options, index) for grid in grids]

    aliases = {alias for layout in layouts for mode in layout.modes for alias in mode.aliases}
    for parameter, items in ModeOptions(grids[0], options).by_parameter.items():
        unknown = [name for name in items if name not in aliases]
        if unknown:
            shown = [alias for alias in aliases if not (isinstance(alias, int) and alias < 0)]
            raise ValueError(
                f"{parameter} names {unknown[0]!r}, which is not an axis of data. Its axes go by "
                f"{', '.join(map(repr, sorted(shown, key=str)))}."
            )

    column_names = [name for layout in layouts for name in layout.column_labels]
    for parameter in COLUMN_PARAMETERS:
        if not column_names or not isinstance(options.get(parameter), Mapping):
            continue
        known = set(column_names)
        unknown = [name for name in options[parameter] if name not in known]
        if unknown:
            raise ValueError(
                f"{parameter} names {unknown[0]!r}, which is not among the columns or variables of "
                f"values: {_list_names(column_names)}."
            )
    return layouts


class Layout:
    """The modes of one grid, and its `values` without the columns that turned out to be keys.

    `column_labels` maps the name of each column or variable of values to its labels in their mode.
    There are several if columns share a name.
    """

    def __init__(self, grid: Grid, options: Mapping[str, Any], index: Any) -> None:
        self._grid = grid
        self._options = options
        self._mode_options = ModeOptions(grid, options)
        self.modes, self._value_positions, self._doubts = arrange_modes(
            grid, self._mode_options, index
        )
        self.values = grid.values
        self._column_names = grid.column_names or []
        if self._value_positions is not None and len(self._value_positions) < grid.axes[1].size:
            self.values = grid.values[:, self._value_positions]
            self._column_names = [self._column_names[kept] for kept in self._value_positions]
        self._column_mode, self.column_labels = self._find_column_mode()

        key_columns = {column for mode in self.modes if mode.key for column in mode.key.columns}
        other_columns = grid.text_variables if grid.frame is None else grid.frame.others
        self._passed_over = [column for column in other_columns if column not in key_columns]
        self._misread_columns = self._check_text()

    def cells(self, is_chosen: np.ndarray) -> GridCells:
        """The chosen cells of `values` in row-major order, as X for a completer."""
        positions_by_dim = cell_positions(is_chosen)
        positions = [
            mode.codes.astype(position_dtype(mode.axis.size))[positions_by_dim[mode.dim]]
            for mode in self.modes
        ]
        axes = [mode.axis for mode in self.modes]
        return GridCells(axes, positions, self._grid.backend, self._covariates(), self._column_mode)

    def spread(self, estimates: np.ndarray, is_chosen: np.ndarray) -> np.ndarray:
        """An array like the grid's, with `estimates` in the chosen cells and NaN elsewhere."""
        # A frame is filled column by column.
        order: Literal["C", "F"] = "C" if self._grid.frame is None else "F"
        spread = np.full(self.values.shape, np.nan, order=order)
        spread[is_chosen] = estimates
        if self.values is self._grid.values:
            return spread
        with_keys = np.full(self._grid.values.shape, np.nan, order=order)
        with_keys[:, self._value_positions] = spread
        return with_keys

    def completer_options(self) -> dict[str, Any]:
        """The user's options, under the names of the modes and the labels of the columns."""
        options = dict(self._options)
        for parameter, items in self._mode_options.by_parameter.items():
            options[parameter] = self._by_mode_name(items, parameter)
        if "standardize" in self._mode_options.by_parameter:
            options["standardize"] = next(iter(options["standardize"]), None)
        time = self._time_key_mode()
        if time is not None and self._needs_chain(time):
            options["graphs"].setdefault(time.name, "chain")
        options["graphs"] = options["graphs"] or None
        options["shape"] = options["shape"] or None

        if self._column_mode is None:
            return options
        if isinstance(options.get("kinds"), str):
            options["kinds"] = dict.fromkeys(self.column_labels, options["kinds"])
        for parameter in COLUMN_PARAMETERS:
            if isinstance(options.get(parameter), Mapping):
                options[parameter] = {
                    label: with_durations_in_seconds(item)
                    for name, item in options[parameter].items()
                    for label in self.column_labels.get(name, [])
                }
        return options

    def find_long_gaps(self, is_gap: np.ndarray, max_gap: Any) -> np.ndarray:
        """Which gaps lie in a run along time that is longer than `max_gap`."""
        time = self._time_mode()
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
        is_unexplained = is_filled
        for mode in self.modes:
            is_empty = ~self._labels_with_any(mode, is_known)
            if self._warn_of_empty_slices(mode, is_empty & self._labels_with_any(mode, is_filled)):
                in_empty_slice = is_empty[mode.codes].reshape(self._shape_along(mode.dim))
                is_unexplained = is_unexplained & ~in_empty_slice
        time = self._time_mode()
        if time is not None and self.values.ndim > 2:
            # These are series, such as those of a map's cells, in slices that do have values.
            n_empty = int(np.count_nonzero(is_unexplained.all(axis=time.dim)))
            warn_of_empty_series(n_empty, is_known, time.dim, time.name)

    def describe(self) -> list[str]:
        """A few lines that say how the data were read."""
        time = self._time_key_mode()
        modes = []
        for mode in self.modes:
            details = f"{mode.axis.size:,}"
            if mode is time:
                details += " times"
            if mode.key is not None and len(mode.key.columns) > 1:
                details += f", from {_list_names([column.name for column in mode.key.columns])}"
            modes.append(f"{mode.name!r} ({details})")
        lines = ["modes: " + " × ".join(modes)]
        if self._column_names:
            lines.append(f"values: {_list_names(self._column_names)}")
        predictors = self._covariate_columns()
        if predictors:
            lines.append(f"predictors: {_list_names([column.name for column in predictors])}")
        unused = [column.name for column in self._passed_over if column not in predictors]
        if unused:
            lines.append(f"not used: {_list_names(unused)}")
        return lines

    # Modes and their options

    def _by_mode_name(self, items: Mapping[Any, Any], parameter: str) -> dict[Any, Any]:
        """The `items` that name one of this grid's modes by any alias, under the mode's name."""
        by_name = {}
        for alias, item in items.items():
            matches = [mode.name for mode in self.modes if alias in mode.aliases]
            if not matches:
                continue
            # A mode's own name goes before another's number or default name.
            name = alias if alias in matches else matches[0]
            if name in by_name:
                raise ValueError(f"{parameter} names mode {name!r} twice.")
            by_name[name] = item
        return by_name

    def _time_key_mode(self) -> GridMode | None:
        """The mode recognized as time. Of several, dates go first, and then the longest."""
        times = [mode for mode in self.modes if mode.is_time]
        return max(
            times,
            key=lambda mode: (bool(mode.key and mode.key.is_date), mode.axis.size),
            default=None,
        )

    def _time_mode(self) -> GridMode | None:
        """The mode along which series run: the time, or else a chain, or else the first axis."""
        chains = [
            mode for mode in self.modes if _is_chain(self._mode_options.graph_of(mode.aliases))
        ]
        first_axis = [mode for mode in self.modes if mode.dim == 0]
        if self._time_key_mode() is not None:
            return self._time_key_mode()
        if chains:
            return chains[0]
        return first_axis[0] if len(first_axis) == 1 else None

    def _needs_chain(self, time: GridMode) -> bool:
        """Whether a completer must be told that `time` is a chain.

        It knows dates for times, and tests a lone count of rows itself. But it would take years for
        any numbers, and a short time beside many units for a minor mode.
        """
        shares_its_axis = sum(mode.dim == time.dim for mode in self.modes) > 1
        are_numbers = time.axis.to_column().kind == NUMBER
        return shares_its_axis or (are_numbers and not time.axis.only_counts())

    def _find_column_mode(self) -> tuple[int | None, dict[Any, list[Any]]]:
        """The position of the mode of columns or variables, if any, and `column_labels`.

        Under a MultiIndex of columns, it is the first level with all the names in the options.
        """
        if not self._column_names:
            return None, {}
        wanted_names: set[Any] = set()
        for parameter in COLUMN_PARAMETERS:
            if isinstance(self._options.get(parameter), Mapping):
                wanted_names |= set(self._options[parameter])
        last_dim = self.values.ndim - 1
        modes = [mode for mode in self.modes if mode.dim == last_dim]
        candidates = []
        for mode in modes:
            array = mode.axis.labels()
            # NumPy's dates would turn into integers as builtins.
            labels = list(array) if array.dtype.kind in "mM" else array.tolist()
            names = self._column_names if len(modes) == 1 else [labels[code] for code in mode.codes]
            labels_by_name: dict[Any, list[Any]] = {}
            for name, code in zip(names, mode.codes, strict=True):
                labels_by_name.setdefault(name, []).append(labels[code])
            candidates.append((self.modes.index(mode), labels_by_name))
        matches = [candidate for candidate in candidates if wanted_names <= candidate[1].keys()]
        return (matches or candidates)[0]

    # Columns that are neither keys nor values

    def _check_text(self) -> list[FrameColumn]:
        """Warn of columns of text that should have been numbers, and return them."""
        columns = [column for column in self._passed_over if column.content is Content.TEXT]
        frame = self._grid.frame
        all_columns = [] if frame is None else [*frame.others, *frame.numbers]
        levels = [] if frame is None else frame.levels
        is_misread = check_text_columns(
            [column.as_text() for column in columns],
            all_names=[column.name for column in all_columns],
            text_levels=[level.as_text() for level in levels if level.content is Content.TEXT],
        )
        return [column for column, misread in zip(columns, is_misread, strict=True) if misread]

    def _covariate_columns(self) -> list[FrameColumn]:
        """The text and categories in which some value repeats, if a frame's rows are one mode."""
        row_modes = [mode for mode in self.modes if mode.dim == 0]
        if self._grid.frame is None or len(row_modes) > 1:
            return []
        key_columns = row_modes[0].key.columns if row_modes[0].key else ()
        levels = [level for level in self._grid.frame.levels if level not in key_columns]
        return [
            column
            for column in [*levels, *self._passed_over]
            if column.content in (Content.TEXT, Content.CATEGORIES)
            and column not in self._misread_columns
            and 1 < len(column.coded.labels) < np.count_nonzero(~column.is_missing)
        ]

    def _covariates(self) -> Covariates | None:
        """The codes of `_covariate_columns`, with a row for each label of the mode of rows."""
        columns = self._covariate_columns()
        if not columns:
            return None
        rows = self.modes[0]
        codes = np.empty((rows.axis.size, len(columns)), np.int32)
        # Where a few rows share a time, the last of them describes it.
        codes[rows.codes] = np.column_stack([column.coded.codes for column in columns])
        return Covariates(mode=0, names=[column.name for column in columns], codes=codes)

    # Slices without values

    def _shape_along(self, dim: int) -> list[int]:
        """The shape that lays a vector along one dimension of the values, for broadcasting."""
        return [-1 if other == dim else 1 for other in range(self.values.ndim)]

    def _labels_with_any(self, mode: GridMode, is_marked: np.ndarray) -> np.ndarray:
        """Which of a mode's labels have any marked cell."""
        other_dims = tuple(dim for dim in range(is_marked.ndim) if dim != mode.dim)
        has_any = np.zeros(mode.axis.size, bool)
        has_any[mode.codes[is_marked.any(axis=other_dims)]] = True
        return has_any

    def _warn_of_empty_slices(self, mode: GridMode, is_empty: np.ndarray) -> bool:
        """Warn if nothing says what the mode's empty slices hold, as for a sensor with no readings.

        Empty steps of an ordered axis lie between others. It returns whether the empty slices are
        accounted for, by the warning or by the user's graph.
        """
        if not is_empty.any() or mode.is_time:
            return False
        graph = self._mode_options.graph_of(mode.aliases)
        if is_given_graph(graph) or graph in ("chain", "cycle"):
            return True
        column = mode.axis.to_column()
        # The second axis of an array counts as its columns unless it is the longer one.
        is_table = self.values.ndim == 2 and (
            self._grid.frame is not None or self.values.shape[1] <= self.values.shape[0]
        )
        holds_columns = is_table and mode.dim == 1 and column.kind == NUMBER
        holds_units = (
            mode.key is not None and mode.axis.column is not None and bool(mode.key.columns)
        )
        if not (holds_columns or holds_units or column.is_unordered_text):
            return False
        warn_of_empty_slices(show(column.to_array()[is_empty], column.kind), mode.name)
        return True


def _is_chain(graph: Any) -> bool:
    return isinstance(graph, str) and graph == "chain"


def _list_names(names: list[Any]) -> str:
    """The first few names, for a message."""
    shown = ", ".join(map(repr, names[:_MAX_NAMES_SHOWN]))
    n_not_shown = len(names) - _MAX_NAMES_SHOWN
    return f"{shown} and {n_not_shown:,} more" if n_not_shown > 0 else shown
