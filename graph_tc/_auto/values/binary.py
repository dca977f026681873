"""Outcomes of 0 or 1."""

import dataclasses
from typing import Self

from .base import DiscreteKind, Evidence


@dataclasses.dataclass(frozen=True)
class Binary(DiscreteKind):
    name = "binary"
    loss = "log_loss"

    @classmethod
    def offer(cls, evidence: Evidence) -> Self | None:
        tally = evidence.tally
        has_both = tally.n_zeros > 0 and tally.n_ones > 0
        has_no_others = tally.n_zeros + tally.n_ones == tally.n_kept
        return cls() if has_both and has_no_others else None
