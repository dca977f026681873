"""One worker's share of the entries, and the tasks that run on it."""

import contextlib
import dataclasses
import math
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._kernels import aligned, pad_rows, padded
from ..._threads import Threads
from .. import Batch, Factors, Holdout, LocalEntries, factorize, stack_offsets
from .partial import Partial, equations_width, pack_equations

# Codes, values and weights, as `LocalEntries.from_codes` takes them.
Piece: TypeAlias = tuple[list[np.ndarray], np.ndarray, np.ndarray | None]
# A mode's factor: only the rows that a shard has, or all of them, or None if it is not needed.
Matrix: TypeAlias = np.ndarray | None
_DENSE = 0.9  # Above this share of a range, leaving rows out saves less than indexing costs.


class Stamp(NamedTuple):
    """Tells a shard from one with other entries. The sum allows for rounding in merged cells."""

    cells: int
    sum_of_squares: float


class Summary(NamedTuple):
    """All that the client knows of a shard."""

    rows: list[np.ndarray]
    n_cells: int
    sum_of_squares: float
    largest_value: float
    stamp: Stamp


@dataclasses.dataclass(frozen=True)
class Shard:
    """Index i of a mode in `entries` stands for row ``rows[mode][i]`` of the whole tensor.

    `stamp` is that of the shard as first built, and passes to those derived from it.
    """

    entries: LocalEntries
    rows: list[np.ndarray]
    n_threads: int
    stamp: Stamp

    def __sizeof__(self) -> int:
        # By this size, Dask knows to bring tasks to the shard and not the shard to them.
        return self.entries.nbytes

    def summarize(self) -> Summary:
        entries = self.entries
        figures = entries.count, entries.sum_of_squares, entries.largest_value()
        return Summary(self.rows, *figures, self.stamp)

    def row_weights(self, shape: tuple[int, ...]) -> Partial:
        """For the rows of all the modes, stacked."""
        rows = [own + first for own, first in zip(self.rows, stack_offsets(shape), strict=False)]
        return Partial(np.concatenate(rows), np.concatenate(self.entries.row_weights)[:, None])

    def normal_equations(self, mode: int, rank: int, *matrices: Matrix) -> Partial:
        table = np.empty((len(self.rows[mode]), equations_width(rank)))

        def consume(rows: slice, blocks: np.ndarray, rhs: np.ndarray) -> None:
            pack_equations(blocks, rhs, rank, table[rows])

        with self._threaded() as entries:
            entries.normal_equations(mode, self._factors(matrices, rank), consume)
        return Partial(self.rows[mode], table)

    def residual_product(
        self, mode: int, value_weight: float, rank: int, *matrices: Matrix
    ) -> Partial:
        """``matrices[mode]`` is the factor to multiply."""
        factors = self._factors(matrices, rank)
        with self._threaded() as entries:
            both = entries.residual_product(mode, factors, pad_rows(factors[mode]), value_weight)
        return Partial(self.rows[mode], np.hstack([half[:, :rank] for half in both]))

    def squared_error(self, rank: int, *matrices: Matrix) -> float:
        with self._threaded() as entries:
            return entries.squared_error(self._factors(matrices, rank))

    def sum(self, function: Callable[[Batch], Any], ranks: list[int], *matrices: Matrix) -> Any:
        with self._threaded() as entries:
            return entries.sum(function, self._models(ranks, matrices))

    def map(self, function: Callable[[Batch], Any], ranks: list[int], *matrices: Matrix) -> "Shard":
        def with_own_key(batch: Batch) -> Any:
            return function(batch._replace(key=(*batch.key, self.stamp.cells)))

        with self._threaded() as entries:
            mapped = entries.map(with_own_key, self._models(ranks, matrices))
        return dataclasses.replace(self, entries=mapped.on(Threads()))

    def _models(self, ranks: list[int], matrices: Sequence[Matrix]) -> list[Factors]:
        """`matrices` has the factors of one model after another."""
        order = len(self.rows)
        return [self._factors(matrices[i * order :][:order], rank) for i, rank in enumerate(ranks)]

    def to_codes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        codes, values, weights = self.entries.to_codes()
        cells = np.array([rows[own] for rows, own in zip(self.rows, codes, strict=True)])
        return cells, values, np.ones(len(values)) if weights is None else weights

    def count_fibres(self, mode: int) -> int:
        return self.entries.count_fibres(mode)

    def select(self, holdout: Holdout, held: bool) -> "Shard":
        return dataclasses.replace(self, entries=self.entries.select(holdout, held))

    def divide(self, scale: float) -> "Shard":
        return dataclasses.replace(self, entries=self.entries.divided(scale))

    @contextlib.contextmanager
    def _threaded(self) -> Iterator[LocalEntries]:
        # The shard itself holds no pool, so that Dask can move it or spill it.
        with contextlib.closing(Threads(self.n_threads)) as threads:
            yield self.entries.on(threads)

    def _factors(self, matrices: Sequence[Matrix], rank: int) -> Factors:
        offsets = stack_offsets(self.entries.shape)
        factors = Factors(aligned(offsets[-1], padded(rank)), offsets, rank)
        factors.stack[:] = 0
        for mode, (matrix, rows) in enumerate(zip(matrices, self.rows, strict=True)):
            if matrix is not None:
                factors[mode][:, :rank] = matrix if len(matrix) == len(rows) else matrix[rows]
        return factors


def on_shard(shard: Shard, stamp: Stamp, method: Callable[..., Any], *arguments: Any) -> Any:
    """Call a method of a shard that may have been lost, and built again from the user's input."""
    is_close = math.isclose(shard.stamp.sum_of_squares, stamp.sum_of_squares, rel_tol=1e-11)
    if shard.stamp.cells != stamp.cells or not is_close:
        raise changed_input_error()
    return method(shard, *arguments)


def changed_input_error() -> RuntimeError:
    return RuntimeError(
        "Dask computed part of X, y or sample_weight again, as it does after losing a worker, and "
        "the entries were not the same. Seed any random step, and leave the files unchanged "
        "during a fit."
    )


def build_shard(n_threads: int, *pieces: Piece) -> Shard:
    all_codes, all_values, all_weights = zip(*pieces, strict=True)
    rows, codes = [], []
    for parts in zip(*all_codes, strict=True):
        own_rows, own_codes = _renumber(np.concatenate(parts))
        rows.append(own_rows)
        codes.append(own_codes)
    values = np.concatenate(all_values)
    weights = None if all_weights[0] is None else np.concatenate(all_weights)
    with contextlib.closing(Threads(n_threads)) as threads:
        entries = LocalEntries.from_codes(codes, values, weights, list(map(len, rows)), threads)
    cells = zlib.crc32(np.concatenate(rows).data, entries.checksum_of_cells())
    return Shard(entries.on(Threads()), rows, n_threads, Stamp(cells, entries.sum_of_squares))


def _renumber(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows that a shard exchanges with the client, and `codes` as positions among them."""
    if len(codes) == 0:
        raise changed_input_error()
    used, positions = factorize(codes)
    first, last = int(used[0]), int(used[-1])
    if len(used) >= _DENSE * (last + 1 - first):
        return np.arange(first, last + 1, dtype=np.int32), codes - first
    return used.astype(np.int32), positions
