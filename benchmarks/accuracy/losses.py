"""Losses, biases and ``rank="auto"``, beside a model of biases alone and pyttb's `gcp_opt`."""

import functools
import tracemalloc
from typing import Any

import numpy as np

from graph_tc import BayesianCPCompleter, GraphRegCPCompleter

from .. import cases
from ..cases import Case
from ..store import Job
from .rivals import biases_only, pyttb_with_loss
from .scores import by_figure, errors, loss_of, over_masks, rival_job, timed

OURS: dict[str, Any] = {"GraphReg": GraphRegCPCompleter, "Bayesian": BayesianCPCompleter}
CASES = [
    *("Enron", "EMS", "Douban", "NYC counts", "Kinship", "MovieLens u1"),
    *("FIA 5%", "FIA 5% spiked"),
]
# The same fits with one setting changed: by case, and by what is added to the method's name.
VARIANTS: dict[tuple[str, str], dict[str, Any]] = {
    **{(name, "no graphs"): {"graphs": None} for name in ("Douban", "NYC counts", "MovieLens u1")},
    ("FIA 5%", "Huber"): {"loss": "huber"},
    ("FIA 5% spiked", "squared error"): {"loss": "squared_error"},
}
RANKS = 2, 5, 10, 20, 40, 80
LOSSES = "squared_error", "huber", "poisson", "log_loss"
SWEEPERS = "AltMin-CG", "ADMM", "Bayesian"
# pyttb works on the whole tensor, and the other cases have 8 million cells or more.
_PYTTB_CASES = "EMS", "NYC counts", "Kinship", "FIA 5% spiked"


def fit(name: str, method: str, options: dict[str, Any], case: Case) -> dict[str, Any]:
    settings = {"rank": "auto", "bias": True, "loss": loss_of(name), "graphs": case.graphs}
    model = OURS[method](**settings | options, shape=case.shape, random_state=0)
    seconds = timed(model.fit, case.X, case.y)[1]
    predicted, predicting = timed(model.predict, case.X_test)
    return {"seconds": seconds + predicting, "rank": model.rank_} | errors(name, case, predicted)


def spectra(method: str, quick: bool) -> dict[str, Any]:
    return by_figure(
        [
            fit("spectra", method, {}, cases.load("spectra", seed))
            | {"true rank": cases.spectra_rank(seed)}
            for seed in range(4 if quick else 10)
        ]
    )


def sweeps(method: str, quick: bool) -> dict[str, dict[str, float]]:
    """By loss, the seconds of a sweep at rank 10, and the fit's peak memory for each entry.

    The values are 0 and 1, which every loss takes. The losses alternate, so that all meet the same
    noise.
    """
    rng, shape, size = np.random.default_rng(0), (2000, 1000, 50), 50_000 if quick else 300_000
    X = rng.integers(shape, size=(size, 3))
    signal = np.prod([rng.normal(size=(m, 3))[rows] for m, rows in zip(shape, X.T, strict=True)], 0)
    y = (signal.sum(axis=1) > rng.logistic(size=size)).astype(float)

    def history(loss: str, n_sweeps: int) -> np.ndarray:
        common = {"shape": shape, "max_iter": n_sweeps, "n_jobs": 1, "random_state": 0}
        if method == "Bayesian":
            model = OURS["Bayesian"](loss=loss, **common)
        else:
            fixed = {"solver": method.lower(), "lambda_reg": 1e-3, "init": "random", "tol": 0}
            model = OURS["GraphReg"](loss=loss, **common, **fixed)
        return timed(model.fit, X, y)[0].history_["seconds"]

    def peak_bytes(loss: str) -> float:
        tracemalloc.start()
        try:
            history(loss, 4)
            return tracemalloc.get_traced_memory()[1] / size
        finally:
            tracemalloc.stop()

    rounds = [
        [np.median(np.diff(history(loss, 20))) for loss in LOSSES] for _ in range(1 if quick else 7)
    ]
    return {
        loss: {"seconds": float(seconds), "bytes": peak_bytes(loss)}
        for loss, seconds in zip(LOSSES, np.median(rounds, axis=0), strict=True)
    }


def jobs(quick: bool) -> dict[str, Job]:
    job = functools.partial

    def ours(name: str, method: str, options: dict[str, Any]) -> Job:
        return job(over_masks, job(fit, name, method, options), name, quick)

    found: dict[str, Job] = {}
    for method in OURS:
        found |= {f"{name}/{method} auto": ours(name, method, {}) for name in CASES}
        for (name, variant), options in VARIANTS.items():
            found[f"{name}/{method} auto, {variant}"] = ours(name, method, options)
        found[f"spectra/{method} auto"] = job(spectra, method, quick)
    found |= {f"sweeps/{method}": job(sweeps, method, quick) for method in SWEEPERS}
    for name in CASES:
        loss = loss_of(name)
        if not name.startswith("FIA"):
            found[f"{name}/Biases only"] = rival_job(job(biases_only, loss=loss), name, quick)
        if name in _PYTTB_CASES:
            predict = job(pyttb_with_loss, loss=loss, iterations=30 if quick else 300)
            found[f"{name}/pyttb"] = rival_job(predict, name, quick)
    for rank in RANKS[: 3 if quick else None]:
        found |= {f"{n}/{m} rank {rank}": ours(n, m, {"rank": rank}) for n in CASES for m in OURS}
    return found
