"""The version that every pickled estimator carries.

Besides the user's own parameters, a pickle holds only builtins and NumPy arrays. A change to what
it holds raises `FORMAT`, adds a migration to `check_format`, and adds a file to tests/pickles.
"""

from typing import Any

import numpy as np

from .export import components_in_use
from .saved_callbacks import open_callbacks, seal_callbacks

FORMAT = 2
_KEY = "_format_version"


def with_format(state: dict[str, Any]) -> dict[str, Any]:
    return {**seal_callbacks(state), _KEY: FORMAT}


def check_format(state: dict[str, Any]) -> dict[str, Any]:
    """`state` as this release keeps it."""
    state = dict(state)
    if (version := state.pop(_KEY)) > FORMAT:
        raise ValueError(
            f"This model was saved in format {version}, and this release of graph_tc reads formats "
            f"up to {FORMAT}. Upgrade graph_tc."
        )
    state = open_callbacks(state)
    # A TensorImputer's own state is the same in both formats.
    return _from_format_1(state) if version == 1 and "rank" in state else state


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """A completer of that format has squared error, no biases and no standardized mode."""
    state |= {"loss": "squared_error", "bias": False, "standardize": None}
    if "_model" not in state:
        return state
    factors = state["factors_"]
    state["_model"] |= {"loss": ("squared_error", {}), "rank": factors[0].shape[1]}
    state |= {"intercept_": 0.0, "biases_": [np.zeros(len(factor)) for factor in factors]}
    if "noise_std_" in state:
        return state | {"rank_": factors[0].shape[1], "_noise": state["noise_std_"]}
    in_use = int(np.count_nonzero(components_in_use(factors)))
    return state | {"rank_": in_use, "_term_lambdas": np.zeros((0, 2, len(factors)))}
