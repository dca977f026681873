"""The fitted CP model: prediction, rows without entries, new samples and export."""

from .assembly import Assembler
from .cold import column_groups
from .export import components_in_use, compress, nearest_rows, normalized
from .model import Model, add_model
from .new_samples import fill_samples, reconstruct, sample_blocks
from .predictive import Predictive
from .symmetric import HALVING, components_in_both_orders, twin_columns
from .units import SliceUnits, Units, to_unit_size

__all__ = [
    "HALVING",
    "Assembler",
    "Model",
    "Predictive",
    "SliceUnits",
    "Units",
    "add_model",
    "column_groups",
    "components_in_both_orders",
    "components_in_use",
    "compress",
    "fill_samples",
    "nearest_rows",
    "normalized",
    "reconstruct",
    "sample_blocks",
    "to_unit_size",
    "twin_columns",
]
