"""Callbacks in pickles, kept so that one which no longer loads does not take the model with it.

They cannot be left out, since a parallel search sends them to its workers in the estimator's
pickle. So each is a pickle of its own inside that one.
"""

import contextvars
import copy
import pickle
from typing import Any

import joblib
import sklearn

from .._sklearn import is_from_older_release
from .._warnings import warn

_KEY = "_skl_callbacks"
_is_sealing = contextvars.ContextVar("is_sealing", default=False)


class _Sealed:
    """It pickles as a tuple of builtins. A copy of the estimator never pickles the callback."""

    def __init__(self, callback: Any) -> None:
        self.callback = callback

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Sealed":
        return _Sealed(copy.deepcopy(self.callback, memo))

    def __reduce__(self) -> tuple[Any, ...]:
        token = _is_sealing.set(True)
        try:
            # As joblib would send it, since it may hold a lambda.
            data = pickle.dumps(joblib.wrap_non_picklable_objects(self.callback, False))
        finally:
            _is_sealing.reset(token)
        return tuple, ([data, sklearn.__version__ if _is_scikit_learns(self.callback) else None],)


def seal_callbacks(state: dict[str, Any]) -> dict[str, Any]:
    # A callback may hold the estimator that holds it. Only one pickle can follow such a cycle.
    if _KEY not in state or _is_sealing.get():
        return state
    return state | {_KEY: list(map(_Sealed, state[_KEY]))}


def open_callbacks(state: dict[str, Any]) -> dict[str, Any]:
    """Without scikit-learn's own callbacks, if another of its releases saved them."""
    state = dict(state)
    if callbacks := [own for own in map(_open, state.pop(_KEY, [])) if own is not None]:
        state[_KEY] = callbacks
    return state


def _open(saved: Any) -> Any:
    if isinstance(saved, _Sealed):
        return saved.callback
    if type(saved) is not tuple:
        return None if is_from_older_release(saved) else saved
    data, version = saved
    if version and version.split(".")[:2] != sklearn.__version__.split(".")[:2]:
        return None
    try:
        return pickle.loads(data)
    except Exception as error:
        warn(f"The model was loaded without a callback ({error!r}). Call set_callbacks again.")
        return None


def _is_scikit_learns(callback: Any) -> bool:
    return any(
        own.__module__.startswith("sklearn.") and not own.__module__.endswith("._base")
        for own in type(callback).__mro__
    )
