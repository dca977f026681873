"""The fitted CP model: prediction, rows without entries, new samples and export."""

from .assembly import Assembler
from .export import components_in_use, compress, normalized
from .harmonic import harmonic_weights
from .model import Model, add_model
from .new_samples import fill_samples, reconstruct, sample_blocks
from .units import Units, to_unit_size

__all__ = [
    "Assembler",
    "Model",
    "Units",
    "add_model",
    "components_in_use",
    "compress",
    "fill_samples",
    "harmonic_weights",
    "normalized",
    "reconstruct",
    "sample_blocks",
    "to_unit_size",
]
