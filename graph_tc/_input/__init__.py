"""Users' tables, arrays, labels and graphs to coded entries and sparse matrices, and back."""

from .adjacency import as_weights, chain, check_weights, from_pairs, permute
from .axis import gaps_between
from .column import Column, concat_columns
from .containers import Filling, Grid, read_container
from .dask_collections import header, is_lazy, map_rows
from .dask_survey import Rows
from .declare import declare_axes
from .encode import fit_modes
from .floats import as_floats
from .histogram import Histogram
from .kinds import DURATION, NUMBER, TEXT, TIME, conversion_advice, display, show
from .lattice import Lattice, has_order
from .layout import Layout, read_layouts
from .lazy import read_partitions, uses_dask
from .libraries import is_from
from .missing_codes import warn_of_missing_codes
from .mode import Mode
from .parameters import position_of
from .problem import Problem, read_problem
from .read_graph import own_index, read_graph, read_nodes
from .rounding import merge_labels
from .samples import Samples, read_samples
from .search import LabelIndex
from .series import read_labels
from .sources import build_adjacencies, needs_entries
from .tables import read_columns, split_frame, split_table
from .to_entries import to_entries
from .values import Tally
from .wide import explain_missing_target

__all__ = [
    "DURATION",
    "NUMBER",
    "TEXT",
    "TIME",
    "Column",
    "Filling",
    "Grid",
    "Histogram",
    "LabelIndex",
    "Lattice",
    "Layout",
    "Mode",
    "Problem",
    "Rows",
    "Samples",
    "Tally",
    "as_floats",
    "as_weights",
    "build_adjacencies",
    "chain",
    "check_weights",
    "concat_columns",
    "conversion_advice",
    "declare_axes",
    "display",
    "explain_missing_target",
    "fit_modes",
    "from_pairs",
    "gaps_between",
    "has_order",
    "header",
    "is_from",
    "is_lazy",
    "map_rows",
    "merge_labels",
    "needs_entries",
    "own_index",
    "permute",
    "position_of",
    "read_columns",
    "read_container",
    "read_graph",
    "read_labels",
    "read_layouts",
    "read_nodes",
    "read_partitions",
    "read_problem",
    "read_samples",
    "show",
    "split_frame",
    "split_table",
    "to_entries",
    "uses_dask",
    "warn_of_missing_codes",
]
