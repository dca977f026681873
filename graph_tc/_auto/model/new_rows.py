"""Fill rows that come after the fit, by the estimates that need no CP model."""

from typing import NamedTuple

import numpy as np

from ..._data import Column
from ..._threads import Threads
from ..blend import Blend
from ..estimates import ESTIMATES, Filling, Learned, Task, with_bases
from ..examples import Cells
from ..gaps import GapPattern
from ..table import GappyGrid, GridUnits, Timeline

_LONGEST_PAUSE = 64  # steps. Longer pauses between rows are cut down by removing whole cycles.
_MOST_PRODUCTS = 2**22  # with which the phase of rows without dates is found


class NewRowFiller(NamedTuple):
    """`learned` has what each estimate of the `blend`, and each that it builds on, has learned."""

    blend: Blend
    learned: dict[str, Learned]

    def fill(
        self, encoded: np.ndarray, units: GridUnits, timeline: Timeline, dates: Column | None
    ) -> np.ndarray:
        """An estimate of each cell of the encoded y. Rows without `dates` follow one another."""
        if dates is not None and not _can_place(dates, timeline):
            dates = None
        steps = np.arange(len(encoded)) if dates is None else _steps_of(dates, timeline)
        rows = (steps - steps.min()).astype(int)
        # A series that was constant has no scale, so whatever it does now cannot inform the others.
        scales = np.where(units.scales > 0, units.scales, np.nan)
        scaled = _means_by_row((encoded - units.centres) / scales, rows)

        ticks = np.arange(len(scaled))
        if dates is not None:
            ticks = timeline.lattice.ticks(steps.min() + ticks)
        elif timeline.periods:
            ticks += _best_phase(scaled, units, max(timeline.periods))
        known = units.profile.remove(np.clip(scaled, -1e15, 1e15), ticks)
        grid = GappyGrid(known, units, np.arange(len(known), dtype=float), ticks)

        standard = self._blended(grid, timeline.is_chain, has_dates=dates is not None)
        standard = np.where(np.isnan(known), standard, known)
        filled = units.profile.on_grid(ticks) + units.profile.units * standard
        return (units.centres + units.scales * filled)[rows]

    def _blended(self, grid: GappyGrid, is_chain: bool, has_dates: bool) -> np.ndarray:
        fillings: dict[str, Filling] = {}
        for name in with_bases(self.blend.estimates):
            estimate = ESTIMATES[name]
            base = None if estimate.builds_on is None else fillings[estimate.builds_on]
            task = Task(grid, Threads(), base, has_dates=has_dates)
            fillings[name] = estimate.fill(task, self.learned[name])

        cells = np.arange(grid.known.size)
        described = Cells(
            estimates={name: filling.means.ravel() for name, filling in fillings.items()},
            deviations={
                name: filling.deviations.ravel()
                for name, filling in fillings.items()
                if filling.deviations is not None
            },
            features={},
            gap_kinds=GapPattern(grid.known, is_chain).kinds(cells),
            columns=cells % grid.known.shape[-1],
        )
        return self.blend.predict(described).reshape(grid.known.shape)


def _can_place(dates: Column, timeline: Timeline) -> bool:
    """Whether every date has a step on the timeline."""
    if not (timeline.is_chain and timeline.lattice.step):
        return False
    return not np.isnan(timeline.lattice.opened().locate(dates)).any()


def _means_by_row(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Put ``values[i]`` in row ``rows[i]``. Known values that share a cell are averaged."""
    totals = np.zeros((rows.max() + 1, *values.shape[1:]))
    counts = np.zeros_like(totals)
    np.add.at(totals, rows, np.nan_to_num(values))
    np.add.at(counts, rows, ~np.isnan(values))
    return totals / np.where(counts > 0, counts, np.nan)


def _steps_of(dates: Column, timeline: Timeline) -> np.ndarray:
    """Each row's step, with long pauses shortened."""
    steps = np.rint(timeline.lattice.opened().locate(dates))
    distinct, codes = np.unique(steps, return_inverse=True)
    period = max(timeline.periods, default=1)
    pauses = np.diff(distinct)
    shortened = _LONGEST_PAUSE + (pauses - _LONGEST_PAUSE) % period
    pauses = np.where(pauses > _LONGEST_PAUSE + period, shortened, pauses)
    return (distinct[0] + np.concatenate([[0], np.cumsum(pauses)]))[codes]


def _best_phase(scaled: np.ndarray, units: GridUnits, period: int) -> int:
    """The phase to give row 0, so that the profile fits the rows with the least squared error."""
    profile = units.profile
    most_rows = _MOST_PRODUCTS // period + 1
    n_rows = max(min(period, most_rows), most_rows // scaled[0].size)
    rows = (scaled[:n_rows] / profile.units).reshape(-1, scaled[0].size)
    cycle = (profile.on_grid(np.arange(period)) / profile.units).reshape(period, -1)
    # Each row's squared error at each phase, less a term that does not depend on the phase.
    errors = ~np.isnan(rows) @ cycle.T**2 - 2 * np.nan_to_num(rows) @ cycle.T
    phases = (np.arange(len(rows))[:, None] + np.arange(period)) % period
    return int(np.take_along_axis(errors, phases, axis=1).sum(axis=0).argmin())
