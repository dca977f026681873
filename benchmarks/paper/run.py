"""The paper's protocol: search for the penalties, then fit from random starts on several masks."""

import functools
import time
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import svds
from sklearn.base import clone
from sklearn.callback import FitCallback
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import root_mean_squared_error
from sklearn.model_selection import KFold, RandomizedSearchCV

from graph_tc import FrobRegCPCompleter, GraphRegCPCompleter
from graph_tc.graphs import epsilon_graph
from graph_tc.metrics import relative_error, relative_error_scorer
from graph_tc.model_selection import make_search
from graph_tc.solvers import ADMM, AltMinCG

from .. import cases
from ..cases import Case
from ..methods import METHODS, CannotRunError
from ..store import Store

CASES = [*cases.SYNTHETIC, cases.MOVIELENS, *cases.FIA]
MODELS = "GraphReg", "FrobReg", "Unregularized"
SOLVERS = {"AltMin-CG": AltMinCG, "ADMM": ADMM}
OURS = [f"{model}, {solver}" for model in MODELS for solver in SOLVERS]
DEFAULTS = "Defaults"
CURVE_CASES = [*cases.SYNTHETIC[:2], cases.MOVIELENS, *cases.FIA[:2]]
CURVE_METHODS = [*OURS[:2], *(method for method in METHODS if method != "BPTF, mean 0")]
TIMED_METHODS = [DEFAULTS, *CURVE_METHODS]
# Nothing bounds these methods' factors, so their test error can rise as they converge.
OVERFITTING = "INDAFAC", "CP-WOPT", "FIST"
# On these cases they run thousands of iterations. They get fewer masks and one start.
_FEWER_MASKS = {
    (name, method): 1 if name == cases.MOVIELENS else 3
    for name in [*cases.SYNTHETIC, cases.MOVIELENS]
    for method in ("INDAFAC", "CP-WOPT")
}
_RANK, _MOST_TESTED, _CURVE_POINTS = 10, 50_000, 50


class Protocol(NamedTuple):
    """`few_starts` is for the defaults and the other methods. `sweeps` is for the random starts."""

    masks: int
    starts: int
    few_starts: int
    settings: int
    sweeps: int


FULL, QUICK = Protocol(5, 10, 2, 30, 300), Protocol(1, 2, 1, 2, 100)


@functools.lru_cache(maxsize=5)
def _load(name: str, mask: int) -> Case:
    case = cases.load(name, mask, _MOST_TESTED)
    if name != cases.MOVIELENS:
        return case
    ratings = sparse.csr_array(
        (case.y.astype(float), (case.X[:, 1], case.X[:, 0])), case.shape[1::-1]
    )
    left, values, _ = svds(ratings, _RANK, rng=0)
    return case._replace(graphs=[None, epsilon_graph(left * values, density=0.01), None])


def _estimator(method: str, case: Case, protocol: Protocol) -> Any:
    if method == DEFAULTS:
        model = GraphRegCPCompleter()
    elif method in METHODS:
        model = METHODS[method]()
    else:
        name, algorithm = method.split(", ")
        model = GraphRegCPCompleter() if name == "GraphReg" else FrobRegCPCompleter(lambda_reg=0)
        # With no penalty there may be no minimum, and acceleration only runs off sooner.
        solver = SOLVERS[algorithm](accelerate=name != "Unregularized")
        model.set_params(solver=solver, init="random", max_iter=protocol.sweeps)
    if "graphs" in model.get_params():
        model.set_params(graphs=case.graphs)
    return model.set_params(rank=_RANK, shape=case.shape, random_state=0)


def _search(method: str, case: Case, protocol: Protocol) -> dict[str, Any]:
    model = _estimator(method, case, protocol)
    options = {"n_iter": protocol.settings, "scoring": relative_error_scorer, "refit": False}
    if method in METHODS and model.search_distributions:
        folds = KFold(3, shuffle=True, random_state=0)
        search = RandomizedSearchCV(model, model.search_distributions, cv=folds, **options)
    elif method.startswith(MODELS[:2]):
        search = make_search(model, random_state=0, **options)
    else:
        return {}
    return search.set_params(random_state=0, error_score="raise").fit(case.X, case.y).best_params_


def evaluate(name: str, method: str, protocol: Protocol) -> dict[str, Any]:
    """The penalties chosen on the first mask, and the errors of every mask and start."""
    warnings.simplefilter("ignore", ConvergenceWarning)
    warnings.filterwarnings("ignore", ".*graph components with no entries")
    runs: list[dict[str, float]] = []
    if name == cases.MOVIELENS:  # whose fits take ten times as long
        protocol = protocol._replace(settings=max(protocol.settings // 2, 2))
    if (name, method) in _FEWER_MASKS:
        masks = min(protocol.masks, _FEWER_MASKS[name, method])
        protocol = protocol._replace(masks=masks, few_starts=1)
    try:
        chosen = _search(method, _load(name, 0), protocol)
        for case in (_load(name, mask) for mask in range(protocol.masks)):
            for _ in range(protocol.starts if method in OURS else protocol.few_starts):
                model = _estimator(method, case, protocol)
                model.set_params(random_state=len(runs), **chosen)
                runs.append(_fit(model, case, method in OVERFITTING))
    except CannotRunError as error:
        return {"cannot run": str(error)}
    return {"chosen": chosen} | {key: [run[key] for run in runs] for key in runs[0]}


def _fit(model: Any, case: Case, is_watched: bool) -> dict[str, float]:
    errors = {}
    if is_watched:
        model.fit(case.X, case.y, eval_set=(case.X_test, case.y_test))
        errors["least"] = model.history_["test_rmse"].min() / np.sqrt(np.mean(case.y_test**2.0))
    else:
        model.fit(case.X, case.y)
    predicted = model.predict(case.X_test)
    both = np.append(model.predict(case.X), predicted)
    return errors | {
        "test": relative_error(case.y_test, predicted),
        "with training": relative_error(np.append(case.y, case.y_test), both),
    }


def _errors(model: Any, case: Case) -> list[float]:
    sets = (case.X, case.y), (case.X_test, case.y_test)
    return [root_mean_squared_error(y, model.predict(X)) for X, y in sets]


class _Errors(FitCallback):
    """A callback that keeps the training and test RMSE of each sweep."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self.rows: list[list[float]] = []

    def on_fit_task_end(self, estimator: Any, context: Any, *, fitted_estimator: Any) -> None:
        if context.task_name == "sweep":
            self.rows.append(_errors(fitted_estimator, self._case))


class _Clock(FitCallback):
    """A callback that keeps the thread's CPU time at the end of each sweep."""

    def __init__(self) -> None:
        self.times: list[float] = []

    def on_fit_task_end(self, estimator: Any, context: Any) -> None:
        if context.task_name == "sweep":
            self.times.append(time.thread_time())


def trace(name: str, method: str, protocol: Protocol, chosen: dict[str, Any]) -> np.ndarray:
    """Rows of CPU seconds, training RMSE and test RMSE, for one run on the first mask.

    The last row is for the whole fit, and is the only one for the defaults.
    """
    warnings.simplefilter("ignore", UserWarning)
    case = _load(name, 0)
    case = case._replace(X_test=case.X_test[:10_000], y_test=case.y_test[:10_000])
    model = _estimator(method, case, protocol).set_params(**chosen)
    clone(model).set_params(max_iter=2).fit(case.X, case.y)  # loads the kernels
    if method in METHODS:
        history = model.fit(case.X, case.y, eval_set=(case.X_test, case.y_test)).history_
        return np.column_stack([history[key] for key in ("seconds", "train_rmse", "test_rmse")])
    began = time.thread_time()
    model.fit(case.X, case.y)
    seconds = time.thread_time() - began
    if method == DEFAULTS:
        return np.array([[seconds, *_errors(model, case)]])
    # The same run twice more, so that the time above counts neither the callbacks nor the scoring.
    clock, errors, began = _Clock(), _Errors(case), time.thread_time()
    model.set_callbacks(clock).fit(case.X, case.y)
    model.set_callbacks(errors).fit(case.X, case.y)
    times = np.array(clock.times) - began
    rows = np.column_stack([seconds * times / times[-1], errors.rows])
    return rows[np.unique(np.geomspace(1, len(rows), _CURVE_POINTS).round().astype(int) - 1)]


def run(store: Store, quick: bool, n_jobs: int) -> None:
    protocol = QUICK if quick else FULL
    store.run({"protocol": protocol._asdict})
    jobs = {
        f"{name}/{method}": functools.partial(evaluate, name, method, protocol)
        for name in CASES
        for method in [*OURS, DEFAULTS, *METHODS]
    }
    store.run(jobs, n_jobs)
    curves = {
        f"curve/{name}/{method}": functools.partial(trace, name, method, protocol, result["chosen"])
        for name in CASES
        for method in TIMED_METHODS
        if "chosen" in (result := store[f"{name}/{method}"])
    }
    store.run(curves)  # One at a time, since they are timed.
