"""Move the entries so that each worker has one range of one mode's rows.

All the repeats of a cell then meet in one shard, where they are merged.
"""

import itertools
import operator
from collections.abc import Sequence

import numpy as np

from .._coordinates import Mode
from .runner import Handle, Runner
from .shard import Piece, build_shard, changed_input_error
from .survey import Rows


def make_shards(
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


def exchange(runner: Runner, bundles: Sequence[Handle], size: int) -> list[list[Handle]]:
    """For each position up to `size`, that item of every bundle."""
    items = runner.map(operator.getitem, itertools.product(bundles, range(size)))
    return [items[position::size] for position in range(size)]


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


def positions_by_owner(owners: np.ndarray, n_owners: int) -> list[np.ndarray]:
    # NumPy sorts narrow integers in linear time.
    order = np.argsort(owners.astype(np.min_scalar_type(n_owners)), kind="stable")
    return np.split(order, np.bincount(owners, minlength=n_owners).cumsum()[:-1])
