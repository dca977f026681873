"""Saved `TensorCompleter`s that are large enough to hold boosted trees, in each kind of table."""

import warnings

import numpy as np

from graph_tc import TensorCompleter, TensorImputer, to_entries
from graph_tc.graphs import chain_graph

NAMES = ["boosted", "boosted-cube", "boosted-counts", "boosted-records", "boosted-sparse"]


def _sensors(n_hours):
    """Skewed readings with sharp steps, which trees correct. The last sensor never reports."""
    rng = np.random.RandomState(0)
    hours = np.arange(n_hours)[:, None]
    weather = rng.normal(0, 0.3, (n_hours, 1)).cumsum(axis=0) % 2 > 1
    logs = np.sin(hours * np.pi / 12 + np.arange(7) / 3) + weather
    table = np.exp(logs + rng.normal(0, 0.1, logs.shape))
    table[rng.rand(*table.shape) < 0.1] = np.nan
    table[200:230, 2] = np.nan
    table[:, -1] = np.nan
    return table


def _cube():
    """A sharp front that travels along a road with three lanes."""
    rng = np.random.RandomState(1)
    times, places, lanes = np.indices((80, 16, 3))
    cube = 3.0 * (np.sin(times / 5 + places / 3) > 0) + lanes + rng.normal(0, 0.1, times.shape)
    return np.where(rng.rand(*cube.shape) < 0.2, np.nan, cube)


def _counts():
    rng = np.random.RandomState(2)
    rates = np.exp(rng.normal(0, 0.2, (600, 6)).cumsum(axis=0) / 2)
    return np.where(rng.rand(*rates.shape) < 0.1, np.nan, rng.poisson(rates))


def _records():
    """Independent rows, whose columns are related, but not linearly."""
    rng = np.random.RandomState(3)
    cause = rng.normal(size=(800, 1))
    table = np.hstack([cause, 2 * cause, np.abs(cause), cause**2, np.sign(cause)])
    table += rng.normal(0, 0.1, table.shape)
    return np.where(rng.rand(*table.shape) < 0.1, np.nan, table)


def _sparse_entries():
    rng = np.random.RandomState(4)
    cells = rng.randint(80, size=(6000, 3))
    signal = np.prod(rng.rand(80)[cells], axis=1)
    return cells, signal * rng.normal(1, 0.1, len(cells))


def examples():
    common = {"rank": 1, "random_state": 0}
    sensors = TensorCompleter(graphs={1: chain_graph(7)}, local=True, **common)
    cube = TensorCompleter(graphs=["chain", "chain", None], local=True, **common)
    counts = TensorCompleter(loss="poisson", local=True, **common)
    records = TensorCompleter(local=True, **common)
    with warnings.catch_warnings(action="ignore"):
        return {
            "boosted": TensorImputer(sensors).fit(_sensors(600)),
            "boosted-cube": cube.fit(*to_entries(_cube())),
            "boosted-counts": counts.fit(*to_entries(_counts())),
            "boosted-records": TensorImputer(records).fit(_records()),
            "boosted-sparse": TensorCompleter(**common).fit(*_sparse_entries()),
        }


def answers(name, model):
    """Means and quantiles in gaps, at known cells, between steps and beyond both ends."""
    completer = getattr(model, "completer_", model)
    sizes = np.array(completer.shape_)
    cells = (np.arange(60)[:, None] * [37, 5, 11][: len(sizes)]) % sizes
    if name in ("boosted-cube", "boosted-counts"):
        cells = cells.astype(float)
        cells[:6, 0] = [-40, -3, 10.5, sizes[0], sizes[0] + 9, sizes[0] + 300]
    with warnings.catch_warnings(action="ignore"):
        parts = [completer.predict(cells), completer.predict_quantiles(cells, [0.05, 0.5, 0.9])]
        if name == "boosted":
            parts.append(model.transform(_sensors(700)[640:]))
        if name == "boosted-records":
            parts.append(model.transform(_records()[:30] + 0.1))
    return np.concatenate([part.ravel() for part in parts])
