"""Races to one test error: against TensorLy, pyttb and SPLATT, and the tuner against the search."""

import math
import tempfile
import time
import warnings
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from graph_tc import GraphRegCPCompleter
from graph_tc.model_selection import make_search

from .. import cases
from ..accuracy.rivals import cp_values, pyttb_gcp, scale_of, tensorly_parafac
from ..cases import Case
from . import tensors
from .clock import wall_seconds
from .splatt import Splatt

DENSE_CASES = "FIA 5%", "Hangzhou random 30%"
DENSE_RIVALS = "TensorLy", "pyttb"
SPLATT_CASES = "NYC taxi", "base"
# For each of SPLATT's algorithms: the name on its command line, and its default penalty.
SPLATT_ALGORITHMS = {"ALS": ("als", 100), "CCD++": ("ccd", 100), "SGD": ("sgd", 5e-3)}
TUNING_CASES = "FIA 5%", "synthetic 0.5%"

RANK = 10
# A race against SPLATT ends within 2% of the default fit's error.
_TARGET_MARGIN = 1.02
# A contender in that race is stopped after this many times the seconds of the default fit.
PATIENCE = 5
_MOST_SWEEPS = 1000


def _seconds_to_reach(
    model: Any, case: Case, metric: str, target: float, repeats: int = 3
) -> float | None:
    """The time of the shortest whole fit whose test error reaches `target`, or else None."""
    model = clone(model).set_params(tol=0)
    with warnings.catch_warnings(action="ignore"):  # The shortest fits are poor ones.
        for n_sweeps in np.unique(np.geomspace(1, _MOST_SWEEPS, 25).round()):
            model.set_params(max_iter=int(n_sweeps)).fit(case.X, case.y)
            if case.errors(model.predict(case.X_test))[metric] <= target:
                times = [wall_seconds(model.fit, case.X, case.y) for _ in range(repeats)]
                return float(np.median(times))
    return None


def _best_of_dense_rival(rival: str, case: Case, iterations: int) -> tuple[float, float]:
    """A rival's least test error, and its seconds to get there, less those spent scoring."""
    scale = scale_of(case)
    errors_and_seconds = []
    began = time.perf_counter()

    def score_factors(factors: list[np.ndarray]) -> None:
        nonlocal began
        paused = time.perf_counter()
        error = case.errors(scale * cp_values(factors, case.X_test))["relative"]
        errors_and_seconds.append((error, paused - began))
        began += time.perf_counter() - paused

    def score_vector(vector: np.ndarray) -> None:
        # pyttb's optimizer holds the factors end to end, each column by column.
        parts = np.split(vector, RANK * np.cumsum(case.shape)[:-1])
        score_factors([part.reshape(RANK, -1).T for part in parts])

    def score_model(model: Any, training_error: float) -> None:
        _, factors = model
        score_factors(factors)

    if rival == "TensorLy":
        tensorly_parafac(case, RANK, iterations, return_errors=False, callback=score_model)
    else:
        pyttb_gcp(case, RANK, iterations, callback=score_vector)
    return min(errors_and_seconds)


def against_dense_rival(name: str, rival: str, iterations: int) -> dict[str, Any]:
    """The rival's best error and its time, and our time to that error from each kind of start.

    Our λs are given, as an untimed default fit chose them. Our time includes finding the start.
    """
    case = cases.load(name, 0)
    model = GraphRegCPCompleter(graphs=case.graphs, random_state=0)
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        model.fit(case.X, case.y)
        _best_of_dense_rival(rival, case, iterations=2)  # keeps its import out of the time
        error, their_seconds = _best_of_dense_rival(rival, case, iterations)

    model.set_params(lambda_reg=model.lambda_reg_, lambda_graph=model.lambda_graph_)
    figures: dict[str, Any] = {"error": error, "theirs": their_seconds}
    for init in "auto", "random":
        figures[init] = _seconds_to_reach(model.set_params(init=init), case, "relative", error)
    return figures


def against_splatt(name: str, n_entries: int, n_seeds: int, binary: str) -> dict[str, Any]:
    """The median seconds to come near the default fit's test RMSE, on two threads with no graphs.

    The contenders are the whole default fit, a fit from a random start with the default fit's λ
    given, and each of SPLATT's algorithms. A time is None if most seeds never get there.
    """
    case = tensors.load(name, n_entries)
    model = GraphRegCPCompleter(RANK, shape=case.shape, n_jobs=2, random_state=0)
    model.fit(case.X, case.y)
    target_rmse = _TARGET_MARGIN * case.errors(model.predict(case.X_test))["rmse"]
    given_lambda = clone(model).set_params(lambda_reg=model.lambda_reg_, init="random")

    times: dict[str, list[float]] = {key: [] for key in ["default", "given λ", *SPLATT_ALGORITHMS]}
    with tempfile.TemporaryDirectory() as folder:
        splatt = Splatt(binary, folder, case.X, case.y, scored=(case.X_test, case.y_test))
        timers = {"given λ": partial(_given_lambda_seconds, given_lambda, case)}
        for algorithm in SPLATT_ALGORITHMS:
            timers[algorithm] = partial(_splatt_seconds, splatt, algorithm)

        for seed in range(n_seeds):
            default_seconds = wall_seconds(model.set_params(random_state=seed).fit, case.X, case.y)
            times["default"].append(default_seconds)
            limit = PATIENCE * default_seconds
            for contender, timer in timers.items():
                # Once most seeds have failed, the others cannot change the median.
                has_failed = times[contender].count(math.inf) > n_seeds / 2
                if not has_failed:
                    times[contender].append(timer(target_rmse, seed, limit))

    medians = {contender: float(np.median(by_seed)) for contender, by_seed in times.items()}
    finite = {key: median if median < math.inf else None for key, median in medians.items()}
    return {"rmse": target_rmse} | finite


def _given_lambda_seconds(model: Any, case: Case, rmse: float, seed: int, limit: float) -> float:
    """Our time to a test RMSE, with the `model`'s λ and start. Infinite if over `limit`."""
    model = clone(model).set_params(random_state=seed)
    # One long fit shows whether any would do, which saves trying each length in vain.
    longest = clone(model).set_params(tol=0, max_iter=_MOST_SWEEPS, max_time=limit)
    with warnings.catch_warnings(action="ignore"):
        longest.fit(case.X, case.y)
    if case.errors(longest.predict(case.X_test))["rmse"] > rmse:
        return math.inf
    return _seconds_to_reach(model, case, "rmse", rmse, repeats=1) or math.inf


def penalties_to_try(default_penalty: float) -> list[float]:
    """Each of SPLATT's algorithms gets the best of these."""
    return [default_penalty, default_penalty / 10, default_penalty / 100]


def _splatt_seconds(splatt: Splatt, algorithm: str, rmse: float, seed: int, limit: float) -> float:
    """SPLATT's time to a test RMSE, under the best of three penalties. Infinite if over `limit`."""
    flag, default_penalty = SPLATT_ALGORITHMS[algorithm]
    fastest = math.inf
    for penalty in penalties_to_try(default_penalty):
        time_limit = min(limit, fastest)
        epochs = splatt.run(threads=2, alg=flag, rank=RANK, reg=penalty, seed=seed, time=time_limit)
        times_at_target = [epoch.seconds for epoch in epochs if epoch.rmse <= rmse]
        fastest = min([fastest, *times_at_target])
    return fastest


def tuner_against_search(name: str, n_settings: int) -> dict[str, float]:
    """The seconds and the test error of the default fit, and of `make_search`."""
    case = cases.load(name, 0, max_test_entries=20_000)
    model = GraphRegCPCompleter(graphs=case.graphs, shape=case.shape, random_state=0)
    estimators = {"auto": model, "search": make_search(model, n_settings, random_state=0)}
    figures = {}
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model.fit(case.X, case.y)  # loads the kernels
        for way, estimator in estimators.items():
            figures[way] = wall_seconds(estimator.fit, case.X, case.y)
            figures[f"{way} error"] = case.errors(estimator.predict(case.X_test))["relative"]
    return figures
