"""Recognize a wide table, or an array with holes, that was passed to `fit` in place of entries."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

from .._warnings import warn
from .labels.mode import Mode

MEANT_CALL = (
    "If X is the wide table or the array of the values themselves, call "
    "fit(*graph_tc.to_entries(X)), or fill its gaps with graph_tc.impute(X) or "
    "graph_tc.TensorImputer."
)
_LEAST_ROWS = 20

_Fit = TypeVar("_Fit", bound=Callable[..., Any])


def explain_missing_target(fit: _Fit) -> _Fit:
    """Make ``fit(X)`` show the call that was meant, where Python would only ask for `y`."""

    @functools.wraps(fit)
    def checked(self: Any, *args: Any, **kwargs: Any) -> Any:
        if len(args) < 2 and "y" not in kwargs:
            raise TypeError(f"fit needs the entries' labels X and their values y. {MEANT_CALL}")
        return fit(self, *args, **kwargs)

    return cast(_Fit, checked)


def warn_of_measurements(modes: Sequence[Mode], n_rows: int) -> None:
    """Warn if no mode links any entries, as when X holds measurements and not labels."""
    if n_rows >= _LEAST_ROWS and all(
        mode.labels.dtype.kind == "f"
        and mode.size > n_rows / 2
        and not (mode.declared or mode.layout)
        for mode in modes
    ):
        warn(
            "Every column of X holds fractional numbers that hardly repeat, so the entries share "
            "no slices to learn from. X must hold each entry's label in each mode; for continuous "
            f'coordinates, give each mode the graph "chain". {MEANT_CALL}'
        )
