"""Take Dask collections apart, and read the same rows of X, y and the weights together.

A *partition* is a run of whole rows. X, y and the weights may each be partitioned differently.
"""

import dataclasses
import functools
import itertools
import math
import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._data import (
    Column,
    check_length,
    is_from,
    is_lazy,
    read_columns,
    read_rows,
    require_target,
)
from .runner import Handle, Runner

# Task-name prefixes of the Dask shuffles that leave a partition's rows in nondeterministic order.
_UNORDERED_SHUFFLES = ("shuffle-transfer", "hash-join-transfer", "diskshuffle")
_ADVICE = "Take X, y and sample_weight as columns of one Dask DataFrame."


def uses_dask(X: Any, y: Any, sample_weight: Any) -> bool:
    """Whether the inputs are Dask collections. A mix with data in memory is refused."""
    inputs = {"X": X, "y": y}
    if not isinstance(sample_weight, numbers.Real):
        inputs["sample_weight"] = sample_weight
    lazy = [name for name, item in inputs.items() if is_lazy(item)]
    in_memory = [name for name, item in inputs.items() if name not in lazy and item is not None]
    if lazy and in_memory:
        raise TypeError(
            f"{lazy[0]} is a Dask collection, but {in_memory[0]} is not. Make them all Dask "
            f"collections, best as columns of one Dask DataFrame, or call {lazy[0]}.compute()."
        )
    return bool(lazy)


def is_dask_array(collection: Any) -> bool:
    """Whether it is an array, and not a DataFrame or a Series."""
    return is_from("dask.array", collection, "Array")


def header(X: Any) -> Any:
    """An in-memory table with the columns of X, and no rows."""
    if X.ndim != 2:
        read_columns(np.empty((1,) * X.ndim))  # Raises the same error as for in-memory input.
    if not is_dask_array(X):
        return X._meta  # Despite its name, this is Dask's documented way.
    if math.isnan(X.shape[1]):
        raise ValueError("X has an unknown number of columns. Call X.compute_chunk_sizes() first.")
    return np.empty((0, X.shape[1]))


class TaskGraph(NamedTuple):
    """The tasks that compute a collection, and the key of each of its partitions among them."""

    tasks: Any
    keys: list[Any]

    @classmethod
    def of(cls, collection: Any) -> "TaskGraph":
        """The graph of a Dask array, DataFrame or Series."""
        is_array = is_dask_array(collection)
        if is_array and math.prod(collection.numblocks[1:]) > 1:
            whole_rows = dict.fromkeys(range(1, collection.ndim), -1)
            collection = collection.rechunk(whole_rows)
        # Optimized one by one, columns of the same table would no longer share their tasks: each
        # would get partitions of its own, and a shuffle of its own with another order of rows.
        partitions = collection.to_delayed(optimize_graph=False)
        if is_array:
            partitions = partitions.ravel().tolist()
        return cls(partitions[0].dask, [partition.key for partition in partitions])

    def shuffles(self) -> set[str]:
        """The steps after which the order of the rows may differ from one run to the next."""
        # A key is a step's name, or a tuple of that name and the numbers of a partition.
        names = {str(key[0] if isinstance(key, tuple) else key) for key in self.tasks}
        return {name for name in names if name.startswith(_UNORDERED_SHUFFLES)}


@dataclasses.dataclass(frozen=True)
class PartitionRows:
    """One partition's rows of non-zero weight.

    `tally` is a `Tally` as an array: counts, such as of invalid values, taken before any row is
    dropped.
    """

    columns: list[Column]
    values: np.ndarray
    weights: np.ndarray | None
    tally: np.ndarray

    def __sizeof__(self) -> int:
        # Dask places tasks, and spills to disk, by this size.
        arrays = [self.values, self.weights, *(column.values for column in self.columns)]
        return sum(array.nbytes for array in arrays if array is not None)


def read_partitions(runner: Runner, X: Any, y: Any, sample_weight: Any) -> list[Handle]:
    """A handle of `PartitionRows` for each partition of X that is not empty.

    Bad values and weights are only counted in the tallies, so that an error can give their total.
    """
    require_target(y)
    empty_X = header(X)
    collections = {"X": X, "y": y}
    read: Callable[..., PartitionRows] = _read_rows
    if is_lazy(sample_weight):
        collections["sample_weight"] = sample_weight
    else:
        read = functools.partial(_read_rows, sample_weight=sample_weight)

    computed = _compute_together(runner, collections)
    n_rows = computed["X"].n_rows
    if n_rows == 0:
        read_columns(empty_X)  # Raises the same error as for in-memory input.
    for name, collection in computed.items():
        check_length(collection.n_rows, name, n_rows)
    return _map_matching_rows(runner, read, computed)


def _read_rows(X: Any, y: Any, sample_weight: Any = None) -> PartitionRows:
    """Read one partition by the rules for data in memory."""
    columns, values, weights, tally = read_rows(X, y, sample_weight)
    return PartitionRows(columns, values, weights, np.array(tally))


class _Computed(NamedTuple):
    """A collection on the workers. Partition i has its rows ``starts[i]:starts[i + 1]``."""

    partitions: list[Handle]
    starts: np.ndarray

    @property
    def n_rows(self) -> int:
        """The length of the collection."""
        return int(self.starts[-1])

    def locate(self, first: int, last: int) -> list[tuple[Handle, slice]]:
        """The partitions that have some of the rows ``first:last``, each with its slice of them."""
        starts = self.starts
        overlapping = range(starts.searchsorted(first, side="right") - 1, starts.searchsorted(last))
        return [
            (self.partitions[i], slice(max(first - starts[i], 0), last - starts[i]))
            for i in overlapping
            if starts[i] < starts[i + 1]
        ]


def _compute_together(runner: Runner, collections: dict[str, Any]) -> dict[str, _Computed]:
    """Compute named collections in one go, so that any task that they share runs only once."""
    from dask.highlevelgraph import HighLevelGraph

    graphs = {name: TaskGraph.of(collection) for name, collection in collections.items()}
    _check_same_shuffles(graphs)
    all_tasks = HighLevelGraph.merge(*(graph.tasks for graph in graphs.values()))
    all_keys = [key for graph in graphs.values() for key in graph.keys]
    partitions = runner.hold(all_tasks, all_keys)
    lengths = runner.gather(runner.map(len, [(partition,) for partition in partitions]))

    computed = {}
    first = 0
    for name, graph in graphs.items():
        last = first + len(graph.keys)
        computed[name] = _Computed(partitions[first:last], np.cumsum([0, *lengths[first:last]]))
        first = last
    return computed


def _check_same_shuffles(graphs: dict[str, TaskGraph]) -> None:
    """Raise if the rows of some collection may come in another order than those of X."""
    shuffles_of_X = graphs["X"].shuffles()
    for name, graph in graphs.items():
        if name != "X" and graph.shuffles() != shuffles_of_X:
            raise ValueError(
                f"X and {name} do not come from the same Dask shuffle (a merge, a sort or "
                f"the like), so their rows may be in different orders. {_ADVICE} To convert them "
                "to arrays, persist that DataFrame first."
            )


def _map_matching_rows(
    runner: Runner, function: Callable[..., Any], computed: dict[str, _Computed]
) -> list[Handle]:
    """Call `function` with each partition of X that has rows, and the same rows of the others."""
    X = computed["X"]
    others = {name: collection for name, collection in computed.items() if name != "X"}
    bounds = itertools.pairwise(X.starts.tolist())
    calls = []
    for X_partition, (first, last) in zip(X.partitions, bounds, strict=True):
        if first == last:
            continue
        # A handle is resolved only as a top-level argument, not inside a list. So the partitions
        # are passed as separate arguments, and `cuts` says which rows to take of each.
        cuts = []
        sources = []
        for name, collection in others.items():
            for partition, rows in collection.locate(first, last):
                cuts.append((name, rows))
                sources.append(partition)
        calls.append((function, cuts, X_partition, *sources))
    return runner.map(_call_with_matching_rows, calls)


def _call_with_matching_rows(
    function: Callable[..., Any], cuts: list[tuple[str, slice]], X: Any, *sources: Any
) -> Any:
    """Call `function` with X and the other inputs, which `cuts` put together from `sources`."""
    pieces: dict[str, list[Any]] = {}
    for (name, rows), source in zip(cuts, sources, strict=True):
        piece = source.iloc[rows] if _is_pandas(source) else source[rows]
        pieces.setdefault(name, []).append(piece)
    inputs = {"X": X} | {name: _concatenate(parts) for name, parts in pieces.items()}
    _check_same_indexes(inputs)
    return function(*inputs.values())


def _is_pandas(partition: Any) -> bool:
    """Whether it is a DataFrame or a Series, and not an array."""
    return hasattr(partition, "iloc")


def _concatenate(pieces: list[Any]) -> Any:
    """Join runs of rows, and keep their index or their mask."""
    if len(pieces) == 1:
        return pieces[0]
    if _is_pandas(pieces[0]):
        import pandas as pd

        return pd.concat(pieces)
    if any(np.ma.isMaskedArray(piece) for piece in pieces):
        return np.ma.concatenate(pieces)
    return np.concatenate(pieces)


def _check_same_indexes(inputs: dict[str, Any]) -> None:
    """Raise if two of the inputs have pandas indexes that differ."""
    names = [name for name, item in inputs.items() if _is_pandas(item)]
    for name, other_name in itertools.pairwise(names):
        if not inputs[name].index.equals(inputs[other_name].index):
            raise ValueError(
                f"{name} and {other_name} have different indexes, so their rows may not match. "
                f"{_ADVICE} To match them by position, pass {other_name}.to_dask_array()."
            )
