"""Labels to integer codes, and anything that describes a graph to a sparse adjacency matrix."""

from graph_tc._coordinates._active import restrict_modes
from graph_tc._coordinates._column import Column, concat_columns
from graph_tc._coordinates._fit import fit_modes
from graph_tc._coordinates._mode import Location, Mode
from graph_tc._coordinates._read import read_columns
from graph_tc._coordinates._sources import GraphSource, build_adjacencies, needs_entries

__all__ = [
    "Column",
    "GraphSource",
    "Location",
    "Mode",
    "build_adjacencies",
    "concat_columns",
    "fit_modes",
    "needs_entries",
    "read_columns",
    "restrict_modes",
]
