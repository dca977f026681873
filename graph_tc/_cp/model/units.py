"""Scale and centre y for the fit: as a whole, or separately in each slice of one mode."""

import functools
from typing import NamedTuple

import numpy as np

from ..._entries import Batch, Entries, Moments, slice_moments, slice_numbers

# Under a robust loss, values are clipped at this many standard deviations. The loss has the same
# slope at any gross error, but an error of 1e30 would leave the objective no digits for the rest.
_LARGEST_OUTLIER = 1e3
# The factor on the weight of an entry in a constant slice, which its centre already predicts.
_CONSTANT_WEIGHT = 1e-6


class SliceUnits(NamedTuple):
    """``y = centre + scale · fitted value`` in each slice of `mode`.

    `noise_scales` are the scales, with a guess where a slice is constant and its scale is 0.
    """

    mode: int
    centres: np.ndarray
    scales: np.ndarray
    noise_scales: np.ndarray


class Units(NamedTuple):
    """``y = centre + scale · fitted value``, unless each of the `slices` has its own units."""

    scale: float = 1.0
    centre: float = 0.0
    slices: SliceUnits | None = None

    def restore(self, value: float, cell: np.ndarray) -> float:
        """The y of a fitted value. `cell` holds its row in each mode."""
        if self.slices is None:
            return self.centre + self.scale * value
        row = cell[self.slices.mode]
        return self.slices.centres[row] + self.slices.scales[row] * value


def to_unit_size(
    entries: Entries, mode: int | None, *, scale: bool, centre: bool, robust: bool
) -> tuple[Entries, Units]:
    """The entries to fit, and the units that lead back to y. `entries` may be changed.

    Given a `mode`, each of its slices is standardized. Otherwise `centre` takes out the mean of y,
    and `scale` divides by the root mean square. With `robust`, outliers set neither of the two.
    """
    if mode is not None:
        return _standardize_slices(entries, mode, robust)

    first_scale = entries.normalize() if scale else 1.0
    if not centre and not robust:
        return entries, Units(scale=first_scale)

    # All the entries form one slice here, so each of these arrays holds one number.
    moments = slice_moments(entries, None, robust)
    centres = moments.mean if centre else np.zeros(1)
    root_mean_square = np.hypot(moments.deviation, moments.mean - centres)
    scales = root_mean_square if scale and root_mean_square.item() > 0 else np.ones(1)
    entries = _rescale(entries, None, moments, centres, scales, robust)
    return entries, Units(scale=first_scale * scales.item(), centre=first_scale * centres.item())


def _standardize_slices(entries: Entries, mode: int, robust: bool) -> tuple[Entries, Units]:
    """Give each slice of `mode` a mean of 0 and a standard deviation of 1."""
    first_scale = entries.normalize()
    moments = slice_moments(entries, mode, robust)
    mean_entry_weight = entries.total_weight / entries.count
    entries = _rescale(entries, mode, moments, moments.mean, moments.deviation, robust)
    slices = SliceUnits(
        mode=mode,
        centres=first_scale * moments.mean,
        scales=first_scale * moments.deviation,
        noise_scales=first_scale * _noise_scales(moments, mean_entry_weight),
    )
    return entries, Units(slices=slices)


def _rescale(
    entries: Entries,
    mode: int | None,
    moments: Moments,
    centres: np.ndarray,
    scales: np.ndarray,
    clip_outliers: bool,
) -> Entries:
    """The entries with ``(y − centre) / scale`` in each slice of `mode`, or in the whole."""
    is_clipped = clip_outliers & (moments.deviation > 0)
    reach = np.where(is_clipped, _LARGEST_OUTLIER * moments.deviation, np.inf)
    lows = moments.mean - reach
    highs = moments.mean + reach
    rescale_batch = functools.partial(_rescale_batch, lows, highs, centres, scales)
    return entries.map(rescale_batch, [slice_numbers(entries, mode)])


def _rescale_batch(
    lows: np.ndarray, highs: np.ndarray, centres: np.ndarray, scales: np.ndarray, batch: Batch
) -> tuple[np.ndarray, np.ndarray]:
    """New values and weights for a batch whose "predictions" are its entries' slice numbers."""
    slices = batch.predictions[0].astype(int)
    is_constant = scales == 0
    clipped = np.clip(batch.values, lows[slices], highs[slices])
    # Dividing by infinity leaves a constant slice at 0.
    values = (clipped - centres[slices]) / np.where(is_constant, np.inf, scales)[slices]
    weights = batch.weights * np.where(is_constant, _CONSTANT_WEIGHT, 1)[slices]
    return values, weights


def _noise_scales(moments: Moments, mean_entry_weight: float) -> np.ndarray:
    """Each slice's standard deviation, with a guess for a slice that has been constant so far.

    Such a slice may yet vary, relative to its size, as the others do. The guess shrinks with the
    number of its entries, all of which were equal.
    """
    deviations = moments.deviation
    root_mean_squares = np.hypot(moments.mean, deviations)
    varies = deviations > 0
    relative_deviations = deviations[varies] / root_mean_squares[varies]
    typical_relative_deviation = np.median(relative_deviations) if varies.any() else 1.0
    n_entries = np.maximum(moments.weight / mean_entry_weight, 1)
    guesses = typical_relative_deviation * root_mean_squares / n_entries
    return np.where(varies, deviations, guesses)
