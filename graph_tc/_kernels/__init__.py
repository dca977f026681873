"""Compiled loops over arrays and scalars. They check nothing: their callers do.

Two layouts are shared by the kernels.

Rows
    A factor is a C-ordered ``(m, width)`` array, where ``width`` is the rank rounded up to
    `LANES` and the spare columns hold zeros. A *stack* is all the factors, one below another.
Blocks
    The symmetric R × R matrix of row ``s`` keeps its lower triangle, row by row, in
    ``blocks[s // LANES, :, s % LANES]``. So one vector instruction serves `LANES` rows, and
    a batch of Cholesky factorizations needs no shuffles.
"""

from .evaluation import evaluate
from .layout import aligned, blocks_shape, groups, pad_rows, padded
from .vector import LANES

__all__ = ["LANES", "aligned", "blocks_shape", "evaluate", "groups", "pad_rows", "padded"]
