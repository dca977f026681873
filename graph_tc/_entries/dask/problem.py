"""From Dask collections to a `Problem`, whose entries never pass through the client.

There are two passes over the partitions. The first finds the labels, from which the client makes
the modes. The second encodes the entries, and moves them so that each worker has one range of the
rows of one mode. All the repeats of a cell then meet in one shard, where they are merged.
"""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._checks.inputs import Histogram
from ..._data import (
    Column,
    Mode,
    Problem,
    Tally,
    add_features,
    build_adjacencies,
    concat_columns,
    features_by_mode,
    fit_modes,
    needs_entries,
    restrict_modes,
    warn_of_values,
)
from ..._threads import Threads
from .entries import DaskEntries
from .partitions import PartitionRows, read_partitions
from .runner import Handle, Runner, positions_by_owner, start_runner
from .shard import Piece, build_shard, changed_input_error


@contextlib.contextmanager
def read_dask_problem(
    X: Any,
    y: Any,
    sample_weight: Any,
    graphs: Any,
    shape: Any,
    threads: Threads,
    features: Any = None,
    symmetric: Any = None,
) -> Iterator[Problem]:
    """The `Problem` of Dask collections. Its entries stay on the workers until the context ends."""
    if symmetric is not None:
        raise ValueError(
            "symmetric needs both orders of each cell in one process, so it cannot be used with "
            "Dask input. Call compute() on X and y first."
        )
    with start_runner(X, threads) as runner:
        yield _read_problem(runner, X, y, sample_weight, graphs, shape, features)


def _read_problem(
    runner: Runner, X: Any, y: Any, sample_weight: Any, graphs: Any, shape: Any, features: Any
) -> Problem:
    """The steps of `read_problem`, with the distinct labels in place of the columns of X."""
    partitions = read_partitions(runner, X, y, sample_weight)
    census = _take_census(runner, partitions)
    tally = Tally.from_array(census.tally)
    tally.check()
    encoding = fit_modes(census.labels, graphs, shape)
    tables = add_features(encoding, features)
    modes, label_codes, sources = encoding
    warn_of_values(tally, census.histogram, modes)
    if needs_entries(sources):
        raise ValueError(
            "The 'similarity' recipe needs all the entries in one process, so it cannot be used "
            "with Dask input. Pass a graph, such as graph_tc.graphs.knn_graph of some features."
        )
    restricted_modes, active = restrict_modes(modes, label_codes, sources, bool(tables))

    row_counts = [
        np.bincount(codes, weights=counts)
        for codes, counts in zip(label_codes, census.counts, strict=True)
    ]
    # Each row of the sharded mode's factor is sent to only one worker, so shard the longest mode.
    sharded_mode = int(np.argmax([np.count_nonzero(counts) for counts in row_counts]))
    shards = _make_shards(
        runner, partitions, restricted_modes, sharded_mode, row_counts[sharded_mode]
    )
    del partitions  # Now the workers can free each partition as soon as it is encoded.
    sizes = tuple(mode.size for mode in restricted_modes)
    entries = DaskEntries(runner, shards, sizes, sharded_mode)
    adjacencies = build_adjacencies(sources, modes, None, None, None)
    features = features_by_mode(modes, tables)
    return Problem(
        modes,
        active,
        entries,
        sources,
        adjacencies,
        tally,
        features=features,
        feature_tables=tables,
    )


class _Census(NamedTuple):
    """A summary of some rows of the input.

    For each mode, it has the distinct `labels` and the `counts` of rows with each. `tally` and
    `histogram` summarize y and the weights.
    """

    labels: list[Column]
    counts: list[np.ndarray]
    tally: np.ndarray
    histogram: Histogram


def _take_census(runner: Runner, partitions: Sequence[Handle]) -> _Census:
    """The census of all the `partitions`, which are handles of `PartitionRows`."""
    handles = runner.map(_census_of_rows, [(partition,) for partition in partitions])
    return _merge_censuses(*runner.reduce(_merge_censuses, handles))


def _census_of_rows(rows: PartitionRows) -> _Census:
    """The census of one partition."""
    labels = [column.distinct() for column in rows.columns]
    counts = [_count_labels(column) for column in rows.columns]
    return _Census(labels, counts, rows.tally, Histogram.of(rows.values))


def _merge_censuses(*censuses: _Census) -> _Census:
    """The census of all the rows that these count between them."""
    labels = []
    counts = []
    for mode in range(len(censuses[0].labels)):
        column = concat_columns([census.labels[mode] for census in censuses])
        repeats = np.concatenate([census.counts[mode] for census in censuses])
        labels.append(column.distinct())
        counts.append(_count_labels(column, repeats))
    tally = np.sum([census.tally for census in censuses], axis=0)
    histogram = Histogram.merge(*(census.histogram for census in censuses))
    return _Census(labels, counts, tally, histogram)


def _count_labels(column: Column, repeats: np.ndarray | None = None) -> np.ndarray:
    """How often each distinct label occurs, if each row of `column` stands for `repeats` rows."""
    _, codes = column.sorted_labels()
    return np.bincount(codes, weights=repeats)


def _make_shards(
    runner: Runner,
    partitions: Sequence[Handle],
    modes: list[Mode],
    sharded_mode: int,
    row_counts: np.ndarray,
) -> list[Handle]:
    """At most one shard for each worker. `row_counts` are the entries in each row to be sharded."""
    workers = runner.workers()
    cuts = _balanced_cuts(row_counts, len(workers))
    shared_modes = runner.share(modes)
    calls = [(partition, shared_modes, sharded_mode, cuts) for partition in partitions]
    bundles = runner.map(_encode_and_cut, calls)
    pieces_of_shard = runner.exchange(bundles, n_owners=len(cuts) + 1)
    # With few rows, there are fewer shards than workers.
    return [
        runner.submit(worker, build_shard, n_threads, *pieces)
        for (worker, n_threads), pieces in zip(workers.items(), pieces_of_shard, strict=False)
    ]


def _balanced_cuts(row_counts: np.ndarray, n_ranges: int) -> np.ndarray:
    """The first row of each range but the first. The ranges have similar totals, none of them 0."""
    used_rows = np.flatnonzero(row_counts)
    counts = row_counts[used_rows]
    # Line all the entries up, and give each row to the range in which its middle entry falls.
    middles = np.cumsum(counts) - counts / 2
    ranges = (middles * n_ranges / row_counts.sum()).astype(int)
    begins_range = np.diff(ranges) > 0
    return used_rows[1:][begins_range]


def _encode_and_cut(
    rows: PartitionRows, modes: list[Mode], sharded_mode: int, cuts: np.ndarray
) -> list[Piece]:
    """One partition's entries as codes, in a piece for each shard."""
    codes = []
    for mode, column in zip(modes, rows.columns, strict=True):
        mode_codes = mode.locate(column).codes
        has_new_labels = mode_codes.max(initial=-1) >= mode.size
        if has_new_labels:
            raise changed_input_error()
        codes.append(mode_codes)

    owners = np.searchsorted(cuts, codes[sharded_mode], side="right")
    pieces: list[Piece] = []
    for positions in positions_by_owner(owners, len(cuts) + 1):
        piece_codes = [mode_codes[positions] for mode_codes in codes]
        weights = None if rows.weights is None else rows.weights[positions]
        pieces.append((piece_codes, rows.values[positions], weights))
    return pieces
