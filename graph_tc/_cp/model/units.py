"""Bring y to a size of 1 for the fit: as a whole, or each slice of one mode by itself."""

import functools
from typing import NamedTuple

import numpy as np

from ..._entries import Batch, Entries, Moments, slice_moments, slice_numbers

# In standard deviations. A robust loss has the same slope at any gross error, but an error of
# 1e30 would leave the objective no digits for the rest.
_LARGEST_OUTLIER = 1e3
_CONSTANT_WEIGHT = 1e-6  # of an entry in a constant slice, which its centre already predicts


class Slices(NamedTuple):
    """``y = centre + scale · fitted value`` in each slice of `mode`.

    `noise_scales` are the scales, with a guess where a slice is constant and its scale is 0.
    """

    mode: int
    centres: np.ndarray
    scales: np.ndarray
    noise_scales: np.ndarray


class Units(NamedTuple):
    """``y = centre + scale · fitted value``, unless there are `slices`."""

    scale: float = 1.0
    centre: float = 0.0
    slices: Slices | None = None

    def restore(self, value: float, cell: np.ndarray) -> float:
        """The y of a fitted value."""
        if self.slices is None:
            return self.centre + self.scale * value
        row = cell[self.slices.mode]
        return self.slices.centres[row] + self.slices.scales[row] * value


def to_unit_size(
    entries: Entries, mode: int | None, *, scale: bool, centre: bool, robust: bool
) -> tuple[Entries, Units]:
    """Standardize the slices of `mode`, if there is one. `entries` may be changed."""
    first = entries.normalize() if scale or mode is not None else 1.0
    if mode is None and not (centre or robust):
        return entries, Units(first)
    moments = slice_moments(entries, mode, robust)
    _, means, deviations = moments
    reach = np.where(robust & (deviations > 0), _LARGEST_OUTLIER * deviations, np.inf)
    centres, scales = means, deviations
    if mode is None:
        centres = means * centre
        scales = np.hypot(deviations, means - centres) if scale else np.ones(1)
        scales = np.where(scales > 0, scales, 1.0)
    function = functools.partial(_standardized, means - reach, means + reach, centres, scales)
    entries = entries.map(function, [slice_numbers(entries, mode)])
    if mode is None:
        return entries, Units(first * float(scales[0]), first * float(centres[0]))
    noise_scales = _noise_scales(moments, entries.total_weight / entries.count)
    return entries, Units(slices=Slices(mode, *(first * np.array([means, scales, noise_scales]))))


def _standardized(
    low: np.ndarray, high: np.ndarray, centres: np.ndarray, scales: np.ndarray, batch: Batch
) -> tuple[np.ndarray, np.ndarray]:
    slices = batch.predictions[0].astype(int)
    gaps, varies = np.clip(batch.values, low[slices], high[slices]) - centres[slices], scales > 0
    weights = batch.weights * np.where(varies, 1, _CONSTANT_WEIGHT)[slices]
    return gaps / np.where(varies, scales, np.inf)[slices], weights


def _noise_scales(moments: Moments, entry_weight: float) -> np.ndarray:
    """A constant slice may vary beside its mean as the others do, the less so the longer it is."""
    weights, sizes, deviations = moments.weight, np.hypot(*moments[1:]), moments.deviation
    varies = deviations > 0
    share = np.median(deviations[varies] / sizes[varies]) if varies.any() else 1.0
    return np.where(varies, deviations, share * sizes / np.maximum(weights / entry_weight, 1))
