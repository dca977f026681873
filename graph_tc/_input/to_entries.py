"""Turn a tensor with holes in it into the ``(X, y)`` that the estimators take."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

_Entries = tuple[NDArray[np.int64], NDArray[np.float64]]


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
    if _is_instance(tensor, "xarray", "DataArray"):
        axes = [tensor.get_index(dim) for dim in tensor.dims]
        indices, values = _positional_entries(tensor, _align_to_data_array(mask, tensor))
        return _label(indices, axes, tensor.dims), values
    if _is_instance(tensor, "pandas", "DataFrame"):
        indices, values = _positional_entries(tensor, _align_to_data_frame(mask, tensor))
        return _label(indices, tensor.axes, ("index", "columns")), values
    return _positional_entries(tensor, mask)


def _is_instance(candidate: object, module: str, name: str) -> bool:
    # Whoever holds a library's object has imported that library, so there is no need to.
    return isinstance(candidate, getattr(sys.modules.get(module), name, ()))


def _is_sparse(array: object) -> bool:
    return scipy.sparse.issparse(array) or _is_instance(array, "sparse", "SparseArray")


def _positional_entries(tensor: Any, mask: Any) -> _Entries:
    array = _unwrap(tensor, "tensor")
    if array.ndim < 2:
        raise ValueError(
            f"tensor must be an array with at least 2 modes, but this {type(tensor).__name__} "
            f"has shape {array.shape}."
        )
    if mask is not None:
        mask = _unwrap(mask, "mask")
        if mask.shape != array.shape:
            raise ValueError(f"mask has shape {mask.shape}, but tensor has shape {array.shape}.")
    indices, values = (_sparse_entries if _is_sparse(array) else _dense_entries)(array, mask)
    if (infinite := np.isinf(values)).any():
        raise ValueError(
            f"tensor is infinite in {infinite.sum()} of its revealed entries, first at "
            f"{tuple(indices[infinite.argmax()].tolist())}. Set them to NaN, or hide them with "
            "mask, to treat them as missing."
        )
    return np.ascontiguousarray(indices, dtype=np.int64), values


def _unwrap(array: Any, name: str) -> Any:
    """The sparse or masked array that holds an object's values."""
    if _is_instance(array, "xarray", "DataArray"):
        array = array.data
    elif _is_instance(array, "pandas", "DataFrame"):
        return np.ma.array(array.to_numpy(), mask=array.isna().to_numpy())
    if _is_sparse(array):
        return array
    try:
        return np.ma.asarray(array)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from error


def _dense_entries(array: np.ma.MaskedArray, mask: Any) -> _Entries:
    revealed = ~np.ma.getmaskarray(array)
    if _is_sparse(mask):
        revealed &= _as_booleans(np.asarray(mask.todense()))
    elif mask is not None:
        revealed &= _as_booleans(mask)
    values = _as_floats(np.asarray(array)[revealed])
    known = ~np.isnan(values)
    revealed[revealed.copy()] = known
    return np.argwhere(revealed), values[known]


def _sparse_entries(array: Any, mask: Any) -> _Entries:
    indices, stored = _stored_entries(array)
    if mask is not None:
        revealed = _look_up(mask, indices)
        indices, stored = indices[revealed], stored[revealed]
    indices, values = _sum_duplicates(indices, _as_floats(stored))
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
    if not _is_sparse(mask):
        return _as_booleans(mask)[tuple(indices.T)]
    mask_indices, stored = _stored_entries(mask)
    default = _as_booleans(np.array([getattr(mask, "fill_value", False)]))
    exceptions = mask_indices[_as_booleans(stored) != default]
    _, cells = np.unique(np.vstack([indices, exceptions]), axis=0, return_inverse=True)
    cells = cells.ravel()
    return np.isin(cells[: len(indices)], cells[len(indices) :]) != default


def _as_booleans(mask: NDArray[Any]) -> NDArray[np.bool_]:
    mask = np.asarray(np.ma.filled(mask, False))
    if mask.dtype != bool and (invalid := (mask != 0) & (mask != 1)).any():
        raise ValueError(
            "mask must hold True or 1 where an entry is revealed and False or 0 elsewhere, but it "
            f"holds {mask[invalid][:1].tolist()[0]!r}. Weights go in fit's sample_weight."
        )
    return mask.astype(bool, copy=False)


def _as_floats(values: NDArray[Any]) -> NDArray[np.float64]:
    if values.dtype == object:
        # A cast alone would parse text, and drop the imaginary part of NumPy's complex scalars.
        for value in values:
            if isinstance(value, str | bytes | complex | np.complexfloating):
                raise ValueError(
                    f"tensor must hold real numbers, but it holds {value!r}. Labels belong in a "
                    "table's index; a table with one row per entry can go straight to fit."
                )
    elif values.dtype.kind not in "biuf":
        raise ValueError(f"tensor must hold real numbers, but its dtype is {values.dtype}.")
    try:
        return values.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"tensor must hold real numbers: {error}") from error


def _align_to_data_array(mask: Any, tensor: Any) -> Any:
    if not _is_instance(mask, "xarray", "DataArray"):
        return mask
    if set(mask.dims) != set(tensor.dims):
        raise ValueError(f"mask has dimensions {mask.dims}, but tensor has {tensor.dims}.")
    orders = {
        dim: _label_order(mask.indexes[dim], tensor.indexes[dim], dim)
        for dim in tensor.dims
        if dim in mask.indexes and dim in tensor.indexes
    }
    return mask.isel(orders).transpose(*tensor.dims)


def _align_to_data_frame(mask: Any, tensor: Any) -> Any:
    if not _is_instance(mask, "pandas", "DataFrame"):
        return mask
    rows = _label_order(mask.index, tensor.index, "index")
    columns = _label_order(mask.columns, tensor.columns, "columns")
    return mask.iloc[rows, columns]


def _label_order(mask_labels: Any, tensor_labels: Any, name: object) -> Any:
    """The indexer that puts one axis of the mask in the tensor's order."""
    if mask_labels.equals(tensor_labels):
        return slice(None)
    if mask_labels.is_unique and len(mask_labels) == len(tensor_labels):
        order = mask_labels.get_indexer(tensor_labels)
        if (order >= 0).all():
            return order
    raise ValueError(
        f"mask and tensor have different labels along {name!r}. Give them the same labels, or "
        "pass the mask as a plain array to match by position."
    )


def _label(indices: NDArray[np.int64], axes: Sequence[Any], default_names: Sequence[Any]) -> Any:
    """A DataFrame of the labels at `indices`, given one pandas Index per axis."""
    import pandas as pd

    columns: dict[str, Any] = {}
    for positions, axis, default_name in zip(indices.T, axes, default_names, strict=True):
        for level, level_name in enumerate(axis.names):
            # scikit-learn keeps feature names only if they are distinct strings.
            name = str(default_name if level_name is None else level_name)
            while name in columns:
                name += f"_{len(columns)}"
            columns[name] = axis.get_level_values(level).take(positions)
    return pd.DataFrame(columns)
