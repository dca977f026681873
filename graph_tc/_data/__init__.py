"""Users' tables, arrays, labels and graphs to coded entries and sparse matrices, and back."""

from .additions import (
    Edges,
    ExtendedMode,
    NewEntries,
    SideInformation,
    extend_modes,
    read_new_entries,
    side_information_from,
)
from .containers.container import read_container
from .containers.filling import GapValues
from .containers.grid import Grid, with_dated_rows
from .containers.samples import Samples, check_same_labels, read_samples, store_labels
from .containers.to_entries import to_entries
from .features.matrix import Features
from .features.table import FeatureTable
from .floats import as_floats
from .graphs.adjacency import as_weights, chain, check_weights, from_pairs, permute, strongest_edges
from .graphs.edges import read_edges
from .graphs.graph import Graph
from .graphs.read_graph import index_of_labels, read_graph, read_nodes
from .graphs.sources import GraphSource, build_adjacencies, needs_entries
from .graphs.strip import lower_bands
from .labels.cells import GridCells
from .labels.column import Column, concat_columns
from .labels.encode import fit_modes
from .labels.kinds import DURATION, NUMBER, TEXT, TIME, Kind, conversion_advice, display, show
from .labels.lattice import Lattice, has_order
from .labels.mode import Mode
from .labels.rounding import merge_labels
from .labels.search import LabelIndex
from .labels.series import read_labels
from .labels.spacing import gaps_between
from .labels.tables import read_columns, split_frame, split_table
from .layout.layout import Layout, read_layouts
from .layout.long_gaps import check_max_gap
from .layout.time_keys import is_time_axis
from .libraries import is_from, is_lazy
from .parameters import graph_for_each_mode, item_for_each_mode, position_of
from .problem import Problem, add_features, features_by_mode, read_problem, restrict_modes
from .symmetry import in_both_orders, share, symmetric_modes, values_of_mirror_images
from .values import Tally, check_length, read_rows, require_target, warn_of_values

__all__ = [
    "DURATION",
    "NUMBER",
    "TEXT",
    "TIME",
    "Column",
    "Edges",
    "ExtendedMode",
    "FeatureTable",
    "Features",
    "GapValues",
    "Graph",
    "GraphSource",
    "Grid",
    "GridCells",
    "Kind",
    "LabelIndex",
    "Lattice",
    "Layout",
    "Mode",
    "NewEntries",
    "Problem",
    "Samples",
    "SideInformation",
    "Tally",
    "add_features",
    "as_floats",
    "as_weights",
    "build_adjacencies",
    "chain",
    "check_length",
    "check_max_gap",
    "check_same_labels",
    "check_weights",
    "concat_columns",
    "conversion_advice",
    "display",
    "extend_modes",
    "features_by_mode",
    "fit_modes",
    "from_pairs",
    "gaps_between",
    "graph_for_each_mode",
    "has_order",
    "in_both_orders",
    "index_of_labels",
    "is_from",
    "is_lazy",
    "is_time_axis",
    "item_for_each_mode",
    "lower_bands",
    "merge_labels",
    "needs_entries",
    "permute",
    "position_of",
    "read_columns",
    "read_container",
    "read_edges",
    "read_graph",
    "read_labels",
    "read_layouts",
    "read_new_entries",
    "read_nodes",
    "read_problem",
    "read_rows",
    "read_samples",
    "require_target",
    "restrict_modes",
    "share",
    "show",
    "side_information_from",
    "split_frame",
    "split_table",
    "store_labels",
    "strongest_edges",
    "symmetric_modes",
    "to_entries",
    "values_of_mirror_images",
    "warn_of_values",
    "with_dated_rows",
]
