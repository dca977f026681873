"""Advisory warnings that need a fitted model."""

from .diagnosis import diagnose
from .fallback import cold_shares, warn_of_average_rows, warn_of_cold_score

__all__ = ["cold_shares", "diagnose", "warn_of_average_rows", "warn_of_cold_score"]
