"""What every kind of value provides."""

import dataclasses
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ..._cp.objective import LOSSES
from ..._cp.sampling import LIKELIHOODS
from ..._data import Tally
from ..._entries import Batch
from ..calibrate import EVEN_LEVELS, Distribution


class Evidence(NamedTuple):
    """What a kind may look at: counts over all of y, and a `sample` of its values."""

    tally: Tally
    sample: np.ndarray


@dataclasses.dataclass(frozen=True)
class ValueKind(ABC):
    """A reading of y. The models are fitted to the encoded y. Pickles hold a kind's fields."""

    name: ClassVar[str]
    loss: ClassVar[str] = "squared_error"  # the CP model's, unless Huber's replaces it
    transform: ClassVar[str | None] = None  # the name of the encoding, if it changes y
    # The power of the absolute errors by which the kind is compared with another.
    error_power: ClassVar[float] = 2.0

    @classmethod
    @abstractmethod
    def offer(cls, evidence: Evidence) -> Self | None:
        """The kind with any fields set from the `evidence`, or None if y cannot be of this kind."""

    def encode(self, values: np.ndarray) -> np.ndarray:
        return values

    def decode(self, encoded: np.ndarray) -> np.ndarray:
        """The inverse of `encode`."""
        return encoded

    def slope(self, encoded: np.ndarray) -> np.ndarray:
        """The derivative of `decode`, up to a constant factor."""
        return np.ones_like(encoded)

    def encode_batch(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """For `Entries.map`."""
        return self.encode(batch.values), batch.weights

    @property
    def mean_is_centre(self) -> bool:
        """Whether `mean` gives the centres as they are, whatever the size of the errors."""
        return self.transform is None and not LOSSES[self.loss].has_link

    def mean(self, encoded: Distribution) -> np.ndarray:
        """The expected y of each cell, from the distribution of its encoded y."""
        if self.mean_is_centre:
            return encoded.centres
        return self.decode(encoded.quantiles(EVEN_LEVELS)).mean(axis=1)

    def quantiles(self, encoded: Distribution, levels: np.ndarray) -> np.ndarray:
        """Quantiles of y, with a row for each cell and a column for each level."""
        return self.decode(encoded.quantiles(levels))

    def errors(
        self, truth: np.ndarray, means: np.ndarray, units: np.ndarray, power: float
    ) -> np.ndarray:
        """For each of the `means`, a `power` of its distance from the truth, in `units`."""
        return np.abs((means - truth) / units) ** power


@dataclasses.dataclass(frozen=True)
class DiscreteKind(ValueKind):
    """Whole numbers, which have a likelihood of their own. The models estimate their mean."""

    def mean(self, encoded: Distribution) -> np.ndarray:
        # A blend can predict exactly 0, which would claim certainty, so a margin is kept.
        margins = np.minimum(encoded.sizes / 10, 0.25) if encoded.is_blend else 0.0
        return self._inside_domain(encoded.centres, margins + 1e-13)

    def quantiles(self, encoded: Distribution, levels: np.ndarray) -> np.ndarray:
        likelihood = LIKELIHOODS[self.loss]
        means = self.mean(encoded)
        # An outcome varies at least as much as the likelihood says it does about a known mean.
        noise = likelihood.deviation(means, np.zeros_like(means), np.array(encoded.noise))
        deviations = encoded._replace(centres=means).deviations()
        return likelihood.quantiles(means, np.maximum(deviations, noise), levels)

    def errors(
        self, truth: np.ndarray, means: np.ndarray, units: np.ndarray, power: float
    ) -> np.ndarray:
        """The deviance, which needs neither a unit nor a power."""
        loss = LOSSES[self.loss]()
        possible = self._inside_domain(means, 1e-3 * truth.mean() + 1e-12)
        return loss.unit_deviance(truth, loss.link(possible))

    def _inside_domain(self, means: np.ndarray, margins: np.ndarray | float) -> np.ndarray:
        low, high = LOSSES[self.loss].domain
        return np.clip(means, low + margins, high - margins)
