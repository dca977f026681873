"""The kinds of value: how y is encoded for the model, decoded from it, and scored."""

from .angle import Angle, Radians
from .base import DiscreteKind, Evidence, ValueKind
from .binary import Binary
from .codes import Codes, find_codes, nearest_codes, quantiles_on_scale
from .counts import Counts
from .cumulative import Cumulative
from .real import Real
from .series_kind import SPREAD_LEVELS, Estimated, SeriesKind
from .skewed import Logarithm, SquareRoot

# Kinds for all of y. The search tries them in this order.
VALUE_KINDS: list[type[ValueKind]] = [
    Binary,
    Real,
    SquareRoot,
    Logarithm,
    Counts,
]
# Kinds for single columns, which the user names.
SERIES_KINDS: list[type[SeriesKind]] = [
    SeriesKind,
    Angle,
    Radians,
    Cumulative,
]

__all__ = [
    "SERIES_KINDS",
    "SPREAD_LEVELS",
    "VALUE_KINDS",
    "Angle",
    "Codes",
    "DiscreteKind",
    "Estimated",
    "Evidence",
    "Real",
    "SeriesKind",
    "ValueKind",
    "find_codes",
    "nearest_codes",
    "quantiles_on_scale",
]
