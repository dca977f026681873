"""Pickle callbacks so that one which fails to load does not stop the model from loading.

They cannot be left out, since a parallel search sends them to its workers in the estimator's
pickle. So each is *sealed*: pickled separately, and stored as bytes in the estimator's pickle.
"""

import contextvars
import copy
import pickle
from typing import Any

import joblib
import sklearn

from .._sklearn import CALLBACKS_ATTRIBUTE, HAS_CALLBACKS, is_from_other_release
from .._warnings import warn

# True while a callback's own pickle is being written.
_is_sealing = contextvars.ContextVar("is_sealing", default=False)


class _Sealed:
    """A callback that is pickled as the tuple ``(its own pickle, scikit-learn's version)``.

    The version is None for a callback that is not scikit-learn's. `copy.copy` and `copy.deepcopy`
    of an estimator also go through its state, but they keep this wrapper and pickle nothing.
    """

    def __init__(self, callback: Any) -> None:
        self.callback = callback

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Sealed":
        return _Sealed(copy.deepcopy(self.callback, memo))

    def __reduce__(self) -> tuple[Any, ...]:
        # The callback may hold a lambda, which only joblib's wrapper can pickle.
        picklable = joblib.wrap_non_picklable_objects(self.callback, keep_wrapper=False)
        token = _is_sealing.set(True)
        try:
            pickled = pickle.dumps(picklable)
        finally:
            _is_sealing.reset(token)
        version = sklearn.__version__ if _is_scikit_learns(self.callback) else None
        return tuple, ([pickled, version],)


def seal_callbacks(state: dict[str, Any]) -> dict[str, Any]:
    """An estimator's `state`, with each of its callbacks sealed."""
    if CALLBACKS_ATTRIBUTE not in state:
        return state
    # A callback may hold the estimator that holds it. Sealing it again inside its own pickle
    # would never end, whereas a single pickle follows the cycle.
    if _is_sealing.get():
        return state
    sealed = [_Sealed(callback) for callback in state[CALLBACKS_ATTRIBUTE]]
    return state | {CALLBACKS_ATTRIBUTE: sealed}


def open_callbacks(state: dict[str, Any]) -> dict[str, Any]:
    """A saved `state` with its callbacks unpickled. Those that cannot be used are dropped."""
    state = dict(state)
    opened = [_open(saved) for saved in state.pop(CALLBACKS_ATTRIBUTE, [])]
    callbacks = [callback for callback in opened if callback is not None]
    if callbacks and not HAS_CALLBACKS:
        warn("The model was loaded without its callbacks, which need scikit-learn 1.9 or later.")
    elif callbacks:
        state[CALLBACKS_ATTRIBUTE] = callbacks
    return state


def _open(saved: Any) -> Any:
    """The callback, or None if it fails to load or belongs to another release of scikit-learn."""
    if isinstance(saved, _Sealed):  # The estimator was copied, and not pickled.
        return saved.callback
    if type(saved) is not tuple:  # It was never sealed, as in format 1.
        return None if is_from_other_release(saved) else saved
    pickled, version = saved
    if version and _minor_release(version) != _minor_release(sklearn.__version__):
        return None
    try:
        return pickle.loads(pickled)
    except Exception as error:
        warn(f"The model was loaded without a callback ({error!r}). Call set_callbacks again.")
        return None


def _minor_release(version: str) -> list[str]:
    """The first two numbers of a version such as ``"1.9.1"``."""
    return version.split(".")[:2]


def _is_scikit_learns(callback: Any) -> bool:
    """Whether it is, or extends, one of scikit-learn's callbacks, whose private state may change.

    The protocols in ``sklearn.callback._base`` have no state, so they do not count.
    """
    modules = [cls.__module__ for cls in type(callback).__mro__]
    return any(name.startswith("sklearn.") and not name.endswith("._base") for name in modules)
