"""Translate the options of `impute`, which accept aliases for a mode, into a completer's."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..labels.kinds import NUMBER
from .description import list_names
from .modes import GridMode, time_mode
from .options import ModeOptions, by_column, with_durations_in_seconds


class ColumnMode(NamedTuple):
    """The mode that holds a frame's columns or a Dataset's variables, at `position` among all.

    `labels_by_name` maps the name of each column to its labels in that mode. There are several if
    columns share a name.
    """

    position: int
    labels_by_name: dict[Any, list[Any]]


def find_column_mode(
    modes: list[GridMode], value_names: list[Any], options: Mapping[str, Any]
) -> ColumnMode | None:
    """The mode of the columns called `value_names`, or None for an array, which has no such names.

    Under a MultiIndex of columns, it is the first level with all the names in the options.
    """
    if not value_names:
        return None
    last_dim = modes[-1].dim
    levels = [mode for mode in modes if mode.dim == last_dim]
    candidates = []
    for mode in levels:
        array = mode.axis.labels()
        # `tolist` can turn datetime64 and timedelta64 values into integers, so avoid it for them.
        labels = list(array) if array.dtype.kind in "mM" else array.tolist()
        names = value_names if len(levels) == 1 else [labels[code] for code in mode.codes]
        labels_by_name: dict[Any, list[Any]] = {}
        for name, code in zip(names, mode.codes, strict=True):
            labels_by_name.setdefault(name, []).append(labels[code])
        candidates.append(ColumnMode(modes.index(mode), labels_by_name))

    wanted_names = {name for items in by_column(options).values() for name in items}
    for candidate in candidates:
        if wanted_names <= candidate.labels_by_name.keys():
            return candidate
    return candidates[0]


def check_option_names(
    options: Mapping[str, Any],
    mode_options: ModeOptions,
    modes: list[GridMode],
    column_names: list[Any],
) -> None:
    """Raise if the options name anything but the `modes` and the `column_names`."""
    aliases = {alias for mode in modes for alias in mode.aliases}
    for parameter, items in mode_options.by_parameter.items():
        unknown = [name for name in items if name not in aliases]
        if unknown:
            shown = [alias for alias in aliases if not (isinstance(alias, int) and alias < 0)]
            raise ValueError(
                f"{parameter} names {unknown[0]!r}, which is not an axis of data. Its axes go by "
                f"{', '.join(map(repr, sorted(shown, key=str)))}."
            )

    if not column_names:  # The columns of an array go by position, which the completer checks.
        return
    known_names = set(column_names)
    for parameter, by_name in by_column(options).items():
        unknown = [name for name in by_name if name not in known_names]
        if unknown:
            raise ValueError(
                f"{parameter} names {unknown[0]!r}, which is not among the columns or variables of "
                f"values: {list_names(column_names)}."
            )


def completer_options(
    user_options: Mapping[str, Any],
    mode_options: ModeOptions,
    modes: list[GridMode],
    column_mode: ColumnMode | None,
) -> dict[str, Any]:
    """The user's options that apply to one grid, keyed by mode name or by column label.

    The time mode gets the graph "chain" if it has no graph and a completer might not detect it.
    """
    options = dict(user_options)
    for parameter, items in mode_options.by_parameter.items():
        options[parameter] = _by_mode_name(items, parameter, modes)
    if "standardize" in mode_options.by_parameter:
        options["standardize"] = next(iter(options["standardize"]), None)
    if "symmetric" in mode_options.by_parameter:
        # One of a Dataset's grids may have only one of the two axes.
        options["symmetric"] = (
            tuple(options["symmetric"]) if len(options["symmetric"]) == 2 else None
        )
    if "time" in mode_options.by_parameter:
        options["time"] = next(iter(options["time"]), "auto")
    time = time_mode(modes, mode_options)
    if time is not None and time.key is not None and time.key.columns:
        options["time"] = time.name
    if time is not None and _needs_chain(time, modes):
        options["graphs"].setdefault(time.name, "chain")
    options["graphs"] = options["graphs"] or None
    options["shape"] = options["shape"] or None

    if column_mode is None:
        return options
    if isinstance(options.get("kinds"), str):
        options["kinds"] = dict.fromkeys(column_mode.labels_by_name, options["kinds"])
    for parameter, by_name in by_column(options).items():
        options[parameter] = {
            label: with_durations_in_seconds(item)
            for name, item in by_name.items()
            for label in column_mode.labels_by_name.get(name, [])
        }
    return options


def _by_mode_name(
    items: Mapping[Any, Any], parameter: str, modes: list[GridMode]
) -> dict[Any, Any]:
    """The `items` that name one of the `modes` by any alias, under the mode's name."""
    by_name = {}
    for alias, item in items.items():
        matches = [mode.name for mode in modes if alias in mode.aliases]
        if not matches:
            continue
        # If the alias is one mode's name and another mode's alias, the name wins.
        name = alias if alias in matches else matches[0]
        if name in by_name:
            raise ValueError(f"{parameter} names mode {name!r} twice.")
        by_name[name] = item
    return by_name


def _needs_chain(time: GridMode, modes: list[GridMode]) -> bool:
    """Whether a completer must be told that `time` is a chain.

    It recognizes dates by itself, and tests whether the values are smooth along 0, 1, 2, …. But it
    cannot tell years from other numbers, and may overlook the few times of a panel of many units.
    """
    is_in_panel = sum(mode.dim == time.dim for mode in modes) > 1
    are_numbers = time.axis.to_column().kind == NUMBER
    return is_in_panel or (are_numbers and not time.axis.only_counts())
