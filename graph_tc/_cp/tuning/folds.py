"""Cross-validation folds whose held-out entries mimic the pattern of the missing cells.

They hold out single cells, runs of consecutive cells, or whole fibres. A fibre is the cells along
one mode, with every other index fixed. A "revealed" cell is observed, and a "gap" is missing.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._entries import Entries, HashRange, stack_offsets
from ...solvers._internal import rows_in_use

_SHARE = 0.1  # of the cells or fibres, held out in one fold
# The share of single cells that a fold holds out in addition to fibres. It does so only if at least
# this share of the cells in the non-empty fibres is missing.
_CELL_SHARE = 0.05
_MOST_HELD = 200_000  # cells or fibres in one fold: enough for a precise estimate of the error
_ENOUGH_HELD = 2000  # cells or fibres: folds are added until this many are held out in all
_MOST_FOLDS = 5
_MOST_IN_FOLDS = 400_000  # entries in all the folds together, if there are several
# Whole fibres are held out if empty fibres hold this share of the missing cells, beyond chance.
_FIBRE_GAPS = 1 / 3
_FEWEST_FIBRES = 10  # with fewer non-empty fibres or runs, the held-out sets could all be empty
_SHORTEST_RUN = 3  # in a shorter run, each missing cell has an observed neighbour, like a lone one
_FEWEST_RUNS_IN_FIBRE = 4  # so that a fibre keeps most of its entries when a run is held out


class _Runs(NamedTuple):
    """Cells that go missing together: `length` neighbours along `mode`."""

    mode: int
    length: int


def make_folds(entries: Entries, rng: np.random.Generator) -> Iterator[tuple[Entries, Entries]]:
    """(Training, held-out) pairs: one for large data, up to five for small, and none for tiny."""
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
    missing_share_in_fibres = 1 - entries.count / _cells_in_revealed_fibres(entries, fibres.mode)
    if missing_share_in_fibres < _CELL_SHARE:
        return folds
    mixed_folds: list[tuple[Entries, ...]] = []
    for without_fibres, held_fibres in folds:
        cell_keys = random_keys(sum(entries.shape), rng)
        kept, held_cells = without_fibres.split(HashRange(cell_keys, 0.0, cell_share))
        if not (kept.count and held_cells.count):
            return folds
        mixed_folds.append((kept, held_fibres, held_cells))
    return mixed_folds


def has_grouped_gaps(entries: Entries) -> bool:
    """Whether cells go missing together, in whole fibres or in runs."""
    return _missing_fibres(entries) is not None or _missing_runs(entries) is not None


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
    holdouts = (HashRange(keys, fold * share, (fold + 1) * share) for fold in range(n_folds))
    folds = (entries.split(holdout) for holdout in holdouts)
    return ((kept, held) for kept, held in folds if kept.count and held.count)


def random_keys(n_rows: int, rng: np.random.Generator) -> np.ndarray:
    """Keys for a `HashRange`. With one for every row of every mode, it picks single cells."""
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
        n_cells_in_fibres = _cells_in_revealed_fibres(entries, mode)
        # Gaps at random leave some fibres empty too.
        share_by_chance = (n_gaps / n_cells) ** (size - 1)
        share_in_empty_fibres = (n_cells - n_cells_in_fibres) / n_gaps - share_by_chance
        fibres_are_mostly_revealed = entries.count > n_cells_in_fibres / 2
        has_enough_fibres = n_cells_in_fibres >= _FEWEST_FIBRES * size
        if fibres_are_mostly_revealed and has_enough_fibres and share_in_empty_fibres > best_share:
            best_mode = mode
            best_share = share_in_empty_fibres
    return None if best_mode is None else _Runs(best_mode, entries.shape[best_mode])


def _missing_runs(entries: Entries) -> _Runs | None:
    """The mode and length of the longest runs of missing cells, if far longer than by chance.

    A model that is tuned on single cells learns to copy their neighbours, which a long gap lacks.
    """
    # This sorts the cells' flat indices, which is slow for large data and needs them to fit int64.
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
        # Runs of observed and of missing cells alternate, so there are about as many of each.
        n_runs = entries.count - np.count_nonzero(follows_neighbour)
        n_cells = _cells_in_revealed_fibres(entries, mode)
        mean_run_length = (n_cells - entries.count) / n_runs
        length_by_chance = n_cells / entries.count
        length = min(round(mean_run_length / length_by_chance), size // _FEWEST_RUNS_IN_FIBRE)
        has_enough_runs = entries.count >= _FEWEST_FIBRES * length
        if length >= _SHORTEST_RUN and has_enough_runs:
            candidates.append(_Runs(mode, length))
    return max(candidates, key=lambda runs: runs.length, default=None)


def _cells_in_revealed_fibres(entries: Entries, mode: int) -> int:
    """The number of cells, revealed or not, in the fibres along `mode` that have an entry."""
    return entries.count_fibres(mode) * int(np.count_nonzero(entries.row_weights[mode]))
