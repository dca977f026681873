"""Advisory warnings about the input, which need only its values or its labels."""

from .absent_zeros import warn_of_absent_zeros
from .distances import warn_of_distances
from .histogram import Histogram
from .lookalikes import by_plain_spelling, warn_of_lookalikes, warn_of_misspellings
from .missing_codes import is_missing_code, warn_of_missing_codes
from .wide_tables import WIDE_TABLE_ADVICE, explain_missing_target, warn_of_measurements

__all__ = [
    "WIDE_TABLE_ADVICE",
    "Histogram",
    "by_plain_spelling",
    "explain_missing_target",
    "is_missing_code",
    "warn_of_absent_zeros",
    "warn_of_distances",
    "warn_of_lookalikes",
    "warn_of_measurements",
    "warn_of_missing_codes",
    "warn_of_misspellings",
]
