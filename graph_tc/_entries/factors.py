"""The factors of a CP model, laid out as the kernels take them."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._kernels import pad_rows


def stack_offsets(shape: Sequence[int]) -> np.ndarray:
    """Where each mode's rows begin in a stack, and where the last ends."""
    return np.concatenate([[0], np.cumsum(shape, dtype=np.int64)])


class Factors:
    """The factors, one below another in `stack`, with `rank` columns and then zeros as padding.

    ``factors[mode]`` is a view of one factor's rows, padding included, and ``len(factors)`` is the
    number of modes. `rank` counts all the columns, whether of components or of other terms.
    """

    def __init__(self, stack: np.ndarray, offsets: np.ndarray, rank: int) -> None:
        self.stack = stack
        self.offsets = offsets
        self.rank = rank
        self._views = [stack[first:last] for first, last in itertools.pairwise(offsets)]

    @classmethod
    def from_matrices(cls, matrices: Sequence[np.ndarray]) -> "Factors":
        """A copy of one matrix for each mode."""
        offsets = stack_offsets([len(matrix) for matrix in matrices])
        return cls(pad_rows(np.vstack(matrices)), offsets, rank=matrices[0].shape[1])

    @classmethod
    def along(cls, shape: Sequence[int], mode: int, values: Any) -> "Factors":
        """The model whose value at a cell is the item of `values` at its index in `mode`.

        With one number as `values`, the model is that constant.
        """
        matrices = [np.ones((size, 1)) for size in shape]
        matrices[mode][:, 0] = values
        return cls.from_matrices(matrices)

    def matrices(self, columns: Any = slice(None)) -> list[np.ndarray]:
        """A copy of these `columns` of each factor, without padding."""
        return [view[:, : self.rank][:, columns].copy() for view in self._views]

    def select(self, columns: Any) -> "Factors":
        """A new model with only these `columns`."""
        chosen = self.stack[:, : self.rank][:, columns]
        return Factors(pad_rows(chosen), self.offsets, rank=chosen.shape[1])

    def join(self, other: "Factors") -> "Factors":
        """The sum of two models: these columns, then the other's."""
        joined = np.hstack([self.stack[:, : self.rank], other.stack[:, : other.rank]])
        return Factors(pad_rows(joined), self.offsets, rank=joined.shape[1])

    def copy(self) -> "Factors":
        """The same model, with a stack of its own."""
        return Factors(pad_rows(self.stack), self.offsets, self.rank)

    def __getitem__(self, mode: int) -> np.ndarray:
        return self._views[mode]

    def __len__(self) -> int:
        return len(self._views)
