"""Distances along an axis of numbers or dates, and the labels on either side of a new one."""

import numpy as np


def tick_ratio(times: np.ndarray, reference: np.ndarray) -> float:
    """How many of `reference`'s time units make one of the units of `times`."""
    unit, reference_unit = (np.datetime_data(array.dtype)[0] for array in (times, reference))
    return float(np.array(1, f"m8[{unit}]") / np.array(1, f"m8[{reference_unit}]"))


def is_in_range(times: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Which `times` can be cast to `reference`'s unit. NumPy before 2.5 overflows in silence."""
    return np.abs(times.view(np.int64) * tick_ratio(times, reference)) < 2**63


def difference(values: np.ndarray, origins: np.ndarray) -> np.ndarray:
    """``values - origins`` as floats in the unit of `origins`, without overflow.

    Integers are subtracted before they are rounded, so that neighbours near 2⁶³ stay apart.
    """
    if values.dtype.kind in "mM":
        ticks, origin_ticks = values.view(np.int64), origins.view(np.int64)
        if values.dtype != origins.dtype:
            return ticks * tick_ratio(values, origins) - origin_ticks
        values, origins = ticks, origin_ticks
    if object in (values.dtype, origins.dtype):
        return (values.astype(object) - origins.astype(object)).astype(np.float64)
    if values.dtype.kind in "iu" and origins.dtype.kind in "iu":
        wrapped = values.astype(np.uint64) - origins.astype(np.uint64)
        return np.where(values >= origins, wrapped.astype(float), -(-wrapped).astype(float))
    return values.astype(np.float64) - origins.astype(np.float64)


def gaps_between(positions: np.ndarray) -> np.ndarray:
    return difference(positions[1:], positions[:-1])


def typical_gap(gaps: np.ndarray) -> float:
    return float(np.median(gaps)) if len(gaps) else 1.0


def bracket(
    offsets: np.ndarray, wanted: np.ndarray, period: float | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The neighbours of `wanted` among `offsets`, and how far each lies from left to right.

    `offsets` rise from 0. A chain has no `period`, and beyond its ends the nearest end serves.
    """
    size = len(offsets)
    if period is not None:
        offsets, wanted = np.append(offsets, period), wanted % period
    above = offsets.searchsorted(wanted, side="right")
    left, right = np.maximum(above - 1, 0), np.minimum(above, len(offsets) - 1)
    width = offsets[right] - offsets[left]
    fraction = np.divide(wanted - offsets[left], width, out=np.zeros(len(wanted)), where=width > 0)
    return (left % size).astype(np.int32), (right % size).astype(np.int32), fraction
