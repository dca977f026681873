"""What the package takes from scikit-learn's private modules, or from only some of its releases.

Callbacks came with scikit-learn 1.9. Under an earlier release, the estimators get stand-ins for
their support, and work as usual without callbacks. Any release may move a private name, so none is
needed for the import: each has a stand-in too.
"""

import math
import sys
import types
from collections.abc import Callable
from typing import Any, Self

import numpy as np
import sklearn
from sklearn.base import BaseEstimator
from sklearn.utils.metadata_routing import process_routing

__all__ = [
    "CALLBACKS_ATTRIBUTE",
    "HAS_CALLBACKS",
    "CallbackSupportMixin",
    "Interval",
    "StrOptions",
    "begin_callback_context",
    "callback_metadata",
    "get_output_config",
    "is_from_other_release",
    "tree_nodes",
    "validate_parameters",
    "with_callbacks",
]

# Where `set_callbacks` keeps an estimator's list of callbacks. It is absent if there are none.
CALLBACKS_ATTRIBUTE = "_skl_callbacks"


def _type_of_values(description: str, accepts: Callable[[Any], bool]) -> type:
    """A type whose instances are the values that it `accepts`. Any type serves as a constraint."""

    class Constraint(type):
        def __instancecheck__(cls, value: Any) -> bool:
            return accepts(value)

    return Constraint(description, (), {"__module__": "builtins"})


try:
    from sklearn.utils._param_validation import Interval, StrOptions
except ImportError:

    def Interval(kind: type, left: Any, right: Any, *, closed: str) -> type:  # type: ignore[no-redef]
        """Stands in for the constraint to a range of numbers. None is no limit."""
        left = -math.inf if left is None else left
        right = math.inf if right is None else right
        has_left = closed in ("left", "both")
        has_right = closed in ("right", "both")

        def accepts(value: Any) -> bool:
            if not isinstance(value, kind):
                return False
            is_an_end = (has_left and value == left) or (has_right and value == right)
            return is_an_end or left < value < right

        opening = "[" if has_left else "("
        closing = "]" if has_right else ")"
        return _type_of_values(f"{kind.__name__} in {opening}{left}, {right}{closing}", accepts)

    def StrOptions(options: set[str]) -> type:  # type: ignore[no-redef]
        """Stands in for the constraint to one of some strings."""
        description = f"str among {', '.join(sorted(options))}"
        return _type_of_values(description, lambda text: isinstance(text, str) and text in options)


try:
    from sklearn.utils._set_output import _get_output_config as get_output_config
except ImportError:

    def get_output_config(method: str, estimator: Any) -> dict[str, str]:  # type: ignore[no-redef]
        """Stands in for the reader of `set_output`'s choice, with the global setting alone."""
        return {"dense": sklearn.get_config()[f"{method}_output"]}


try:
    from sklearn.callback import CallbackSupportMixin, ProgressBar, ScoringMonitor, with_callbacks

    HAS_CALLBACKS = True
except ImportError:
    HAS_CALLBACKS = False

    class CallbackSupportMixin:  # type: ignore[no-redef]
        """Stands in for scikit-learn's class, to explain why callbacks cannot be set."""

        def set_callbacks(self, *callbacks: Any) -> Self:
            """Refuse any callback. With none, as when clearing them, there is nothing to do."""
            if callbacks:
                raise ImportError(
                    f"Callbacks need scikit-learn 1.9 or later, and {sklearn.__version__} is "
                    "installed. Upgrade scikit-learn, or follow the fit with verbose=1."
                )
            return self

    def with_callbacks(method: Callable[..., Any]) -> Callable[..., Any]:
        """Stands in for the decorator that tears the callbacks down after a fit."""
        return method


def validate_parameters(estimator: BaseEstimator) -> None:
    """Raise if a parameter of `estimator` breaks the constraints that its class declares."""
    estimator._validate_params()


def tree_nodes(booster: Any) -> tuple[float, list[np.ndarray]]:
    """The baseline of a fitted HistGradientBoostingRegressor, and each tree's table of nodes."""
    baseline = booster._baseline_prediction.item()
    # Each round of boosting has a list of trees, which holds only one for a regression.
    return baseline, [trees[0].nodes for trees in booster._predictors]


def begin_callback_context(estimator: Any, max_subtasks: int | None) -> Any:
    """Set up the callbacks for a fit, and return its ``CallbackContext``.

    It is None under a release of scikit-learn that has no callbacks.
    """
    if not HAS_CALLBACKS:
        return None
    return estimator._init_callback_context(max_subtasks=max_subtasks)


def callback_metadata(estimator: Any, sample_weight: Any) -> tuple[Any, Any]:
    """The metadata that callbacks get at the beginning of a task, and those at its end."""
    # ScoringMonitor hands all the metadata to its scorer, so nothing else may go in them.
    if sample_weight is None:
        return {}, {}
    metadata = {"sample_weight": sample_weight}
    can_route = hasattr(estimator, "_add_callback_routing")  # from scikit-learn 1.10
    if not (can_route and sklearn.get_config()["enable_metadata_routing"]):
        return metadata, metadata
    routed = process_routing(estimator, "fit", **metadata)["callback"]
    return routed["on_fit_task_begin"], routed["on_fit_task_end"]


# Pickles of format 1 hold scikit-learn 1.9's callbacks as plain objects, which are read before the
# model that holds them. If a class of theirs were missing, the model would be lost with them. The
# rest of this file supplies the missing classes, so that such callbacks load and can be dropped.


def is_from_other_release(callback: Any) -> bool:
    """Whether scikit-learn 1.9 pickled this callback of its own, and another release loaded it."""
    if not HAS_CALLBACKS:
        return isinstance(callback, _Placeholder)
    if not isinstance(callback, ProgressBar | ScoringMonitor):
        return False
    has_old_handle = bool({"_listener_handle", "_listener_handles"} & vars(callback).keys())
    return has_old_handle and _has_retired_handle


class _Placeholder:
    """Takes the place of any class of ``sklearn.callback`` before scikit-learn 1.9."""

    def __new__(cls, *fields: Any) -> Self:
        return super().__new__(cls)


class _RetiredHandle:
    """Takes the place of the ``ListenerHandle`` that scikit-learn 1.10 removed."""

    def __new__(cls, *fields: Any) -> Self:
        handle = super().__new__(cls)
        # While it loads, a monitor asks its `_channel` whether it can be reused, and an old one has
        # none. This class attribute answers for it. Every working monitor has its own.
        ScoringMonitor._channel = handle
        return handle

    def is_reusable(self) -> bool:
        return True


def _supply_placeholder(module_name: str, class_name: str, placeholder: type) -> None:
    """Register a private module that the pickles name, with its one class."""
    module = types.ModuleType(module_name)
    setattr(module, class_name, placeholder)
    sys.modules.setdefault(module_name, module)


def _supply_retired_handle() -> bool:
    """Supply the ``ListenerHandle`` if this release lacks it, and say whether it does."""
    try:
        from sklearn.callback import _transport
    except ImportError:
        _supply_placeholder("sklearn.callback._transport", "ListenerHandle", _RetiredHandle)
        return True
    if not hasattr(_transport, "ListenerHandle"):
        _transport.ListenerHandle = _RetiredHandle
    return _transport.ListenerHandle is _RetiredHandle


if HAS_CALLBACKS:
    _has_retired_handle = _supply_retired_handle()
else:
    # ``sklearn.callback`` itself stays absent.
    _supply_placeholder("sklearn.callback._progressbar", "ProgressBar", _Placeholder)
    _supply_placeholder("sklearn.callback._scoring_monitor", "ScoringMonitor", _Placeholder)
    _supply_placeholder("sklearn.callback._transport", "ListenerHandle", _Placeholder)
