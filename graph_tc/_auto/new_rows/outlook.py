"""Give times to rows that have no dates, by where they best match a forecast."""

from typing import NamedTuple

import numpy as np

from ..estimates import Smoother, SmootherOnProfile
from .candidates import Candidates
from .rows import Rows

AVERAGE_FORECAST = "average forecast"
_SMOOTHERS = [Smoother.name, SmootherOnProfile.name]
_MOST_COMPARISONS = 2**21  # of a known value with a forecast
_NEGLIGIBLE = 1e-6  # as a share of the likeliest start's chance
_IMPLAUSIBLE = 4.0  # standard deviations from the forecast


class Outlook(NamedTuple):
    """A forecast of the steps after the history, with a row for each and a column for each series.

    New rows may begin at any step of its first half.
    """

    means: np.ndarray
    deviations: np.ndarray

    @classmethod
    def after(cls, history: Rows, candidates: Candidates, n_starts: int) -> "Outlook | None":
        """None if the candidates include no smoother."""
        name = next((name for name in _SMOOTHERS if name in candidates.learned), None)
        if name is None:
            return None
        empty = np.full((2 * n_starts, *history.values.shape[1:]), np.nan)
        forecast = candidates.fill(history, after(history, empty, 0), [name])[name]
        assert forecast.deviations is not None
        return cls(forecast.means, forecast.deviations)

    def place(self, history: Rows, values: np.ndarray) -> tuple[Rows, np.ndarray]:
        """The rows at their likeliest times, and their forecast averaged over all the starts."""
        n_starts = len(self.means) // 2
        first_rows = values[:n_starts].reshape(-1, self.means.shape[1])
        log_likelihoods, surprises = self._score_starts(first_rows)

        # Beforehand, the very next step is as likely as all the later ones together.
        log_priors = np.where(np.arange(n_starts) == 0, np.log(n_starts), 0)
        start = int(np.argmax(log_likelihoods + log_priors))
        rows = after(history, values, start)
        if surprises[start] > _IMPLAUSIBLE:
            rows = long_after(history, rows)

        chances = np.exp(log_likelihoods - log_likelihoods.max())
        chances[chances < _NEGLIGIBLE] = 0
        chances /= chances.sum()
        average = np.zeros((len(first_rows), self.means.shape[1]))
        for step in np.flatnonzero(chances):
            average += chances[step] * self.means[step : step + len(first_rows)]
        # Any later rows keep the last of those forecasts.
        return rows, average[np.minimum(np.arange(len(values)), len(average) - 1)]

    def _score_starts(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each start: the log likelihood, and how far the series begin from their forecasts.

        A series' first error has the forecast's deviation. From there, the errors are taken for a
        random walk, so that a shift in level does not hide the phase of a cycle.
        """
        n_starts = len(self.means) // 2
        series, rows = np.nonzero((~np.isnan(values) & (self.deviations[0] > 0)).T)
        series = series[: _MOST_COMPARISONS // n_starts]
        rows = rows[: len(series)]
        if len(series) == 0:
            return np.zeros(n_starts), np.zeros(n_starts)

        steps = np.arange(n_starts)[:, None] + rows
        errors = values[rows, series] - self.means[steps, series]
        is_first = np.diff(series, prepend=-1) > 0
        first_deviations = self.deviations[steps[:, is_first], series[is_first]]
        first_deviations = np.maximum(first_deviations, self.deviations[0, series[is_first]])
        first_scores = np.minimum(np.abs(errors[:, is_first] / first_deviations), 1e15)
        changes = np.diff(errors, prepend=0)[:, ~is_first] / self.deviations[0, series[~is_first]]
        changes = np.minimum(np.abs(changes), 1e15)

        misfits = np.sum(first_scores**2 + 2 * np.log(first_deviations), axis=1)
        misfits += np.sum(changes**2, axis=1)
        return -misfits / 2, np.median(first_scores, axis=1)


def after(history: Rows, values: np.ndarray, pause: int) -> Rows:
    """Rows at successive steps, which begin `pause` empty steps after the `history`."""
    steps = 1.0 + pause + np.arange(len(values))
    return Rows(values, history.times[-1] + steps, history.ticks[-1] + steps)


def long_after(history: Rows, rows: Rows) -> Rows:
    """The `rows` in the same phase of each cycle, but as long after the `history` as it lasts."""
    start = history.times[-1] + history.n_rows + 1
    return rows._replace(times=start + rows.times - rows.times[0])
