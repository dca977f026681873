"""What a fit leaves behind: prediction, cold rows, new samples, export and pickle formats."""

from .assembly import Assembler
from .compression import compress
from .export import components_in_use, normalized
from .fallback import cold_shares, warn_of_average_rows, warn_of_cold_score
from .filler import Filler, column_of
from .global_part import GlobalPart
from .local_part import LocalPart
from .mixtures import Mixtures
from .model import Model
from .new_samples import fill_samples, reconstruct, sample_blocks
from .persistence import check_format, with_format
from .timeline import Timeline
from .transform import Transform
from .units import Units, to_unit_size

__all__ = [
    "Assembler",
    "Filler",
    "GlobalPart",
    "LocalPart",
    "Mixtures",
    "Model",
    "Timeline",
    "Transform",
    "Units",
    "check_format",
    "cold_shares",
    "column_of",
    "components_in_use",
    "compress",
    "fill_samples",
    "normalized",
    "reconstruct",
    "sample_blocks",
    "to_unit_size",
    "warn_of_average_rows",
    "warn_of_cold_score",
    "with_format",
]
