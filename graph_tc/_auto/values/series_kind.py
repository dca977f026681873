"""What a kind of value provides if it belongs to single columns or series, and not to all of y."""

import dataclasses
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy import special

# The probabilities of one standard deviation below and above the mean of a normal law.
SPREAD_LEVELS = special.ndtr([-1.0, 1.0])


class Estimated(NamedTuple):
    """The `means` of some cells, and their `quantiles` along one more axis.

    If there are any quantiles, the last two are at the `SPREAD_LEVELS`.
    """

    means: np.ndarray
    quantiles: np.ndarray

    def where(self, chosen: np.ndarray) -> "Estimated":
        return Estimated(self.means[chosen], self.quantiles[chosen])

    def put(self, chosen: np.ndarray, other: "Estimated") -> None:
        self.means[chosen] = other.means
        self.quantiles[chosen] = other.quantiles


@dataclasses.dataclass(frozen=True)
class SeriesKind:
    """A kind that the `kinds` parameter can name. By itself it changes nothing.

    A kind can encode each value as several *channels*, which are modelled in turn. It can also
    constrain whole series along time. Pickles hold its fields.
    """

    name: ClassVar[str] = "real"
    n_channels: ClassVar[int] = 1
    constrains_series: ClassVar[bool] = False

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        """The kind with any fields set from a column's known `values`."""
        return cls()

    @classmethod
    def is_evident(cls, known: np.ndarray) -> np.ndarray:
        """Which columns of a matrix of times by series are plainly of this kind."""
        return np.zeros(known.shape[1], bool)

    def encode(self, values: np.ndarray, channel: int) -> np.ndarray:
        return values

    def decode(self, channels: list[Estimated]) -> Estimated:
        """The estimates of the values, from those of their channels."""
        return channels[0]

    def wrap(self, values: np.ndarray) -> np.ndarray:
        """The same values as they would be recorded."""
        return values

    def constrain(self, known: np.ndarray, estimated: Estimated) -> Estimated:
        """Correct the estimates of a matrix of times by series, whose `known` has NaN in gaps."""
        return estimated
