"""What a fit leaves behind: prediction, cold rows, new samples, export and pickle formats."""

from .assembly import Assembler
from .compression import compress
from .export import components_in_use, normalized
from .model import Model
from .new_samples import fold_in, reconstruct, sample_blocks
from .persistence import check_format, with_format
from .units import Units, to_unit_size

__all__ = [
    "Assembler",
    "Model",
    "Units",
    "check_format",
    "components_in_use",
    "compress",
    "fold_in",
    "normalized",
    "reconstruct",
    "sample_blocks",
    "to_unit_size",
    "with_format",
]
