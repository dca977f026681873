"""A fitted model: everything that prediction needs, and nothing of the training entries."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._data import Column, Mode
from ..._entries import factorize
from ..._kernels import evaluate, pad_rows
from ..._memory import require_memory
from ..._threads import Threads
from ..objective import Loss, SquaredError

_CHUNK = 2**17  # rows predicted at a time
_SLAB = 2**22  # elements in any working array from which a dense tensor is built


class _Blend(NamedTuple):
    """The rows that a chunk needs from one factor, each a blend of two. -1 is the last row."""

    left: np.ndarray
    right: np.ndarray
    fraction: np.ndarray

    def of(self, factor: np.ndarray) -> np.ndarray:
        rows = factor[self.left]
        if self.fraction.any():
            rows += self.fraction[:, None] * (factor[self.right] - rows)
        return rows


@dataclasses.dataclass
class Model:
    """`scale` times the mean of one or more CP models, each through the inverse link of `loss`.

    The first `rank` columns are the components. After them come those of the biases, if any, and
    then the centres of a `standardized` mode. That field holds the mode, the scales by which its
    rows have been multiplied, and the scales of its noise.

    ``draws[i]`` has shape ``(n_draws, len(active[i]) + 1, rank)``, and its last row serves all
    other labels. That row and those without entries are ``cold[i]``, and hold their expected
    values. For a posterior, ``wander[i]`` holds each draw's departure from those values.
    """

    modes: list[Mode]
    active: list[np.ndarray]
    scale: float
    draws: list[np.ndarray]
    cold: list[np.ndarray]
    wander: list[np.ndarray] = dataclasses.field(default_factory=list)
    loss: Loss = dataclasses.field(default_factory=SquaredError)
    rank: int = 0
    standardized: tuple[int, np.ndarray, np.ndarray] | None = None

    def predict(self, columns: Sequence[Column], threads: Threads, spread: bool) -> np.ndarray:
        """A row of means and, if `spread`, rows of the draws' deviations and the noise's scales."""
        moments = np.ones((1 + 2 * spread, len(columns[0])))

        def fill(first: int) -> None:
            chunk = slice(first, first + _CHUNK)
            own = [column[chunk] for column in columns]
            blends, cells = self._locate(own)
            mean = sum(self._evaluate(blends, cells)) / len(self.draws[0])
            moments[0, chunk] = mean
            if not spread:
                return
            noise = self.noise_scales(own)
            unit = np.where(noise > 0, noise, 1)  # keeps the squares in range
            doubts = [self._extrapolation_spread(mode, column) for mode, column in enumerate(own)]
            draws = self._evaluate(blends, cells, doubts)
            variance = sum(((draw - mean) / unit) ** 2 for draw in draws) / len(self.draws[0])
            moments[1:, chunk] = unit * np.sqrt(variance), noise

        threads.map(fill, range(0, moments.shape[1], _CHUNK))
        moments[:2] *= self.scale
        return moments

    def noise_scales(self, columns: Sequence[Column]) -> np.ndarray:
        if self.standardized is None:
            return np.ones(len(columns[0]))
        mode, _, scales = self.standardized
        blend, codes = self._blend(mode, self.modes[mode], columns[mode])
        return blend.of(scales[:, None])[codes, 0]

    def rows_at(self, mode: int, labels: Mode, matrix: np.ndarray) -> np.ndarray:
        """A matrix laid out like a draw, with a row for each of some other mode's labels."""
        open_mode = dataclasses.replace(self.modes[mode], declared=False)
        blend, codes = self._blend(mode, open_mode, Column(labels.name, labels.kind, labels.labels))
        return blend.of(matrix)[codes]

    def rows(self, mode: int, indices: np.ndarray) -> np.ndarray:
        """Where a mode's indices lie in its draws."""
        active = self.active[mode]
        if len(active) == self.modes[mode].size:
            return indices
        rows = np.minimum(active.searchsorted(indices), len(active) - 1)
        return np.where(active[rows] == indices, rows, -1)

    def expand(self, factors: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Factors laid out like a draw, with a row for every index instead."""
        indices = (np.arange(mode.size) for mode in self.modes)
        return [factors[mode][self.rows(mode, own)] for mode, own in enumerate(indices)]

    def cold_share(self, mode: int, column: Column) -> float:
        """The share of a column's labels that had no entries."""
        codes = self.modes[mode].locate(column).codes
        rows = self.rows(mode, np.where(codes < self.modes[mode].size, codes, -1))
        return float(np.isin(rows, self.cold[mode]).mean())

    def average_share(self, mode: int, column: Column) -> float:
        """The share that had neither entries nor neighbours to follow, and gets the average row."""
        blend, codes = self._blend(mode, self.modes[mode], column)
        draw = self.draws[mode][0]
        is_average = np.isin(blend.left, self.cold[mode]) & (blend.of(draw) == draw[-1]).all(axis=1)
        return float(is_average[codes].mean())

    def _locate(self, columns: Sequence[Column]) -> tuple[list[_Blend], np.ndarray]:
        blends, cells, offset = [], np.empty((len(columns), len(columns[0])), np.int32), 0
        for axis, (mode, column) in enumerate(zip(self.modes, columns, strict=True)):
            blend, codes = self._blend(axis, mode, column)
            blends.append(blend)
            np.add(codes, offset, out=cells[axis])
            offset += len(blend.left)
        return blends, cells

    def _blend(self, axis: int, mode: Mode, column: Column) -> tuple[_Blend, np.ndarray]:
        codes, left, right, fraction = mode.locate(column)
        used, codes = factorize(codes)
        seen = used[used < mode.size]
        ends = (self.rows(axis, np.append(seen, end)) for end in (left, right))
        return _Blend(next(ends), next(ends), np.append(np.zeros(len(seen)), fraction)), codes

    def _extrapolation_spread(self, mode: int, column: Column) -> np.ndarray:
        """How far each unseen label on a chain may be from its blend, beside the rows' spread.

        Nearby it is a random walk with the factor's own steps. Far away it is any other row.
        """
        remoteness = self.modes[mode].remoteness(column)
        if not remoteness.any():
            return remoteness
        factors = [draws[-1, :-1] for draws in self.draws]
        factor = factors.pop(mode)
        sizes = np.prod([np.mean(other**2, axis=0) for other in factors], axis=0)
        walked = np.sum(np.diff(factor, axis=0) ** 2, axis=0) @ sizes
        spread = self.modes[mode].steps().sum() * factor.var(axis=0) @ sizes
        rate = walked / spread if spread > 0 else 1.0
        return np.sqrt(-2 * np.expm1(-rate * remoteness / 2))

    def _evaluate(
        self, blends: list[_Blend], cells: np.ndarray, doubts: list[np.ndarray] | None = None
    ) -> Iterator[Any]:
        """Each draw's values. With `doubts`, rows without entries leave their expected values."""
        for draw in range(len(self.draws[0])):
            rows = []
            for mode, blend in enumerate(blends):
                factor = self.draws[mode][draw]
                if doubts is None:
                    rows.append(blend.of(factor))
                    continue
                factor, wander, doubt = factor.copy(), self.wander[mode][draw], doubts[mode]
                factor[self.cold[mode]] += wander
                rows.append(blend.of(factor))
                rows[-1][len(rows[-1]) - len(doubt) :] += doubt[:, None] * wander[-1]
            values = np.empty(cells.shape[1])
            evaluate(pad_rows(np.vstack(rows)), cells, values)
            yield self.loss.mean(values)

    def joined_factors(self, chosen: slice = slice(None)) -> list[np.ndarray]:
        """The factors of one CP model that is the sum of the `chosen` draws."""
        return self.expand([np.hstack(list(draws[chosen])) for draws in self.draws])

    def to_tensor(self) -> np.ndarray:
        shape = tuple(mode.size for mode in self.modes)
        advice = "Use predict for the cells that you need, or to_cp for the factors."
        require_memory(8 * math.prod(shape), f"A dense tensor of shape {shape}", advice)
        tensor, (n_draws, _, rank) = np.zeros(shape), self.draws[0].shape
        # Without a link, many draws are summed by one product.
        step = 1 if self.loss.has_link else max(_SLAB // (rank * sum(shape)), 1)
        for first in range(0, n_draws, step):
            add_model(tensor, self.joined_factors(slice(first, first + step)), self.loss)
        tensor *= self.scale / n_draws
        return tensor


def add_model(tensor: np.ndarray, factors: list[np.ndarray], loss: Loss) -> None:
    *leading, last = factors
    fibres, step = tensor.reshape(-1, len(last)), max(_SLAB // max(last.shape), 1)
    for first in range(0, len(fibres), step):
        slab = fibres[first : first + step]
        cells = np.unravel_index(np.arange(first, first + len(slab)), tensor.shape[:-1])
        product = math.prod(factor[rows] for factor, rows in zip(leading, cells, strict=True))
        slab += loss.mean(product @ last.T)
