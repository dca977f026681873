"""Warnings that point at the user's own line, however deep in the package they arise."""

import inspect
import warnings

# scikit-learn and the others come between the user and us, in pipelines, searches and wrappers.
_INTERMEDIARIES = {"graph_tc", "sklearn", "joblib", "contextlib", "functools"}


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning from the innermost frame that belongs to none of the intermediaries."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None:
        package, _, _ = frame.f_globals.get("__name__", "").partition(".")
        if package not in _INTERMEDIARIES:
            break
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def is_being_cross_validated() -> bool:
    """Whether scikit-learn has called the present fit only to score it on a held-out fold."""
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name == "_fit_and_score":
            return True
        frame = frame.f_back
    return False
