"""The stored entries of a SciPy or pydata sparse array, which is never made dense."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ..floats import as_floats
from ..libraries import is_sparse
from .masks import as_booleans

# A row of indices for each entry, and the entries' values.
_Entries = tuple[NDArray[np.int64], NDArray[Any]]


def sparse_entries(array: Any, mask: Any) -> _Entries:
    """The stored entries that `mask` reveals and that are not NaN, in row-major order."""
    indices, stored = _stored_entries(array)
    if mask is not None:
        is_revealed = _is_revealed(mask, indices)
        indices = indices[is_revealed]
        stored = stored[is_revealed]
    indices, values = _sum_duplicates(indices, as_floats(stored, "tensor", text=False))
    is_known = ~np.isnan(values)
    return indices[is_known], values[is_known]


def _stored_entries(array: Any) -> _Entries:
    """Everything that a sparse array stores, zeros included."""
    if array.format == "dia":
        # SciPy drops this format's zeros when it converts it. So convert an array that holds the
        # number of each stored value, counted from 1, and then look the values up.
        numbers = np.arange(1, array.data.size + 1).reshape(array.data.shape)
        converted = scipy.sparse.dia_array((numbers, array.offsets), shape=array.shape).tocoo()
        stored = array.data.ravel()[converted.data - 1]
    else:
        converted = array.asformat("coo")
        stored = converted.data
    return np.array(converted.coords, dtype=np.int64).T, stored


def _sum_duplicates(indices: NDArray[np.int64], values: NDArray[np.float64]) -> _Entries:
    """Sort the entries, and add up those of one cell."""
    # Sorting by each column in turn needs no flat index, which a vast shape would overflow.
    order = np.lexsort(indices.T[::-1])
    indices = indices[order]
    starts_new_cell = np.diff(indices, axis=0, prepend=-1).any(axis=1)
    starts = np.flatnonzero(starts_new_cell)
    return indices[starts], np.add.reduceat(values[order], starts)


def _is_revealed(mask: Any, indices: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether the mask reveals each row of `indices`, without making a sparse mask dense."""
    if not is_sparse(mask):
        return as_booleans(mask)[tuple(indices.T)]
    mask_indices, stored = _stored_entries(mask)
    # A pydata mask with a true `fill_value` reveals every cell that it does not store.
    reveals_by_default = as_booleans(np.array([getattr(mask, "fill_value", False)]))
    non_default_indices = mask_indices[as_booleans(stored) != reveals_by_default]
    # Number the cells of both lists together, so that they can be compared as single integers.
    _, cell_numbers = np.unique(
        np.vstack([indices, non_default_indices]), axis=0, return_inverse=True
    )
    entry_cells, non_default_cells = np.split(cell_numbers.ravel(), [len(indices)])
    return np.isin(entry_cells, non_default_cells) != reveals_by_default
