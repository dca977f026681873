"""Directions, which are filled the short way round."""

import dataclasses
import math
from typing import ClassVar, Self

import numpy as np

from .series_kind import Estimated, SeriesKind


@dataclasses.dataclass(frozen=True)
class Angle(SeriesKind):
    """Degrees, as a cosine and a sine. Estimates lie within one turn of the `lowest` angle.

    Quantiles lie on either side of the estimate, so they can reach beyond that range.
    """

    name = "angle"
    n_channels = 2
    turn: ClassVar[float] = 360.0
    lowest: float

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        return cls(lowest=-cls.turn / 2 if (values < 0).any() else 0.0)

    @property
    def _per_radian(self) -> float:
        return self.turn / (2 * math.pi)

    @property
    def _radius(self) -> float:
        """The radius at which an angle's squared error is the mean of those of its channels."""
        return math.sqrt(2) * self._per_radian

    def encode(self, values: np.ndarray, channel: int) -> np.ndarray:
        wave = np.cos if channel == 0 else np.sin
        return self._radius * wave(values / self._per_radian)

    def wrap(self, values: np.ndarray) -> np.ndarray:
        return self.lowest + (values - self.lowest) % self.turn

    def decode(self, channels: list[Estimated]) -> Estimated:
        cosine, sine = channels
        angles = self.wrap(self._per_radian * np.arctan2(sine.means, cosine.means))
        if cosine.quantiles.size == 0:
            return Estimated(angles, cosine.quantiles)

        cosine_offsets = (cosine.quantiles - cosine.means[:, None]) / self._radius
        sine_offsets = (sine.quantiles - sine.means[:, None]) / self._radius
        chords = np.sign(cosine_offsets + sine_offsets) * np.hypot(cosine_offsets, sine_offsets)
        # A wrapped normal law of variance s² gives the cosine and the sine a joint variance of
        # 1 − exp(−s²). Solving for s stretches chords into arcs.
        deviations = (chords[:, -1] - chords[:, -2]) / 2
        variances = np.clip(deviations**2, 1e-12, 0.99)
        stretches = np.sqrt(-np.log1p(-variances) / variances)
        arcs = np.clip(chords * stretches[:, None], -math.pi, math.pi)
        return Estimated(angles, angles[:, None] + self._per_radian * arcs)


@dataclasses.dataclass(frozen=True)
class Radians(Angle):
    name = "radians"
    turn = 2 * math.pi
