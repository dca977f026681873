"""Losses, penalties, and one mode's linear system."""

from .cg import ConjugateGradient
from .lambdas import Lambdas, Penalties
from .losses import LOSSES, Loss, SquaredError, mean_value
from .objective import COMPONENTS, LAMBDA_GRAPH, LAMBDA_REG, Objective, Penalty
from .prior import RowPrior
from .subproblem import (
    BoundedBlocks,
    MatrixFree,
    SeparateRows,
    StoredBlocks,
    Subproblem,
    blocks_fit,
)
from .terms import Biases

__all__ = [
    "COMPONENTS",
    "LAMBDA_GRAPH",
    "LAMBDA_REG",
    "LOSSES",
    "Biases",
    "BoundedBlocks",
    "ConjugateGradient",
    "Lambdas",
    "Loss",
    "MatrixFree",
    "Objective",
    "Penalties",
    "Penalty",
    "RowPrior",
    "SeparateRows",
    "SquaredError",
    "StoredBlocks",
    "Subproblem",
    "blocks_fit",
    "mean_value",
]
