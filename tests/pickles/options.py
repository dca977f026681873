"""Saved models with what format 2 added: losses, biases, units, and `TensorCompleter`."""

import warnings

import numpy as np

from graph_tc import BayesianCPCompleter, GraphRegCPCompleter, TensorCompleter, TensorImputer
from tests.pickles.more import HIDDEN, X, y


def _table():
    """A daily cycle and a drift, with a tenth missing."""
    hours, rng = np.arange(400)[:, None], np.random.RandomState(0)
    table = (
        9 + 3 * np.sin(hours * np.pi / 12 + np.arange(6)) + rng.normal(0, 0.2, (400, 6)).cumsum(0)
    )
    return np.where(rng.rand(400, 6) < 0.1, np.nan, table)


def examples():
    common, counts = {"graphs": {1: "chain"}, "bias": True, "random_state": 0}, np.exp(y).round()
    chains = {"n_chains": 1, "max_iter": 40, "n_draws": 3} | common
    automatic = TensorCompleter(rank=1, period={0: 24}, local=True, random_state=0)
    with warnings.catch_warnings(action="ignore"):
        return {
            "poisson": GraphRegCPCompleter("auto", loss="poisson", **common).fit(X, counts),
            "huber": GraphRegCPCompleter(2, loss="huber", standardize=2, **common).fit(X, y),
            "bernoulli": BayesianCPCompleter(2, loss="log_loss", **chains).fit(X, y > 0.5),
            "automatic": TensorImputer(automatic).fit(_table()),
        }


def answers(model):
    if isinstance(model, TensorImputer):
        cells = [[row, row % 6] for row in range(0, 400, 9)]
        quantiles = model.completer_.predict_quantiles(cells, [0.1, 0.5]).ravel()
        return [*quantiles, *model.transform(_table()[:30] + 1).sum(axis=0)]
    found = [model.predict(HIDDEN), model.to_cp()[0], *model.biases_, [model.intercept_]]
    if isinstance(model, BayesianCPCompleter):
        found.append(model.predict(HIDDEN, return_std=True)[1])
    return np.concatenate(found)
