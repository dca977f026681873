"""What a `TensorCompleter` leaves behind: a distribution for every cell."""

from .cp_part import CPPart
from .draws import BlendPredictive, ready_for_draws
from .filler import Filler
from .grid_part import GridPart
from .kinded import ColumnKinds, Constraint, KindedFiller
from .mixtures import Mixtures
from .surroundings import Surroundings

__all__ = [
    "BlendPredictive",
    "CPPart",
    "ColumnKinds",
    "Constraint",
    "Filler",
    "GridPart",
    "KindedFiller",
    "Mixtures",
    "Surroundings",
    "ready_for_draws",
]
