"""Counts of events."""

import dataclasses
from typing import Self

from .base import DiscreteKind, Evidence

# Counts with a smaller share of zeros and ones are large enough to pass for real numbers.
_LEAST_SMALL = 0.02


@dataclasses.dataclass(frozen=True)
class Counts(DiscreteKind):
    name = "counts"
    loss = "poisson"

    @classmethod
    def offer(cls, evidence: Evidence) -> Self | None:
        tally = evidence.tally
        are_counts = not (tally.n_negative or tally.n_fractional) and tally.n_above_one > 0
        are_small = tally.n_zeros + tally.n_ones >= _LEAST_SMALL * tally.n_kept
        return cls() if are_counts and are_small else None
