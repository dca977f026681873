"""The hold-outs on which every candidate is fitted and scored."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._cp.tuning import make_folds
from ..._data import Column, Mode, Problem
from ..._entries import Entries, LocalEntries
from ..budget import Budget
from ..estimates.field import block_length
from ..gaps import GAP_KINDS, GapPattern
from ..table import Table, coprime_stride
from .edges import copy_empty_series, copy_missing_ends, hold_out_future, missing_ends
from .interior import HeldCells, copy_gaps
from .tracks import find_tracks

_SHARE = 0.15  # of the known cells, in one hold-out
_MOST_HELD = 120_000
_LEAST_PORTION = 0.25  # of that share, for a shape of gap that is rare but does occur
_ENOUGH_HELD = 1500  # cells in all the hold-outs
_ENOUGH_FOR_EMPTY_SERIES = 15_000  # The cells of one series repeat one another, so more are needed.
_MOST_FOLDS = 4  # Six were no more accurate on 59 small tables.
N_FIRST_FOLDS = 2  # of a dense table, on which settings and estimates are chosen
_MOST_FOR_CP = 1_500_000  # entries of a dense table. The other estimates see them all.
_HELD_PER_SECOND = 15_000  # of `max_time`: blending so many takes about a tenth of it
_MOST_CLASSIFIED = 50_000  # real gaps, from which the share of each kind is found
_SHORTEST_FUTURE = 24  # steps


class Holdout(NamedTuple):
    """The `kept` entries to train on, whose times are numbered by steps, and the scored entries.

    The scored ones are given as X and y are: `columns` has their labels in each mode. They also
    have `values`, `weights`, and `groups` within which errors are related. Weighted by their
    `importance`, they resemble the real gaps.

    In a dense table, they lie at `cells`. The `hidden` cells include those, and unscored ones too.
    """

    kept: Entries
    columns: list[Column]
    values: np.ndarray
    weights: np.ndarray
    groups: np.ndarray
    importance: np.ndarray
    cells: np.ndarray = np.empty(0, np.int64)
    hidden: np.ndarray = np.empty(0, np.int64)


def make_holdouts(
    problem: Problem,
    table: Table | None,
    budget: Budget,
    rng: np.random.Generator,
    like: Table | None = None,
) -> list[Holdout]:
    """One for large data, several for small, and none for a handful of entries.

    The cells are chosen for the table `like`, if that is given: one with other values on the same
    grid. So the same seed holds out the same cells of both.
    """
    if table is None or not table.is_dense:
        folds = make_folds(all_entries(problem, table, rng), rng)
        return [
            _from_entries(problem, table, kept, held, number)
            for number, (kept, held) in enumerate(itertools.islice(folds, _MOST_FOLDS))
        ]
    like = like or table
    grid = like.grid(lambda values, _: 0)
    is_known = ~np.isnan(grid)
    if np.count_nonzero(is_known) <= 2:
        return []
    is_gap = ~is_known
    is_gap[~_is_asked_for(problem, like, is_known)] = False
    held = _hold_out_cells(problem, like, is_known, is_gap, budget, rng)
    importances = _importances(grid, is_gap, held, table.timeline.is_chain)
    return [
        _from_cells(problem, table, cells, importance, rng)
        for cells, importance in zip(held, importances, strict=True)
    ]


def all_entries(problem: Problem, table: Table | None, rng: np.random.Generator) -> Entries:
    """The entries in the form that a `Holdout` keeps them."""
    if table is None:
        return problem.entries
    return _entries_by_step(problem, table, np.ones(len(table.values), bool), rng)


def _column_of(mode: Mode, codes: np.ndarray) -> Column:
    return Column(mode.name, mode.kind, codes, mode.labels)


def _from_entries(
    problem: Problem, table: Table | None, kept: Entries, held: Entries, number: int
) -> Holdout:
    codes, values, weights = held.to_codes()
    columns = []
    for axis, mode in enumerate(problem.modes):
        if table is not None and axis == table.timeline.axis:
            labels = table.timeline.lattice.places.searchsorted(codes[axis])
        else:
            labels = problem.active[axis][codes[axis]]
        columns.append(_column_of(mode, labels))
    weights = np.ones(len(values)) if weights is None else weights
    # Each entry is a group, and no two folds share a group's number.
    groups = _MOST_FOLDS * np.arange(len(values)) + number
    return Holdout(kept, columns, values, weights, groups, importance=weights / weights.mean())


def _from_cells(
    problem: Problem,
    table: Table,
    held: HeldCells,
    importance: np.ndarray,
    rng: np.random.Generator,
) -> Holdout:
    """`importance` has a value for each of the scored cells."""
    is_hidden_cell = np.zeros(math.prod(table.shape), bool)
    is_hidden_cell[held.cells] = True
    is_hidden = is_hidden_cell[table.cells()]
    hidden_entries = np.flatnonzero(is_hidden)
    in_order_of_cells = hidden_entries[np.argsort(table.cells(hidden_entries))]
    scored = in_order_of_cells[held.is_scored]
    if table.relative_weights is not None:
        importance = importance * table.relative_weights[scored]
    pairs = zip(problem.modes, table.codes, strict=True)
    return Holdout(
        kept=_entries_by_step(problem, table, ~is_hidden, rng),
        columns=[_column_of(mode, codes[scored]) for mode, codes in pairs],
        values=table.values[scored],
        weights=np.ones(len(scored)) if table.weights is None else table.weights[scored],
        groups=held.groups[held.is_scored],
        importance=importance,
        cells=held.cells[held.is_scored],
        hidden=held.cells,
    )


def _is_asked_for(problem: Problem, table: Table, is_known: np.ndarray) -> np.ndarray:
    """The steps whose gaps are likely to be predicted.

    A frame's gaps lie in its rows, and not on weekends that it has no rows for. A list of entries
    does not say which times are wanted, so all the steps within its span count.
    """
    places = table.timeline.lattice.places
    is_asked_for = np.zeros(len(is_known), bool)
    if problem.column_mode is None:
        is_asked_for[places[0] : places[-1] + 1] = True
    else:
        is_asked_for[places] = True
    return is_asked_for


def _hold_out_cells(
    problem: Problem,
    table: Table,
    is_known: np.ndarray,
    is_gap: np.ndarray,
    budget: Budget,
    rng: np.random.Generator,
) -> list[HeldCells]:
    """Each hold-out's cells. Each shape of gap gets a portion like its share of the real gaps."""
    timeline = table.timeline
    n_series = table.n_series
    period = max(timeline.periods[:1], default=1)
    # A long table holds out only from its last block of time, so a field need solve no other.
    stop = timeline.lattice.places[-1] + 1
    last_known = np.flatnonzero(is_known.reshape(-1, n_series).any(axis=1))[-1]
    start = max(timeline.lattice.places[0], last_known + 1 - block_length(table.shape))
    by_series = is_known[start:stop].reshape(-1, n_series)
    is_known = is_known[start:stop]
    is_gap = is_gap[start:stop]

    in_empty_series = is_gap & ~is_known.any(axis=0)
    at_ends = is_gap & missing_ends(by_series).reshape(is_gap.shape) & timeline.is_chain
    is_inside = is_gap & ~in_empty_series & ~at_ends
    n_known = np.count_nonzero(is_known)
    n_wanted = max(budget.afford(min(_SHARE * n_known, _MOST_HELD), _HELD_PER_SECOND), 1)
    n_gaps = np.count_nonzero(is_gap)

    def n_like(gaps: np.ndarray) -> float:
        portion = np.count_nonzero(gaps) / n_gaps if n_gaps else 1.0
        return n_wanted * max(portion, _LEAST_PORTION)

    # An outage goes on over steps that have no rows, or its copies would be cut up every weekend.
    has_row = (is_known | is_gap).reshape(len(is_gap), -1).any(axis=1)
    latest_rows = np.maximum.accumulate(has_row * np.arange(len(has_row)))
    outages = is_inside[latest_rows]

    tracks = find_tracks(is_known, table.chains_by_axis)
    may_be_forecast = timeline.lattice.length > stop and problem.column_mode is None
    is_mostly_empty_series = 2 * np.count_nonzero(in_empty_series) > n_gaps
    n_enough = _ENOUGH_FOR_EMPTY_SERIES if is_mostly_empty_series else _ENOUGH_HELD
    is_free = is_known.copy()
    folds: list[HeldCells] = []
    n_scored = 0
    for turn in range(_MOST_FOLDS):
        parts = []
        if turn == 0 and may_be_forecast:
            parts.append(hold_out_future(by_series, max(period, _SHORTEST_FUTURE)))
        if tracks is not None:
            parts.append(_some_tracks(tracks, n_wanted / n_known, rng))
        else:
            if in_empty_series.any():
                parts.append(copy_empty_series(is_known, n_like(in_empty_series) / n_known, rng))
            if at_ends.any():
                parts.append(copy_missing_ends(by_series, turn, int(2 * n_like(at_ends)), rng))
            interior = copy_gaps(is_free, outages, n_like(is_inside), period, rng)
            is_free.flat[interior.cells] = False
            parts.append(interior)
        held = HeldCells.join(parts)
        if held.is_scored.any() and len(held.cells) < n_known:
            folds.append(held._replace(cells=held.cells + start * n_series))
            n_scored += int(held.is_scored.sum())
        if n_scored >= n_enough:
            break
    return folds


def _some_tracks(tracks: np.ndarray, share: float, rng: np.random.Generator) -> HeldCells:
    """Hide whole tracks, or a cell could be predicted from its own track, as no real gap can.

    On a motorway's probe vehicles, 90% intervals otherwise held 67% of the true speeds.
    """
    is_chosen = rng.random(tracks.max() + 1) < share
    cells = np.flatnonzero(is_chosen[tracks] & (tracks > 0))
    return HeldCells(cells, tracks.flat[cells].astype(np.int64), np.ones(len(cells), bool))


def _importances(
    grid: np.ndarray, is_gap: np.ndarray, folds: list[HeldCells], is_chain: bool
) -> list[np.ndarray]:
    """For each scored cell, its kind's share of the real gaps over that of the scored cells."""
    kinds_by_fold = []
    for held in folds:
        with_hidden = grid.copy()
        with_hidden.ravel()[held.cells] = np.nan
        kinds_by_fold.append(GapPattern(with_hidden, is_chain).kinds(held.cells[held.is_scored]))
    if not folds:
        return []

    gaps = np.flatnonzero(is_gap)
    gaps = gaps[:: coprime_stride(len(gaps) // _MOST_CLASSIFIED, grid[0].size)]
    n_real = np.bincount(GapPattern(grid, is_chain).kinds(gaps), minlength=len(GAP_KINDS))
    n_held = np.bincount(np.concatenate(kinds_by_fold), minlength=len(GAP_KINDS))
    # A few cells must not stand for a large share of the gaps: the 5 is a prior against that.
    ratios = n_real / (n_held + 5)
    if not ratios @ n_held:  # No real gap is like any scored cell.
        ratios = np.array([1.0 if kind.place == "inside" else 1e-3 for kind in GAP_KINDS])
    ratios *= n_held.sum() / (ratios @ n_held)
    ratios = np.maximum(ratios, 1e-3)  # so that no hold-out counts for nothing
    return [ratios[kinds] for kinds in kinds_by_fold]


def _entries_by_step(
    problem: Problem, table: Table, is_chosen: np.ndarray, rng: np.random.Generator
) -> Entries:
    if table.is_dense and len(is_chosen) > _MOST_FOR_CP:
        share = _MOST_FOR_CP / len(is_chosen)
        is_chosen = is_chosen & (rng.random(len(is_chosen), np.float32) < share)
    timeline = table.timeline
    shape = list(problem.entries.shape)
    shape[timeline.axis] = timeline.lattice.length
    codes = []
    for mode, labels in enumerate(table.codes):
        if mode == timeline.axis:
            rows = timeline.lattice.places[labels[is_chosen]]
        else:
            rows = problem.active[mode].searchsorted(labels[is_chosen])
        codes.append(rows.astype(np.int32))
    weights = None if table.weights is None else table.weights[is_chosen]
    values = table.values[is_chosen]
    return LocalEntries.from_codes(codes, values, weights, shape, problem.entries.threads)
