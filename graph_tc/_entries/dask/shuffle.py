"""Move the entries so that each worker has one range of one mode's rows.

All the repeats of a cell then meet in one shard, where they are merged.
"""

from collections.abc import Sequence

import numpy as np

from ..._data import Mode
from .entries import DaskEntries
from .exchange import exchange, positions_by_owner
from .runner import Handle, Runner
from .shard import Piece, build_shard, changed_input_error
from .survey import Rows


def shard_entries(
    runner: Runner, partitions: list[Handle], modes: list[Mode], counts: list[np.ndarray]
) -> DaskEntries:
    """`partitions` are handles of `Rows`. The list is emptied, to free them once encoded.

    `counts` has the number of entries in each row of each mode.
    """
    # A row of the sharded mode travels to one worker only, so that saves most on the longest.
    mode = int(np.argmax([np.count_nonzero(own) for own in counts]))
    shards = _make_shards(runner, partitions, modes, mode, counts[mode])
    partitions.clear()
    return DaskEntries(runner, shards, tuple(own.size for own in modes), mode)


def _make_shards(
    runner: Runner, partitions: Sequence[Handle], modes: list[Mode], mode: int, counts: np.ndarray
) -> list[Handle]:
    """From handles of `Rows`, at most one shard for each worker. `counts` is by row of `mode`."""
    workers = runner.workers()
    cuts, shared = _balanced_cuts(counts, len(workers)), runner.share(modes)
    bundles = runner.map(_encode, [(rows, shared, mode, cuts) for rows in partitions])
    received = exchange(runner, bundles, len(cuts) + 1)
    return [
        runner.submit(worker, build_shard, n_threads, *pieces)
        for (worker, n_threads), pieces in zip(workers.items(), received, strict=False)
    ]


def _balanced_cuts(counts: np.ndarray, n_ranges: int) -> np.ndarray:
    """The first row of each range after the first. Ranges have similar totals, none of them 0."""
    used = np.flatnonzero(counts)
    middles = np.cumsum(counts[used]) - counts[used] / 2
    owners = (middles * n_ranges / counts.sum()).astype(int)
    return used[1:][np.diff(owners) > 0]


def _encode(rows: Rows, modes: list[Mode], mode: int, cuts: np.ndarray) -> list[Piece]:
    codes = [own.locate(column).codes for own, column in zip(modes, rows.columns, strict=True)]
    if any(own.max(initial=-1) >= m.size for own, m in zip(codes, modes, strict=True)):
        raise changed_input_error()
    owners = np.searchsorted(cuts, codes[mode], side="right")
    weights = rows.weights
    return [
        ([own[i] for own in codes], rows.values[i], None if weights is None else weights[i])
        for i in positions_by_owner(owners, len(cuts) + 1)
    ]
