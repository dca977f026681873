"""The options of `impute` that refer to modes or columns, keyed by the names that the user gave."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..containers.filling import to_seconds
from ..containers.grid import Grid
from ..graphs.read_graph import read_graph
from ..labels.encode import is_given_graph
from ..labels.tables import plain_name

# The parameters of a TensorCompleter that may be a dict by column or variable.
_COLUMN_PARAMETERS = ("kinds", "bounds")


class ModeOptions:
    """The user's options that name modes, such as `graphs` and `period`, for one grid.

    `by_parameter` has each of them that names modes, as a dict by the user's name for the mode.
    `standardize`, `symmetric` and `time` are dicts of their modes to True. `column_names` are those
    that `kinds` and `bounds` name. `limits_gaps` says that `max_gap` was given.
    """

    def __init__(self, grid: Grid, options: Mapping[str, Any], limits_gaps: bool = False) -> None:
        time = options.get("time", "auto")
        self.time = None if time is None else plain_name(time)
        self.names_of_rows = grid.aliases[0]
        self.column_names = {name for items in by_column(options).values() for name in items}
        by_parameter = {
            "graphs": _as_dict(options.get("graphs"), "graphs", grid),
            "shape": _as_dict(options.get("shape"), "shape", grid),
        }
        if options.get("features") is not None:
            by_parameter["features"] = _as_dict(options["features"], "features", grid)
        symmetric = options.get("symmetric")
        if symmetric is not None:
            if not isinstance(symmetric, list | tuple) or len(set(symmetric)) != 2:
                raise ValueError(f"symmetric must name two axes, but it is {symmetric!r}.")
            by_parameter["symmetric"] = dict.fromkeys(symmetric, True)
        if isinstance(options.get("period"), Mapping):
            by_parameter["period"] = options["period"]
        standardize = options.get("standardize")
        if standardize is not None and standardize != "auto":
            by_parameter["standardize"] = {standardize: True}
        if self.time not in ("auto", None):
            by_parameter["time"] = {self.time: True}
        self.by_parameter = {
            parameter: {plain_name(key): item for key, item in items.items() if item is not None}
            for parameter, items in by_parameter.items()
        }

        self.mode_names = frozenset(name for items in self.by_parameter.values() for name in items)
        self.expects_time = limits_gaps or self.names_any(self.names_of_rows)

    def names_any(self, aliases: set[Any]) -> bool:
        """Whether any option names a mode by one of these `aliases`."""
        return not aliases.isdisjoint(self.mode_names)

    def has_features(self, aliases: set[Any]) -> bool:
        """Whether features are given under one of these `aliases`."""
        return not aliases.isdisjoint(self.by_parameter.get("features", {}))

    def goes_by_label(self, aliases: set[Any]) -> bool:
        """Whether a table of features, or a symmetric twin, is matched to this mode's labels."""
        is_symmetric = not aliases.isdisjoint(self.by_parameter.get("symmetric", {}))
        return is_symmetric or self.has_features(aliases)

    def graph_of(self, aliases: set[Any]) -> Any:
        """The graph, or a recipe such as "chain", given under one of these `aliases`, or None."""
        graphs = self.by_parameter["graphs"]
        return next((graph for name, graph in graphs.items() if name in aliases), None)

    def n_bare_nodes(self, aliases: set[Any]) -> int | None:
        """The size of the graph under one of these `aliases`, if it is a matrix without labels."""
        graph = self.graph_of(aliases)
        if not is_given_graph(graph):
            return None
        adjacency, nodes = read_graph(graph, "a graph in graphs")
        return adjacency.shape[0] if nodes is None else None


def by_column(options: Mapping[str, Any]) -> dict[str, Mapping[Any, Any]]:
    """Those of the options that were given as a dict by column."""
    return {
        parameter: options[parameter]
        for parameter in _COLUMN_PARAMETERS
        if isinstance(options.get(parameter), Mapping)
    }


def _as_dict(items: Any, parameter: str, grid: Grid) -> Mapping[Any, Any]:
    """An option by mode as a dict. A list needs numbered axes, which a Dataset does not have."""
    if items is None:
        return {}
    if isinstance(items, Mapping):
        return items
    n_numbered_axes = sum(dim in aliases for dim, aliases in enumerate(grid.aliases))
    if isinstance(items, list | tuple) and n_numbered_axes and len(items) == n_numbered_axes:
        return dict(enumerate(items))
    forms = f"a dict by axis, as in {parameter}={{{grid.axes[0].name!r}: ...}}"
    if n_numbered_axes:
        forms += f", or a list with an item for each of the {n_numbered_axes} axes"
    raise ValueError(f"{parameter} must be {forms}.")


def with_durations_in_seconds(item: Any) -> Any:
    """A column's item of `bounds` or `kinds`. Limits that are durations become seconds."""
    if not isinstance(item, list | tuple):
        return item
    return tuple(
        float(to_seconds(np.asarray(np.timedelta64(limit))))
        if isinstance(limit, datetime.timedelta | np.timedelta64)
        else limit
        for limit in item
    )
