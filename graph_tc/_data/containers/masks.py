"""Read the mask of `to_entries`, and line it up with its tensor."""

from typing import Any

import numpy as np

from ..libraries import is_from


def as_booleans(mask: np.ndarray) -> np.ndarray:
    mask = np.asarray(np.ma.filled(mask, False))
    if mask.dtype != bool and (invalid := (mask != 0) & (mask != 1)).any():
        raise ValueError(
            "mask must hold True or 1 where an entry is revealed and False or 0 elsewhere, but it "
            f"holds {mask[invalid][:1].tolist()[0]!r}. Weights go in fit's sample_weight."
        )
    return mask.astype(bool, copy=False)


def align_mask(mask: Any, tensor: Any) -> Any:
    """The mask in the tensor's order, if both have labels."""
    if all(is_from("pandas", item, "DataFrame") for item in (mask, tensor)):
        rows = _label_order(mask.index, tensor.index, "index")
        return mask.iloc[rows, _label_order(mask.columns, tensor.columns, "columns")]
    if not all(is_from("xarray", item, "DataArray") for item in (mask, tensor)):
        return mask
    if set(mask.dims) != set(tensor.dims):
        raise ValueError(f"mask has dimensions {mask.dims}, but tensor has {tensor.dims}.")
    orders = {
        dim: _label_order(mask.indexes[dim], tensor.indexes[dim], dim)
        for dim in tensor.dims
        if dim in mask.indexes and dim in tensor.indexes
    }
    return mask.isel(orders).transpose(*tensor.dims)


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
