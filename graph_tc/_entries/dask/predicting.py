"""Predict and score Dask collections, a partition at a time."""

import functools
import uuid
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sklearn.metrics import r2_score

from ..._checks.fits import cold_shares, warn_of_cold_score
from ..._cp.model import Model
from ..._data import Column, Tally, read_columns
from ..._threads import Threads
from .partitions import PartitionRows, TaskGraph, is_dask_array, read_partitions
from .runner import start_runner

# Given the columns of X and threads, computes an array with a row for each cell.
CellFunction = Callable[[list[Column], Threads], np.ndarray]


def predict_lazily(X: Any, function: CellFunction, width: int) -> Any:
    """A lazy array of what `function` gives for each partition of X: `width` numbers for a row."""
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph
    from dask.task_spec import DataNode, Task, TaskRef

    graph_of_X = TaskGraph.of(X)
    if graph_of_X.shuffles():
        raise ValueError(
            "X comes from a Dask shuffle (a merge, a sort or the like), so its rows may come in "
            "another order each time, and predictions could not be matched with them. Fix the "
            "order first, with X = X.persist()."
        )
    token = uuid.uuid4().hex
    name = f"predict-{token}"
    # The function holds the model, so it is a node of its own, sent once to each worker.
    function_key = f"model-{token}"
    tasks: dict[Any, Any] = {function_key: DataNode(function_key, function)}
    predict = functools.partial(_predict_partition, width)
    for index, partition_key in enumerate(graph_of_X.keys):
        key = (name, index, 0)
        tasks[key] = Task(key, predict, TaskRef(function_key), TaskRef(partition_key))
    graph = HighLevelGraph.from_collections(name, {**graph_of_X.tasks, **tasks})

    # A DataFrame does not know the lengths of its partitions.
    lengths = X.chunks[0] if is_dask_array(X) else tuple(np.nan for _ in graph_of_X.keys)
    return da.Array(graph, name, chunks=(lengths, (width,)), meta=np.empty((0, 0)))


def _predict_partition(width: int, function: CellFunction, X: Any) -> np.ndarray:
    """What `function` gives for a partition, which may be empty."""
    if len(X) == 0:
        return np.empty((0, width))
    return function(read_columns(X), Threads())


class _ScoreSums(NamedTuple):
    """One partition's share of R². `scatter` is ``Σ w (y − mean)²`` about its own `mean`.

    `n_cold` counts, for each mode, the rows whose label had no entries in the fit.
    """

    weight: float
    mean: float
    scatter: float
    squared_error: float
    n_cold: np.ndarray


def score_lazily(model: Model, X: Any, y: Any, sample_weight: Any, threads: Threads) -> float:
    """R² as ``sklearn.metrics.r2_score`` defines it, from a few sums for each partition."""
    with start_runner(X, threads) as runner:
        partitions = read_partitions(runner, X, y, sample_weight)
        shared_model = runner.share(model)
        calls = [(partition, shared_model) for partition in partitions]
        answers = runner.gather(runner.map(_score_partition, calls))
    tally = Tally.from_array(np.sum([counts for counts, _ in answers], axis=0))
    tally.check()
    if tally.n_rows < 2:
        return float(r2_score([0], [0]))  # It is NaN, with scikit-learn's warning.

    all_sums = [sums for _, sums in answers if sums is not None]
    n_cold = np.sum([sums.n_cold for sums in all_sums], axis=0)
    warn_of_cold_score(model, n_cold / tally.n_kept)

    weights = np.array([sums.weight for sums in all_sums])
    means = np.array([sums.mean for sums in all_sums])
    scatter_within = np.sum([sums.scatter for sums in all_sums])
    scatter_between = weights @ (means - _weighted_mean(means, weights)) ** 2
    scatter = scatter_within + scatter_between
    squared_error = np.sum([sums.squared_error for sums in all_sums])
    if scatter == 0:
        return 1.0 if squared_error == 0 else 0.0
    return float(1 - squared_error / scatter)


def _score_partition(rows: PartitionRows, model: Model) -> tuple[np.ndarray, _ScoreSums | None]:
    """The partition's tally, and its sums unless it is empty or has bad values or weights."""
    y = rows.values
    tally = Tally.from_array(rows.tally)
    if len(y) == 0 or tally.n_bad_values or tally.n_bad_weights:
        return rows.tally, None
    weights = np.ones(len(y)) if rows.weights is None else rows.weights
    mean = _weighted_mean(y, weights)
    predicted = model.predict(rows.columns, Threads(), spread=False)[0]
    sums = _ScoreSums(
        weight=weights.sum(),
        mean=mean,
        scatter=weights @ (y - mean) ** 2,
        squared_error=weights @ (y - predicted) ** 2,
        n_cold=len(y) * np.array(cold_shares(model, rows.columns)),
    )
    return rows.tally, sums


def _weighted_mean(values: np.ndarray, weights: np.ndarray) -> float:
    """The weighted mean, computed so that it is exact for constant `values`.

    Otherwise R² for a constant y would divide by a rounding error.
    """
    return values[0] + np.average(values - values[0], weights=weights)
