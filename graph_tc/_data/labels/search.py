"""Find labels among others of the same kind, whatever their width, unit or rounding error."""

import functools
from itertools import repeat
from typing import Any

import numpy as np

from .axis import is_in_range
from .rounding import match_rounded

# A binary search over Python objects costs about as much as hashing this many labels.
_SEARCH_COST = 16
_MAY_BE_ROUNDED = ({"f"}, {"f", "i"}, {"f", "u"})


class LabelIndex:
    """Positions in an array of distinct labels. What a search needs is built once, on demand."""

    def __init__(self, labels: np.ndarray, *, is_sorted: bool) -> None:
        self._labels = labels
        self._is_sorted = is_sorted

    def find(self, wanted: np.ndarray) -> np.ndarray:
        """The position of each wanted label, or -1, as a new int32 array."""
        if len(self._labels) == 0:
            return np.full(len(wanted), -1, np.int32)
        if object in (self._labels.dtype, wanted.dtype) and not self._is_worth_searching(wanted):
            found = map(self._position_of.get, wanted.tolist(), repeat(-1))
            return np.fromiter(found, np.int32, len(wanted))
        labels, order = self._sorted
        slots, is_found = _search(*_common_form(labels, wanted))
        if labels.dtype.kind == wanted.dtype.kind == "f" and labels.itemsize > wanted.itemsize:
            # Several labels may round to the wanted one, and then an equal one is meant.
            equal_slots, is_equal = _search(labels, wanted.astype(labels.dtype), True)
            slots = np.where(is_equal, equal_slots, slots)
        if {labels.dtype.kind, wanted.dtype.kind} in _MAY_BE_ROUNDED and not is_found.all():
            slots[~is_found] = match_rounded(labels, wanted[~is_found])
            is_found = slots >= 0
        return np.where(is_found, slots if order is None else order[slots], -1).astype(np.int32)

    def _is_worth_searching(self, wanted: np.ndarray) -> bool:
        few = _SEARCH_COST * len(wanted) < len(self._labels)
        return few and self._is_sorted and self._labels.dtype == wanted.dtype

    @functools.cached_property
    def _position_of(self) -> dict[Any, int]:
        return dict(zip(self._labels.tolist(), range(len(self._labels)), strict=True))

    @functools.cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray | None]:
        if self._is_sorted:
            return self._labels, None
        order = np.argsort(self._labels)
        return self._labels[order], order


def _search(labels: np.ndarray, wanted: np.ndarray, valid: Any) -> tuple[np.ndarray, np.ndarray]:
    slots = np.minimum(labels.searchsorted(wanted), len(labels) - 1)
    return slots, valid & (labels[slots] == wanted)


def _common_form(labels: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray, Any]:
    """Both arrays in one type, and which wanted labels that type holds faithfully."""
    if labels.dtype == wanted.dtype:
        return labels, wanted, True
    if labels.dtype.kind in "mM":
        in_range = is_in_range(wanted, labels)
        cast = np.where(in_range, wanted, np.zeros_like(wanted)).astype(labels.dtype)
        return labels, cast, in_range & (cast.astype(wanted.dtype) == wanted)
    with np.errstate(invalid="ignore", over="ignore"):
        if labels.dtype.kind == wanted.dtype.kind == "f":
            # 0.1 is the same label in single and in double precision, though the bits differ.
            narrower = min(labels.dtype, wanted.dtype, key=lambda dtype: dtype.itemsize)
            return labels.astype(narrower, copy=False), wanted.astype(narrower, copy=False), True
        cast = wanted.astype(labels.dtype)
        return labels, cast, (cast == wanted) & (cast.astype(wanted.dtype) == wanted)
