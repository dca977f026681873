"""All that the package takes from scikit-learn's private modules."""

from typing import Any

import numpy as np
from sklearn.callback import ProgressBar, ScoringMonitor, _transport
from sklearn.utils._param_validation import Interval, StrOptions
from sklearn.utils._set_output import _get_output_config as get_output_config

__all__ = ["Interval", "StrOptions", "get_output_config", "is_from_older_release", "tree_nodes"]


def tree_nodes(booster: Any) -> tuple[float, list[np.ndarray]]:
    """The baseline of a fitted HistGradientBoostingRegressor, and each tree's table of nodes."""
    return booster._baseline_prediction.item(), [trees[0].nodes for trees in booster._predictors]


def is_from_older_release(callback: Any) -> bool:
    """Whether scikit-learn 1.9 pickled this callback of its own, and a later release loaded it."""
    is_own = isinstance(callback, ProgressBar | ScoringMonitor)
    is_old = is_own and bool({"_listener_handle", "_listener_handles"} & vars(callback).keys())
    return is_old and _transport.ListenerHandle is _RetiredHandle


class _RetiredHandle:
    """Lets a ScoringMonitor of scikit-learn 1.9 be read under 1.10, in order to be dropped.

    Pickles of format 1 hold it unsealed, and it is read before the model that holds it.
    """

    def __new__(cls, *fields: Any) -> "_RetiredHandle":
        handle = super().__new__(cls)
        ScoringMonitor._channel = handle  # a default, which every working monitor overrides
        return handle

    def is_reusable(self) -> bool:
        return True


if not hasattr(_transport, "ListenerHandle"):
    _transport.ListenerHandle = _RetiredHandle
