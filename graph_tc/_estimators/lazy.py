"""Read, predict and score Dask collections, a partition at a time and by the usual rules."""

import functools
import numbers
from typing import Any

import numpy as np
from sklearn.metrics import r2_score

from .._coordinates import GraphSource, Mode, fit_modes, needs_entries, read_columns, restrict_modes
from .._dask import (
    DaskEntries,
    Partitions,
    Rows,
    Runner,
    header,
    is_lazy,
    map_rows,
    start_runner,
    survey,
)
from .._threads import Threads
from .model import Model
from .values import Tally, check_length, read_rows, require_target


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
) -> tuple[list[Mode], list[np.ndarray], DaskEntries, list[GraphSource], float]:
    """The fields of a `Problem`, but for its adjacency matrices."""
    partitions = _read_partitions(runner, X, y, sample_weight)
    labels, label_counts, counted = survey(runner, partitions)
    tally = Tally(*counted)
    tally.check()
    modes, codes, sources = fit_modes(labels, graphs, shape)
    if needs_entries(sources):
        raise ValueError(
            "The 'similarity' recipe needs all the entries in one process, so it cannot be used "
            "with Dask input. Pass a graph, such as graph_tc.graphs.knn_graph of some features."
        )
    restricted, active = restrict_modes(modes, codes, sources)
    counts = list(map(np.bincount, codes, label_counts))
    entries = DaskEntries.from_partitions(runner, partitions, restricted, counts)
    return modes, active, entries, sources, tally.row_weight


def _read_partitions(runner: Runner, X: Any, y: Any, sample_weight: Any) -> list[Any]:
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


def predict(model: Model, X: Any, spread: bool) -> Any:
    """A lazy array with a column of means and, if `spread`, one of standard deviations."""
    return map_rows(functools.partial(_predict_block, model, spread), X, 1 + spread)


def _predict_block(model: Model, spread: bool, X: Any) -> np.ndarray:
    if len(X) == 0:
        return np.empty((0, 1 + spread))
    return model.predict(read_columns(X), Threads(), spread).T


def score(model: Model, X: Any, y: Any, sample_weight: Any, threads: Threads) -> float:
    """R², from a few sums for each partition."""
    with start_runner(X, threads) as runner:
        partitions, shared = _read_partitions(runner, X, y, sample_weight), runner.share(model)
        answers = runner.gather(runner.map(_score_rows, [(rows, shared) for rows in partitions]))
    tallies, sums = zip(*answers, strict=True)
    tally = Tally(*np.sum(tallies, axis=0))
    tally.check()
    if tally.n_rows < 2:
        return float(r2_score([0], [0]))  # NaN, with scikit-learn's warning
    weights, means, scatters, errors = np.array([own for own in sums if own]).T
    scatter = scatters.sum() + weights @ (means - _mean(means, weights)) ** 2
    return float(1 - errors.sum() / scatter if scatter else errors.sum() == 0)


def _score_rows(rows: Rows, model: Model) -> tuple[np.ndarray, tuple[float, ...]]:
    """The tally; and the weight, the mean of y, the scatter about it and the squared error."""
    values, tally = rows.values, Tally(*rows.tally)
    if len(values) == 0 or tally.n_bad_values or tally.n_bad_weights:
        return rows.tally, ()
    weights = np.ones(len(values)) if rows.weights is None else rows.weights
    mean, predicted = _mean(values, weights), model.predict(rows.columns, Threads(), False)[0]
    squares = [weights @ (values - centre) ** 2 for centre in (mean, predicted)]
    return rows.tally, (weights.sum(), mean, *squares)


def _mean(values: np.ndarray, weights: np.ndarray) -> float:
    # Exact for a constant, whose scatter must be 0 and not a rounding error to divide by.
    return values[0] + np.average(values - values[0], weights=weights)
