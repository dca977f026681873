"""A structural model of a series: a level, a slope and drifting cycles, fitted by likelihood."""

from .cycles import find_cycles
from .fitting import first_parameters, fit_parameters
from .model import Parameters, SeriesSet, count_states, typical_changes

__all__ = [
    "Parameters",
    "SeriesSet",
    "count_states",
    "find_cycles",
    "first_parameters",
    "fit_parameters",
    "typical_changes",
]
