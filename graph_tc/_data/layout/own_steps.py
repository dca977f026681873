"""Put units that report at times of their own on one row of steps.

With a label for every time that occurs, each unit's series would be nearly all gaps.
"""

import dataclasses

import numpy as np

from ..labels.column import Column
from ..labels.kinds import DURATION, NUMBER
from ..labels.lattice import is_mostly_regular, usual_step
from ..labels.spacing import difference
from .keys import Key

# The times are replaced only if that leaves at most this share of their labels.
_MAX_SHARE_OF_LABELS = 2 / 3
# If the units overlap in time so little that a smaller share of the grid would have rows, as storms
# do, each unit's steps count from its own start.
_MIN_DENSITY = 0.05
# A unit that starts up to this share of a step early is taken to start on it.
_JITTER = 0.1
# The step is rounded to this many digits, so that jitter does not make an hour 3,600.2 seconds.
_DIGITS_OF_STEP = 4


def on_own_steps(time: Key, unit_codes: np.ndarray) -> Key:
    """`time` with each row on a common step, or as it is if the units already share their times."""
    n_rows = len(unit_codes)
    n_units = int(unit_codes.max()) + 1
    column = time.axis.to_column()
    labels = column.to_array()
    is_shared = n_rows > _MAX_SHARE_OF_LABELS * n_units * time.size
    if is_shared or time.doubt is not None or column.ordered or labels.dtype.kind not in "iufmM":
        return time

    origin = labels[[labels.argmin()]]
    offsets = difference(labels, origin)[time.codes]
    order = np.lexsort((offsets, unit_codes))
    offsets = offsets[order]
    units = unit_codes[order]
    gaps = np.diff(offsets)
    is_next_time = (np.diff(units) == 0) & (gaps > 0)
    own_gaps = gaps[is_next_time]
    step = float(f"{usual_step(own_gaps):.{_DIGITS_OF_STEP}g}")
    are_some_times_shared = n_rows >= 2 * time.size
    if are_some_times_shared and not is_mostly_regular(own_gaps / step):
        return time  # The units have one clock, and merely lack most of their rows.

    starts = offsets[units.searchsorted(units)]
    own_steps = _kept_apart(np.rint((offsets - starts) / step), is_next_time, units)
    steps = own_steps + np.floor(starts / step + _JITTER)
    kind = column.kind
    if n_rows < _MIN_DENSITY * n_units * len(np.unique(steps)):
        steps = _with_short_breaks(own_steps, units)
        are_times = labels.dtype.kind in "mM"
        origin = origin - origin
        kind = DURATION if are_times else NUMBER

    elapsed = np.empty(n_rows)
    elapsed[order] = steps * step
    if labels.dtype.kind in "mM" or kind.name == "period":
        new_labels = (origin.view(np.int64) + np.rint(elapsed).astype(np.int64)).view(origin.dtype)
    else:
        new_labels = origin + elapsed
    stepped = Key.of_labels(time.name, Column(time.name, kind, new_labels))
    if stepped.size > _MAX_SHARE_OF_LABELS * time.size:
        return time
    as_written = time.as_written or time
    return dataclasses.replace(time, axis=stepped.axis, codes=stepped.codes, as_written=as_written)


def _with_short_breaks(steps: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Shorten the longest breaks if the grid is still too empty, as when storms reuse a name."""
    if len(steps) >= _MIN_DENSITY * (units[-1] + 1) * (steps.max() + 1):
        return steps
    totals = np.diff(steps, prepend=0).clip(0, 1 / _MIN_DENSITY).cumsum()
    return totals - totals[units.searchsorted(units)]


def _kept_apart(steps: np.ndarray, is_next_time: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Move each time that falls on the step of the one before it to the next free step."""
    n_earlier_times = np.concatenate([[0], is_next_time.cumsum()])
    # This makes each unit's numbers larger than all before them, so the maximum starts afresh.
    lift = units * (steps.max() + len(steps) + 1)
    return np.maximum.accumulate(steps - n_earlier_times + lift) + n_earlier_times - lift
