"""What a solver may know of the revealed entries: sums, and never an entry itself."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._kernels import pad_rows
from .._threads import Threads

Consumer = Callable[[slice, np.ndarray, np.ndarray], None]


class Batch(NamedTuple):
    """Some entries, with a row of `predictions` for each model. `key` tells batches apart."""

    values: np.ndarray
    weights: np.ndarray
    predictions: np.ndarray
    key: tuple[int, ...]
    is_single: bool = False

    def pair(self) -> tuple[np.ndarray, np.ndarray]:
        """y and the first model's η, in single precision if the entries are summed so."""
        kind = np.float32 if self.is_single else np.float64
        return self.values.astype(kind, copy=False), self.predictions[0].astype(kind, copy=False)


def stack_offsets(shape: Sequence[int]) -> np.ndarray:
    """Where each mode's rows begin in a stack, and where the last ends."""
    return np.concatenate([[0], np.cumsum(shape, dtype=np.int64)])


class Factors:
    """CP factors in the kernels' layout. ``factors[mode]`` is a padded view of `stack`."""

    def __init__(self, stack: np.ndarray, offsets: np.ndarray, rank: int) -> None:
        self.stack, self.offsets, self.rank = stack, offsets, rank
        self._views = [stack[first:last] for first, last in itertools.pairwise(offsets)]

    @classmethod
    def from_matrices(cls, matrices: Sequence[np.ndarray]) -> "Factors":
        offsets = stack_offsets([len(matrix) for matrix in matrices])
        return cls(pad_rows(np.vstack(matrices)), offsets, matrices[0].shape[1])

    @classmethod
    def along(cls, shape: Sequence[int], mode: int, values: Any) -> "Factors":
        """The model whose value at a cell is the item of `values` at its index in `mode`."""
        matrices = [np.ones((size, 1)) for size in shape]
        matrices[mode][:, 0] = values
        return cls.from_matrices(matrices)

    def matrices(self, columns: Any = slice(None)) -> list[np.ndarray]:
        return [view[:, : self.rank][:, columns].copy() for view in self._views]

    def select(self, columns: Any) -> "Factors":
        chosen = self.stack[:, : self.rank][:, columns]
        return Factors(pad_rows(chosen), self.offsets, chosen.shape[1])

    def join(self, other: "Factors") -> "Factors":
        """The sum of two models: these columns, then the other's."""
        both = np.hstack([self.stack[:, : self.rank], other.stack[:, : other.rank]])
        return Factors(pad_rows(both), self.offsets, both.shape[1])

    def copy(self) -> "Factors":
        return Factors(pad_rows(self.stack), self.offsets, self.rank)

    def __getitem__(self, mode: int) -> np.ndarray:
        return self._views[mode]

    def __len__(self) -> int:
        return len(self._views)


class Holdout(NamedTuple):
    """The cells whose hash, a number in [0, 1), lies in ``[low, high)``.

    A cell's hash mixes the `keys` of its rows in the stack, so it depends neither on the order of
    the entries nor on where they are kept. Zero keys for a mode hold out whole fibres along it.
    """

    keys: np.ndarray
    low: float
    high: float


class Entries(ABC):
    """Revealed entries, with repeated cells merged.

    Attributes
    ----------
    shape : tuple of int
    count : int
        The number of distinct cells.
    row_weights : list of ndarray
        The total weight in each row of each mode.
    sum_of_squares : float
        ``Σ w y²``.
    threads : Threads
        For the solver's own use too.
    is_single : bool
        Whether `normal_equations` and `squared_error` compute in single precision.
    """

    shape: tuple[int, ...]
    count: int
    row_weights: list[np.ndarray]
    sum_of_squares: float
    threads: Threads
    is_single = False

    @property
    def total_weight(self) -> float:
        return float(self.row_weights[0].sum())

    @property
    def per_root_of_cells(self) -> float:
        """The number of entries over the root of that of cells, in the rows that have entries.

        It says how easily a component is found whose factors have a mean of zero.
        """
        logs = [np.log(np.count_nonzero(weights)) for weights in self.row_weights]
        return float(self.count * np.exp(-min(sum(logs), 700) / 2))

    def in_precision(self, single: bool) -> "Entries":
        """The same entries, summed in double precision or, if it pays and is safe, in `single`."""
        return self

    @abstractmethod
    def normal_equations(self, mode: int, factors: Factors, consume: Consumer) -> None:
        """Call ``consume(rows, blocks, rhs)`` for runs of rows that together cover the mode.

        `blocks` holds the paper's A_s and `rhs` its Q. `consume` may overwrite or keep them, and
        may change those rows of ``factors[mode]``. It is called from several threads at once.
        """

    @abstractmethod
    def residual_product(
        self, mode: int, factors: Factors, factor: np.ndarray, value_weight: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """``A_s u_s − value_weight · Q_s`` for each row of `factor`, and the diagonals of A_s."""

    @abstractmethod
    def squared_error(self, factors: Factors) -> float:
        """``Σ w (y − ⟦U⟧)²``."""

    @abstractmethod
    def sum(self, function: Callable[[Batch], Any], models: Sequence[Factors] = ()) -> Any:
        """The sum of `function` over batches that cover the entries. It may run on a worker."""

    @abstractmethod
    def map(
        self,
        function: Callable[[Batch], tuple[np.ndarray, np.ndarray]],
        models: Sequence[Factors] = (),
    ) -> "Entries":
        """The same cells, with the values and the positive weights that `function` returns."""

    @abstractmethod
    def select(self, holdout: Holdout, held: bool) -> "Entries":
        """The entries that are held out, or else the rest."""

    def split(self, holdout: Holdout) -> tuple["Entries", "Entries"]:
        """The entries that are kept, and those held out."""
        return self.select(holdout, False), self.select(holdout, True)

    @abstractmethod
    def to_codes(self) -> tuple[list[np.ndarray], np.ndarray, np.ndarray | None]:
        """Each mode's codes, the values and any weights, all in this process."""

    @abstractmethod
    def count_fibres(self, mode: int) -> int:
        """How many fibres along `mode` have an entry."""

    @abstractmethod
    def largest_value(self) -> float:
        """``max |y| √w``."""

    @abstractmethod
    def divide_values(self, scale: float) -> None:
        """Change the unit of y."""

    def normalize(self) -> float:
        """Bring y to a weighted root mean square of 1, and return what it was."""
        # A power of two comes first: it is exact, and keeps the squares from overflowing.
        largest = self.largest_value()
        if largest == 0:
            return 1.0
        coarse = float(np.ldexp(1.0, np.frexp(largest)[1] - 1))
        self.divide_values(coarse)
        fine = float(np.sqrt(self.sum_of_squares / self.total_weight))
        self.divide_values(fine)
        return coarse * fine
