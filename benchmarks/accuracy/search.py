"""How far GraphRegCPCompleter's automatic λs are from a search, over many small data sets."""

from functools import partial
from typing import Any

from sklearn.base import clone
from sklearn.metrics import make_scorer
from sklearn.model_selection import ShuffleSplit

from graph_tc import GraphRegCPCompleter
from graph_tc.model_selection import make_search

from .. import cases
from ..runner import Job
from .scores import MAX_TEST_ENTRIES, errors, loss_of, mean_loss, metric_of, timed

CASES = [
    "synthetic 0.5%",
    "FIA 1%",
    "spectra",
    "Kinetic 1%",
    "IL-2 20%",
    "serology 20%",
    "Hangzhou random 90%",
    "Davis",
    "GPCR",
    "EMS",
]
N_SEEDS = 3
N_SETTINGS = 30  # the default of make_search


def compare_with_search(name: str, quick: bool) -> dict[str, Any]:
    """The test errors of the defaults, one for each seed, and that of the search's best λs."""
    case = cases.load(name, 0, MAX_TEST_ENTRIES)
    loss = loss_of(name)
    # Under a link, a model with no bias would shrink towards a mean of 1 or a probability of ½.
    has_link = loss != "squared_error"
    model = GraphRegCPCompleter(graphs=case.graphs, shape=case.shape, loss=loss, bias=has_link)

    def fit_and_score(estimator: Any) -> tuple[float, float]:
        _, seconds = timed(estimator.fit, case.X, case.y)
        return errors(name, case, estimator.predict(case.X_test))[metric_of(name)], seconds

    figures: dict[str, Any] = {"default errors": [], "default seconds": []}
    for seed in range(1 if quick else N_SEEDS):
        error, seconds = fit_and_score(clone(model).set_params(random_state=seed))
        figures["default errors"].append(error)
        figures["default seconds"].append(seconds)

    search = make_search(
        model.set_params(random_state=0),
        n_iter=2 if quick else N_SETTINGS,
        cv=ShuffleSplit(1, test_size=0.2, random_state=0),
        scoring=make_scorer(lambda y, mean: -mean_loss(loss, y, mean)),
        error_score="raise",
        random_state=0,
    )
    figures["search error"], figures["search seconds"] = fit_and_score(search)
    return figures


def jobs(quick: bool) -> dict[str, Job]:
    """This file's jobs, by key."""
    return {f"search/{name}": partial(compare_with_search, name, quick) for name in CASES}
