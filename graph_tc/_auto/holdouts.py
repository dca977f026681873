"""The entries that `TensorCompleter` fits and scores its candidates on."""

import math
from typing import NamedTuple

import numpy as np

from .._cp.tuning import make_folds
from .._data import Column, Problem
from .._entries import Entries, LocalEntries
from .blocks import block_length
from .filler import column_of
from .gaps import hold_out_like_gaps
from .table import Table

_ENOUGH_HELD, _MOST_FOLDS = 1500, 4
_MOST_FOR_CP = 1_500_000  # entries of a dense table, beside which the residual term sees them all
_LAST_SHARE = 0.04  # of the times, at most, that are held out to stand for the future


class Fold(NamedTuple):
    """`kept` numbers a timeline's mode by its steps. The rest is about the held-out entries.

    Those that are not `typical` of the real gaps only teach the model about rarer ones.
    """

    kept: Entries
    columns: list[Column]
    values: np.ndarray
    groups: np.ndarray
    typical: np.ndarray
    cells: np.ndarray


def all_entries(problem: Problem, table: Table | None, rng: np.random.Generator) -> Entries:
    if table is None:
        return problem.entries
    return _entries(problem, table, np.ones(len(table.values), bool), rng)


def make_holdouts(problem: Problem, table: Table | None, rng: np.random.Generator) -> list[Fold]:
    if table is None:
        return [_from_entries(problem, *pair) for pair in make_folds(problem.entries, rng)][
            :_MOST_FOLDS
        ]
    folds: list[Fold] = []
    while len(table.values) > 2 and len(folds) < _MOST_FOLDS:
        folds.append(_from_table(problem, table, rng))
        if sum(len(fold.values) for fold in folds) >= _ENOUGH_HELD:
            break
    return folds


def _from_entries(problem: Problem, kept: Entries, held: Entries) -> Fold:
    codes, values, _ = held.to_codes()
    columns = list(map(column_of, problem.modes, map(np.take, problem.active, codes)))
    groups = np.arange(len(values))
    return Fold(kept, columns, values, groups, np.ones(len(values), bool), groups)


def _from_table(problem: Problem, table: Table, rng: np.random.Generator) -> Fold:
    if table.is_dense:
        cells, groups, typical = _like_gaps(table, rng)
        is_held = np.zeros(math.prod(table.shape), bool)
        is_held[cells] = True
        is_held = is_held[table.cells()]
        order = np.argsort(cells)
        own = order[cells[order].searchsorted(table.cells(is_held))]
        cells, groups, typical = cells[own], groups[own], typical[own]
    else:
        is_held = rng.permutation(len(table.values)) <= len(table.values) // 10
        cells = groups = np.flatnonzero(is_held)
        typical = np.ones(len(cells), bool)
    columns = [
        column_of(mode, own[is_held]) for mode, own in zip(problem.modes, table.codes, strict=True)
    ]
    kept = _entries(problem, table, ~is_held, rng)
    return Fold(kept, columns, table.values[is_held], groups, typical, cells)


def _like_gaps(table: Table, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """In a long table they lie near its end, so that only those blocks need to be solved."""
    line, known = table.timeline, table.grid(lambda values, _: 0) == 0
    width, period = known[0].size, max(line.periods[:1], default=1)
    times = np.flatnonzero(known.reshape(len(known), -1).any(axis=1))
    first, last = line.lattice.places[0], line.lattice.places[-1] + 1
    first = max(first, times[-1] + 1 - block_length(known.shape))
    # The last times stand for the future, and for any gap of all the series that is as long.
    n_last = (
        min(max(period, 24), int(_LAST_SHARE * np.count_nonzero(times >= first))) * line.is_chain
    )
    is_open = bool(line.lattice.step and not line.lattice.mode.declared) or times[-1] < last - 1
    end = times[-n_last] if n_last and is_open else len(known)
    future = np.flatnonzero(known[end:]) + end * width
    cells, boxes = hold_out_like_gaps(
        known[first:last], [table.chains[i] for i in table.axes], period, rng
    )
    cells += first * width
    cells, boxes = cells[cells < end * width], boxes[cells < end * width]
    # The future is one box, which no model may learn from a part of.
    groups = np.r_[boxes, np.full(len(future), -1)]
    return np.r_[cells, future], groups, (groups >= 0) | (len(cells) == 0)


def _entries(
    problem: Problem, table: Table, chosen: np.ndarray, rng: np.random.Generator
) -> Entries:
    line = table.timeline
    if table.is_dense and len(chosen) > _MOST_FOR_CP:
        chosen = chosen & (rng.random(len(chosen), np.float32) < _MOST_FOR_CP / len(chosen))
    codes = [
        own.searchsorted(all_[chosen])
        for own, all_ in zip(problem.active, table.codes, strict=True)
    ]
    shape = list(problem.entries.shape)
    codes[line.axis] = line.lattice.places[table.codes[line.axis][chosen]]
    shape[line.axis] = line.lattice.length
    weights = None if table.weights is None else table.weights[chosen]
    codes = [own.astype(np.int32) for own in codes]
    return LocalEntries.from_codes(
        codes, table.values[chosen], weights, shape, problem.entries.threads
    )
