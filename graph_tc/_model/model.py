"""A fitted model: everything that prediction needs, and nothing of the training entries."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._entries import factorize
from .._input import Column, Mode
from .._kernels import evaluate, pad_rows
from .._memory import require_memory
from .._threads import Threads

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
    """`scale` times the mean of one or more CP models.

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

    def to_state(self) -> dict[str, Any]:
        return {**vars(self), "modes": [mode.to_state() for mode in self.modes]}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Model":
        return cls(**{**state, "modes": [Mode.from_state(mode) for mode in state["modes"]]})

    def predict(self, columns: Sequence[Column], threads: Threads, spread: bool) -> np.ndarray:
        """A row of means and, if `spread`, a row of the draws' standard deviations."""
        moments = np.zeros((1 + spread, len(columns[0])))

        def fill(first: int) -> None:
            chunk = slice(first, first + _CHUNK)
            own = [column[chunk] for column in columns]
            blends, cells = self._locate(own)
            mean = sum(self._evaluate(blends, cells)) / len(self.draws[0])
            moments[0, chunk] = mean
            if spread:
                strays = [self._stray(mode, column) for mode, column in enumerate(own)]
                squares = ((draw - mean) ** 2 for draw in self._evaluate(blends, cells, strays))
                moments[1, chunk] = np.sqrt(sum(squares) / len(self.draws[0]))

        threads.map(fill, range(0, moments.shape[1], _CHUNK))
        moments *= self.scale
        return moments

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

    def _locate(self, columns: Sequence[Column]) -> tuple[list[_Blend], np.ndarray]:
        blends, cells, offset = [], np.empty((len(columns), len(columns[0])), np.int32), 0
        for axis, (mode, column) in enumerate(zip(self.modes, columns, strict=True)):
            codes, left, right, fraction = mode.locate(column)
            used, codes = factorize(codes)
            seen = used[used < mode.size]
            ends = (self.rows(axis, np.append(seen, end)) for end in (left, right))
            blends.append(_Blend(next(ends), next(ends), np.append(np.zeros(len(seen)), fraction)))
            np.add(codes, offset, out=cells[axis])
            offset += len(used)
        return blends, cells

    def _stray(self, mode: int, column: Column) -> np.ndarray:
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
        self, blends: list[_Blend], cells: np.ndarray, strays: list[np.ndarray] | None = None
    ) -> Iterator[Any]:
        """Each draw's values. With `strays`, rows without entries leave their expected values."""
        for draw in range(len(self.draws[0])):
            rows = []
            for mode, blend in enumerate(blends):
                factor = self.draws[mode][draw]
                if strays is None:
                    rows.append(blend.of(factor))
                    continue
                factor, wander, stray = factor.copy(), self.wander[mode][draw], strays[mode]
                factor[self.cold[mode]] += wander
                rows.append(blend.of(factor))
                rows[-1][len(rows[-1]) - len(stray) :] += stray[:, None] * wander[-1]
            values = np.empty(cells.shape[1])
            evaluate(pad_rows(np.vstack(rows)), cells, values)
            yield values

    def joined_factors(self, chosen: slice = slice(None)) -> list[np.ndarray]:
        """The factors of one CP model that is the sum of the `chosen` draws."""
        return self.expand([np.hstack(list(draws[chosen])) for draws in self.draws])

    def to_tensor(self) -> np.ndarray:
        shape = tuple(mode.size for mode in self.modes)
        advice = "Use predict for the cells that you need, or to_cp for the factors."
        require_memory(8 * math.prod(shape), f"A dense tensor of shape {shape}", advice)
        tensor, (n_draws, _, rank) = np.zeros(shape), self.draws[0].shape
        step = max(_SLAB // (rank * sum(shape)), 1)
        for first in range(0, n_draws, step):
            _add_model(tensor, self.joined_factors(slice(first, first + step)))
        tensor *= self.scale / n_draws
        return tensor


def _add_model(tensor: np.ndarray, factors: list[np.ndarray]) -> None:
    *leading, last = factors
    fibres, step = tensor.reshape(-1, len(last)), max(_SLAB // max(last.shape), 1)
    for first in range(0, len(fibres), step):
        slab = fibres[first : first + step]
        cells = np.unravel_index(np.arange(first, first + len(slab)), tensor.shape[:-1])
        product = math.prod(factor[rows] for factor, rows in zip(leading, cells, strict=True))
        slab += product @ last.T
