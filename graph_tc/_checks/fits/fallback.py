"""Warn when most of the cells asked for lie in slices that had no entries."""

from collections.abc import Callable, Sequence
from typing import Any

from ..._data import Column
from ..._warnings import warn

_FEWEST, _SAMPLE = 20, 1000  # cells
_MOST_AVERAGED, _MOST_COLD = 1 / 2, 2 / 3
_SHUFFLE = (
    "If that was not meant, shuffle before you split: cv=3 does not, but KFold(3, shuffle=True) "
    "and graph_tc.model_selection.make_search do."
)


def warn_of_average_rows(model: Any, columns: Sequence[Column]) -> None:
    """For predictions. Labels that follow their neighbours on a graph are a proper use."""
    shares = _shares(model.average_share, columns)
    if (most := max(shares)) > _MOST_AVERAGED:
        warn(
            f"{most:.0%} of the cells are in slices of mode {columns[shares.index(most)].name!r} "
            "that had no entries in fit, and no graph places them, so they are predicted as the "
            f"average slice. {_SHUFFLE}"
        )


def cold_shares(model: Any, columns: Sequence[Column]) -> list[float]:
    return _shares(model.cold_share, columns)


def warn_of_cold_score(model: Any, shares: Sequence[float]) -> None:
    for mode, share in zip(model.modes, shares, strict=True):
        if share > _MOST_COLD:
            warn(
                f"{share:.0%} of the scored entries are in slices of mode {mode.name!r} that had "
                f"no entries in fit, so this score measures cold start. {_SHUFFLE}"
            )
            return


def _shares(share: Callable[[int, Column], float], columns: Sequence[Column]) -> list[float]:
    if len(columns[0]) < _FEWEST:
        return [0.0] * len(columns)
    # An odd step, so as not to fall in with the cycles of a sorted table.
    step = len(columns[0]) // _SAMPLE | 1
    return [share(mode, column[::step]) for mode, column in enumerate(columns)]
