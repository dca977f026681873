"""MovieLens with what is known of its users and movies."""

from functools import partial
from typing import Any

import numpy as np

from .. import cases, sources
from ..runner import Job
from .scores import CP_ESTIMATORS, by_figure, timed

# The names of the fits that each estimator makes.
KNOWLEDGE = "no features", "features", "shuffled features"
_SHARE_OF_NEW_MOVIES = 0.25


def measure(method: str, knowledge: str, quick: bool) -> dict[str, Any]:
    """The RMSE on all the test ratings, and on those of movies whose ratings the fit lacked."""
    case = cases.load(cases.MOVIELENS, 0)
    tables = None
    if knowledge != "no features":
        tables = sources.movielens_features()
    if tables and knowledge == "shuffled features":
        tables = [table.sample(frac=1, random_state=0, ignore_index=True) for table in tables]
    model = CP_ESTIMATORS[method](bias=True, features=tables, shape=case.shape[:2], random_state=0)
    if quick:
        model.set_params(rank=3, max_iter=40)

    def rmse_and_seconds(is_trained: np.ndarray, is_tested: np.ndarray) -> tuple[float, float]:
        _, seconds = timed(model.fit, case.X[is_trained, :2], case.y[is_trained])
        errors = model.predict(case.X_test[:, :2]) - case.y_test
        return float(np.sqrt(np.mean(errors[is_tested] ** 2))), seconds

    rmse, seconds = rmse_and_seconds(np.ones(len(case.y), bool), np.ones(len(case.y_test), bool))
    is_new = np.random.default_rng(0).random(case.shape[1]) < _SHARE_OF_NEW_MOVIES
    new_rmse, _ = rmse_and_seconds(~is_new[case.X[:, 1]], is_new[case.X_test[:, 1]])
    return by_figure([{"rmse": rmse, "seconds": seconds, "new movies": new_rmse}])


def jobs(quick: bool) -> dict[str, Job]:
    """This file's jobs, by key."""
    return {
        f"{cases.MOVIELENS}/{method}, {knowledge}": partial(measure, method, knowledge, quick)
        for method in CP_ESTIMATORS
        for knowledge in KNOWLEDGE
    }
