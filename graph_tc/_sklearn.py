"""All that the package takes from scikit-learn's private modules."""

from typing import Any

import numpy as np
from sklearn.utils._param_validation import Interval, StrOptions
from sklearn.utils._set_output import _get_output_config as get_output_config

__all__ = ["Interval", "StrOptions", "get_output_config", "tree_nodes"]


def tree_nodes(booster: Any) -> tuple[float, list[np.ndarray]]:
    """The baseline of a fitted HistGradientBoostingRegressor, and each tree's table of nodes."""
    return booster._baseline_prediction.item(), [trees[0].nodes for trees in booster._predictors]
