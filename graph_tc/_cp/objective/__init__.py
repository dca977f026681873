"""Losses, penalties, and one mode's linear system."""

from .cg import ConjugateGradient
from .losses import LOSSES, Loss, SquaredError, mean_value
from .objective import Objective, Penalty
from .prior import RowPrior
from .subproblem import BoundedBlocks, MatrixFree, SeparateRows, StoredBlocks, blocks_fit
from .terms import Biases

__all__ = [
    "LOSSES",
    "Biases",
    "BoundedBlocks",
    "ConjugateGradient",
    "Loss",
    "MatrixFree",
    "Objective",
    "Penalty",
    "RowPrior",
    "SeparateRows",
    "SquaredError",
    "StoredBlocks",
    "blocks_fit",
    "mean_value",
]
