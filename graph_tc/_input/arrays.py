"""The imputer's arrays: their values and labels, and the entries that a completer makes of them."""

import dataclasses
import math
from numbers import Integral
from types import SimpleNamespace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from sklearn.utils import check_array

from .column import Column
from .encode import fit_modes
from .kinds import TEXT, Kind, show
from .parameters import graph_for_each_mode, size_for_each_mode
from .read_graph import read_graph
from .series import read_labels
from .sources import build_adjacencies
from .to_entries import _is_instance


@dataclasses.dataclass
class Axis:
    """`index` holds the user's labels, if any. `name` is a position for a plain array."""

    name: str | int
    size: int
    index: Any = None

    def __post_init__(self) -> None:
        # Repeated, mixed or nested labels cannot name a factor's rows, but are no reason to fail.
        self.column: Column | None = None
        if self.index is not None:
            try:
                column = read_labels(self.index, f"axis {self.name!r}", self.name)
            except (TypeError, ValueError):
                return
            if len(column.sorted_labels()[0]) == self.size:
                self.column = column

    def labels(self) -> np.ndarray:
        """What the completer knows each position as."""
        return np.arange(self.size) if self.column is None else self.column.to_array()

    def only_counts(self) -> bool:
        labels = self.labels()
        return labels.dtype.kind in "iuf" and np.array_equal(labels, np.arange(self.size))

    def signature(self) -> tuple[tuple[Any, ...], np.ndarray] | None:
        """The labels as builtins and a plain array, to be compared with a later array's."""
        if self.column is not None:
            return tuple(self.column.kind), self.labels().copy()
        if self.index is None:
            return None
        return tuple(TEXT), np.array([str(label) for label in self.index], dtype=object)

    def check_same_as(self, signature: Any) -> None:
        if signature is None or (own := self.signature()) is None:
            return
        (kind, labels), (fitted_kind, fitted) = ((Kind(*k), x) for k, x in (own, signature))
        same = labels == fitted if kind.compares_with(fitted_kind) else np.zeros(1, bool)
        if not same.all():
            first = int(same.argmin())
            raise ValueError(
                f"X has other coordinates along {self.name!r} than it had in fit: from position "
                f"{first} they are {show(labels[first:], kind)}, and they were "
                f"{show(fitted[first:], fitted_kind)}. Reindex X to the training coordinates."
            )


@dataclasses.dataclass
class Samples:
    """`values` is a copy of the user's array, unflattened, with NaN for whatever is missing."""

    source: Any
    source_shape: tuple[int, ...]
    values: np.ndarray
    axes: list[Axis]
    columns: Axis  # the second axis as it was given, which flattened samples do not keep
    backend: Any  # the data frame library that can hold the labels

    @property
    def flat(self) -> np.ndarray:
        """A view with a row for each sample."""
        return self.values.reshape(len(self.values), -1)

    @property
    def dims(self) -> list[str] | None:
        """The names of a sample's axes, which only a DataArray has."""
        if not _is_instance(self.source, "xarray", "DataArray"):
            return None
        is_flattened = self.source_shape != self.values.shape
        return None if is_flattened else [str(dim) for dim in self.source.dims[1:]]

    @property
    def checked_axes(self) -> list[Axis]:
        """The axes whose labels must stay as they were in `fit`."""
        return [self.columns] if len(self.source_shape) == 2 else self.axes[1:]

    def to_output(self) -> Any:
        values = self.values.reshape(self.source_shape)
        if _is_instance(self.source, "xarray", "DataArray"):
            return self.source.copy(data=values)
        return np.ma.array(values) if isinstance(self.source, np.ma.MaskedArray) else values

    def to_entries(self, known: np.ndarray) -> tuple[Any, np.ndarray]:
        cells, values = np.nonzero(known), self.values[known].astype(np.float64)
        if self.backend is None:
            return np.column_stack(cells), values
        table = {
            str(axis.name): positions if axis.column is None else axis.index.take(positions)
            for axis, positions in zip(self.axes, cells, strict=True)
        }
        return nw.from_dict(table, backend=self.backend).to_native(), values


def read_samples(X: Any, estimator: Any) -> Samples:
    values = _read_values(X, estimator)
    axes, backend = _read_axes(X, values.shape)
    source_shape, columns = values.shape, axes[1]
    wanted = _read_sample_shape(estimator.sample_shape)
    if wanted is not None:
        if values.shape[1:] not in (wanted, (math.prod(wanted),)):
            raise ValueError(
                f"sample_shape={wanted} needs X with {math.prod(wanted)} columns, or with samples "
                f"of that shape, but X has shape {values.shape}."
            )
        values = values.reshape(len(values), *wanted)
    if wanted is not None and len(source_shape) == 2:
        # The names of flattened columns are features' names, not labels of any one mode.
        axes[1:] = [
            Axis(mode if backend is None else f"mode_{mode}", size)
            for mode, size in enumerate(wanted, 1)
        ]
    return Samples(X, source_shape, values, axes, columns, backend)


def _read_sample_shape(sample_shape: Any) -> tuple[int, ...] | None:
    if sample_shape is None:
        return None
    sizes = list(sample_shape)
    if not sizes or any(isinstance(n, bool) or not isinstance(n, Integral) or n < 1 for n in sizes):
        raise ValueError(f"sample_shape must hold positive integers, but it is {sample_shape!r}.")
    return tuple(map(int, sizes))


def _read_values(X: Any, estimator: Any) -> np.ndarray:
    if _is_instance(X, "xarray", "Dataset"):
        raise TypeError("X is a Dataset. Pick one variable, or stack them with to_dataarray().")
    if _is_instance(X, "xarray", "DataArray"):
        X = X.to_numpy()
    if isinstance(X, np.ndarray) and X.dtype.kind in "mM":
        raise ValueError(f"X must hold real numbers, but its dtype is {X.dtype}.")
    if isinstance(X, np.ma.MaskedArray):
        X = np.where(np.ma.getmaskarray(X), np.nan, X.data)
    values = check_array(
        X,
        dtype=[np.float64, np.float32, np.float16],
        order="C",
        copy=True,
        ensure_all_finite=False,
        allow_nd=True,
        estimator=estimator,
        input_name="X",
    )
    if values.size == 0:
        raise ValueError(f"X has shape {values.shape}, so its samples are empty.")
    if (infinite := np.isinf(values)).any():
        raise ValueError(
            f"X contains infinity in {infinite.sum()} place(s), first at "
            f"{tuple(np.argwhere(infinite)[0].tolist())}. Set them to NaN to have them filled."
        )
    return values


def _read_axes(X: Any, shape: tuple[int, ...]) -> tuple[list[Axis], Any]:
    backend: Any = "pandas"
    names: list[Any] = ["index", "columns"]
    if _is_instance(X, "xarray", "DataArray"):
        names, indexes = [str(dim) for dim in X.dims], [X.indexes.get(dim) for dim in X.dims]
    elif _is_instance(X, "pandas", "DataFrame"):
        indexes = X.axes
        own = [str(index.name or name) for index, name in zip(indexes, names, strict=True)]
        names = own if own[0] != own[1] else names
    elif isinstance(frame := nw.from_native(X, pass_through=True), nw.DataFrame):
        indexes, backend = [None, np.array(frame.columns)], frame.implementation
    else:
        return [Axis(mode, size) for mode, size in enumerate(shape)], None
    return list(map(Axis, names, shape, indexes)), backend


def declare_axes(
    axes: list[Axis], is_seen: list[np.ndarray], graphs: Any, shape: Any
) -> tuple[list[Any], tuple[int | None, ...]]:
    """The `graphs` and `shape` that tell a completer of every slice, with entries or without."""
    names = [axis.name for axis in axes]
    for axis, size in zip(axes, size_for_each_mode(shape, names), strict=True):
        if size not in (None, axis.size):
            raise ValueError(
                f"The completer's shape gives mode {axis.name!r} size {size}, but in X it has size "
                f"{axis.size}. Leave shape out: the imputer takes it from X."
            )
    items, sizes = zip(
        *map(_declare, axes, is_seen, graph_for_each_mode(graphs, names)), strict=True
    )
    return list(items), sizes


def _declare(axis: Axis, is_seen: np.ndarray, graph: Any) -> tuple[Any, int | None]:
    size = axis.size if axis.only_counts() else None
    if graph is None or (isinstance(graph, str) and graph not in ("chain", "cycle")):
        return graph, size
    if not isinstance(graph, str):
        adjacency, nodes = read_graph(graph, f"the graph of mode {axis.name!r}")
        if nodes is None:
            return _follow_axis(adjacency, axis), size
    if axis.column is None and axis.index is not None:
        raise ValueError(
            f"The graph of mode {axis.name!r} goes by label, but X's labels along it are repeated, "
            "missing, nested or of mixed types. Make them distinct, or drop them to go by position."
        )
    if not isinstance(graph, str):
        return graph, axis.size if axis.column is None else None
    if axis.column is None or size is not None or is_seen.all():
        return graph, size
    # From the entries alone, a cycle would close before the empty slices at its ends.
    modes, _, sources = fit_modes([axis.column], [graph], None)
    (adjacency,) = build_adjacencies(sources, modes, None, None, None)
    return SimpleNamespace(adjacency=adjacency, labels=modes[0].display_labels()), None


def _follow_axis(adjacency: Any, axis: Axis) -> Any:
    """A bare matrix is in the order of the array, whatever its labels."""
    if (n_nodes := adjacency.shape[0]) != axis.size:
        raise ValueError(
            f"The graph of mode {axis.name!r} has {n_nodes} nodes, but X has size {axis.size} "
            "along it. To fit on some of a graph's nodes, as cross-validation does, label both X "
            "and the graph."
        )
    if axis.only_counts():
        return adjacency
    labels = axis.labels()
    if labels.dtype.kind in "iuf" and np.array_equal(np.sort(labels), np.arange(axis.size)):
        raise ValueError(
            f"The labels of mode {axis.name!r} are shuffled indices, so its bare graph could go by "
            "label or by position. Say which with graph_tc.graphs.LabelledGraph(matrix, labels)."
        )
    return SimpleNamespace(adjacency=adjacency, labels=axis.index)
