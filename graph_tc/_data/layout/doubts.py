"""Detect that a table's keys may be misidentified, and return a deferred warning (`Doubt`)."""

import dataclasses
import functools

import numpy as np

from ..._checks.inputs import warn_of_incomplete_keys, warn_of_other_keys, warn_of_unused_keys
from ..containers.columns import FrameColumn
from .candidates import is_name_or_id, units_apart_from
from .clashes import form_panel
from .keys import Doubt, Key, column_names, joint_codes
from .names import has_time_name
from .repeats import has_many_repeats
from .smoothness import SMOOTH, are_smoother_apart, roughness

# A numeric column is suspected of being the time only if it has a value in at least this share of
# the rows.
_MIN_SHARE_WITH_TIME = 0.9


def doubt_of_rival_units(unit: Key, rivals: list[Key], time: Key) -> Doubt | None:
    """A warning, if a column that is as likely to be the unit groups the rows in another way."""
    for rival in rivals:
        n_combinations = joint_codes([unit, rival]).max() + 1
        is_other_grouping = n_combinations > max(unit.size, rival.size)
        if is_other_grouping and is_name_or_id(rival) == is_name_or_id(unit):
            chosen_names = column_names([unit, time])
            rival_names = column_names([rival, time])
            return functools.partial(warn_of_other_keys, chosen_names, rival_names)
    return None


def doubt_of_mixed_series(time: Key, candidates: list[Key], values: np.ndarray) -> Doubt | None:
    """A warning, if the rows seem to be several series although they form no panel.

    That is so when sensors report at times of their own. The values are then smooth in time
    within each sensor, and much rougher with all the sensors' rows mixed.
    """
    for unit in filter(is_name_or_id, units_apart_from(time, candidates)):
        if has_many_repeats(joint_codes([unit, time])) or _follows_the_week(unit, time):
            continue
        if (
            are_smoother_apart(values, time, unit.codes)
            and roughness(values, time, [unit]) < SMOOTH
        ):
            return functools.partial(warn_of_unused_keys, column_names([unit, time]))
    return None


def doubt_of_incomplete_time(numbers: list[FrameColumn], units: list[Key]) -> Doubt | None:
    """A warning, if the rows would be a panel but for some gaps in a column such as "year"."""
    for column in numbers:
        if not has_time_name(column.name):
            continue
        is_present = ~column.is_missing
        if is_present.all() or is_present.mean() < _MIN_SHARE_WITH_TIME:
            continue
        time = Key.numbered(str(column.name), column.coded.codes[is_present])
        for unit in units:
            if form_panel(time, dataclasses.replace(unit, codes=unit.codes[is_present])):
                names = [*column_names([unit]), column.name]
                n_missing = int(np.count_nonzero(~is_present))
                return functools.partial(warn_of_incomplete_keys, names, column.name, n_missing)
    return None


def _follows_the_week(unit: Key, time: Key) -> bool:
    """Whether `unit` is a function of the weekday, like a weekend flag, and so names no series."""
    dates = time.axis.labels()
    if dates.dtype.kind != "M":
        return False
    days_since_1970 = dates.astype("datetime64[D]").view(np.int64)
    weekday = Key.numbered("weekday", days_since_1970[time.codes] % 7)
    n_combinations = int(joint_codes([weekday, unit]).max()) + 1
    return n_combinations == weekday.size
