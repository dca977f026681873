"""What a `TensorCompleter` leaves behind: a distribution for every cell."""

import dataclasses
import math

import numpy as np

from .._cp.sampling import LIKELIHOODS
from .._data import Column, Mode
from .._memory import require_memory
from .._threads import Threads
from .global_part import GlobalPart
from .local_part import LocalPart
from .stack import LEVELS, Stack
from .transform import Transform

_CHUNK = 2**17  # cells at a time
_NODES = (np.arange(20) + 0.5) / 20  # probabilities over which a transformed mean is taken


@dataclasses.dataclass
class Filler:
    """The `local` part predicts the transformed y or, if there is none, the `cp` part alone.

    `has_entries` marks each mode's labels that had any.
    """

    modes: list[Mode]
    has_entries: list[np.ndarray]
    transform: Transform
    bounds: tuple[float, float]
    cp: GlobalPart
    local: LocalPart | None
    stack: Stack

    def predict(self, columns: list[Column], threads: Threads, spread: bool = False) -> np.ndarray:
        """One row, of means."""
        return self._in_chunks(columns, threads, None).T

    def quantiles(self, levels: np.ndarray, columns: list[Column], threads: Threads) -> np.ndarray:
        return self._in_chunks(columns, threads, levels)

    def _in_chunks(
        self, columns: list[Column], threads: Threads, levels: np.ndarray | None
    ) -> np.ndarray:
        found = np.empty((len(columns[0]), 1 if levels is None else len(levels)))
        for first in range(0, len(found), _CHUNK):
            own = [column[first : first + _CHUNK] for column in columns]
            found[first : first + _CHUNK] = self.summarize(
                *(self.local or self.cp).predict(own, self.stack, threads), levels
            )
        return found

    def summarize(
        self, centres: np.ndarray, sizes: np.ndarray, levels: np.ndarray | None
    ) -> np.ndarray:
        """Quantiles of y, or its mean for None, from transformed estimates and error sizes."""
        loss, stack, centres = self.cp.model.loss, self.stack, centres[:, None]
        if loss.has_link:
            # A blend of estimates can reach a count or a probability of 0, which is never certain.
            margin = np.minimum(sizes[:, None] / 10, 0.25) * (self.local is not None) + 1e-13
            found = np.clip(centres, loss.domain[0] + margin, loss.domain[1] - margin)
            if levels is not None:
                law = LIKELIHOODS[loss.name]
                means = found[:, 0]
                # No less than the law's own noise, under which outcomes of 0 or 1 stay so.
                least = law.deviation(means, 0 * means, np.array(self.cp.noise))
                deviations = np.maximum(self._deviations(means, sizes), least)
                found = law.quantiles(means, deviations, levels)
        elif levels is None and self.transform.name == "identity":
            found = centres
        else:
            wanted = _NODES if levels is None else levels
            table = np.array([np.interp(wanted, LEVELS, own) for own in stack.quantiles])
            errors = table[stack.bin_edges.searchsorted(centres[:, 0])]
            found = self.transform.backward(centres + sizes[:, None] * errors)
            found = found.mean(axis=1, keepdims=True) if levels is None else found
        return np.clip(found, *self.bounds)

    def _deviations(self, centres: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        spreads = np.array([np.interp(_NODES, LEVELS, own).std() for own in self.stack.quantiles])
        return sizes * spreads[self.stack.bin_edges.searchsorted(centres)]

    def fill_new(
        self, values: np.ndarray, rows: list[np.ndarray], column: Column | None
    ) -> np.ndarray:
        """An estimate of every cell of new slices of the first mode, whose labels are `column`."""
        values = np.where(np.isnan(values), np.nan, self.transform.forward(values.astype(float)))
        if self.local and self.local.timeline.axis == 0:
            found = self.local.fill_new(
                values, rows, column if self.local.timeline.is_chain else None
            )
        else:
            found = self.cp.fill_new(values, rows)
        return np.clip(self.transform.backward(found), *self.bounds)

    def cold_share(self, mode: int, column: Column) -> float:
        """The share of a column's labels that had no entries, unless they are times on a chain."""
        if self.cp.timeline and self.cp.timeline.axis == mode:
            return 0.0
        codes = np.minimum(self.modes[mode].locate(column).codes, self.modes[mode].size)
        return 1 - float(np.append(self.has_entries[mode], False)[codes].mean())

    def average_share(self, mode: int, column: Column) -> float:
        return self.cold_share(mode, column) and self.cp.model.average_share(mode, column)

    def to_tensor(self) -> np.ndarray:
        shape = tuple(mode.size for mode in self.modes)
        advice = "Use predict for the cells that you need."
        require_memory(8 * math.prod(shape), f"A dense tensor of shape {shape}", advice)
        tensor = np.empty(math.prod(shape))
        for first in range(0, len(tensor), _CHUNK):
            cells = np.unravel_index(np.arange(first, min(first + _CHUNK, len(tensor))), shape)
            columns = list(map(column_of, self.modes, cells))
            tensor[first : first + _CHUNK] = self.predict(columns, Threads())[0]
        return tensor.reshape(shape)


def column_of(mode: Mode, codes: np.ndarray) -> Column:
    return Column(mode.name, mode.kind, codes, mode.labels)
