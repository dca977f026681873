"""Tell from a table's values whether its rows form series: close rows then have close values."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ..labels.kinds import NUMBER
from .keys import Key, joint_codes
from .names import has_occasion_name, has_time_name, has_unordered_id_name

# Values are smooth along an order if their mean squared successive difference is below this share
# of that in a random order. For a first-order autoregression, that is a correlation above 0.5.
SMOOTH = 0.5
_MAX_COLUMNS_JUDGED = 10


def columns_with_gaps(values: np.ndarray) -> np.ndarray:
    """The first few columns that have gaps. Keys have none, so these are values for certain."""
    positions = np.flatnonzero(np.isnan(values).any(axis=0))
    return values[:, positions[:_MAX_COLUMNS_JUDGED]].astype(np.float64)


def roughness(values: np.ndarray, time: Key, units: Sequence[Key] = ()) -> float:
    """The mean squared successive difference along `time` within units, relative to a random order.

    It is the median over the columns: near 0 for smooth series, and near 1 for white noise.
    """
    unit_codes = joint_codes(units) if units else np.zeros_like(time.codes)
    steps_in_time = _mean_squared_steps(values, time.codes, unit_codes)
    # Two independent values differ by twice their variance in mean square.
    steps_at_random = 2 * _variances_within_units(values, unit_codes)
    return _median_ratio(steps_in_time, steps_at_random)


def are_smoother_apart(values: np.ndarray, time: Key, unit_codes: np.ndarray) -> bool:
    """Whether the values take far smaller steps in time within each unit than with all mixed."""
    steps_within_units = _mean_squared_steps(values, time.codes, unit_codes)
    steps_when_mixed = _mean_squared_steps(values, time.codes, np.zeros_like(unit_codes))
    return _median_ratio(steps_within_units, steps_when_mixed) < SMOOTH


def mark_smoothest_as_time(keys: list[Key], values: np.ndarray) -> list[Key]:
    """The keys, with the one along which the values are smoothest marked as the time.

    They are unchanged if no possible time has a roughness below `SMOOTH`.
    """
    marked_keys = keys
    least_roughness = SMOOTH
    for key in keys:
        time = _as_possible_time(key)
        if time is None:
            continue
        time_roughness = roughness(values, time, [other for other in keys if other is not key])
        if has_occasion_name(key.name) and key.axis.to_column().kind == NUMBER:
            # A few visits are too short a series to look smooth, so their name decides.
            time_roughness = 0.0
        if time_roughness < least_roughness:
            marked_keys = [time if other is key else other for other in keys]
            least_roughness = time_roughness
    return marked_keys


def may_be_time(key: Key) -> bool:
    """Whether a key holds numbers, or else text under a name such as "week"."""
    labels = key.axis.column
    return labels is not None and (labels.kind == NUMBER or has_time_name(key.name))


def _as_possible_time(key: Key) -> Key | None:
    """The key as a time, if it could be one. Text goes in the order of its first use."""
    # Exclude ids: if they were assigned after sorting by value, the values are smooth along them
    # too.
    if not may_be_time(key) or has_unordered_id_name(key.name):
        return None
    if key.axis.to_column().is_unordered_text:
        key = key.in_order_of_appearance()
    return dataclasses.replace(key, is_time=True)


def _mean_squared_steps(
    values: np.ndarray, ranks: np.ndarray, unit_codes: np.ndarray
) -> np.ndarray:
    """For each column: the mean squared change from one row of a unit to its next by `ranks`."""
    order = np.lexsort((ranks, unit_codes))
    is_within_unit = np.diff(unit_codes[order]) == 0
    with np.errstate(over="ignore"):
        squared_steps = np.diff(values[order], axis=0)[is_within_unit] ** 2
    n_steps = np.count_nonzero(~np.isnan(squared_steps), axis=0)
    return np.where(n_steps > 0, np.nansum(squared_steps, axis=0) / np.maximum(n_steps, 1), np.nan)


def _variances_within_units(values: np.ndarray, unit_codes: np.ndarray) -> np.ndarray:
    """For each column: the pooled variance of its values about the means of their units."""
    variances = np.full(values.shape[1], np.nan)
    for position, column in enumerate(values.T):
        is_known = ~np.isnan(column)
        known = column[is_known]
        _, units, counts = np.unique(unit_codes[is_known], return_inverse=True, return_counts=True)
        degrees_of_freedom = len(known) - len(counts)
        if degrees_of_freedom > 0:
            with np.errstate(over="ignore", invalid="ignore"):
                deviations = known - (np.bincount(units, known) / counts)[units]
                variances[position] = deviations @ deviations / degrees_of_freedom
    return variances


def _median_ratio(numerators: np.ndarray, denominators: np.ndarray) -> float:
    """The median of the ratios that are defined, or infinity if none is."""
    is_defined = np.isfinite(numerators) & np.isfinite(denominators) & (denominators > 0)
    if not is_defined.any():
        return math.inf
    return float(np.median(numerators[is_defined] / denominators[is_defined]))
