"""Warn when most of the cells asked for lie in *cold* slices: those that had no entries in fit.

A `model` here is any fitted model with `modes`, `cold_share` and `average_share`.
"""

from collections.abc import Callable, Sequence
from typing import Any

from ..._data import Column
from ..._warnings import warn

# A request for fewer cells than this is taken to be deliberate.
_MIN_CELLS = 20
# A share is estimated from about this many cells.
_SAMPLE_SIZE = 1000
# The largest shares of the cells that pass without a warning: of predictions that fall back on the
# average slice, and of scored entries in cold slices.
_MAX_SHARE_AVERAGED = 1 / 2
_MAX_SHARE_COLD = 2 / 3
_ADVICE_TO_SHUFFLE = (
    "If that was not meant, shuffle before you split: cv=3 does not, but KFold(3, shuffle=True) "
    "and graph_tc.model_selection.make_search do."
)


def warn_of_average_rows(model: Any, columns: Sequence[Column]) -> None:
    """Warn if most predictions can only be those of a mode's average slice.

    Cold labels that follow their neighbours on a graph are a proper use, and do not count.
    """
    shares = _share_by_mode(model.average_share, columns)
    largest_share = max(shares)
    if largest_share > _MAX_SHARE_AVERAGED:
        name = columns[shares.index(largest_share)].name
        warn(
            f"{largest_share:.0%} of the cells are in slices of mode {name!r} that had no entries "
            "in fit, and no graph places them, so they are predicted as the average slice. "
            f"{_ADVICE_TO_SHUFFLE}"
        )


def cold_shares(model: Any, columns: Sequence[Column]) -> list[float]:
    """For each mode, the share of the cells that lie in its cold slices."""
    return _share_by_mode(model.cold_share, columns)


def warn_of_cold_score(model: Any, shares: Sequence[float]) -> None:
    """Warn if a score is mostly of cold slices, by the `shares` that `cold_shares` gave."""
    for mode, share in zip(model.modes, shares, strict=True):
        if share > _MAX_SHARE_COLD:
            warn(
                f"{share:.0%} of the scored entries are in slices of mode {mode.name!r} that had "
                f"no entries in fit, so this score measures cold start. {_ADVICE_TO_SHUFFLE}"
            )
            return


def _share_by_mode(
    share_of: Callable[[int, Column], float], columns: Sequence[Column]
) -> list[float]:
    """``share_of(mode, labels)`` for each mode, on evenly spaced cells. All 0 for a few cells."""
    n_cells = len(columns[0])
    if n_cells < _MIN_CELLS:
        return [0.0] * len(columns)
    step = n_cells // _SAMPLE_SIZE
    if step % 2 == 0:
        # An odd stride is less likely to alias with the periodic labels of a sorted table.
        step += 1
    return [share_of(mode, column[::step]) for mode, column in enumerate(columns)]
