"""Losses, penalties, and one mode's linear system."""

from .lambdas import Lambdas, Penalties
from .losses import LOSSES, Loss, SquaredError, mean_value
from .objective import COMPONENTS, LAMBDA_GRAPH, LAMBDA_REG, Objective, Penalty
from .subproblem import (
    BandedBlocks,
    BoundedBlocks,
    MatrixFree,
    SeparateRows,
    StoredBlocks,
    Subproblem,
    all_equations,
    blocks_fit,
)
from .terms import Biases

__all__ = [
    "COMPONENTS",
    "LAMBDA_GRAPH",
    "LAMBDA_REG",
    "LOSSES",
    "BandedBlocks",
    "Biases",
    "BoundedBlocks",
    "Lambdas",
    "Loss",
    "MatrixFree",
    "Objective",
    "Penalties",
    "Penalty",
    "SeparateRows",
    "SquaredError",
    "StoredBlocks",
    "Subproblem",
    "all_equations",
    "blocks_fit",
    "mean_value",
]
