"""Save a model of each kind in the current format, with its answers.

Run ``python -m tests.pickles.record`` once for each new format. The files of a released format
never change: they stand for the models that users have saved.
"""

import functools
import json
import pickle
from pathlib import Path
from unittest import mock

import numpy as np

from graph_tc import BayesianCPCompleter, FrobRegCPCompleter, GraphRegCPCompleter, TensorImputer
from graph_tc._auto.cp_search import fitting
from graph_tc._auto.estimates import chained_trees
from graph_tc._persistence.state import FORMAT
from graph_tc.graphs import LabelledGraph, chain_graph
from graph_tc.solvers import ADMM
from tests.pickles import automatic, kinds, knowledge, more, options
from tests.reference import planted

FOLDER = Path(__file__).parent
CITIES = np.array(["Oslo", "Bergen", "Bodø", "Tromsø", "Alta"])
FIRST_DAY, DAY = np.datetime64("2024-02-26"), np.timedelta64(1, "D")


@functools.cache
def examples():
    """Bodø has no entries, and only every other day has any."""
    import pandas as pd

    X, y, *_ = planted((5, 6, 4), share=0.8, noise=0.05)
    tensor = np.full((5, 6, 4), np.nan)
    tensor[tuple(X.T)] = y
    X, y = X[X[:, 0] != 2], y[X[:, 0] != 2]
    table = pd.DataFrame(
        {"city": CITIES[X[:, 0]], "day": FIRST_DAY + 2 * DAY * X[:, 1], "hour": X[:, 2]}
    )
    rows = list(zip(*(table[name].to_numpy() for name in table), strict=True))
    graphs = {0: LabelledGraph(chain_graph(5), CITIES), 1: "chain"}
    lambdas = {"lambda_reg": 1e-3, "lambda_graph": 10, "random_state": 0}
    chains = {"n_chains": 2, "max_iter": 40, "n_draws": 4, "random_state": 0}
    return {
        "graph": GraphRegCPCompleter(2, graphs=graphs, solver=ADMM(), **lambdas).fit(table, y),
        "frob": FrobRegCPCompleter(2, shape={2: 5}, random_state=0).fit(rows, y),
        "bayesian": BayesianCPCompleter(2, graphs=graphs, **chains).fit(rows, y),
        "imputer": TensorImputer(
            GraphRegCPCompleter(2, graphs={0: "chain", 1: chain_graph(6)}, **lambdas)
        ).fit(tensor),
    }


def answers(model):
    """Predictions for known, empty and unseen labels, as one list. It needs no pandas."""
    if isinstance(model, TensorImputer):
        values = np.arange(24.0).reshape(1, 6, 4)
        return model.transform(np.where(values % 5 == 0, values / 20, np.nan)).ravel().tolist()
    cells = [("Oslo", 0, 0), ("Bodø", 4, 1), ("Alta", 3, 2), ("Tromsø", 30, 3)]
    rows = [(city, FIRST_DAY + day * DAY, hour) for city, day, hour in cells]
    if hasattr(model, "feature_names_in_"):
        import polars

        rows = [(city, day.item(), hour) for city, day, hour in rows]
        rows = polars.DataFrame(rows, list(model.feature_names_in_), orient="row")
    found = [model.predict(rows), model.to_cp()[0], model.to_tensor()[:, 0, 0]]
    if isinstance(model, BayesianCPCompleter):
        found.append(model.predict_interval(rows).ravel())
    return np.concatenate(found).tolist()


def save(objects, answer, path):
    """Pickle `objects` beside `path`, and write there what they answer once loaded."""
    recorded = {}
    for name, item in objects.items():
        data = pickle.dumps(item, protocol=4)
        path.with_name(f"{name}.pkl").write_bytes(data)
        recorded[name] = np.asarray(answer(name, pickle.loads(data)), float).tolist()
    path.write_text(json.dumps(recorded) + "\n")


if __name__ == "__main__":
    folder = FOLDER / f"format-{FORMAT}"
    folder.mkdir()
    save(examples(), lambda _, model: answers(model), folder / "answers.json")
    save(more.examples(), lambda name, item: more.ANSWERS[name](item), folder / "more.json")
    save(options.examples(), lambda _, model: options.answers(model), folder / "options.json")
    # Few draws and few trees keep the files small.
    with (
        mock.patch.multiple(fitting, _DRAWS_IF_FULL=3, _DRAWS_IF_SPARSE=3),
        mock.patch.object(chained_trees, "_MOST_TREES", 3),
    ):
        save(automatic.examples(), automatic.answers, folder / "boosted.json")
        save(kinds.examples(), lambda _, model: kinds.answers(model), folder / "kinds.json")
        save(
            knowledge.examples(),
            lambda _, model: knowledge.answers(model),
            folder / "knowledge.json",
        )
