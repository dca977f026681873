"""What a fit leaves behind: prediction, cold rows, new samples, export and pickle formats."""

from .cold import ColdRows
from .fold_in import RowPrior, reconstruct, sample_blocks, solve_rows
from .model import Model
from .persistence import check_format, with_format

__all__ = [
    "ColdRows",
    "Model",
    "RowPrior",
    "check_format",
    "reconstruct",
    "sample_blocks",
    "solve_rows",
    "with_format",
]
