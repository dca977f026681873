"""Predict and score Dask collections, a partition at a time."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.metrics import r2_score

from ..._checks.fits import cold_shares, warn_of_cold_score
from ..._cp.model import Model
from ..._data import Column, Tally, read_columns
from ..._threads import Threads
from .blocks import map_rows
from .reading import read_partitions
from .runner import start_runner
from .survey import Rows


def predict_lazily(
    X: Any, function: Callable[[list[Column], Threads], np.ndarray], width: int
) -> Any:
    """A lazy array of what `function` gives for each partition: `width` numbers for a row."""
    return map_rows(functools.partial(_predict_block, function, width), X, width)


def _predict_block(function: Callable[..., np.ndarray], width: int, X: Any) -> np.ndarray:
    return function(read_columns(X), Threads()) if len(X) else np.empty((0, width))


def score_lazily(model: Model, X: Any, y: Any, sample_weight: Any, threads: Threads) -> float:
    """R², from a few sums for each partition."""
    with start_runner(X, threads) as runner:
        partitions, shared = read_partitions(runner, X, y, sample_weight), runner.share(model)
        answers = runner.gather(runner.map(_score_rows, [(rows, shared) for rows in partitions]))
    tallies, sums, shares = zip(*answers, strict=True)
    tally = Tally(*np.sum(tallies, axis=0))
    tally.check()
    if tally.n_rows < 2:
        return float(r2_score([0], [0]))  # NaN, with scikit-learn's warning
    warn_of_cold_score(model, np.sum(shares, axis=0) / tally.n_kept)
    weights, means, scatters, errors = np.array([own for own in sums if own]).T
    scatter = scatters.sum() + weights @ (means - _mean(means, weights)) ** 2
    return float(1 - errors.sum() / scatter if scatter else errors.sum() == 0)


def _score_rows(rows: Rows, model: Model) -> tuple[np.ndarray, tuple[float, ...], np.ndarray]:
    """The tally; the weight, mean, scatter and squared error; and each mode's cold rows."""
    values, tally = rows.values, Tally(*rows.tally)
    if len(values) == 0 or tally.n_bad_values or tally.n_bad_weights:
        return rows.tally, (), np.zeros(len(model.modes))
    weights = np.ones(len(values)) if rows.weights is None else rows.weights
    mean, predicted = _mean(values, weights), model.predict(rows.columns, Threads(), False)[0]
    squares = [weights @ (values - centre) ** 2 for centre in (mean, predicted)]
    n_cold = len(values) * np.array(cold_shares(model, rows.columns))
    return rows.tally, (weights.sum(), mean, *squares), n_cold


def _mean(values: np.ndarray, weights: np.ndarray) -> float:
    # Exact for a constant, whose scatter must be 0 and not a rounding error to divide by.
    return values[0] + np.average(values - values[0], weights=weights)
