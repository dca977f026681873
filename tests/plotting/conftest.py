import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from graph_tc import BayesianCPCompleter, GraphRegCPCompleter

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="package")
def table():
    """About half of a noisy rank-2 tensor, labelled by text, dates and uneven numbers."""
    rng = np.random.default_rng(0)
    levels = {
        "site": list("abcdef"),
        "day": pd.date_range("2024-01-01", periods=8),
        "depth": [1.0, 2.0, 4.0, 8.0, 16.0],
    }
    factors = [rng.random((len(labels), 2)) for labels in levels.values()]
    values = np.einsum("ir,jr,kr->ijk", *factors).ravel() + 0.01 * rng.standard_normal(240)
    X = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    kept = rng.permutation(240)[:130]
    return X.iloc[kept], pd.Series(values, name="heat").iloc[kept]


@pytest.fixture(scope="package")
def model(table):
    settings = {"lambda_reg": 1e-3, "lambda_graph": 1, "max_iter": 10, "tol": 0, "init": "random"}
    completer = GraphRegCPCompleter(2, graphs={1: "chain"}, random_state=0, **settings)
    # The test that first asks for this may be one in which warnings are errors.
    with pytest.warns(UserWarning, match="different units"):
        return completer.fit(*table)


@pytest.fixture(scope="package")
def bayesian(table):
    return BayesianCPCompleter(2, graphs={1: "chain"}, max_iter=20, random_state=0).fit(*table)
