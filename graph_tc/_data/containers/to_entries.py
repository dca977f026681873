"""Turn a tensor with holes in it into the ``(X, y)`` that the estimators take."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..floats import as_array
from ..labels.cells import Axis, cell_positions
from ..libraries import is_from, is_sparse
from .grid import infinity_error, read_axes, read_grid, unused_name
from .masks import align_mask, as_booleans
from .sparse_arrays import sparse_entries

_ADVICE = "Labels belong in a table's index; a table with one row per entry can go straight to fit."


def to_entries(tensor: Any, mask: Any = None) -> tuple[Any, NDArray[np.float64]]:
    """List the known entries of a tensor, as coordinates and values.

    Parameters
    ----------
    tensor : array-like, masked array, DataArray, DataFrame or sparse array
        Real values, with two or more modes. NaN, None and masked entries are missing. A pandas
        DataFrame is read as a wide table: its index is one mode and its columns are another.
        In a SciPy or pydata sparse array, which is never made dense, a stored zero is an
        observation and whatever is not stored is missing. A cell that is stored twice holds
        the sum, as it does in SciPy.
    mask : array-like or sparse array of the same shape, default=None
        True or 1 where an entry is revealed, as in TensorLy: the opposite of a NumPy masked
        array's mask. Hidden entries may hold anything. The mask only hides, so a missing entry
        stays missing. If both arguments are labelled, they are matched by label.

    Returns
    -------
    X : ndarray of int64 or pandas.DataFrame, of shape (n_entries, n_modes)
        The indices of each entry, in row-major order. For a DataArray or DataFrame it is a
        DataFrame of their labels, with one column per dimension (per level, for a MultiIndex).
    y : ndarray of float64, of shape (n_entries,)
        The values.

    Notes
    -----
    A slice with no known entries leaves no trace in `X`. To keep it, give the estimator the
    tensor's `shape`, or a graph for that mode.

    Examples
    --------
    >>> import numpy as np
    >>> from graph_tc import to_entries
    >>> X, y = to_entries([[1.0, np.nan], [0.0, 4.0]])
    >>> X.tolist()
    [[0, 0], [1, 0], [1, 1]]
    >>> y
    array([1., 0., 4.])
    """
    is_frame = is_from("pandas", tensor, "DataFrame")
    array = tensor if is_frame else _unwrap(tensor, "tensor")
    if array.ndim < 2:
        raise ValueError(
            f"tensor must be an array with at least 2 modes, but this {type(tensor).__name__} "
            f"has shape {array.shape}."
        )
    if mask is not None:
        mask = _unwrap(align_mask(mask, tensor), "mask")
        if mask.shape != array.shape:
            raise ValueError(f"mask has shape {mask.shape}, but tensor has shape {array.shape}.")

    if is_sparse(array):
        indices, values = sparse_entries(array, mask)
        if np.isinf(values).any():
            raise infinity_error("tensor", indices[np.isinf(values)])
        positions = list(indices.T)
    else:
        positions, values = _dense_entries(array, mask)

    if is_frame or is_from("xarray", tensor, "DataArray"):
        axes, _ = read_axes(tensor, array.shape)
        return _table_of_labels(positions, axes), values
    return np.stack(positions, axis=1, dtype=np.int64), values


def _unwrap(array: Any, name: str) -> Any:
    """The sparse, masked or plain array that holds an object's values."""
    if is_from("pandas", array, "DataFrame"):
        return np.ma.array(array.to_numpy(), mask=array.isna().to_numpy())
    if is_from("xarray", array, "DataArray"):
        array = array.data
    return array if is_sparse(array) else as_array(array, name)


def _dense_entries(array: Any, mask: Any) -> tuple[list[np.ndarray], NDArray[np.float64]]:
    """The known cells' positions along each axis, and their values."""
    if is_sparse(mask):
        mask = np.asarray(mask.todense())
    hidden = None if mask is None else ~as_booleans(mask)
    values = read_grid(array, "tensor", _ADVICE, hidden=hidden).values
    is_known = ~np.isnan(values)
    return cell_positions(is_known), values[is_known].astype(np.float64, copy=False)


def _table_of_labels(positions: list[np.ndarray], axes: Sequence[Axis]) -> Any:
    """A DataFrame of the labels at `positions`, with a column for each level of each axis."""
    import pandas as pd

    columns: dict[str, Any] = {}
    for axis, axis_positions in zip(axes, positions, strict=True):
        index = pd.RangeIndex(axis.size) if axis.index is None else axis.index
        for level, level_name in enumerate(index.names):
            name = unused_name(axis.name if level_name is None else level_name, columns)
            columns[name] = index.get_level_values(level).take(axis_positions.astype(np.intp))
    return pd.DataFrame(columns)
