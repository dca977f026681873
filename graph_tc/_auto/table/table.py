"""Entries in memory, with the place of each in a grid."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .timeline import Timeline

_BLOCK = 2**20  # entries placed at a time


@dataclasses.dataclass(frozen=True)
class Table:
    """Entries in memory, whose `codes` are the positions of their labels in each mode.

    The grid has the timeline's steps on its first axis, and a *series* at each place on the others.
    Even where the rows are mere records, this folder speaks of them as times. The last axis holds
    the table's *columns*. A *cell* is a position in the flattened grid.
    """

    codes: list[np.ndarray]
    values: np.ndarray
    weights: np.ndarray | None
    timeline: Timeline
    axes: list[int]  # the mode along each axis of the grid
    slices: list[np.ndarray]  # for each mode, the labels that have a slice of the grid
    chains: list[bool]  # for each mode, whether neighbouring labels have like values
    is_dense: bool  # If not, only the timeline is used, and no grid is ever formed.
    cycles: tuple[float, ...] = ()  # their lengths in steps, whole or not
    # For each entry, its weight over the mean weight in its series. None if all are equal.
    relative_weights: np.ndarray | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.timeline.lattice.length, *(len(self.slices[mode]) for mode in self.axes[1:])

    @property
    def n_series(self) -> int:
        return math.prod(self.shape[1:])

    @property
    def chains_by_axis(self) -> list[bool]:
        return [self.chains[mode] for mode in self.axes]

    def cells(self, chosen: Any = slice(None)) -> np.ndarray:
        """The cells of the `chosen` entries."""
        cells = self.timeline.lattice.places[self.codes[self.timeline.axis][chosen]]
        for mode in self.axes[1:]:
            cells *= len(self.slices[mode])
            cells += positions_among(self.slices[mode])[self.codes[mode][chosen]]
        return cells

    def grid(
        self, function: Callable[[np.ndarray, np.ndarray], Any], dtype: type = np.float32
    ) -> np.ndarray:
        """``function(values, series)`` at the entries that can be trusted, and NaN elsewhere."""
        grid: np.ndarray = np.full(self.shape, np.nan, dtype)
        for first in range(0, len(self.values), _BLOCK):
            chosen = self._trusted(slice(first, first + _BLOCK))
            cells = self.cells(chosen)
            grid.ravel()[cells] = function(self.values[chosen], cells % self.n_series)
        return grid

    def known_by_series(self) -> np.ndarray:
        """y in full precision, as a matrix of times by series, with NaN in the gaps."""
        return self.grid(lambda values, _: values, np.float64).reshape(-1, self.n_series)

    def labels_of_series(self, mode: int) -> np.ndarray:
        """The position of each series' label in a mode other than time."""
        places = np.unravel_index(np.arange(self.n_series), self.shape[1:])
        return self.slices[mode][places[self.axes[1:].index(mode)]]

    def _trusted(self, block: slice) -> Any:
        """The entries of a `block` that are at most about five times as noisy as is usual.

        The grid has no weights, so it treats any others as gaps. The CP model still uses them.
        """
        if self.relative_weights is None:
            return block
        return block.start + np.flatnonzero(self.relative_weights[block] >= 1 / 25)


def positions_among(labels: np.ndarray) -> np.ndarray:
    """A table from each of the sorted `labels` to its position among them."""
    positions = np.zeros(labels[-1] + 1, np.int32)
    positions[labels] = np.arange(len(labels))
    return positions


def coprime_stride(least: int, period: int) -> int:
    """A stride of at least `least` that visits every place of a pattern with this `period`."""
    stride = max(least, 1)
    while math.gcd(stride, period) > 1:
        stride += 1
    return stride
