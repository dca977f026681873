"""What a `TensorCompleter` leaves behind: a distribution for every cell."""

from .cp_part import CPPart
from .draws import draw_cells, ready_for_draws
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
    "draw_cells",
    "ready_for_draws",
]
