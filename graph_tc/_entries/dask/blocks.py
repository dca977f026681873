"""Recognize Dask arrays and DataFrames, and take them apart into blocks of rows."""

import math
import uuid
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._data import is_from, read_columns

# Tasks of the shuffles that leave a partition's rows in the order in which they happened to arrive.
_UNORDERED = ("shuffle-transfer", "hash-join-transfer", "diskshuffle")


def _is_array(item: Any) -> bool:
    return is_from("dask.array", item, "Array")


def header(X: Any) -> Any:
    """An in-memory table with the columns of X, and no rows."""
    if X.ndim != 2:
        read_columns(np.empty((1,) * X.ndim))  # It raises the usual error.
    if not _is_array(X):
        return X._meta
    if math.isnan(X.shape[1]):
        raise ValueError("X has an unknown number of columns. Call X.compute_chunk_sizes() first.")
    return np.empty((0, X.shape[1]))


class Blocks(NamedTuple):
    """The graph of a collection, and the key of each of its runs of whole rows."""

    graph: Any
    keys: list[Any]

    @classmethod
    def of(cls, collection: Any) -> "Blocks":
        if _is_array(collection) and math.prod(collection.numblocks[1:]) > 1:
            collection = collection.rechunk(dict.fromkeys(range(1, collection.ndim), -1))
        # Optimized one by one, columns of the same table would no longer share their tasks: each
        # would get partitions of its own, and a shuffle of its own with another order of rows.
        parts = collection.to_delayed(optimize_graph=False)
        parts = parts.ravel().tolist() if _is_array(collection) else parts
        return cls(parts[0].dask, [part.key for part in parts])

    def shuffles(self) -> set[str]:
        """The steps after which the order of the rows may differ from one run to the next."""
        names = {str(key[0] if isinstance(key, tuple) else key) for key in self.graph}
        return {name for name in names if name.startswith(_UNORDERED)}


def map_rows(function: Callable[[Any], np.ndarray], X: Any, n_columns: int) -> Any:
    """A lazy array that has `function` of each block of X, with a row for each of its rows."""
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph
    from dask.task_spec import DataNode, Task, TaskRef

    blocks = Blocks.of(X)
    if blocks.shuffles():
        raise ValueError(
            "X comes from a Dask shuffle (a merge, a sort or the like), so its rows may come in "
            "another order each time, and predictions could not be matched with them. Fix the "
            "order first, with X = X.persist()."
        )
    token = uuid.uuid4().hex
    # The function holds the model, so it is a node of its own, sent once to each worker.
    name, shared = f"predict-{token}", f"model-{token}"
    layer: dict[Any, Any] = {shared: DataNode(shared, function)}
    for i, key in enumerate(blocks.keys):
        layer[name, i, 0] = Task((name, i, 0), _call, TaskRef(shared), TaskRef(key))
    graph = HighLevelGraph.from_collections(name, {**blocks.graph, **layer})
    lengths = X.chunks[0] if _is_array(X) else (np.nan,) * len(blocks.keys)
    return da.Array(graph, name, (lengths, (n_columns,)), meta=np.empty((0, 0)))


def _call(function: Callable[[Any], np.ndarray], block: Any) -> np.ndarray:
    return function(block)
