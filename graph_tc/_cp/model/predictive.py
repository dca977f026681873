"""The distribution of new observations under a posterior."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from ..._data import Column
from ..._threads import Threads
from ..sampling import LIKELIHOODS, Likelihood, error_quantiles, no_counts, normal_half_width
from .model import Model, _stacked_codes

_STD_COVERAGE = 0.9  # Standard deviations are scaled to match this interval.


@dataclasses.dataclass
class Predictive(Model):
    """A posterior with its `noise`, which is the root of the likelihood's dispersion.

    `error_counts` is a histogram of the held-out errors, which calibrates a loss without a link.
    """

    noise: float = 0.0
    error_counts: np.ndarray = dataclasses.field(default_factory=no_counts)

    @classmethod
    def of(cls, model: Model, noise: float, error_counts: np.ndarray | None = None) -> "Predictive":
        fields = {field.name: getattr(model, field.name) for field in dataclasses.fields(Model)}
        counts = no_counts() if error_counts is None else error_counts
        return cls(**fields, noise=noise, error_counts=counts)

    def moments(self, columns: list[Column], threads: Threads) -> np.ndarray:
        """A row for each cell, with the mean and the standard deviation of a new observation."""
        means, deviations = self._uncalibrated_moments(columns, threads)
        if not self.loss.has_link:
            (width,) = error_quantiles(self.error_counts, np.array([(1 + _STD_COVERAGE) / 2]))
            deviations = deviations * (width / normal_half_width(_STD_COVERAGE))
        return np.column_stack([means, deviations])

    def quantiles(self, levels: np.ndarray, columns: list[Column], threads: Threads) -> np.ndarray:
        """A row for each cell, and a column for each level."""
        means, deviations = self._uncalibrated_moments(columns, threads)
        if self.loss.has_link:
            return self._likelihood.quantiles(means, deviations, levels)
        return means[:, None] + deviations[:, None] * error_quantiles(self.error_counts, levels)

    def draw(
        self, n_samples: int, rng: np.random.Generator, columns: list[Column], threads: Threads
    ) -> np.ndarray:
        """New observations, with a row for each cell. Each column is a stored draw plus noise."""
        # No stored draw is used twice before all have been used once.
        sources = np.resize(rng.permutation(self.n_draws), n_samples)
        noise = self.noise * self.noise_scales(columns)
        samples = np.empty((len(noise), n_samples), order="F")
        for draw, means in enumerate(self.drawn_means(columns, rng)):
            for sample in np.flatnonzero(sources == draw):
                samples[:, sample] = self._likelihood.observe(means, noise, rng)
        return samples

    def drawn_means(
        self, columns: Sequence[Column], rng: np.random.Generator
    ) -> Iterator[np.ndarray]:
        """The cells' expected values under each stored draw."""
        lookups = [self._look_up(mode, column) for mode, column in enumerate(columns)]
        for mode in self.splines:
            lookups[mode] = lookups[mode]._replace(spline_mode=self.modes[mode])
        cells = _stacked_codes(lookups)
        for draw, rows_by_mode in enumerate(self._wandering_rows(lookups, columns)):
            # Labels that share the average row must not share its error. Each could be like any
            # fitted label, so one of those stands in for it.
            for stack, lookup, rows in zip(self.draws, lookups, rows_by_mode, strict=True):
                is_average = (lookup.left < 0) & (lookup.right < 0)
                stand_ins = rng.integers(stack.shape[1] - 1, size=np.count_nonzero(is_average))
                rows[is_average] = stack[draw, stand_ins]
            yield self.scale * self._evaluate(rows_by_mode, cells)

    @property
    def _likelihood(self) -> type[Likelihood]:
        return LIKELIHOODS[self.loss.name]

    def _uncalibrated_moments(
        self, columns: list[Column], threads: Threads
    ) -> tuple[np.ndarray, np.ndarray]:
        means, spreads, noise_scales = self.predict(columns, threads, spread=True)
        return means, self._likelihood.deviation(means, spreads, self.noise * noise_scales)
