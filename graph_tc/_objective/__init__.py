"""Losses, penalties, and one mode's linear system."""

from .cg import ConjugateGradient
from .graph import Graph
from .losses import LOSSES, Huber, LogLoss, Loss, Poisson, SquaredError, mean_value
from .objective import Objective, Penalty
from .prior import RowPrior
from .subproblem import BoundedBlocks, MatrixFree, SeparateRows, StoredBlocks, blocks_fit
from .terms import Biases, Term

__all__ = [
    "LOSSES",
    "Biases",
    "BoundedBlocks",
    "ConjugateGradient",
    "Graph",
    "Huber",
    "LogLoss",
    "Loss",
    "MatrixFree",
    "Objective",
    "Penalty",
    "Poisson",
    "RowPrior",
    "SeparateRows",
    "SquaredError",
    "StoredBlocks",
    "Term",
    "blocks_fit",
    "mean_value",
]
