"""The paper's search: log-uniform λs, scored by cross-validation over the revealed entries."""

from typing import Any

from scipy.stats import loguniform
from sklearn.model_selection import KFold, RandomizedSearchCV

__all__ = ["lambda_distributions", "make_search"]


def lambda_distributions(estimator: Any) -> dict[str, Any]:
    ranges = {"lambda_reg": loguniform(1e-8, 1), "lambda_graph": loguniform(1e-1, 1e6)}
    return {name: ranges[name] for name in estimator.get_params() if name in ranges}


def make_search(
    estimator: Any, n_iter: int = 30, *, random_state: Any = None, **options: Any
) -> Any:
    options.setdefault("cv", KFold(3, shuffle=True, random_state=random_state))
    distributions = lambda_distributions(estimator)
    return RandomizedSearchCV(
        estimator, distributions, n_iter=n_iter, random_state=random_state, **options
    )
