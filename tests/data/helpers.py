"""Drive the coordinates of one mode as an estimator does."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl

from graph_tc._data.graphs.sources import build_adjacencies
from graph_tc._data.labels.encode import fit_modes
from graph_tc._data.labels.tables import read_columns


def table(labels):
    """A table with `labels` in its first column, which a frame calls "site"."""
    if isinstance(labels, list):
        return [(label, 0) for label in labels]
    if isinstance(labels, np.ndarray):
        return np.column_stack([labels, labels])
    library = pl if isinstance(labels, pl.Series) else pd
    return library.DataFrame({"site": labels, "other": np.zeros(len(labels), int)})


def column(labels):
    return read_columns(table(labels))[0]


def fit(labels, graph=None, size=None):
    """The mode, the codes and the dense adjacency matrix, if any."""
    modes, codes, sources = fit_modes([column(labels)], [graph], [size])
    (adjacency,) = build_adjacencies(sources, modes, None, None, None)
    return modes[0], codes[0], None if adjacency is None else adjacency.toarray()


def interpolate(mode, rows, labels):
    """What `labels` get from one number for each index, with NaN for the average row."""
    codes, left, right, fraction = mode.locate(column(labels))
    rows = np.asarray(rows, float)
    unseen = np.where(left < 0, np.nan, (1 - fraction) * rows[left] + fraction * rows[right])
    return np.concatenate([rows, unseen])[codes]


def path(weights):
    return np.diag(weights, 1) + np.diag(weights, -1)


def random_adjacency(size, seed=0):
    generator = np.random.default_rng(seed)
    upper = np.triu(
        generator.integers(1, 9, (size, size)) * (generator.random((size, size)) < 0.5), 1
    )
    return (upper + upper.T).astype(float)


def with_peak_memory(function):
    """The result of `function`, and the most bytes that it held."""
    tracemalloc.start()
    try:
        return function(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
