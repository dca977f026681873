"""Compiled loops over arrays and scalars. They check nothing and allocate nothing: callers do.

The kernels compute on SIMD *vectors* of `LANES` doubles, which `vector` defines. They index arrays
by flat offsets, so ``at(factor, row * width + column)`` is ``factor[row, column]``.
They share three layouts.

Rows
    A factor is a C-ordered ``(n_rows, width)`` array, where ``width`` is the rank rounded up to a
    multiple of `LANES`, and the spare columns hold zeros. Such rows are *padded*. A *stack* is all
    the factors, one below another, and its `offsets` say at which row each factor begins.
Blocks
    Row ``s`` of a factor has a symmetric R × R matrix, its *block*. The block's lower triangle is
    kept, row by row, in ``blocks[s // LANES, :, s % LANES]``. So a vector holds the same element of
    the blocks of a *group* of `LANES` rows, and one instruction serves the whole group.
Graphs
    An adjacency matrix W comes as `indptr`, `indices` and `weights`, the arrays of its CSR form
    with sorted indices. Its Laplacian is written 𝓛.
"""

from .layout import aligned, blocks_shape, groups, pad_rows, padded
from .sums import evaluate
from .vector import LANES

__all__ = ["LANES", "aligned", "blocks_shape", "evaluate", "groups", "pad_rows", "padded"]
