"""The stored entries of a SciPy or pydata sparse array, which is never made dense."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ..floats import as_floats
from ..libraries import is_from
from .masks import as_booleans

_Entries = tuple[NDArray[np.int64], NDArray[np.float64]]


def is_sparse(array: object) -> bool:
    return scipy.sparse.issparse(array) or is_from("sparse", array, "SparseArray")


def sparse_entries(array: Any, mask: Any) -> _Entries:
    indices, stored = _stored_entries(array)
    if mask is not None:
        revealed = _look_up(mask, indices)
        indices, stored = indices[revealed], stored[revealed]
    indices, values = _sum_duplicates(indices, as_floats(stored, "tensor", text=False))
    known = ~np.isnan(values)
    return indices[known], values[known]


def _stored_entries(array: Any) -> tuple[NDArray[np.int64], NDArray[Any]]:
    if array.format == "dia":
        # SciPy drops this format's zeros on conversion, so convert their positions instead.
        positions = np.arange(1, array.data.size + 1).reshape(array.data.shape)
        layout = scipy.sparse.dia_array((positions, array.offsets), shape=array.shape).tocoo()
        coordinates, stored = layout.coords, array.data.ravel()[layout.data - 1]
    else:
        converted = array.asformat("coo")
        coordinates, stored = converted.coords, converted.data
    return np.array(coordinates, dtype=np.int64).T, stored


def _sum_duplicates(indices: NDArray[np.int64], values: NDArray[np.float64]) -> _Entries:
    # Sorting by each column in turn needs no flat index, which a vast shape would overflow.
    order = np.lexsort(indices.T[::-1])
    indices, values = indices[order], values[order]
    starts = np.flatnonzero(np.diff(indices, axis=0, prepend=-1).any(axis=1))
    return indices[starts], np.add.reduceat(values, starts)


def _look_up(mask: Any, indices: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether the mask reveals each row of `indices`, without making a sparse mask dense."""
    if not is_sparse(mask):
        return as_booleans(mask)[tuple(indices.T)]
    mask_indices, stored = _stored_entries(mask)
    default = as_booleans(np.array([getattr(mask, "fill_value", False)]))
    exceptions = mask_indices[as_booleans(stored) != default]
    _, cells = np.unique(np.vstack([indices, exceptions]), axis=0, return_inverse=True)
    cells = cells.ravel()
    return np.isin(cells[: len(indices)], cells[len(indices) :]) != default
