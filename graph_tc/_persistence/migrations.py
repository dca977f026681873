"""Bring the state in an older pickle up to date, one format at a time.

Each step works on builtins and arrays alone, and returns a new state.
"""

from typing import Any

import numpy as np

from .._cp.model import components_in_use
from .format_2_filler import filler_from_format_2
from .format_3_new_rows import model_from_format_3

State = dict[str, Any]
_LEAST_RELATIVE_VARIANCE = 1e-10  # of the noise, so that an exact fit can fold in new rows


def _from_format_1(state: State) -> State:
    """Upgrade to format 2. Format 1 implied squared error, no biases and no standardized mode."""
    is_completer = "rank" in state  # A TensorImputer's state is the same in both formats.
    if not is_completer:
        return state
    state = state | {"loss": "squared_error", "bias": False, "standardize": None}
    if "_model" not in state:
        return state
    factors = state["factors_"]
    rank = factors[0].shape[1]
    state["_model"] = state["_model"] | {
        "loss": ("squared_error", {}),
        "rank": rank,
        "standardized": None,
    }
    state["intercept_"] = 0.0
    state["biases_"] = [np.zeros(len(factor)) for factor in factors]
    is_bayesian = "noise_std_" in state
    if is_bayesian:
        return state | {"rank_": rank, "_noise": state["noise_std_"]}
    rank_in_use = int(np.count_nonzero(components_in_use(factors)))
    return state | {"rank_": rank_in_use, "_term_lambdas": np.zeros((0, 2, len(factors)))}


def _from_format_2(state: State) -> State:
    """Upgrade to format 3, which tags a CP model, its modes and its loss with class names."""
    is_tensor_completer = "local" in state
    if is_tensor_completer:
        state = state | {"kinds": None}
    if "_model" not in state:
        return state
    stored = state["_model"]
    if "draws" in stored:
        return state | {"_model": _named_model(stored)}
    return state | {"_model": filler_from_format_2(_with_names({"Filler": stored})["Filler"])}


def _from_format_3(state: State) -> State:
    """Upgrade to format 4. Format 3 implied first-order graphs, no features and no symmetry."""
    is_completer = "rank" in state
    if not is_completer:
        return state | {"add_indicator": False} | ({"_indicated": None} if "_rows" in state else {})
    state = state | {"features": None, "symmetric": None}
    is_tensor_completer = "local" in state
    if is_tensor_completer:
        state["time"] = "auto"
        if "choices_" in state:
            modes = state["choices_"]["graphs"]
            state["choices_"] = state["choices_"] | {"graph_order": dict.fromkeys(modes, 1)}
            state["_model"] = model_from_format_3(state["_model"])
        return state
    if "graphs" in state:
        state["graph_order"] = 1
    if "_model" not in state:
        return state

    factors = state["factors_"]
    state["graph_order_"] = np.ones(len(factors), int)
    is_bayesian = "noise_std_" in state
    has_link = bool({"loss poisson", "loss log_loss"} & state["_model"]["Model"]["loss"].keys())
    if is_bayesian:
        variance = (state["_noise"] / state["scale_"]) ** 2
        return state | {"_noise_variance": 1.0 if has_link else variance}
    # The training error is relative to the size of y, for which that of the model stands in.
    mean_square = 1.0
    if not state["scale"]:
        grams = [factor.T @ factor / len(factor) for factor in factors]
        mean_square = float(np.prod(grams, axis=0).sum()) or 1.0
    relative_variance = max(state["history_"]["training_error"][-1] ** 2, _LEAST_RELATIVE_VARIANCE)
    return state | {
        "_noise_variance": 1.0 if has_link else relative_variance * mean_square,
        "_feature_ridges": np.ones((1 + len(state["_term_lambdas"]), len(factors))),
    }


def _named_model(model: State) -> State:
    loss_name, loss_fields = model["loss"]
    modes = [_named_mode(mode) for mode in model["modes"]]
    return {"Model": model | {"modes": modes, "loss": {f"loss {loss_name}": loss_fields}}}


def _named_mode(mode: State) -> State:
    name, detail = mode["kind"]
    return {"Mode": mode | {"kind": {"Kind": {"name": name, "detail": detail}}}}


def _with_names(item: Any) -> Any:
    """A stored object of format 2, with every CP model and mode inside it converted to format 3."""
    if isinstance(item, list):
        return [_with_names(element) for element in item]
    if not isinstance(item, dict):
        return item
    ((name, fields),) = item.items()
    if name == "Model":
        return _named_model(fields)
    if name == "Mode":
        return _named_mode(fields)
    return {name: {field: _with_names(value) for field, value in fields.items()}}


# The step from each format to the next.
MIGRATIONS = {1: _from_format_1, 2: _from_format_2, 3: _from_format_3}
