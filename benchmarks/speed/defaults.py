"""Whole fits with the defaults: against an earlier release, a sweep, and scikit-learn."""

import json
import os
import pickle
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import graph_tc

from .. import cases
from ..cases import Case
from .limits import seconds
from .sweeps import SHAPES, make_entries, time_fit

_N_TESTED = 20_000
# For each case: this release's estimator, the earlier one's, and their parameters.
_GRAPH_REG = "GraphRegCPCompleter", "GraphRegCPCompleter"
CASES: dict[str, tuple[str, str, dict[str, Any]]] = {
    "base": (*_GRAPH_REG, {}),
    "centred": (*_GRAPH_REG, {}),
    "Hangzhou random 30%, rank 30": (*_GRAPH_REG, {"rank": 30}),
    "FIA 5%": (*_GRAPH_REG, {}),
    "MovieLens": (*_GRAPH_REG, {}),
    **dict.fromkeys(
        ("Seattle", "Hangzhou random 30%", "AQI-36"), ("TensorCompleter", "BayesianCPCompleter", {})
    ),
}


def _load(name: str, count: int) -> Case:
    if name == "base":
        (X, y), shape = make_entries(name, count + _N_TESTED), SHAPES[name]
    elif name == "centred":
        rng, shape = np.random.default_rng(0), (2000, 1500, 1000)
        X = rng.integers(shape, size=(count + _N_TESTED, 3))
        y = rng.normal(0, 0.3, len(X))
        for size in 0.85 ** np.arange(10):
            y += size * np.prod([rng.normal(size=m)[X[:, i]] for i, m in enumerate(shape)], 0)
    else:
        return cases.load(name.partition(",")[0], 0, _N_TESTED)
    return Case(X[_N_TESTED:], y[_N_TESTED:], X[:_N_TESTED], y[:_N_TESTED], shape, [None] * 3)


def _fit_in_process(source: Path, name: str, options: dict[str, Any], case: Case) -> Any:
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    with tempfile.TemporaryDirectory() as folder:
        job, options = Path(folder) / "job", options | {"shape": case.shape, "graphs": case.graphs}
        job.write_bytes(pickle.dumps((name, options, case[:4])))
        command = [sys.executable, str(Path(__file__).with_name("one_fit.py")), str(job)]
        environment = os.environ | one_thread | {"PYTHONPATH": str(source.resolve())}
        return json.loads(subprocess.check_output(command, env=environment))


def against_release(name: str, count: int, repeats: int, baseline: Path | None) -> dict[str, Any]:
    """Each contender's fastest fit, in a process of its own. They alternate."""
    (own, earlier, options), case = CASES[name], _load(name, count)
    contenders = {"now": (Path(graph_tc.__file__).parents[1], own)}
    contenders |= {"earlier": (baseline, earlier)} if baseline else {}
    runs = [
        {key: _fit_in_process(*pair, options, case) for key, pair in contenders.items()}
        for _ in range(repeats if len(case.y) < 100_000 else 1)
    ]
    return {key: min((run[key] for run in runs), key=lambda r: r["seconds"]) for key in contenders}


def against_sweeps(count: int) -> dict[str, float]:
    case = _load("base", count)
    model = graph_tc.GraphRegCPCompleter(shape=case.shape, random_state=0)
    sweep = time_fit(case.X, case.y, 10, shape=case.shape)[0]
    fit = seconds(model.fit, case.X, case.y)
    return {"fit": fit, "sweep": sweep, "rmse": case.errors(model.predict(case.X_test))["rmse"]}


def against_iterative_imputer(kind: str, repeats: int) -> dict[str, Any]:
    """A 1,000 × 20 table of rank 4 with noise, whose rows are independent or a "series"."""
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    rng = np.random.default_rng(0)
    scores = rng.normal(size=(1000, 4))
    scores = 0.2 * scores.cumsum(axis=0) if kind == "series" else scores
    truth = scores @ rng.normal(size=(4, 20)) + rng.normal(0, 0.3, (1000, 20))
    gaps = rng.random(truth.shape) < 0.2
    table = np.where(gaps, np.nan, truth)
    methods = {
        "impute": lambda: graph_tc.impute(table, random_state=0),
        "IterativeImputer": lambda: IterativeImputer().fit_transform(table),
    }
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        errors = [np.sqrt(np.mean((fill() - truth)[gaps] ** 2)) for fill in methods.values()]
        times = np.median([list(map(seconds, methods.values())) for _ in range(repeats)], axis=0)
    triples = zip(methods, times, errors, strict=True)
    return {name: {"seconds": time, "rmse": error} for name, time, error in triples}
