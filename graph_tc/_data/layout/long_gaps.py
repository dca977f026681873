"""Find the runs of gaps that are longer than `max_gap`, and so stay missing."""

import datetime
from numbers import Integral
from typing import Any

import numpy as np

from ..labels.cells import Axis
from ..labels.kinds import DATE
from ..labels.lattice import are_whole_steps, seconds_per_unit, usual_step
from ..labels.spacing import gaps_between

# A run of gaps may exceed a timedelta `max_gap` by this fraction of a step (or of `max_gap`, if
# that is shorter), so that 30 days admit one monthly step of 30.4 days.
_TOLERANCE = 0.02
# Daily dates count in working days if there are this many, and none is on a weekend.
_MIN_WORKING_DAYS = 10


def check_max_gap(max_gap: Any) -> None:
    """Raise unless `max_gap` is None, a number of steps or a timedelta, and not negative."""
    if isinstance(max_gap, datetime.timedelta | np.timedelta64):
        is_valid = bool(np.timedelta64(max_gap) >= np.timedelta64(0, "s"))
    elif isinstance(max_gap, Integral) and not isinstance(max_gap, bool):
        is_valid = int(max_gap) >= 0
    else:
        is_valid = max_gap is None
    if not is_valid:
        raise ValueError(
            "max_gap must be a whole number of steps or a timedelta, such as 6 or "
            f'pandas.Timedelta("6h"), and not negative, but it is {max_gap!r}.'
        )


def measure_in_steps(time: Axis, max_gap: Any) -> tuple[np.ndarray, float]:
    """The step at which each label of the `time` axis lies, and `max_gap` in steps.

    The step is the usual distance between labels, so times that have no row count too.
    """
    column = time.to_column()
    labels, ranks = column.sorted_labels()
    is_duration = isinstance(max_gap, datetime.timedelta | np.timedelta64)
    if column.ordered or column.is_unordered_text:
        labels = np.arange(time.size)
        ranks = ranks if column.ordered else labels
    elif column.kind == DATE and not is_duration:
        labels = _as_working_days(labels)
    gaps = gaps_between(labels)
    step = usual_step(gaps)
    steps_per_gap = gaps / step
    if not is_duration or are_whole_steps(steps_per_gap):
        steps_per_gap = np.maximum(np.rint(steps_per_gap), 1)
    steps = np.concatenate([[0.0], np.cumsum(steps_per_gap)])[ranks]
    if not is_duration:
        return steps, float(max_gap)

    seconds_per_label_unit = seconds_per_unit(labels, column.kind)
    if seconds_per_label_unit is None:
        raise ValueError(
            f"max_gap is a timedelta, but the labels along {time.name!r} are not dates or "
            "durations. Give it as a number of steps."
        )
    max_seconds = np.timedelta64(max_gap) / np.timedelta64(1, "s")
    max_steps = float(max_seconds) / (step * seconds_per_label_unit)
    return steps, max_steps + _TOLERANCE * min(max_steps, 1)


def _as_working_days(dates: np.ndarray) -> np.ndarray:
    """Sorted dates as a count of working days if they skip every weekend, and else as they are."""
    days = dates.astype("datetime64[D]")
    is_daily = len(days) >= _MIN_WORKING_DAYS and gaps_between(days).min() == 1
    if is_daily and np.is_busday(days).all():
        return np.busday_count(days[0], days)
    return dates


def find_long_gaps(
    is_gap: np.ndarray, steps: np.ndarray, unit_codes: np.ndarray, max_steps: float
) -> np.ndarray:
    """Which gaps lie in a run of more than `max_steps`, or in a series with no known value.

    Time runs down the first axis of `is_gap`. Each row lies at one of `steps`, and rows with
    different `unit_codes` belong to different series.
    """
    n_rows = len(steps)
    order = np.lexsort((steps, unit_codes))
    steps = steps[order]
    unit_codes = unit_codes[order]
    sorted_gaps = is_gap[order].reshape(n_rows, -1)
    gap_rows, gap_columns = np.nonzero(sorted_gaps)

    # For each gap: the nearest rows above and below that have a value, in any unit.
    rows = np.arange(n_rows, dtype=np.int32)[:, None]
    known_above = np.maximum.accumulate(np.where(sorted_gaps, -1, rows))
    known_above = known_above[gap_rows, gap_columns]
    known_below = np.minimum.accumulate(np.where(sorted_gaps, n_rows, rows)[::-1])[::-1]
    known_below = known_below[gap_rows, gap_columns]

    # If a run reaches the start or the end of its series, measure it as if there were a known value
    # one step beyond that end.
    first_row = unit_codes.searchsorted(unit_codes[gap_rows], side="left")
    last_row = unit_codes.searchsorted(unit_codes[gap_rows], side="right") - 1
    is_at_start = known_above < first_row
    is_at_end = known_below > last_row
    step_before = np.where(is_at_start, steps[first_row] - 1, steps.take(known_above, mode="clip"))
    step_after = np.where(is_at_end, steps[last_row] + 1, steps.take(known_below, mode="clip"))
    run_lengths = step_after - step_before - 1

    is_long = np.zeros(sorted_gaps.shape, bool)
    is_long[order[gap_rows], gap_columns] = (run_lengths > max_steps) | (is_at_start & is_at_end)
    return is_long.reshape(is_gap.shape)
