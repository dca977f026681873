"""The imputer's view of an array with holes: samples along the first axis, perhaps flattened."""

import dataclasses
import math
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from ..libraries import is_from
from .arrays import Axis, cell_indices, label_cells, read_axes, read_values, refuse_infinity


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
        if not is_from("xarray", self.source, "DataArray"):
            return None
        is_flattened = self.source_shape != self.values.shape
        return None if is_flattened else [str(dim) for dim in self.source.dims[1:]]

    @property
    def checked_axes(self) -> list[Axis]:
        """The axes whose labels must stay as they were in `fit`."""
        return [self.columns] if len(self.source_shape) == 2 else self.axes[1:]

    def to_output(self) -> Any:
        values = self.values.reshape(self.source_shape)
        if is_from("xarray", self.source, "DataArray"):
            return self.source.copy(data=values)
        return np.ma.array(values) if isinstance(self.source, np.ma.MaskedArray) else values

    def to_entries(self, known: np.ndarray) -> tuple[Any, np.ndarray]:
        X = label_cells(cell_indices(known), self.axes, self.backend)
        return X, self.values[known].astype(np.float64, copy=False)


def read_samples(X: Any, estimator: Any) -> Samples:
    values = _read_values(X, estimator)
    axes, backend = read_axes(X, values.shape)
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
    if is_from("xarray", X, "Dataset"):
        raise TypeError("X is a Dataset. Pick one variable, or stack them with to_dataarray().")
    # This gives scikit-learn's usual errors for sparse, empty and one-dimensional input.
    values = check_array(
        X if sparse.issparse(X) else read_values(X, "X"),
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
    refuse_infinity(values, "X")
    return values
