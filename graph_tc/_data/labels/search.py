"""Find labels among others of the same kind, whatever their width, unit or rounding error."""

import functools
from itertools import repeat
from typing import Any

import numpy as np

from .rounding import match_rounded
from .spacing import is_in_range

# One binary search over Python objects costs about as much as putting this many in a dict.
_COST_OF_BINARY_SEARCH = 16
# The pairs of dtype kinds between which labels may differ by rounding: floats, and any number.
_KINDS_THAT_ROUND = ({"f"}, {"f", "i"}, {"f", "u"})


class LabelIndex:
    """Positions in an array of distinct labels. What a search needs is built once, on demand."""

    def __init__(self, labels: np.ndarray, *, is_sorted: bool) -> None:
        self._labels = labels
        self._is_sorted = is_sorted

    def find(self, wanted: np.ndarray) -> np.ndarray:
        """The position of each wanted label, or -1, as a new int32 array."""
        if len(self._labels) == 0:
            return np.full(len(wanted), -1, np.int32)
        if self._is_for_dict(wanted):
            positions = map(self._position_by_label.get, wanted.tolist(), repeat(-1))
            return np.fromiter(positions, np.int32, len(wanted))
        if self._is_sorted:
            return _find_in_sorted(self._labels, wanted).astype(np.int32)
        ranks = _find_in_sorted(self._sorted_labels, wanted)
        return np.where(ranks >= 0, self._sorting_order[ranks], -1).astype(np.int32)

    def _is_for_dict(self, wanted: np.ndarray) -> bool:
        """Python objects are looked up in a dict, unless a few binary searches cost less."""
        if object not in (self._labels.dtype, wanted.dtype):
            return False
        can_search = self._is_sorted and self._labels.dtype == wanted.dtype
        are_few = _COST_OF_BINARY_SEARCH * len(wanted) < len(self._labels)
        return not (can_search and are_few)

    @functools.cached_property
    def _position_by_label(self) -> dict[Any, int]:
        return dict(zip(self._labels.tolist(), range(len(self._labels)), strict=True))

    @functools.cached_property
    def _sorting_order(self) -> np.ndarray:
        return np.argsort(self._labels)

    @functools.cached_property
    def _sorted_labels(self) -> np.ndarray:
        return self._labels[self._sorting_order]


def _find_in_sorted(labels: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The position of each wanted label among the sorted `labels`, or -1."""
    common_labels, common_wanted, survives_cast = _in_common_dtype(labels, wanted)
    positions = _binary_search(common_labels, common_wanted)
    if survives_cast is not None:
        positions[~survives_cast] = -1

    dtype_kinds = {labels.dtype.kind, wanted.dtype.kind}
    if dtype_kinds == {"f"} and labels.itemsize > wanted.itemsize:
        # Several labels may round to the wanted one. If one of them equals it, that one is meant.
        exact_positions = _binary_search(labels, wanted.astype(labels.dtype))
        positions = np.where(exact_positions >= 0, exact_positions, positions)
    is_absent = positions < 0
    if dtype_kinds in _KINDS_THAT_ROUND and is_absent.any():
        positions[is_absent] = match_rounded(labels, wanted[is_absent])
    return positions


def _binary_search(labels: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The position of the first of the sorted `labels` that equals each wanted one, or -1."""
    positions = np.minimum(labels.searchsorted(wanted), len(labels) - 1)
    return np.where(labels[positions] == wanted, positions, -1)


def _in_common_dtype(
    labels: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Both arrays in one dtype, and which wanted labels survive the cast. None means all."""
    if labels.dtype == wanted.dtype:
        return labels, wanted, None
    if labels.dtype.kind in "mM":
        in_range = is_in_range(wanted, labels)
        cast = np.where(in_range, wanted, np.zeros_like(wanted)).astype(labels.dtype)
        return labels, cast, in_range & (cast.astype(wanted.dtype) == wanted)
    with np.errstate(invalid="ignore", over="ignore"):
        if labels.dtype.kind == wanted.dtype.kind == "f":
            # 0.1 is the same label in single and in double precision, though the bits differ.
            narrower = min(labels.dtype, wanted.dtype, key=lambda dtype: dtype.itemsize)
            return labels.astype(narrower, copy=False), wanted.astype(narrower, copy=False), None
        cast = wanted.astype(labels.dtype)
        return labels, cast, (cast == wanted) & (cast.astype(wanted.dtype) == wanted)
