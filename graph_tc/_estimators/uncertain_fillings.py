"""What `impute` returns beside, or in place of, its one filling: bounds and draws."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .._auto import BlendPredictive
from .._data import GridCells
from .._memory import require_memory
from .base import fitted_model, generator_from
from .probabilistic import ProbabilisticCompleter

_BYTES_PER_VALUE = 8
_BYTES_PER_CONTAINER = 200  # at least, however small it is


class DrawRequest(NamedTuple):
    """All the grids of one call draw from the same `rng`, so that none repeats another's noise."""

    n_draws: int
    rng: np.random.Generator

    def draw(self, completer: ProbabilisticCompleter, gaps: Any) -> np.ndarray:
        """A row for each draw, and a column for each of the `gaps`."""
        return completer.sample_y(gaps, self.n_draws, self.rng).T


def request_draws(
    n_draws: Any, random_state: Any, grids: Sequence[np.ndarray]
) -> DrawRequest | None:
    """Check `n_draws`, and that memory can hold so many copies of the `grids` of values."""
    if n_draws is None:
        return None
    if not isinstance(n_draws, Integral) or isinstance(n_draws, bool) or int(n_draws) < 1:
        raise ValueError(f"n_draws must be None or a whole number from 1 up, not {n_draws!r}.")
    n_gaps = sum(int(np.count_nonzero(np.isnan(grid))) for grid in grids)
    n_bytes = sum(grid.nbytes for grid in grids) + _BYTES_PER_VALUE * n_gaps + _BYTES_PER_CONTAINER
    advice = "Lower n_draws, or use return_model=True and call sample_y on the cells that you need."
    require_memory(int(n_draws) * n_bytes, f"A list of {n_draws:,} fillings", advice)
    return DrawRequest(int(n_draws), generator_from(random_state))


def bounds_around(
    means: np.ndarray, completer: ProbabilisticCompleter, gaps: GridCells, coverage: float
) -> tuple[np.ndarray, np.ndarray]:
    """The lower and the upper bounds of the `gaps`, which enclose their `means`."""
    lower, upper = completer.predict_interval(gaps, coverage=coverage).T
    if ((lower <= means) & (means <= upper)).all():
        return lower, upper
    # The mean of a very skewed or a discrete distribution can lie outside its central interval.
    below, above = BlendPredictive(fitted_model(completer)).values_around(means, gaps.to_columns())
    return np.minimum(lower, below), np.maximum(upper, above)
