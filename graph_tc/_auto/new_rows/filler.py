"""Fill new rows: place them in time, ask each candidate, and blend the answers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._data import Column
from ..blend import Blend
from ..estimates import CPModel, Filling, SeriesProfile
from ..examples import Cells
from ..gaps import kinds_in_new_rows
from ..table import Timeline
from .candidates import Candidates, straight_lines
from .outlook import AVERAGE_FORECAST, Outlook, after, long_after
from .rows import Layout, Rows

# From samples with gaps and the labels along their axes, to the CP model's estimate of every cell.
FillByCP = Callable[[np.ndarray, list[np.ndarray]], np.ndarray]


class NewRowFiller(NamedTuple):
    """`history` has the last training rows, or none if the rows are not times.

    The blends work in units of each series' `scales`. One is for rows with dates, and one for rows
    without. A known value more than `horizon` steps away counts as none.
    """

    layout: Layout
    timeline: Timeline
    history: Rows
    candidates: Candidates
    outlook: Outlook | None
    horizon: int
    scales: np.ndarray
    constants: np.ndarray  # the value of each series that never changed in training, or else NaN
    dated_blend: Blend
    undated_blend: Blend

    def fill(
        self, samples: np.ndarray, codes: list[np.ndarray], dates: Column | None, by_cp: FillByCP
    ) -> np.ndarray:
        """An estimate of every gap. `codes` has the labels along each axis of a sample."""
        values = self.layout.to_grid(samples, codes)
        dated = None
        if dates is not None and self.timeline.is_chain:
            dated = Rows.at_dates(values, dates, self.timeline.lattice)
        blend = self.undated_blend if dated is None else self.dated_blend
        rows, places = (dated or Rows.in_sequence(values)).evenly_spaced()

        cells = self.describe(rows, dated is not None, blend.estimates, codes, by_cp)
        blended = self.scales * blend.predict(cells).reshape(rows.n_rows, -1)
        # Nothing could be held out of a series that was constant or empty in the training rows.
        is_unscored = self.candidates.units.scales.ravel() == 0
        if is_unscored.any():
            blended[:, is_unscored] = self._fill_plainly(rows, is_unscored)

        filled = self.layout.to_samples(blended[places], codes)
        # Only the CP model knows anything of a series that has never had a value.
        if np.isnan(filled).any():
            filled = np.where(np.isnan(filled), by_cp(samples, codes), filled)
        return filled

    def describe(
        self,
        rows: Rows,
        has_dates: bool,
        names: list[str],
        codes: list[np.ndarray],
        by_cp: FillByCP,
    ) -> Cells:
        """Every cell of the `rows`, with its kind of gap and the named candidates' estimates."""
        history = self.history
        fillings = {}
        if has_dates:
            history, rows = self._with_history(rows)
        elif self.outlook is not None:
            rows, average = self.outlook.place(history, rows.values)
            fillings[AVERAGE_FORECAST] = Filling(average)
        elif history.n_rows:
            rows = after(history, rows.values, 0)

        fillings |= self.candidates.fill(history, rows, [SeriesProfile.name, *names])
        if CPModel.name in names:
            estimated = by_cp(self.layout.to_samples(rows.values, codes), codes)
            on_grid = self.layout.to_grid(estimated, codes).reshape(rows.n_rows, -1)
            fillings[CPModel.name] = Filling(np.nan_to_num(on_grid))

        estimates = {}
        deviations = {}
        for name in names:
            # A candidate that does not apply to these rows falls back to the profile.
            filling = fillings.get(name, fillings[SeriesProfile.name])
            estimates[name] = (filling.means / self.scales).ravel()
            deviations[name] = np.ones(rows.values.size)
            if filling.deviations is not None:
                deviations[name] = (filling.deviations / self.scales).ravel()

        both = history.followed_by(rows)
        horizon = self.horizon if self.timeline.is_chain else None
        kinds = kinds_in_new_rows(both.by_series, both.times, rows.n_rows, horizon)
        columns = np.arange(rows.values.size) % rows.values.shape[-1]
        return Cells(estimates, deviations, {}, kinds.ravel(), columns)

    def _with_history(self, rows: Rows) -> tuple[Rows, Rows]:
        """The history that comes before dated `rows`, and the rows with times that follow it."""
        is_earlier = self.history.times < rows.times[0]
        if 2 * is_earlier.sum() > self.history.n_rows:
            return self.history.take(is_earlier), rows
        # Too little lies before them to show the cycles and how the series move together.
        return self.history, long_after(self.history, rows)

    def _fill_plainly(self, rows: Rows, is_chosen: np.ndarray) -> np.ndarray:
        """For the chosen series: lines through their new values, or else their constant."""
        constants = self.constants[is_chosen]
        if not self.timeline.is_chain:
            return np.tile(constants, (rows.n_rows, 1))
        lines = straight_lines(rows.by_series[:, is_chosen], rows.times)
        return np.where(np.isnan(lines), constants, lines)
