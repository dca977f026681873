"""Losses, penalties, and one mode's linear system."""

from .cg import ConjugateGradient
from .graph import Graph
from .objective import Objective, Penalty
from .subproblem import MatrixFree, NonnegativeBlocks, SeparateRows, StoredBlocks, blocks_fit

__all__ = [
    "ConjugateGradient",
    "Graph",
    "MatrixFree",
    "NonnegativeBlocks",
    "Objective",
    "Penalty",
    "SeparateRows",
    "StoredBlocks",
    "blocks_fit",
]
