"""Recognize a wide table, or an array with holes, that was passed to `fit` in place of entries."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numpy as np

from ..._warnings import warn

WIDE_TABLE_ADVICE = (
    "If X is the wide table or the array of the values themselves, call "
    "fit(*graph_tc.to_entries(X)), or fill its gaps with graph_tc.impute(X) or "
    "graph_tc.TensorImputer."
)
# In a table with fewer rows than this, true labels may well not repeat either.
_MIN_ROWS = 20

_Fit = TypeVar("_Fit", bound=Callable[..., Any])


def explain_missing_target(fit: _Fit) -> _Fit:
    """Make ``fit(X)`` show the call that was meant, where Python would only ask for `y`."""

    @functools.wraps(fit)
    def checked_fit(self: Any, *args: Any, **kwargs: Any) -> Any:
        if len(args) < 2 and "y" not in kwargs:
            raise TypeError(
                f"fit needs the entries' labels X and their values y. {WIDE_TABLE_ADVICE}"
            )
        return fit(self, *args, **kwargs)

    return cast(_Fit, checked_fit)


def warn_of_measurements(labels_by_mode: Sequence[np.ndarray], n_rows: int) -> None:
    """Warn if each mode's distinct labels are floats that hardly repeat among the rows of X."""
    are_measurements = all(
        labels.dtype.kind == "f" and len(labels) > n_rows / 2 for labels in labels_by_mode
    )
    if are_measurements and n_rows >= _MIN_ROWS:
        warn(
            "Every column of X holds fractional numbers that hardly repeat, so the entries share "
            "no slices to learn from. X must hold each entry's label in each mode; for continuous "
            f'coordinates, give each mode the graph "chain". {WIDE_TABLE_ADVICE}'
        )
