"""How a table was read, for `choices_` and for messages."""

from typing import Any

from .modes import GridMode
from .other_columns import OtherColumns

_MAX_NAMES_SHOWN = 8


def describe_layout(
    modes: list[GridMode],
    time: GridMode | None,
    value_names: list[Any],
    other_columns: OtherColumns,
) -> list[str]:
    """A line for the modes, and one for each use that the columns have."""
    lines = ["modes: " + " × ".join(_describe_mode(mode, is_time=mode is time) for mode in modes)]
    names_by_use = {
        "values": value_names,
        "features": [column.name for column in other_columns.features],
        "not used": [column.name for column in other_columns.unused],
    }
    for use, names in names_by_use.items():
        if names:
            lines.append(f"{use}: {list_names(names)}")
    return lines


def list_names(names: list[Any]) -> str:
    """The first few names, for a message."""
    shown = ", ".join(map(repr, names[:_MAX_NAMES_SHOWN]))
    n_not_shown = len(names) - _MAX_NAMES_SHOWN
    return f"{shown} and {n_not_shown:,} more" if n_not_shown > 0 else shown


def _describe_mode(mode: GridMode, *, is_time: bool) -> str:
    """Such as "'year' (36 times, from 'year', 'month')"."""
    details = f"{mode.axis.size:,}"
    if is_time:
        details += " times"
    if mode.key is not None and len(mode.key.columns) > 1:
        details += f", from {list_names([column.name for column in mode.key.columns])}"
    return f"{mode.name!r} ({details})"
