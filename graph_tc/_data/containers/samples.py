"""The imputer's view of a grid: samples along the first axis, which may have come flattened."""

import dataclasses
import math
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from ..labels.cells import Axis, GridCells, cell_positions
from ..labels.kinds import NUMBER, TEXT, Kind, show
from ..labels.search import LabelIndex
from ..libraries import is_from
from .grid import Grid, read_grid

# An axis's labels as pickles hold them: the fields of their `Kind`, and a plain array.
StoredLabels = tuple[tuple[Any, ...], np.ndarray]


@dataclasses.dataclass
class Samples:
    """The user's X (`source`), and its `grid` in the shape in which it was passed.

    `values` is a copy that may be filled in place. It and `axes` have the samples unflattened.
    """

    source: Any
    grid: Grid
    values: np.ndarray
    axes: list[Axis]

    @property
    def source_shape(self) -> tuple[int, ...]:
        return self.grid.values.shape

    @property
    def flat(self) -> np.ndarray:
        """A view of the values with a row for each sample."""
        return self.values.reshape(len(self.values), -1)

    @property
    def dims(self) -> list[str] | None:
        """The names of a sample's axes, which only an unflattened DataArray has."""
        is_flattened = self.source_shape != self.values.shape
        if is_flattened or not is_from("xarray", self.source, "DataArray"):
            return None
        return [str(dim) for dim in self.source.dims[1:]]

    @property
    def feature_axes(self) -> list[Axis]:
        """The source's axes after the first, whose labels must stay as they were in `fit`."""
        return self.grid.axes[1:]

    def feature_table(self) -> Any:
        """What scikit-learn should take the number and the names of the features from."""
        is_labelled_table = len(self.source_shape) == 2 and self.grid.backend is not None
        return self.source if is_labelled_table else self.flat

    def cells(self, is_chosen: np.ndarray) -> GridCells:
        """The chosen cells in row-major order, as X for a completer."""
        is_table = self.values.ndim == 2 and not is_from("xarray", self.source, "DataArray")
        column_mode = 1 if is_table and self.grid.backend is not None else None
        positions = cell_positions(is_chosen)
        return GridCells(self.axes, positions, self.grid.backend, column_mode=column_mode)

    def to_output(self) -> Any:
        """The values in the source's shape: a DataArray or a masked array if it was one."""
        values = self.values.reshape(self.source_shape)
        if is_from("xarray", self.source, "DataArray"):
            return self.source.copy(data=values)
        if isinstance(self.source, np.ma.MaskedArray):
            return np.ma.array(values)
        return values


def read_samples(X: Any, estimator: Any) -> Samples:
    """Read X for an imputer, and unflatten its samples to the imputer's `sample_shape`."""
    if is_from("xarray", X, "Dataset"):
        raise TypeError("X is a Dataset. Pick one variable, or stack them with to_dataarray().")
    # check_array gives scikit-learn's usual errors for sparse, empty and one-dimensional input.
    if sparse.issparse(X):
        check_array(X, accept_sparse=False, estimator=estimator, input_name="X")
    grid = read_grid(X, "X", text=True)
    values = check_array(
        grid.values,
        dtype=None,
        order="C",
        copy=True,
        ensure_all_finite=False,
        allow_nd=True,
        estimator=estimator,
        input_name="X",
    )
    if values.size == 0:
        raise ValueError(f"X has shape {values.shape}, so its samples are empty.")
    grid = dataclasses.replace(grid, values=values)
    if estimator.sample_shape is None:
        return Samples(X, grid, values, grid.axes)

    sample_shape = _read_sample_shape(estimator.sample_shape)
    n_features = math.prod(sample_shape)
    if values.shape[1:] not in (sample_shape, (n_features,)):
        raise ValueError(
            f"sample_shape={sample_shape} needs X with {n_features} columns, or with samples of "
            f"that shape, but X has shape {values.shape}."
        )
    axes = grid.axes
    if values.ndim == 2:
        # The names of flattened columns are features' names, not labels of any one mode.
        axes = axes[:1] + [
            Axis(number if grid.backend is None else f"mode_{number}", size)
            for number, size in enumerate(sample_shape, start=1)
        ]
    return Samples(X, grid, values.reshape(len(values), *sample_shape), axes)


def store_labels(axis: Axis) -> StoredLabels | None:
    """An axis's labels, if it has any, in the form that `check_same_labels` takes."""
    if axis.index is None:
        return None
    if axis.column is None:
        return _stored_as_text(axis)
    return tuple(axis.column.kind), axis.labels().copy()


def check_same_labels(axis: Axis, fitted: StoredLabels | None) -> None:
    """Raise if both the axis and its `fitted` counterpart have labels, and they differ."""
    stored = store_labels(axis)
    if stored is None or fitted is None:
        return
    fitted_kind = Kind(*fitted[0])
    fitted_labels = fitted[1]
    if fitted_kind == TEXT and is_from("xarray", axis.index, "CFTimeIndex"):
        stored = _stored_as_text(axis)  # Pickles of format 2 hold cftime's dates as text.
    kind = Kind(*stored[0])
    labels = stored[1]

    if not kind.compares_with(fitted_kind):
        is_same = np.zeros(len(labels), bool)
    elif kind == NUMBER:  # Floats may differ by rounding.
        is_same = LabelIndex(fitted_labels, is_sorted=False).find(labels) == np.arange(len(labels))
    else:
        is_same = labels == fitted_labels
    if not is_same.all():
        first = int(is_same.argmin())
        raise ValueError(
            f"X has other coordinates along {axis.name!r} than it had in fit: from position "
            f"{first} they are {show(labels[first:], kind)}, and they were "
            f"{show(fitted_labels[first:], fitted_kind)}. Reindex X to the training coordinates."
        )


def _stored_as_text(axis: Axis) -> StoredLabels:
    return tuple(TEXT), np.array([str(label) for label in axis.index], dtype=object)


def _read_sample_shape(sample_shape: Any) -> tuple[int, ...]:
    """The `sample_shape` parameter as a tuple of positive builtin integers."""
    sizes = list(sample_shape)
    are_integers = all(isinstance(size, Integral) and not isinstance(size, bool) for size in sizes)
    if not sizes or not are_integers or min(sizes) < 1:
        raise ValueError(f"sample_shape must hold positive integers, but it is {sample_shape!r}.")
    return tuple(map(int, sizes))
