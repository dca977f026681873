"""Fill new rows: place them in time, ask each candidate, and blend the answers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._data import Column
from ..blend import Blend
from ..estimates import CP, Filling, Regression, SeriesProfile
from ..examples import Cells
from ..gaps import GAP_KINDS, kinds_in_new_rows
from ..table import Timeline
from .candidates import Candidates, straight_lines
from .outlook import AVERAGE_FORECAST, Outlook, after, long_after
from .rows import GridAxes, Rows

_NOVEL = 0.5  # times the width of a series' training range: a value so far beyond it is far outside

# From samples with gaps and the labels along their axes, to the CP model's estimate of every cell.
FillByCP = Callable[[np.ndarray, list[np.ndarray]], np.ndarray]


class NewRowFiller(NamedTuple):
    """`history` has the last training rows, or none if the rows are not times.

    The blends work in units of each series' `scales`. One is for rows with dates, and one for rows
    without. A known value more than `horizon` steps away counts as none.
    """

    layout: GridAxes
    timeline: Timeline
    history: Rows
    candidates: Candidates
    outlook: Outlook | None
    horizon: int
    scales: np.ndarray
    lowest: np.ndarray  # each series' least training value, or NaN if it had none
    highest: np.ndarray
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

        is_novel = self._is_novel(rows) & (Regression.name in self.candidates.learned)
        names = [*blend.estimates, Regression.name] if is_novel.any() else blend.estimates
        cells = self.describe(rows, dated is not None, names, codes, by_cp)
        blended = blend.predict(cells)
        if is_novel.any():
            # No rehearsal had such rows. Of the candidates that read a gap from the rest of its
            # row, only the regression goes beyond the values that it has seen.
            is_unscored = is_novel.repeat(len(self.scales)) & self._has_only_its_row(cells)
            blended[is_unscored] = cells.estimates[Regression.name][is_unscored]

        # Nor could anything be held out of a series that was constant or empty in training.
        varied = self.highest > self.lowest
        on_grid = np.where(varied, self.scales * blended.reshape(rows.n_rows, -1), np.nan)
        filled = self.layout.to_samples(on_grid[places], codes)
        if np.isnan(filled).any():
            plain = self._fill_plainly(samples, rows.times[places], codes, by_cp)
            filled = np.where(np.isnan(filled), plain, filled)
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
        if CP in names:
            estimated = by_cp(self.layout.to_samples(rows.values, codes), codes)
            on_grid = self.layout.to_grid(estimated, codes).reshape(rows.n_rows, -1)
            fillings[CP] = Filling(np.nan_to_num(on_grid))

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

    def _is_novel(self, rows: Rows) -> np.ndarray:
        """For each row, whether most of its known values lie far outside their training ranges."""
        values = np.where(self.highest > self.lowest, rows.by_series, np.nan)
        margins = _NOVEL * (self.highest - self.lowest)
        is_outside = (values < self.lowest - margins) | (values > self.highest + margins)
        return 2 * is_outside.sum(axis=1) > np.count_nonzero(~np.isnan(values), axis=1)

    def _has_only_its_row(self, cells: Cells) -> np.ndarray:
        """For each cell, whether no value of its own series is near enough in time to help."""
        is_remote = np.array([kind.place == "empty series" for kind in GAP_KINDS])
        return is_remote[cells.gap_kinds] | (not self.timeline.is_chain)

    def _fill_plainly(
        self, samples: np.ndarray, times: np.ndarray, codes: list[np.ndarray], by_cp: FillByCP
    ) -> np.ndarray:
        """Lines through a series' new values, or else its training value, or else the CP model."""
        filled = np.full(samples.shape, np.nan)
        if self.timeline.is_chain:
            order = np.argsort(times)
            lines = straight_lines(samples.reshape(len(samples), -1)[order], times[order])
            filled[order] = lines.reshape(samples.shape)
        filled = np.where(
            np.isnan(filled), self.layout.to_samples(self.lowest[None], codes), filled
        )
        if np.isnan(filled).any():
            filled = np.where(np.isnan(filled), by_cp(samples, codes), filled)
        return filled
