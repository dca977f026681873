"""A saved `TensorCompleter` with an angle, a meter, and bounds for single columns."""

import numpy as np

from graph_tc import TensorCompleter, TensorImputer


def _station(n_hours):
    rng = np.random.RandomState(0)
    direction = rng.normal(0, 15, n_hours).cumsum() % 360
    rainfall = rng.exponential(1, n_hours).cumsum()
    temperature = 5 * np.sin(np.arange(n_hours) * np.pi / 12) + rng.normal(0, 0.5, n_hours)
    table = np.column_stack([direction, rainfall, temperature])
    return np.where(rng.rand(*table.shape) < 0.15, np.nan, table)


def examples():
    completer = TensorCompleter(rank=1, kinds={0: "angle"}, bounds={2: (-4, 4)}, random_state=0)
    return {"kinds": TensorImputer(completer).fit(_station(160)[:120])}


def answers(model):
    """Means and quantiles in the gaps, and the filling of new rows."""
    table = _station(160)
    gaps = np.argwhere(np.isnan(table[:120]))
    completer = model.completer_
    parts = [
        completer.predict(gaps),
        completer.predict_quantiles(gaps, [0.05, 0.9]),
        model.transform(table[120:]),
    ]
    return np.concatenate([part.ravel() for part in parts])
