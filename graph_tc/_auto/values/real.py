"""Numbers that are modelled as they are."""

import dataclasses
from typing import Self

from .base import Evidence, ValueKind


@dataclasses.dataclass(frozen=True)
class Real(ValueKind):
    name = "real"

    @classmethod
    def offer(cls, evidence: Evidence) -> Self:
        return cls()
