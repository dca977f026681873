"""A mode of times or steps as a CP model sees it: as it is, or folded into its cycles."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._data import NUMBER, Column, Lattice, Mode, from_pairs

_EMPTY_LINK = 0.02  # the weight of a chain's edge to an empty cycle, beside one to the week before


class Timeline(NamedTuple):
    """`axis` is the mode that the `lattice` covers, and `ticks` are those of its steps.

    A folded CP model has the number of the cycle in that mode's place, and the phase last.
    """

    axis: int
    lattice: Lattice
    ticks: np.ndarray
    periods: list[int]
    is_chain: bool

    def fold(self, steps: np.ndarray) -> list[np.ndarray]:
        cycles, phases = np.divmod(self.ticks[steps], self.periods[0])
        return [cycles - self.ticks.min() // self.periods[0], phases]

    def folded_modes(self) -> list[Mode]:
        name = self.lattice.mode.name
        sizes = int(self.fold(np.arange(len(self.ticks)))[0].max()) + 1, self.periods[0]
        return [
            Mode(f"{name} {part}", NUMBER, np.arange(size), declared=True)
            for part, size in zip(("cycle", "phase"), sizes, strict=True)
        ]

    def folded_graphs(self, has_entries: np.ndarray) -> list[sparse.csr_array]:
        """Cycles are linked to the next, and to those a week away. Phases form a ring."""
        cycles, phases = np.arange(len(has_entries)), np.arange(self.periods[0])
        lags = [7, 14] if self.periods[1:] else []
        weights = np.where(has_entries[1:] & has_entries[:-1], 1.0, _EMPTY_LINK if lags else 1.0)
        starts = [cycles[:-1], *(cycles[:-lag] for lag in lags)]
        ends = [cycles[1:], *(cycles[lag:] for lag in lags)]
        weights = np.concatenate([weights, *(np.full(len(cycles[lag:]), 7 / lag) for lag in lags)])
        return [
            from_pairs(np.concatenate(starts), np.concatenate(ends), weights, len(cycles)),
            from_pairs(phases, np.roll(phases, 1), 1.0, len(phases)),
        ]

    def wrap(self, steps: np.ndarray) -> np.ndarray:
        """Steps outside the labels' span, moved back into it by whole cycles, if any."""
        if not self.periods:
            return steps
        first, last = self.lattice.places[[0, -1]]
        period = max((own for own in self.periods if own <= last - first), default=1)
        is_outside = (steps < first) | (steps > last)
        ends = np.where(steps[is_outside] > last, last, first)
        ahead = (self.lattice.ticks(steps[is_outside]) - self.ticks[ends]) % period
        wrapped = steps.copy()
        wrapped[is_outside] = np.clip(
            np.where(ends == last, last - -ahead % period, first + ahead), first, last
        )
        return wrapped

    def columns_for(self, columns: list[Column], is_folded: bool) -> list[Column]:
        """X's columns for a model whose time is `as_steps`, or folded."""
        steps, name = self.lattice.locate(columns[self.axis]), self.lattice.mode.name
        steps = self.wrap(np.nan_to_num(steps, nan=self.lattice.length // 2))
        parts = self.fold(np.rint(steps).astype(int)) if is_folded else [steps]
        first, *rest = (Column(name, NUMBER, part) for part in parts)
        return [*columns[: self.axis], first, *columns[self.axis + 1 :], *rest]

    def as_steps(self, modes: list[Mode]) -> list[Mode]:
        steps = Mode(self.lattice.mode.name, NUMBER, np.arange(self.lattice.length), layout="chain")
        return [*modes[: self.axis], steps, *modes[self.axis + 1 :]]
