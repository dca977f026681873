"""Whole fits: against TensorLy and pyttb, and the tuner against the search."""

import time
import warnings
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from graph_tc import GraphRegCPCompleter
from graph_tc.model_selection import make_search

from .. import cases
from ..accuracy.rivals import cp_values, pyttb_gcp, tensorly_parafac, to_dense
from ..cases import Case
from .limits import seconds


def _best_of_rival(name: str, case: Case, iterations: int) -> tuple[float, float]:
    """Its least test error, and the seconds that it took to get there, less those of scoring."""
    scale, rows, began = to_dense(case)[2], [], time.perf_counter()

    def note(factors: list[np.ndarray]) -> None:
        nonlocal began
        paused = time.perf_counter()
        error = case.errors(scale * cp_values(factors, case.X_test))["relative"]
        rows.append((error, paused - began))
        began += time.perf_counter() - paused

    def note_vector(point: np.ndarray) -> None:
        parts = np.split(point, 10 * np.cumsum(case.shape)[:-1])
        note([part.reshape(10, -1).T for part in parts])

    if name == "TensorLy":
        options = {"return_errors": False, "callback": lambda model, _: note(model[1])}
        tensorly_parafac(case, 10, iterations, **options)
    else:
        pyttb_gcp(case, 10, iterations, note_vector)
    return min(rows)


def time_to_match(name: str, rival: str, iterations: int) -> dict[str, Any]:
    """Our λs are numbers, taken from an untimed default fit. The time includes the start."""
    warnings.simplefilter("ignore")  # The shortest fits are poor ones.
    case = cases.load(name, 0)
    model = GraphRegCPCompleter(graphs=case.graphs, random_state=0).fit(case.X, case.y)
    model.set_params(lambda_reg=model.lambda_reg_, lambda_graph=model.lambda_graph_, tol=0)
    _best_of_rival(rival, case, 2)  # imports it
    with threadpool_limits(1):
        error, theirs = _best_of_rival(rival, case, iterations)
    found: dict[str, Any] = {"error": error, "theirs": theirs}
    for init in ("auto", "random"):
        found[init] = None
        for sweeps in np.unique(np.geomspace(1, 1000, 25).round()):
            model.set_params(init=init, max_iter=int(sweeps)).fit(case.X, case.y)
            if case.errors(model.predict(case.X_test))["relative"] <= error:
                found[init] = np.median([seconds(model.fit, case.X, case.y) for _ in range(3)])
                break
    return found


def tuning(name: str, n_settings: int) -> dict[str, float]:
    warnings.simplefilter("ignore", ConvergenceWarning)
    case, found = cases.load(name, 0, 20_000), {}
    model = GraphRegCPCompleter(graphs=case.graphs, shape=case.shape, random_state=0)
    model.fit(case.X, case.y)  # loads the kernels
    for way, one in ("auto", model), ("search", make_search(model, n_settings, random_state=0)):
        found[way] = seconds(one.fit, case.X, case.y)
        found[f"{way} error"] = case.errors(one.predict(case.X_test))["relative"]
    return found
