"""The paper's search: log-uniform λs, scored by cross-validation over the revealed entries.

Entries usually arrive sorted, and scikit-learn's ``cv=3`` does not shuffle: it would hold out
whole slices, which no λ can predict. In a search of your own, pass ``KFold(3, shuffle=True)``.
"""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

from scipy.stats import loguniform
from sklearn.model_selection import KFold, RandomizedSearchCV

from ._estimators import PenalizedCompleter

__all__ = ["lambda_distributions", "make_search"]

_RANGES = {"lambda_reg": (1e-6, 1e-1), "lambda_graph": (1.0, 1e5)}


def lambda_distributions(estimator: Any = None) -> dict[str, Any]:
    """Log-uniform distributions for the λs of a completer.

    They span 1e-6 to 0.1 for `lambda_reg`, and 1 to 1e5 for `lambda_graph`, which suits
    ``scale=True`` and edge weights near 1. Each λ is shared by all the modes.

    Parameters
    ----------
    estimator : estimator, default=None
        A completer, or a pipeline or another estimator that holds one. None stands for a
        :class:`~graph_tc.GraphRegCPCompleter`.

    Returns
    -------
    dict
        A distribution for each λ, under its name in `estimator`.

    Examples
    --------
    >>> from sklearn.compose import TransformedTargetRegressor
    >>> from graph_tc import FrobRegCPCompleter
    >>> list(lambda_distributions(TransformedTargetRegressor(FrobRegCPCompleter())))
    ['regressor__lambda_reg']
    """
    if estimator is None:
        return {name: loguniform(*bounds) for name, bounds in _RANGES.items()}
    parts = {"": estimator} | {f"{name}__": part for name, part in estimator.get_params().items()}
    distributions = {
        prefix + name: loguniform(*bounds)
        for prefix, part in parts.items()
        for name, bounds in _RANGES.items()
        if isinstance(part, PenalizedCompleter) and hasattr(part, name)
    }
    if not distributions:
        raise ValueError(
            f"{type(estimator).__name__} has no λ to search for: it is not, and does not hold, a "
            "GraphRegCPCompleter or a FrobRegCPCompleter. BayesianCPCompleter needs no search."
        )
    return distributions


def make_search(
    estimator: Any, n_iter: int = 30, *, cv: Any = 3, random_state: Any = None, **options: Any
) -> RandomizedSearchCV:
    """A random search over a completer's λs, with shuffled folds.

    The completers' ``"auto"`` penalties are usually as good, and several times faster.

    Parameters
    ----------
    estimator : estimator
        A completer, or a pipeline or another estimator that holds one.
    n_iter : int, default=30
        The number of settings to try.
    cv : int or splitter, default=3
        An integer is that many *shuffled* folds.
    random_state : int or RandomState, default=None
        Fixes the settings and the folds. The completer has its own.
    **options
        For :class:`~sklearn.model_selection.RandomizedSearchCV`, such as `n_jobs` and `scoring`.
        Any `param_distributions` are added to `lambda_distributions`, or replace some of them.

    Returns
    -------
    RandomizedSearchCV
        Not yet fitted.

    Examples
    --------
    >>> from graph_tc import GraphRegCPCompleter
    >>> model = GraphRegCPCompleter(graphs={0: "chain"})
    >>> search = make_search(model, param_distributions={"rank": [5, 10]}, random_state=0)
    >>> list(search.param_distributions), search.cv
    (['lambda_reg', 'lambda_graph', 'rank'], KFold(n_splits=3, random_state=0, shuffle=True))
    """
    lambdas, given = lambda_distributions(estimator), options.pop("param_distributions", None) or {}
    is_one = isinstance(given, Mapping)
    distributions = {**lambdas, **given} if is_one else [{**lambdas, **own} for own in given]
    if isinstance(cv, Integral | None):
        cv = KFold(3 if cv is None else cv, shuffle=True, random_state=random_state)
    return RandomizedSearchCV(
        estimator, distributions, n_iter=n_iter, cv=cv, random_state=random_state, **options
    )
