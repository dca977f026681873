"""The interface through which solvers read the revealed entries, as sums over them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._threads import Threads
from .factors import Factors

# Called as ``consume(rows, blocks, rhs)`` with the normal equations of a run of rows.
Consumer = Callable[[slice, np.ndarray, np.ndarray], None]
_LARGEST_LOG = 700  # cap on log(number of cells), so that its exponential is a finite double


class Batch(NamedTuple):
    """Some entries, with a row of `predictions` for each of the models that were asked for.

    `key` tells batches apart, so that each can seed random numbers of its own. `is_single` says
    whether the `Entries` that it came from are summed in single precision.
    """

    values: np.ndarray
    weights: np.ndarray
    predictions: np.ndarray
    key: tuple[int, ...]
    is_single: bool = False

    def pair(self) -> tuple[np.ndarray, np.ndarray]:
        """y and the first model's predictions, in single precision if the entries are summed so."""
        dtype = np.float32 if self.is_single else np.float64
        return self.values.astype(dtype, copy=False), self.predictions[0].astype(dtype, copy=False)

    def weighted_total(self) -> float:
        """``Σ w y``."""
        return self.weights @ self.values


class HashRange(NamedTuple):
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
        The thread pool that computes the sums. Solvers may use it too.
    is_single : bool
        Whether `normal_equations` and `squared_error` compute in single precision.
    symmetric : (int, int) or None
        Two modes in whose both orders each cell is held. `select` keeps the two together.
    """

    shape: tuple[int, ...]
    count: int
    row_weights: list[np.ndarray]
    sum_of_squares: float
    threads: Threads
    is_single = False
    symmetric: tuple[int, int] | None = None

    @property
    def total_weight(self) -> float:
        """``Σ w``."""
        return float(self.row_weights[0].sum())

    @property
    def per_root_of_cells(self) -> float:
        """``count / √(number of cells)``, where rows without entries add no cells.

        The larger it is, the more easily a solver finds a component whose factors have mean zero.
        """
        log_cells = sum(np.log(np.count_nonzero(weights)) for weights in self.row_weights)
        return float(self.count * np.exp(-min(log_cells, _LARGEST_LOG) / 2))

    def in_precision(self, single: bool) -> "Entries":
        """The same entries, summed in float32 if `single` and that is faster and safe.

        Otherwise they are summed in float64.
        """
        return self

    @abstractmethod
    def normal_equations(self, mode: int, factors: Factors, consume: Consumer) -> None:
        """Call ``consume(rows, blocks, rhs)`` for runs of rows that together cover the mode.

        With z as the product of an entry's rows in the other factors, `blocks` holds each row's
        ``Σ w z zᵀ``, the paper's A_s, and `rhs` its ``Σ w y z``, the paper's Q_s. `consume` may
        overwrite or keep them, and may change those rows of ``factors[mode]``. It is called from
        several threads at once.
        """

    @abstractmethod
    def residual_product(
        self, mode: int, factors: Factors, factor: np.ndarray, value_weight: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """``A_s u_s − value_weight · Q_s`` for each row of `factor`, and the diagonals of A_s."""

    @abstractmethod
    def squared_error(self, factors: Factors) -> float:
        """``Σ w (y − ŷ)²``, where ŷ is the value of the model."""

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
    def select(self, hash_range: HashRange, held: bool) -> "Entries":
        """The entries that are held out, or else the rest."""

    def split(self, hash_range: HashRange) -> tuple["Entries", "Entries"]:
        """The entries that are kept, and those held out."""
        return self.select(hash_range, held=False), self.select(hash_range, held=True)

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
        """Divide y by `scale`, in place."""

    def normalize(self) -> float:
        """Bring y to a weighted root mean square of 1, and return what it was."""
        largest = self.largest_value()
        if largest == 0:
            return 1.0
        # A power of two comes first: it is exact, and keeps the squares from overflowing.
        coarse = power_of_two_below(largest)
        self.divide_values(coarse)
        fine = float(np.sqrt(self.sum_of_squares / self.total_weight))
        self.divide_values(fine)
        return coarse * fine


def power_of_two_below(value: float) -> float:
    """The largest power of two that is at most `value`. For 0, it is a half."""
    _, exponent = np.frexp(value)
    return float(np.ldexp(1.0, exponent - 1))
