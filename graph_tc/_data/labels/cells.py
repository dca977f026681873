"""The axes of a grid, and some of its cells in a form that a completer takes as X."""

import dataclasses
import functools
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .column import Column
from .kinds import NUMBER
from .series import read_labels


@dataclasses.dataclass(frozen=True, eq=False)
class Axis:
    """One axis of an array or a table.

    `index` holds its labels in any form that `read_labels` takes, or is None if it has none. The
    `name` of a plain array's axis is its number.
    """

    name: str | int
    size: int
    index: Any = None

    @functools.cached_property
    def column(self) -> Column | None:
        """The labels, or None if there are none or they are repeated, missing, mixed or nested."""
        if self.index is None:
            return None
        try:
            column = read_labels(self.index, f"axis {self.name!r}", self.name)
        except (TypeError, ValueError):
            return None
        distinct_labels, _ = column.sorted_labels()
        return column if len(distinct_labels) == self.size else None

    def to_column(self) -> Column:
        """The labels that a completer sees: the axis's own if usable, and else 0, 1, 2, …."""
        if self.column is None:
            return Column(self.name, NUMBER, np.arange(self.size))
        return self.column

    def labels(self) -> np.ndarray:
        """The labels of `to_column`, as an array."""
        return self.to_column().to_array()

    def only_counts(self) -> bool:
        """Whether the labels are 0, 1, 2, …, and so say no more than the positions."""
        column = self.to_column()
        labels = column.to_array()
        are_numbers = column.kind == NUMBER and labels.dtype.kind in "iuf"
        return are_numbers and np.array_equal(labels, np.arange(self.size))

    def has_shuffled_indices(self) -> bool:
        """Whether the labels are 0, 1, 2, … in another order than their positions."""
        labels = self.labels()
        are_indices = labels.dtype.kind in "iuf" and np.array_equal(
            np.sort(labels), np.arange(self.size)
        )
        return are_indices and not self.only_counts()

    def take(self, positions: np.ndarray) -> Column:
        """The labels at `positions`, stored as codes to avoid copying a label for each."""
        column = self.to_column()
        if column.ordered:
            return column[positions]
        return Column(self.name, column.kind, positions, categories=column.to_array())


@dataclasses.dataclass(frozen=True, eq=False)
class GridCells:
    """Some cells of a grid, which `fit` and `predict` take as X in place of a table of labels.

    Each of the `axes` is a mode, and ``positions[m][i]`` is the position of cell i along axis m.
    The modes that `fit` makes have all the axes' labels, whether or not any cell has them.

    `backend` is the data frame library that the grid came from, or None for a plain array.
    `column_mode` goes into the `Problem`.
    """

    axes: list[Axis]
    positions: list[np.ndarray]
    backend: Any
    column_mode: int | None = None

    def to_columns(self) -> list[Column]:
        """The cells' labels in each mode."""
        return list(map(Axis.take, self.axes, self.positions))

    def header(self) -> Any:
        """A table with no rows, from which scikit-learn takes the number and names of the modes."""
        if self.backend is None:
            return np.empty((0, len(self.axes)))
        columns = {str(axis.name): np.empty(0) for axis in self.axes}
        return nw.from_dict(columns, backend=self.backend).to_native()


def cell_positions(is_chosen: np.ndarray) -> list[np.ndarray]:
    """``np.nonzero(is_chosen)``, with each axis's positions in the narrowest integer type."""
    positions = []
    for dim, size in enumerate(is_chosen.shape):
        broadcast_shape = [1] * is_chosen.ndim
        broadcast_shape[dim] = size
        indices = np.arange(size, dtype=position_dtype(size)).reshape(broadcast_shape)
        positions.append(np.broadcast_to(indices, is_chosen.shape)[is_chosen])
    return positions


def position_dtype(size: int) -> np.dtype:
    """The narrowest signed integer type that holds the positions along an axis of this size."""
    return np.min_scalar_type(-size - 1)
