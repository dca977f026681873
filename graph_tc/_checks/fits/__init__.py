"""Advisory warnings that need a whole `Problem`, or a model that was fitted to one."""

from .cold_start import cold_shares, warn_of_average_rows, warn_of_cold_score
from .diagnosis import diagnose
from .patterns import warn_of_patterns
from .wrapping import warn_of_wrapping

__all__ = [
    "cold_shares",
    "diagnose",
    "warn_of_average_rows",
    "warn_of_cold_score",
    "warn_of_patterns",
    "warn_of_wrapping",
]
