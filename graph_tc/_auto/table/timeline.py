"""A mode of times as evenly spaced steps, and those steps folded into cycles."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._data import NUMBER, Column, Lattice, Mode, from_pairs

# The weight of the link from an empty day to the next, where that to a week later has 1.
_EMPTY_LINK = 0.02


class Timeline(NamedTuple):
    """`axis` is the mode that the `lattice` covers, and `ticks` are its steps on the wall clock.

    `periods` has the length in steps of the main cycle, if any, and perhaps seven times that.
    A *folded* CP model replaces time by the index of the cycle, and adds a last mode for the phase.
    """

    axis: int
    lattice: Lattice
    ticks: np.ndarray
    periods: list[int]
    is_chain: bool

    def times(self) -> np.ndarray:
        """The elapsed time at each step, which has fractions if the labels are irregular."""
        steps = np.arange(self.lattice.length)
        if self.lattice.is_regular:
            return steps.astype(float)
        return self.lattice.offsets_at(steps) / self.lattice.step

    def fold(self, steps: np.ndarray) -> list[np.ndarray]:
        """The number of each step's cycle, and its phase."""
        cycles, phases = np.divmod(self.ticks[steps], self.periods[0])
        return [cycles - self.ticks.min() // self.periods[0], phases]

    def folded_modes(self) -> list[Mode]:
        name = self.lattice.mode.name
        cycles, _ = self.fold(np.arange(len(self.ticks)))
        return [
            Mode(f"{name} cycle", NUMBER, np.arange(cycles.max() + 1), declared=True),
            Mode(f"{name} phase", NUMBER, np.arange(self.periods[0]), declared=True),
        ]

    def graph_of_cycles(self, has_entries: np.ndarray) -> sparse.csr_array:
        """Each cycle is linked to the next and, if there are weeks, to one and two weeks later."""
        cycles = np.arange(len(has_entries))
        starts = [cycles[:-1]]
        ends = [cycles[1:]]
        weights = [np.ones(len(cycles) - 1)]
        has_weeks = len(self.periods) > 1
        if has_weeks:
            # An empty Monday is more like other Mondays than like the Sunday before it.
            weights[0][~(has_entries[1:] & has_entries[:-1])] = _EMPTY_LINK
            for n_weeks in (1, 2):
                lag = 7 * n_weeks
                starts.append(cycles[:-lag])
                ends.append(cycles[lag:])
                weights.append(np.full(len(cycles[lag:]), 1 / n_weeks))
        return from_pairs(
            np.concatenate(starts), np.concatenate(ends), np.concatenate(weights), len(cycles)
        )

    def graph_of_phases(self) -> sparse.csr_array:
        phases = np.arange(self.periods[0])
        return from_pairs(phases, np.roll(phases, 1), 1.0, len(phases))

    def as_steps(self, columns: list[Column], is_folded: bool) -> list[Column]:
        """The columns of X, with steps in place of the times, or with cycles and phases."""
        name = self.lattice.mode.name
        steps = self.lattice.locate(columns[self.axis])
        steps = self._wrap(np.nan_to_num(steps, nan=self.lattice.length // 2))
        columns = list(columns)
        if not is_folded:
            columns[self.axis] = Column(name, NUMBER, steps)
            return columns
        cycles, phases = self.fold(np.rint(steps).astype(int))
        columns[self.axis] = Column(name, NUMBER, cycles)
        return [*columns, Column(name, NUMBER, phases)]

    def mode_of_steps(self) -> Mode:
        return Mode(self.lattice.mode.name, NUMBER, np.arange(self.lattice.length), layout="chain")

    def _wrap(self, steps: np.ndarray) -> np.ndarray:
        """Steps outside the labels' span, moved back into it by whole cycles, if there are any."""
        if not self.periods:
            return steps
        first, last = self.lattice.places[[0, -1]]
        period = max((length for length in self.periods if length <= last - first), default=1)
        is_outside = (steps < first) | (steps > last)
        nearest_ends = np.where(steps[is_outside] > last, last, first)
        ticks_away = self.lattice.ticks(steps[is_outside]) - self.ticks[nearest_ends]
        in_last_cycle = last - (-ticks_away % period)
        in_first_cycle = first + ticks_away % period
        moved = np.where(nearest_ends == last, in_last_cycle, in_first_cycle)
        wrapped = steps.copy()
        wrapped[is_outside] = np.clip(moved, first, last)
        return wrapped
