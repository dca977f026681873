"""Decide which modes the axes of a `Grid` become, and what the user's options mean for them."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from ..._warnings import warn
from ..graphs.read_graph import read_graph
from ..labels.kinds import NUMBER, TEXT, show
from ..labels.series import read_labels
from ..labels.tables import plain_name
from ..libraries import is_from
from .arrays import Axis, cell_indices, label_cells, unused_name
from .containers import Grid
from .declare import declare_axes

_BY_MODE = ("graphs", "shape", "period")
# With more rows than this for each time, a table holds several series and not a few chance repeats.
_MOST_ROWS_PER_TIME = 1.25
_LEAST_FULL = 0.8  # the share of times × series with a row, where only their order names the series


@dataclasses.dataclass
class _Mode:
    """`axis` holds distinct labels. `codes` has the label of each position along the grid's `dim`.

    Without `codes`, each position has its own label.
    """

    axis: Axis
    dim: int
    keys: set[Any]
    codes: np.ndarray | None = None


class Layout:
    """How the cells of one grid are put to a completer."""

    def __init__(self, grid: Grid, options: Mapping[str, Any]) -> None:
        self._grid, self._options = grid, dict(options)
        for name in ("graphs", "shape"):
            self._options[name] = _as_dict(options.get(name), name, grid)
        self._modes = [mode for dim in range(len(grid.axes)) for mode in self._split(dim)]
        if grid.backend is not None:
            for place, mode in enumerate(self._modes):
                taken = [other.axis.name for other in self._modes[:place]]
                mode.axis.name = unused_name(mode.axis.name, taken)

    @property
    def keys(self) -> set[Any]:
        """Everything that the options may call a mode by."""
        return set().union(*(mode.keys for mode in self._modes))

    def label(self, chosen: np.ndarray) -> Any:
        """The X of the chosen cells, in row-major order."""
        indices = cell_indices(chosen)
        if any(mode.codes is not None for mode in self._modes):
            by_dim, indices = indices.T, np.empty((len(self._modes), len(indices)), np.int32).T
            for column, mode in zip(indices.T, self._modes, strict=True):
                column[:] = by_dim[mode.dim] if mode.codes is None else mode.codes[by_dim[mode.dim]]
        return label_cells(indices, [mode.axis for mode in self._modes], self._grid.backend)

    def options_for(self, known: np.ndarray) -> dict[str, Any]:
        """The user's options under the names of X's columns, with a shape to keep empty slices."""
        options = dict(self._options)
        for name in _BY_MODE:
            if isinstance(options.get(name), Mapping):
                options[name] = self._rename(options[name], name)
        if (key := _standardized(options)) is not None:
            options["standardize"] = next(iter(self._rename({key: None}, "standardize")), None)
        graphs = [options["graphs"].get(mode.axis.name) for mode in self._modes]
        is_seen = [_is_seen(mode, known) for mode in self._modes]
        for mode, seen, graph in zip(self._modes, is_seen, graphs, strict=True):
            if not seen.all() and (graph is None or _is(graph, "similarity")):
                self._warn_of_empty_slices(mode, seen)
            # The completer puts new labels on a chain by itself, and should know it for a chain.
            seen |= _is(graph, "chain")
        axes = [mode.axis for mode in self._modes]
        items, sizes = declare_axes(axes, is_seen, graphs, options["shape"])
        given = {axis.name: own for axis, own in zip(axes, items, strict=True) if own is not None}
        return options | {"graphs": given or None, "shape": sizes}

    def _rename(self, items: Mapping[Any, Any], what: str) -> dict[Any, Any]:
        renamed = {}
        for key, item in items.items():
            # An axis's own name goes before another's position or default name.
            modes = [mode for mode in self._modes if plain_name(key) in mode.keys]
            modes = [mode for mode in modes if mode.axis.name == key] or modes
            if modes and modes[0].axis.name in renamed:
                raise ValueError(f"{what} names mode {modes[0].axis.name!r} twice.")
            if modes:
                renamed[modes[0].axis.name] = item
        return renamed

    def _split(self, dim: int) -> list[_Mode]:
        grid, axis = self._grid, self._grid.axes[dim]
        keys = {axis.name, *(grid.keys[dim] if dim < len(grid.keys) else ())}
        graphs = self._options["graphs"]
        graph = next((own for key, own in graphs.items() if plain_name(key) in keys), None)
        by_position = [_Mode(Axis(axis.name, axis.size), dim, keys)]
        if is_from("pandas", axis.index, "MultiIndex"):
            if not keys & {key for _, key in mode_keys(self._options)}:
                return list(_split_levels(axis, dim))
        elif axis.column is not None:
            # Text has no order, but the rows of a table have one that may be worth a chain.
            is_unordered = axis.column.kind == TEXT and not axis.column.ordered
            if is_unordered and grid.is_table and dim == 0 and graph is None:
                return by_position
        elif _holds_times(axis) and not _is_bare(graph):
            return _split_repeated_times(axis, dim, keys, grid)
        if axis.column is None and isinstance(graph, str):
            return by_position
        return [_Mode(axis, dim, keys)]

    def _warn_of_empty_slices(self, mode: _Mode, is_seen: np.ndarray) -> None:
        """Steps along an ordered axis lie between others, but nothing says what a sensor reads."""
        axis, shape = mode.axis, self._grid.values.shape
        kind = NUMBER if axis.column is None else axis.column.kind
        is_column = len(shape) == 2 and mode.dim == 1 and kind == NUMBER
        is_column = is_column and (self._grid.is_table or shape[1] <= shape[0])
        is_unordered = kind == TEXT and axis.column is not None and not axis.column.ordered
        if is_column or is_unordered:
            warn(
                f"No value is known at {show(axis.labels()[~is_seen], kind)} along {axis.name!r}, "
                "so what is filled in there is a guess from the other slices. Drop them, or say "
                f"which others they resemble, with graphs={{{axis.name!r}: graph}}."
            )


def mode_keys(options: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each option that names a mode, with the name or the position that it uses."""
    for name in _BY_MODE:
        if isinstance(items := options.get(name), Mapping):
            yield from ((name, plain_name(key)) for key, own in items.items() if own is not None)
    if (key := _standardized(options)) is not None:
        yield "standardize", plain_name(key)


def _standardized(options: Mapping[str, Any]) -> Any:
    key = options.get("standardize")
    return None if _is(key, "auto") else key


def _is(item: Any, word: str) -> bool:
    return isinstance(item, str) and item == word


def _is_bare(graph: Any) -> bool:
    if graph is None or isinstance(graph, str):
        return False
    return read_graph(graph, "the graph of the times").nodes is None


def _as_dict(items: Any, what: str, grid: Grid) -> Mapping[Any, Any]:
    if items is None or isinstance(items, Mapping):
        return items or {}
    n_axes = len(grid.keys)
    if isinstance(items, list | tuple) and len(items) == n_axes and all(grid.keys):
        return dict(enumerate(items))
    as_list = f", or a list with an item for each of the {n_axes} axes" if all(grid.keys) else ""
    raise ValueError(
        f"{what} must be a dict by axis, as in {what}={{{grid.axes[0].name!r}: ...}}{as_list}."
    )


def _is_seen(mode: _Mode, known: np.ndarray) -> np.ndarray:
    """Which of a mode's labels have a known value."""
    seen: Any = known.any(axis=tuple(dim for dim in range(known.ndim) if dim != mode.dim))
    return seen if mode.codes is None else np.bincount(mode.codes, seen) > 0


def _split_levels(axis: Axis, dim: int) -> Iterator[_Mode]:
    """A mode for each level of a MultiIndex, and one more if that leaves positions alike."""
    index = axis.index
    for level, name in enumerate(index.names):
        name = f"{axis.name}_{level}" if name is None else str(name)
        codes, labels = index.get_level_values(level).factorize(use_na_sentinel=False)
        yield _Mode(Axis(name, len(labels), labels), dim, {name}, codes)
    if index.has_duplicates:
        yield from _number_repeats(index.factorize(use_na_sentinel=False)[0], dim)


def _holds_times(axis: Axis) -> bool:
    if axis.index is None:
        return False
    try:
        return read_labels(axis.index, "the times").kind not in (NUMBER, TEXT)
    except (TypeError, ValueError):
        return False


def _split_repeated_times(axis: Axis, dim: int, keys: set[Any], grid: Grid) -> list[_Mode]:
    """A mode of the distinct times, and one more if they are shared by several series."""
    times = _distinct(axis.name, axis.index, dim, keys)
    assert times.codes is not None
    if not (repeats := _number_repeats(times.codes, dim)):
        return [times]
    for name, labels in grid.groups if dim == 0 else ():
        try:
            group = _distinct(str(name), labels, dim, {str(name)})
        except (TypeError, ValueError):
            continue
        # The column must tell the rows apart, and name series rather than single rows.
        assert group.codes is not None
        pairs = times.codes.astype(np.int64) * group.axis.size + group.codes
        if 2 * group.axis.size <= axis.size == len(np.unique(pairs)):
            return [times, group]
    if axis.size >= _LEAST_FULL * times.axis.size * repeats[0].axis.size:
        return [times, *repeats]
    # Times with unlike numbers of rows hold separate records, and each needs a factor row.
    ranks = np.argsort(np.argsort(times.codes, kind="stable"))
    return [_Mode(Axis(axis.name, axis.size), dim, keys, ranks)]


def _distinct(name: str | int, labels: Any, dim: int, keys: set[Any]) -> _Mode:
    codes = read_labels(labels, f"axis {name!r}").sorted_labels()[1]
    first = np.unique(codes, return_index=True)[1]
    if is_from("pandas", labels, "Index", "Series"):
        import pandas as pd

        distinct = pd.Index(labels)[first]
    else:
        distinct = nw.from_native(labels, series_only=True)[first].to_native()
    return _Mode(Axis(name, len(first), distinct), dim, keys, codes)


def _number_repeats(codes: np.ndarray, dim: int) -> list[_Mode]:
    """A mode that counts the occurrences of each code, unless few codes occur more than once."""
    if len(codes) <= _MOST_ROWS_PER_TIME * (codes.max() + 1):
        return []
    order = np.argsort(codes, kind="stable")
    occurrence = np.empty(len(codes), np.int32)
    occurrence[order] = np.arange(len(codes)) - codes[order].searchsorted(codes[order])
    return [_Mode(Axis("repeat", int(occurrence.max()) + 1), dim, set(), occurrence)]


def read_layouts(grids: list[Grid], options: Mapping[str, Any]) -> list[Layout]:
    """A layout for each grid. Every mode that the options name must be in at least one."""
    layouts = [Layout(grid, options) for grid in grids]
    keys = set().union(*(layout.keys for layout in layouts))
    for name, key in mode_keys(options):
        if key not in keys:
            known = sorted((own for own in keys if not isinstance(own, int) or own >= 0), key=str)
            raise ValueError(
                f"{name} names {key!r}, which is not an axis of data. Its axes go by "
                f"{', '.join(map(repr, known))}."
            )
    return layouts
