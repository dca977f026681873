"""Read Dask collections, a partition at a time and by the usual rules."""

import contextlib
import functools
import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._data import (
    GraphSource,
    Mode,
    Problem,
    Tally,
    build_adjacencies,
    check_length,
    fit_modes,
    is_lazy,
    needs_entries,
    read_columns,
    read_rows,
    require_target,
    restrict_modes,
    warn_of_values,
)
from ..._threads import Threads
from .blocks import header
from .entries import DaskEntries
from .partitions import Partitions
from .runner import Runner, start_runner
from .shuffle import shard_entries
from .survey import Rows, survey


def uses_dask(X: Any, y: Any, sample_weight: Any) -> bool:
    """Whether the inputs are Dask collections. A mix is refused."""
    given = {"X": X, "y": y}
    if not isinstance(sample_weight, numbers.Real):
        given["sample_weight"] = sample_weight
    lazy = [name for name, item in given.items() if is_lazy(item)]
    in_memory = [name for name, item in given.items() if name not in lazy and item is not None]
    if lazy and in_memory:
        raise TypeError(
            f"{lazy[0]} is a Dask collection, but {in_memory[0]} is not. Make them all Dask "
            f"collections, best as columns of one Dask DataFrame, or call {lazy[0]}.compute()."
        )
    return bool(lazy)


def read_entries(
    runner: Runner, X: Any, y: Any, sample_weight: Any, graphs: Any, shape: Any
) -> tuple[list[Mode], list[np.ndarray], DaskEntries, list[GraphSource], Tally]:
    """The fields of a `Problem`, but for its adjacency matrices."""
    partitions = read_partitions(runner, X, y, sample_weight)
    labels, label_counts, counted, histogram = survey(runner, partitions)
    tally = Tally.from_array(counted)
    tally.check()
    modes, codes, sources = fit_modes(labels, graphs, shape)
    warn_of_values(tally, histogram, modes)
    if needs_entries(sources):
        raise ValueError(
            "The 'similarity' recipe needs all the entries in one process, so it cannot be used "
            "with Dask input. Pass a graph, such as graph_tc.graphs.knn_graph of some features."
        )
    restricted, active = restrict_modes(modes, codes, sources)
    counts = list(map(np.bincount, codes, label_counts))
    entries = shard_entries(runner, partitions, restricted, counts)
    return modes, active, entries, sources, tally


def read_partitions(runner: Runner, X: Any, y: Any, sample_weight: Any) -> list[Any]:
    """Handles of `Rows`, whose values and weights are yet to be checked."""
    require_target(y)
    empty, given, read = header(X), {"X": X, "y": y}, functools.partial(_read_partition)
    if is_lazy(sample_weight):
        given["sample_weight"] = sample_weight
    else:
        read = functools.partial(_read_partition, sample_weight=sample_weight)
    partitions = Partitions(runner, given)
    if partitions.lengths["X"] == 0:
        read_columns(empty)  # It raises the usual error.
    for name, length in partitions.lengths.items():
        check_length(length, name, partitions.lengths["X"])
    return partitions.map(read)


def _read_partition(X: Any, y: Any, sample_weight: Any = None) -> Rows:
    columns, values, weights, tally = read_rows(X, y, sample_weight)
    return Rows(columns, values, weights, np.array(tally))


@contextlib.contextmanager
def read_dask_problem(
    X: Any, y: Any, sample_weight: Any, graphs: Any, shape: Any, threads: Threads
) -> Iterator[Problem]:
    """The `Problem` of Dask collections. Its entries stay on the workers until the context ends."""
    with start_runner(X, threads) as runner:
        modes, active, entries, sources, tally = read_entries(
            runner, X, y, sample_weight, graphs, shape
        )
        adjacencies = build_adjacencies(sources, modes, None, None, None)
        yield Problem(modes, active, entries, sources, adjacencies, tally)
