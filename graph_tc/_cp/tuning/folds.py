"""Hold entries out in the way that entries are missing."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._entries import Entries, Holdout, stack_offsets
from ...solvers._internal import rows_in_use

_SHARE = 0.1  # of the cells or fibres, held out in one fold
_CELL_SHARE = 0.05  # of the cells, held out beside fibres if at least as many are missing
_MOST_HELD = 200_000  # cells or fibres in one fold: more would not sharpen its error
_ENOUGH_HELD = 2000  # cells or fibres: folds are added until this many are held out in all
_MOST_FOLDS = 5
_MOST_IN_FOLDS = 400_000  # entries in all the folds together, if there are several
_FIBRE_GAPS = 1 / 3  # the share of the gaps that must lie in empty fibres, for fibres to be held
_FEWEST_FIBRES = 10  # with fewer, every fold might hold none
_SHORTEST_RUN = 3  # cells: shorter gaps have a revealed neighbour everywhere, like single cells
_FEWEST_RUNS_IN_FIBRE = 4  # so that a fibre keeps most of its entries when a run is held out


class _Runs(NamedTuple):
    """Cells that go missing together: `length` neighbours along `mode`."""

    mode: int
    length: int


def make_folds(entries: Entries, rng: np.random.Generator) -> Iterator[tuple[Entries, Entries]]:
    """Pairs of kept and held-out entries: one for large data, more for small, none for tiny."""
    return _folds_of(entries, _missing_fibres(entries), rng)


def make_folds_for_all_gaps(
    entries: Entries, rng: np.random.Generator
) -> list[tuple[Entries, ...]]:
    """For each fold, its kept entries and then its held-out ones for each kind of gap.

    Where the gaps are runs along one mode, such runs are held out. Where whole fibres are missing
    and the other fibres have gaps too, either kind may be asked for. A fold then holds out single
    cells as well as the fibres of `make_folds`.
    """
    fibres = _missing_fibres(entries)
    if fibres is None:
        return list(_folds_of(entries, _missing_runs(entries), rng))
    folds: list[tuple[Entries, ...]] = list(_folds_of(entries, fibres, rng))
    cell_share = min(_CELL_SHARE, _MOST_HELD / entries.count)
    share_of_gaps = 1 - entries.count / _cells_in_revealed_fibres(entries, fibres.mode)
    if share_of_gaps < _CELL_SHARE:
        return folds
    mixed_folds: list[tuple[Entries, ...]] = []
    for without_fibres, held_fibres in folds:
        cell_keys = random_keys(sum(entries.shape), rng)
        kept, held_cells = without_fibres.split(Holdout(cell_keys, 0.0, cell_share))
        if not (kept.count and held_cells.count):
            return folds
        mixed_folds.append((kept, held_fibres, held_cells))
    return mixed_folds


def _folds_of(
    entries: Entries, runs: _Runs | None, rng: np.random.Generator
) -> Iterator[tuple[Entries, Entries]]:
    """Pairs of kept and held-out entries. The latter are whole `runs`, or else single cells."""
    keys = random_keys(sum(entries.shape), rng)
    n_units = entries.count
    if runs is not None:
        # Cells whose rows have the same keys have the same hash, so they are held out together.
        offsets = stack_offsets(entries.shape)
        mode_keys = keys[offsets[runs.mode] : offsets[runs.mode + 1]]
        is_whole_fibre = runs.length == len(mode_keys)
        run_of_row = np.arange(len(mode_keys)) // runs.length
        mode_keys[:] = 0 if is_whole_fibre else mode_keys[run_of_row]
        n_units = entries.count_fibres(runs.mode) * (len(mode_keys) // runs.length)
    share = min(_SHARE, _MOST_HELD / n_units)
    n_wanted = math.ceil(_ENOUGH_HELD / (share * n_units))
    n_affordable = max(_MOST_IN_FOLDS // entries.count, 1)
    n_folds = min(n_wanted, n_affordable, _MOST_FOLDS)
    holdouts = (Holdout(keys, fold * share, (fold + 1) * share) for fold in range(n_folds))
    folds = (entries.split(holdout) for holdout in holdouts)
    return ((kept, held) for kept, held in folds if kept.count and held.count)


def random_keys(n_rows: int, rng: np.random.Generator) -> np.ndarray:
    """Keys for a `Holdout`. With one for every row of every mode, it picks single cells."""
    return rng.integers(2**64, size=n_rows, dtype=np.uint64)


def _missing_fibres(entries: Entries) -> _Runs | None:
    """Whole fibres of one mode, if many of the gaps are such, as when a sensor is down for a day.

    Filling such a gap is far harder than filling a cell among revealed neighbours, and needs a
    stronger penalty than held-out cells would choose.
    """
    sizes = rows_in_use(entries).tolist()
    n_cells = math.prod(sizes)
    n_gaps = n_cells - entries.count
    best_mode = None
    best_share = _FIBRE_GAPS
    for mode, size in enumerate(sizes):
        if size < 2 or n_gaps == 0:
            continue
        n_covered = _cells_in_revealed_fibres(entries, mode)
        # Gaps at random leave some fibres empty too.
        share_by_chance = (n_gaps / n_cells) ** (size - 1)
        share_in_empty_fibres = (n_cells - n_covered) / n_gaps - share_by_chance
        fibres_are_mostly_revealed = entries.count > n_covered / 2
        has_enough_fibres = n_covered >= _FEWEST_FIBRES * size
        if fibres_are_mostly_revealed and has_enough_fibres and share_in_empty_fibres > best_share:
            best_mode = mode
            best_share = share_in_empty_fibres
    return None if best_mode is None else _Runs(best_mode, entries.shape[best_mode])


def _missing_runs(entries: Entries) -> _Runs | None:
    """The longest runs in which the gaps lie along any mode, if they are much longer than chance's.

    A model that is tuned on single cells learns to copy their neighbours, which a long gap lacks.
    """
    # The cells are numbered in 64 bits and sorted, which would be dear for large data.
    if entries.count > _MOST_IN_FOLDS or math.prod(entries.shape) >= 2**63:
        return None
    codes, _, _ = entries.to_codes()
    candidates = []
    for mode, size in enumerate(entries.shape):
        # With this mode last, neighbours along it have consecutive numbers.
        order = [*range(mode), *range(mode + 1, len(codes)), mode]
        cells = np.ravel_multi_index([codes[i] for i in order], [entries.shape[i] for i in order])
        cells.sort()
        follows_neighbour = (np.diff(cells) == 1) & (cells[1:] % size > 0)
        # There are about as many gaps as runs of revealed cells.
        n_runs = entries.count - np.count_nonzero(follows_neighbour)
        n_cells = _cells_in_revealed_fibres(entries, mode)
        mean_gap = (n_cells - entries.count) / n_runs
        mean_gap_by_chance = n_cells / entries.count
        length = min(round(mean_gap / mean_gap_by_chance), size // _FEWEST_RUNS_IN_FIBRE)
        has_enough_runs = entries.count >= _FEWEST_FIBRES * length
        if length >= _SHORTEST_RUN and has_enough_runs:
            candidates.append(_Runs(mode, length))
    return max(candidates, key=lambda runs: runs.length, default=None)


def _cells_in_revealed_fibres(entries: Entries, mode: int) -> int:
    """The number of cells, revealed or not, in the fibres along `mode` that have an entry."""
    return entries.count_fibres(mode) * int(np.count_nonzero(entries.row_weights[mode]))
