"""Saved objects beside the four models of `record`: solvers, graphs and rarer settings.

`ANSWERS` has a function for each, which gives its behaviour as numbers.
"""

import warnings

import numpy as np
from sklearn.base import clone

from graph_tc import BayesianCPCompleter, FrobRegCPCompleter, GraphRegCPCompleter, TensorImputer
from graph_tc.graphs import LabelledGraph, chain_graph
from graph_tc.solvers import ADMM, AltMinCG
from tests.reference import planted, random_point

SHAPE = (5, 6, 4)
X, y, HIDDEN, _ = planted(SHAPE, share=0.8, noise=0.05)
TENSOR = np.full(SHAPE, np.nan)
TENSOR[tuple(X.T)] = y
_FIXED = {"lambda_reg": 1e-3, "init": random_point(SHAPE, 2)[0], "max_iter": 5, "tol": 0}


def _labelled_table():
    import pandas as pd

    days = pd.date_range("2024-03-28", periods=6, tz="Europe/Oslo")
    sizes = pd.Categorical.from_codes(X[:, 2], ["S", "M", "L", "XL"], ordered=True)
    return pd.DataFrame({"depth": X[:, 0] / 2, "day": days[X[:, 1]], "size": sizes})


def _data_array():
    import xarray

    return xarray.DataArray(TENSOR, {"site": list("abcde"), "x": np.arange(6.0), "z": [1, 2, 4, 8]})


def _fit_with(solver):
    return FrobRegCPCompleter(2, solver=solver, **_FIXED).fit(X, y).predict(HIDDEN)


def _resume(model):
    return model.set_params(warm_start=True, max_iter=3, tol=0).fit(X, y).predict(HIDDEN)


def examples():
    chains = {"n_chains": 1, "max_iter": 40, "n_draws": 3, "random_state": 0}
    recipes = {"depth": "similarity", "day": "chain", "size": "cycle"}
    with warnings.catch_warnings(action="ignore"):
        return {
            "altmin": AltMinCG(cg_tol=0.01, product="matrix-free"),
            "admm": ADMM(eta=0.5, gamma=1.2),
            "labelled-graph": LabelledGraph(chain_graph(3), ["b", "a", "c"]),
            "unfitted": GraphRegCPCompleter(2, graphs={0: "chain"}, lambda_graph=3, **_FIXED),
            "nonnegative": FrobRegCPCompleter(
                2, solver=AltMinCG(), nonnegative=True, scale=False, random_state=0
            ).fit(X, y, np.linspace(1, 2, len(y))),
            "recipes": GraphRegCPCompleter(2, graphs=recipes, random_state=0).fit(
                _labelled_table(), y
            ),
            "bayesian-imputer": TensorImputer(
                BayesianCPCompleter(2, graphs={"site": chain_graph(5)}, **chains)
            ).fit(_data_array()),
            "table-imputer": TensorImputer(sample_shape=(6, 4)).fit(TENSOR.reshape(5, -1)),
        }


ANSWERS = {
    "altmin": _fit_with,
    "admm": _fit_with,
    "labelled-graph": lambda graph: [*graph.adjacency.toarray().flat, *map(ord, graph.labels)],
    "unfitted": lambda model: clone(model).fit(X, y).predict(HIDDEN),
    "nonnegative": lambda model: [*model.predict(HIDDEN), *_resume(model)],
    "recipes": lambda model: [*model.predict(_labelled_table()), *model.to_xarray().values.flat],
    "bayesian-imputer": lambda model: [
        *model.transform(_data_array()).values.flat,
        *model.transform(2 * _data_array()).values.flat,
    ],
    "table-imputer": lambda model: model.transform(TENSOR.reshape(5, -1)).ravel(),
}
