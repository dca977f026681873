"""The paper's protocol: search for the penalties, then fit from random starts on several masks."""

import functools
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import svds
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold, RandomizedSearchCV

from graph_tc import FrobRegCPCompleter, GraphRegCPCompleter
from graph_tc.graphs import epsilon_graph
from graph_tc.metrics import relative_error, relative_error_scorer
from graph_tc.model_selection import make_search
from graph_tc.solvers import ADMM, AltMinCG

from .. import cases
from ..accuracy.scores import by_figure
from ..cases import Case
from ..methods import METHODS, CannotRunError

CASES = [*cases.SYNTHETIC, cases.MOVIELENS, *cases.FIA]
MODELS = "GraphReg", "FrobReg", "Unregularized"
SOLVERS = {"AltMin-CG": AltMinCG, "ADMM": ADMM}
# A method is one of the paper's own, one of those that it compares with, or our defaults.
PAPERS_METHODS = [f"{model}, {solver}" for model in MODELS for solver in SOLVERS]
DEFAULTS = "Defaults"
# Nothing bounds these methods' factors, so their test error can rise as they converge.
OVERFITTING_METHODS = "INDAFAC", "CP-WOPT", "FIST"

# These run thousands of iterations, except on FIA.
_SLOW_METHODS = "INDAFAC", "CP-WOPT"
_RANK = 10
_MAX_TEST_ENTRIES = 50_000


class Protocol(NamedTuple):
    """How much is run for one cell of a table.

    The paper's own methods get `starts` random starts on each mask, of at most `sweeps` sweeps.
    The others get `few_starts`, and their own limit on iterations unless `iterations` is given. A
    search tries `settings` settings.
    """

    masks: int
    starts: int
    few_starts: int
    settings: int
    sweeps: int
    iterations: int | None = None


FULL = Protocol(masks=5, starts=10, few_starts=2, settings=30, sweeps=300)
QUICK = Protocol(masks=1, starts=2, few_starts=1, settings=2, sweeps=20, iterations=20)


@functools.lru_cache(maxsize=len(CASES))
def load(name: str, mask: int) -> Case:
    """A case, with the paper's graphs. MovieLens's links movies whose ratings are alike."""
    case = cases.load(name, mask, _MAX_TEST_ENTRIES)
    if name != cases.MOVIELENS:
        return case
    users, movies, _ = case.X.T
    n_users, n_movies, _ = case.shape
    ratings = sparse.csr_array((case.y.astype(float), (movies, users)), (n_movies, n_users))
    directions, singular_values, _ = svds(ratings, _RANK, rng=0)
    graph = epsilon_graph(directions * singular_values, density=0.01)
    return case._replace(graphs=[None, graph, None])


def make_estimator(method: str, case: Case, protocol: Protocol) -> Any:
    """A method's estimator for a case, before any search."""
    if method == DEFAULTS:
        model = GraphRegCPCompleter()
    elif method in METHODS:
        model = METHODS[method]()
        model.set_params(max_iter=protocol.iterations or model.max_iter)
    else:
        name, algorithm = method.split(", ")
        # FrobReg's λ is set by the search, and that of Unregularized stays at 0.
        model = GraphRegCPCompleter() if name == "GraphReg" else FrobRegCPCompleter(lambda_reg=0)
        # With no penalty there may be no minimum, and acceleration only runs off sooner.
        solver = SOLVERS[algorithm](accelerate=name != "Unregularized")
        model.set_params(solver=solver, init="random", max_iter=protocol.sweeps)
    if "graphs" in model.get_params():
        model.set_params(graphs=case.graphs)
    return model.set_params(rank=_RANK, shape=case.shape, random_state=0)


def evaluate(name: str, method: str, protocol: Protocol) -> dict[str, Any]:
    """The penalties chosen on the first mask, and the errors of every mask and start."""
    warnings.simplefilter("ignore", ConvergenceWarning)
    warnings.filterwarnings("ignore", ".*graph components with no entries")
    protocol = _shorten_if_slow(protocol, name, method)
    n_starts = protocol.starts if method in PAPERS_METHODS else protocol.few_starts

    runs: list[dict[str, float]] = []
    try:
        chosen = _search(method, load(name, 0), protocol)
        for mask in range(protocol.masks):
            case = load(name, mask)
            for _ in range(n_starts):
                model = make_estimator(method, case, protocol)
                model.set_params(random_state=len(runs), **chosen)
                runs.append(_fit(model, case, find_least=method in OVERFITTING_METHODS))
    except CannotRunError as error:
        return {"cannot run": str(error)}
    return {"chosen": chosen} | by_figure(runs)


def _shorten_if_slow(protocol: Protocol, name: str, method: str) -> Protocol:
    """Run less on MovieLens, whose fits take ten times as long, and with the slow methods."""
    if name == cases.MOVIELENS:
        protocol = protocol._replace(settings=max(protocol.settings // 2, 2))
    if method in _SLOW_METHODS and name not in cases.FIA:
        max_masks = 1 if name == cases.MOVIELENS else 3
        protocol = protocol._replace(masks=min(protocol.masks, max_masks), few_starts=1)
    return protocol


def _search(method: str, case: Case, protocol: Protocol) -> dict[str, Any]:
    """The best of some random settings over 3 folds, or none if the method has nothing to set."""
    model = make_estimator(method, case, protocol)
    options = {
        "n_iter": protocol.settings,
        "scoring": relative_error_scorer,
        "refit": False,
        "error_score": "raise",
        "random_state": 0,
    }
    if method in METHODS and model.search_distributions:
        folds = KFold(3, shuffle=True, random_state=0)
        search = RandomizedSearchCV(model, model.search_distributions, cv=folds, **options)
    elif method.startswith(("GraphReg", "FrobReg")):
        search = make_search(model, **options)
    else:
        return {}
    return search.fit(case.X, case.y).best_params_


def _fit(model: Any, case: Case, find_least: bool) -> dict[str, float]:
    """The relative error on the test entries and on all, and perhaps the least along the run."""
    errors = {}
    if find_least:
        model.fit(case.X, case.y, eval_set=(case.X_test, case.y_test))
        test_size = np.sqrt(np.mean(case.y_test**2.0))
        errors["least"] = model.history_["test_rmse"].min() / test_size
    else:
        model.fit(case.X, case.y)
    predicted = model.predict(case.X_test)
    errors["test"] = relative_error(case.y_test, predicted)

    all_values = np.append(case.y, case.y_test)
    all_predicted = np.append(model.predict(case.X), predicted)
    errors["with training"] = relative_error(all_values, all_predicted)
    return errors
