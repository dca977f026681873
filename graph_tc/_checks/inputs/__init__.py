"""Advisory warnings about the input, which need only its values or its labels."""

from .absent_zeros import warn_of_absent_zeros
from .distances import warn_of_distances
from .histogram import Histogram
from .lookalikes import by_plain_spelling, warn_of_lookalikes, warn_of_misspellings
from .missing_codes import warn_of_missing_codes

__all__ = [
    "Histogram",
    "by_plain_spelling",
    "warn_of_absent_zeros",
    "warn_of_distances",
    "warn_of_lookalikes",
    "warn_of_missing_codes",
    "warn_of_misspellings",
]
