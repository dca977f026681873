"""The entries as a grid, if they fill enough of one: its time axis, its cycles and its units."""

from .chains import measure_persistence
from .gappy_grid import GappyGrid, GridUnits, make_grid, remove_spikes
from .profile import Profile, chunks, fit_profile
from .reading import read_table
from .table import Table, coprime_stride
from .timeline import Timeline

__all__ = [
    "GappyGrid",
    "GridUnits",
    "Profile",
    "Table",
    "Timeline",
    "chunks",
    "coprime_stride",
    "fit_profile",
    "make_grid",
    "measure_persistence",
    "read_table",
    "remove_spikes",
]
