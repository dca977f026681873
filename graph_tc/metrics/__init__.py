"""The relative error, and two diagnostics of a CP model's components.

RMSE and the rest come from :mod:`sklearn.metrics`.
"""

from sklearn.metrics import make_scorer

from ._core_consistency import core_consistency
from ._leverage import leverage
from ._relative_error import relative_error

__all__ = ["core_consistency", "leverage", "relative_error", "relative_error_scorer"]

#: Minus :func:`relative_error`, for ``scoring=``: scikit-learn takes greater to be better.
relative_error_scorer = make_scorer(relative_error, greater_is_better=False)
