"""What a `TensorCompleter` leaves behind: a distribution for every cell."""

from .cp_part import CPPart
from .filler import Filler
from .grid_part import GridPart
from .kinded import ColumnKinds, Constraint, KindedFiller
from .mixtures import Mixtures
from .surroundings import Surroundings

__all__ = [
    "CPPart",
    "ColumnKinds",
    "Constraint",
    "Filler",
    "GridPart",
    "KindedFiller",
    "Mixtures",
    "Surroundings",
]
