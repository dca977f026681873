"""Warnings that point at the user's own line, however deep in the package they arise."""

import inspect
import warnings

# scikit-learn and the others come between the user and us, in pipelines, searches and wrappers.
_INTERMEDIARIES = {"graph_tc", "sklearn", "joblib", "contextlib", "functools"}


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _INTERMEDIARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
