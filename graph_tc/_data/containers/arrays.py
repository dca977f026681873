"""Arrays and wide tables with holes in them: their values, their labels and their entries.

`to_entries`, `TensorImputer` and `impute` all read their input with these functions.
"""

import dataclasses
import functools
from collections.abc import Collection, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from ..floats import as_floats
from ..labels.column import Column
from ..labels.kinds import NUMBER, TEXT, Kind, show
from ..labels.search import LabelIndex
from ..labels.series import read_labels
from ..labels.tables import split_frame
from ..libraries import is_from


@dataclasses.dataclass
class Axis:
    """`index` holds the user's labels, if any. `name` is a position for a plain array."""

    name: str | int
    size: int
    index: Any = None

    @functools.cached_property
    def column(self) -> Column | None:
        """The labels, if they can name a factor's rows. Repeated, mixed or nested ones cannot."""
        if self.index is None:
            return None
        try:
            column = read_labels(self.index, f"axis {self.name!r}", self.name)
        except (TypeError, ValueError):
            return None
        return column if len(column.sorted_labels()[0]) == self.size else None

    def take(self, positions: np.ndarray, backend: Any) -> Any:
        """The labels at `positions`, as a column for `backend` that takes little memory."""
        if self.column is None:
            return positions
        if backend != "pandas":
            labels = nw.from_native(self.index, series_only=True, pass_through=True)
            if not isinstance(labels, nw.Series):
                labels = nw.new_series("", self.index, backend=backend)
            return (labels.cast(nw.Categorical) if labels.dtype == nw.String else labels)[positions]
        import pandas as pd

        if isinstance(self.index, pd.CategoricalIndex):
            return self.index.array.take(positions)
        return pd.Categorical.from_codes(positions, self.index, validate=False)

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
        if kind == fitted_kind == NUMBER:  # Floats may differ by rounding.
            same = LabelIndex(fitted, is_sorted=False).find(labels) == np.arange(len(labels))
        if not same.all():
            first = int(same.argmin())
            raise ValueError(
                f"X has other coordinates along {self.name!r} than it had in fit: from position "
                f"{first} they are {show(labels[first:], kind)}, and they were "
                f"{show(fitted[first:], fitted_kind)}. Reindex X to the training coordinates."
            )


def read_values(
    source: Any,
    subject: str,
    advice: str = "",
    *,
    hidden: np.ndarray | None = None,
    text: bool = True,
) -> np.ndarray:
    """The values as floats, with NaN in the holes. It may be a view. See `as_floats`."""
    convert = functools.partial(as_floats, subject=subject, advice=advice, text=text, narrow=True)
    if is_from("xarray", source, "DataArray") or (
        is_from("pandas", source, "DataFrame") and all(map(_is_plain, set(source.dtypes)))
    ):
        source = source.to_numpy()
    elif columns := split_frame(source):
        # As a whole, a table of nullable or mixed columns would become Python objects.
        values = np.empty((len(source), len(columns)), order="F")
        for place, (_, column) in enumerate(columns):
            values[:, place] = convert(column, hidden=None if hidden is None else hidden[:, place])
        return values
    return convert(source, hidden=hidden)


def _is_plain(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "iuf"


def refuse_infinity(values: np.ndarray, subject: str) -> None:
    if (infinite := np.isinf(values)).any():
        raise infinity_error(subject, np.argwhere(infinite))


def infinity_error(subject: str, cells: np.ndarray) -> ValueError:
    return ValueError(
        f"{subject} is infinite in {len(cells)} of its known entries, first at "
        f"{tuple(cells[0].tolist())}. To have them count as missing, replace the infinity in "
        "those places by NaN."
    )


def read_axes(source: Any, shape: tuple[int, ...]) -> tuple[list[Axis], Any]:
    """The axes, and the data frame library that can hold their labels, if they have any."""
    backend: Any = "pandas"
    names: list[Any] = ["index", "columns"]
    if is_from("xarray", source, "DataArray"):
        names = [str(dim) for dim in source.dims]
        indexes = [source.indexes.get(dim) for dim in source.dims]
    elif is_from("pandas", source, "DataFrame"):
        indexes = source.axes
        own = [str(index.name or name) for index, name in zip(indexes, names, strict=True)]
        names = own if own[0] != own[1] else names
    elif isinstance(frame := nw.from_native(source, pass_through=True), nw.DataFrame):
        indexes, backend = [None, np.array(frame.columns)], frame.implementation
    else:
        return [Axis(mode, size) for mode, size in enumerate(shape)], None
    return list(map(Axis, names, shape, indexes)), backend


def unused_name(name: Any, taken: Collection[Any]) -> str:
    """A name for a further column: scikit-learn keeps names only if they are distinct strings."""
    name = str(name)
    while name in taken:
        name += f"_{len(taken)}"
    return name


def cell_indices(chosen: np.ndarray) -> np.ndarray:
    """``np.argwhere(chosen)``, in half the memory and with contiguous columns."""
    dtype = np.int32 if max(chosen.shape) < 2**31 else np.int64
    indices = np.empty((chosen.ndim, np.count_nonzero(chosen)), dtype)
    positions: Any = np.indices(chosen.shape, dtype, sparse=True)
    for row, own in zip(indices, positions, strict=True):
        row[:] = np.broadcast_to(own, chosen.shape)[chosen]
    return indices.T


def label_cells(indices: np.ndarray, axes: Sequence[Axis], backend: Any) -> Any:
    """The X that a completer takes, for cells that have a column of `indices` for each axis."""
    if backend is None:
        return indices
    table = {
        str(axis.name): axis.take(positions, backend)
        for axis, positions in zip(axes, indices.T, strict=True)
    }
    return nw.from_dict(table, backend=backend).to_native()
