"""What every job of the accuracy benchmark records: its errors and its processor time."""

import functools
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import log_loss, mean_poisson_deviance, roc_auc_score
from threadpoolctl import threadpool_limits

from .. import cases
from ..cases import Case

# The loss that suits a case, where that is not squared error.
_LOSSES = {
    "Enron": "log_loss",
    "Kinship": "log_loss",
    "EMS": "poisson",
    "NYC counts": "poisson",
    "FIA 5% spiked": "huber",
}
_LEAST_MEAN = 1e-6  # so that one predicted 0 does not make a deviance or a log loss infinite
MOST_TESTED = 20_000


def loss_of(name: str) -> str:
    return _LOSSES.get(name, "squared_error")


def metric_of(name: str) -> str:
    """The error by which a case is judged."""
    if name.startswith(("synthetic", "FIA")):
        return "relative"
    by_loss = {"log_loss": "log loss", "poisson": "deviance"}
    return by_loss.get(loss_of(name), "mae" if name == "AQI-36" else "rmse")


def mean_loss(loss: str, truth: np.ndarray, predicted: np.ndarray) -> float:
    if loss == "log_loss":
        return log_loss(truth, np.clip(predicted, _LEAST_MEAN, 1 - _LEAST_MEAN), labels=[0, 1])
    if loss == "poisson":
        return mean_poisson_deviance(truth, np.maximum(predicted, _LEAST_MEAN))
    return float(np.mean(np.abs(predicted - truth) ** (1 if loss == "huber" else 2)))


def errors(name: str, case: Case, predicted: np.ndarray) -> dict[str, float]:
    found, loss = case.errors(predicted), loss_of(name)
    if loss in ("log_loss", "poisson"):
        found[metric_of(name)] = mean_loss(loss, case.y_test, predicted)
    if loss == "log_loss":
        found["auc"] = roc_auc_score(case.y_test, predicted)
    return found


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    """The answer, and the processor's seconds on one thread, which other work hardly changes."""
    with (
        threadpool_limits(1),
        warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
    ):
        began = time.process_time()
        return function(*arguments, **options), time.process_time() - began


def by_figure(runs: list[dict[str, Any]]) -> dict[str, Any]:
    return {key: [run[key] for run in runs] for key in runs[0]}


def over_masks(measure: Callable[[Case], dict[str, Any]], name: str, quick: bool) -> dict[str, Any]:
    """Each figure as a list: for the one split, or the first two masks of FIA and synthetic."""
    if not name.startswith(("synthetic", "FIA")):
        return by_figure([measure(cases.load(name, 0))])
    masks = range(1 if quick else 2)
    return by_figure([measure(cases.load(name, mask, MOST_TESTED)) for mask in masks])


def rival_job(predict: Callable[[Case], np.ndarray], name: str, quick: bool) -> Callable[[], Any]:
    """The time includes any search that `predict` makes."""

    def measure(case: Case) -> dict[str, Any]:
        predicted, seconds = timed(predict, case)
        return {"seconds": seconds} | errors(name, case, predicted)

    return functools.partial(over_masks, measure, name, quick)
