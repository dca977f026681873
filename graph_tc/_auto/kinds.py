"""The columns that `kinds` declares to be angles or running totals, and series found to be."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks.fits import warn_of_wrapping
from .._data import Problem
from .._entries import LocalEntries
from .._warnings import warn
from .bounds import Bounds
from .columns import codes_of_labels
from .model import ColumnKinds, Constraint
from .table import Table
from .values import SERIES_KINDS, Angle

_KINDS_BY_NAME = {kind.name: kind for kind in SERIES_KINDS}


def read_kinds(parameter: Any, problem: Problem) -> ColumnKinds:
    """One name is for all the values, and a dict has names by the labels of columns."""
    if not parameter:
        return ColumnKinds(None, [], np.array([-1]))
    if not isinstance(problem.entries, LocalEntries):
        raise ValueError("kinds needs the entries in one process, so call compute() on them first.")
    codes, values, _ = problem.entries.to_codes()
    if not isinstance(parameter, Mapping):
        return ColumnKinds(None, [_named_kind(parameter).of(values)], np.array([0]))

    mode, labels = codes_of_labels(list(parameter), problem, "kinds")
    label_of_entry = problem.active[mode][codes[mode]]
    kinds = []
    numbers = np.full(problem.shape[mode] + 1, -1)
    for label, name in zip(labels, parameter.values(), strict=True):
        kind = _named_kind(name).of(values[label_of_entry == label])
        if kind not in kinds:
            kinds.append(kind)
        numbers[label] = kinds.index(kind)
    return ColumnKinds(mode, kinds, numbers)


def bounds_for_channels(bounds: Bounds, kinds: ColumnKinds) -> Bounds:
    """The `bounds` without those of the angles, whose sines and cosines are what is fitted.

    It warns if a limit that is lifted lies within the angle's turn.
    """
    for number, kind in enumerate(kinds.kinds):
        if not isinstance(kind, Angle):
            continue
        # Limits that are not by the same labels as the kinds all apply to the angle.
        is_lifted = kinds.numbers == number if bounds.mode == kinds.mode else slice(None)
        highest = kind.lowest + kind.turn
        if bounds.lows[is_lifted].max() > kind.lowest or bounds.highs[is_lifted].min() < highest:
            warn(
                f"bounds have no effect on angles, which are filled between {kind.lowest:.4g} and "
                f'{highest:.4g}. If the values never wrap round, give them the kind "real".'
            )
    return bounds.without_limits(kinds.mode, kinds.is_encoded())


def encode_channel(problem: Problem, kinds: ColumnKinds, channel: int) -> Problem:
    """The problem with one channel of each encoded column in the place of its values."""
    if kinds.n_channels == 1:
        return problem
    entries = problem.entries
    if problem.tally.n_kept > entries.count:
        raise ValueError(
            "Some cells have several rows, whose angles would be averaged the long way round. "
            "Keep one row for each cell."
        )
    codes, values, weights = entries.to_codes()
    values = values.copy()
    numbers = np.zeros(len(values), int)
    if kinds.mode is not None:
        numbers = kinds.numbers[problem.active[kinds.mode][codes[kinds.mode]]]
    for number, kind in enumerate(kinds.kinds):
        values[numbers == number] = kind.encode(values[numbers == number], channel)
    encoded = LocalEntries.from_codes(
        codes, values, weights, entries.shape, entries.threads, entries.symmetric
    )
    return dataclasses.replace(problem, entries=encoded, tally=problem.tally.with_values(values))


def find_constraints(
    problem: Problem, table: Table | None, kinds: ColumnKinds, may_use_grid: bool
) -> list[Constraint]:
    """The series that a kind constrains, because the user has said so, or because they show it.

    It warns of any others that seem to be angles.
    """
    if not (may_use_grid and table is not None and table.is_dense and table.timeline.is_chain):
        _refuse_constraints(kinds)
        return []
    known = table.known_by_series()
    numbers = np.full(table.n_series, kinds.numbers[-1])
    if kinds.mode is not None:
        if kinds.mode == table.timeline.axis:
            raise ValueError("The keys of kinds are labels of the time axis, and not of columns.")
        numbers = kinds.numbers[table.labels_of_series(kinds.mode)]

    has_no_kind = numbers < 0
    columns = problem.modes[table.axes[-1]].display_labels()[table.labels_of_series(table.axes[-1])]
    warn_of_wrapping(known, has_no_kind, columns)
    pairs = [(kind, numbers == number) for number, kind in enumerate(kinds.kinds)]
    for kind_class in SERIES_KINDS:
        is_evident = has_no_kind & kind_class.is_evident(known)
        if is_evident.any():
            pairs.append((kind_class.of(known[:, is_evident]), is_evident))
    return [
        Constraint(kind, np.flatnonzero(is_of_kind), known[:, is_of_kind])
        for kind, is_of_kind in pairs
        if kind.constrains_series and is_of_kind.any()
    ]


def _named_kind(name: Any) -> Any:
    if not (isinstance(name, str) and name in _KINDS_BY_NAME):
        raise ValueError(f"kinds must name one of {list(_KINDS_BY_NAME)}, but it has {name!r}.")
    return _KINDS_BY_NAME[name]


def _refuse_constraints(kinds: ColumnKinds) -> None:
    for kind in kinds.kinds:
        if kind.constrains_series:
            raise ValueError(
                f'The kind "{kind.name}" needs series along a time axis. Give the mode of time the '
                'graph "chain", and set local=True.'
            )
