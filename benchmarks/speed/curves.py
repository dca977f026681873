"""Test error against time, for the contenders of the race with SPLATT."""

import math
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone

from graph_tc import GraphRegCPCompleter

from ..cases import Case
from ..store import Results
from . import tensors
from .clock import wall_seconds
from .races import PATIENCE, RANK, SPLATT_ALGORITHMS, penalties_to_try
from .splatt import Epoch, Splatt

CASE = "NYC taxi"
KEY = f"curves/{CASE}"

_FIRST_SECONDS = 0.02
_N_TIMES = 60
_MOST_SWEEPS = 1000
_HIGHEST_SHOWN = 1.12  # times the least error


def measure(n_seeds: int, binary: str) -> dict[str, Any]:
    """For each contender, rows of a time and the least RMSE by then: the median of the seeds."""
    case = tensors.load(CASE, 0)
    model = GraphRegCPCompleter(RANK, shape=case.shape, n_jobs=2, random_state=0)
    model.fit(case.X, case.y)  # loads the kernels
    default_fits = [_timed_fit(clone(model), case, seed) for seed in range(n_seeds)]
    default_rmse, default_seconds = np.median(default_fits, axis=0)
    limit = PATIENCE * default_seconds
    given_lambda = clone(model).set_params(lambda_reg=model.lambda_reg_, init="random", tol=0)

    runs: dict[str, list[list[Epoch]]] = {}
    with tempfile.TemporaryDirectory() as folder:
        splatt = Splatt(binary, folder, case.X, case.y, scored=(case.X_test, case.y_test))
        for seed in range(n_seeds):
            ours = _ever_longer_fits(given_lambda, case, seed, limit)
            runs.setdefault("λ given, random start", []).append(ours)
            for algorithm in SPLATT_ALGORITHMS:
                theirs = _epochs_under_each_penalty(splatt, algorithm, seed, limit)
                runs.setdefault(f"SPLATT {algorithm}", []).append(theirs)

    times = np.geomspace(_FIRST_SECONDS, limit, _N_TIMES)
    curves = {contender: median_curve(by_seed, times) for contender, by_seed in runs.items()}
    return {"default": [default_seconds, default_rmse], "curves": curves}


def median_curve(runs: list[list[Epoch]], times: np.ndarray) -> list[list[float]]:
    """Each time by which most of the `runs` have a result, with the median of their least RMSEs."""
    rows = []
    for seconds in times:
        least_errors = [
            min((epoch.rmse for epoch in run if epoch.seconds <= seconds), default=math.inf)
            for run in runs
        ]
        median = float(np.median(least_errors))
        if math.isfinite(median):
            rows.append([float(seconds), median])
    return rows


def save_figure(results: Results, folder: Path) -> None:
    """Write race.png, which is empty if the curves have not been measured."""
    from matplotlib.figure import Figure

    canvas = Figure((7, 3.6), layout="constrained")
    ax = canvas.subplots()
    ax.spines[["top", "right"]].set_visible(False)
    ax.set(title=CASE, xlabel="Seconds on two threads", ylabel="Test RMSE", xscale="log")
    ax.xaxis.set_major_formatter("{x:g}")
    if measured := results.get(KEY):
        default_seconds, least_error = measured["default"]
        ax.plot(default_seconds, least_error, "ko", label="Whole default fit", zorder=3)
        for contender, rows in measured["curves"].items():
            seconds, errors = np.reshape(rows, (-1, 2)).T
            ax.plot(seconds, errors, label=contender)
            least_error = errors.min(initial=least_error)
        ax.set_ylim(0.99 * least_error, _HIGHEST_SHOWN * least_error)
        ax.legend(frameon=False)
    folder.mkdir(parents=True, exist_ok=True)
    canvas.savefig(folder / "race.png", dpi=130)


def _timed_fit(model: Any, case: Case, seed: int) -> Epoch:
    with warnings.catch_warnings(action="ignore"):  # The shortest fits are poor ones.
        seconds = wall_seconds(model.set_params(random_state=seed).fit, case.X, case.y)
    return Epoch(case.errors(model.predict(case.X_test))["rmse"], seconds)


def _ever_longer_fits(model: Any, case: Case, seed: int, limit: float) -> list[Epoch]:
    """Whole fits with more and more sweeps, until one takes `limit` seconds."""
    fits = []
    for n_sweeps in np.unique(np.geomspace(1, _MOST_SWEEPS, 25).round()):
        fits.append(_timed_fit(clone(model).set_params(max_iter=int(n_sweeps)), case, seed))
        if fits[-1].seconds > limit:
            break
    return fits


def _epochs_under_each_penalty(
    splatt: Splatt, algorithm: str, seed: int, limit: float
) -> list[Epoch]:
    """The epochs of three runs in one list, so that at each time the best of them counts."""
    flag, default_penalty = SPLATT_ALGORITHMS[algorithm]
    epochs = []
    for penalty in penalties_to_try(default_penalty):
        epochs += splatt.run(threads=2, alg=flag, rank=RANK, reg=penalty, seed=seed, time=limit)
    return [epoch for epoch in epochs if math.isfinite(epoch.rmse)]
