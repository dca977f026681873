"""Read the mask of `to_entries`, and line it up with its tensor."""

from typing import Any

import numpy as np

from ..libraries import is_from


def as_booleans(mask: np.ndarray) -> np.ndarray:
    """Convert a mask of booleans or of 0 and 1. In a masked array, masked cells become False."""
    mask = np.asarray(np.ma.filled(mask, False))
    if mask.dtype == bool:
        return mask
    invalid = mask[(mask != 0) & (mask != 1)]
    if len(invalid):
        example = invalid[:1].tolist()[0]  # as a builtin, whatever the dtype
        raise ValueError(
            "mask must hold True or 1 where an entry is revealed and False or 0 elsewhere, but it "
            f"holds {example!r}. Weights go in fit's sample_weight."
        )
    return mask.astype(bool)


def align_mask(mask: Any, tensor: Any) -> Any:
    """The mask in the tensor's order, if both are DataFrames or both are DataArrays."""
    if is_from("pandas", mask, "DataFrame") and is_from("pandas", tensor, "DataFrame"):
        rows = _indexer(mask.index, tensor.index, "index")
        columns = _indexer(mask.columns, tensor.columns, "columns")
        return mask.iloc[rows, columns]
    if is_from("xarray", mask, "DataArray") and is_from("xarray", tensor, "DataArray"):
        if set(mask.dims) != set(tensor.dims):
            raise ValueError(f"mask has dimensions {mask.dims}, but tensor has {tensor.dims}.")
        indexers = {
            dim: _indexer(mask.indexes[dim], tensor.indexes[dim], dim)
            for dim in tensor.dims
            if dim in mask.indexes and dim in tensor.indexes
        }
        return mask.isel(indexers).transpose(*tensor.dims)
    return mask


def _indexer(mask_labels: Any, tensor_labels: Any, axis_name: object) -> Any:
    """The indexer that puts one axis of the mask in the tensor's order."""
    if mask_labels.equals(tensor_labels):
        return slice(None)
    if mask_labels.is_unique and len(mask_labels) == len(tensor_labels):
        positions = mask_labels.get_indexer(tensor_labels)
        if (positions >= 0).all():
            return positions
    raise ValueError(
        f"mask and tensor have different labels along {axis_name!r}. Give them the same labels, or "
        "pass the mask as a plain array to match by position."
    )
