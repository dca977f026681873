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
from .. import Batch, Factors, HashRange, LocalEntries, factorize, stack_offsets
from .partial import Partial, equations_width, pack_equations

# Some entries: codes, values and weights, as `LocalEntries.from_codes` takes them.
Piece: TypeAlias = tuple[list[np.ndarray], np.ndarray, np.ndarray | None]
# A mode's factor, unpadded: only the rows that a shard has, or all, or None if it is not needed.
Matrix: TypeAlias = np.ndarray | None

# A shard that uses this share of a range of rows takes the whole range: leaving the others out
# would save less than indexing costs.
_DENSE_SHARE = 0.9
# Relative tolerance on a rebuilt shard's sum of squares: duplicate cells may be merged in another
# order, which changes the rounding.
_STAMP_TOLERANCE = 1e-11


class Stamp(NamedTuple):
    """A fingerprint of a shard's cells and values, to detect a change when Dask rebuilds it."""

    checksum_of_cells: int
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
    """Entries whose code i in a mode stands for row ``rows[mode][i]`` of the whole tensor.

    Most methods do this shard's part of the method of `Entries` with the same name. They take the
    factors as `matrices`, one for each mode. `stamp` is that of the shard as it was first built,
    and passes to the shards that are derived from it.
    """

    entries: LocalEntries
    rows: list[np.ndarray]
    n_threads: int
    stamp: Stamp

    def __sizeof__(self) -> int:
        # By this size, Dask knows to bring tasks to the shard and not the shard to them.
        return self.entries.nbytes

    def summarize(self) -> Summary:
        """What the client needs in order to address this shard, and its totals."""
        return Summary(
            rows=self.rows,
            n_cells=self.entries.count,
            sum_of_squares=self.entries.sum_of_squares,
            largest_value=self.entries.largest_value(),
            stamp=self.stamp,
        )

    def row_weights(self, shape: tuple[int, ...]) -> Partial:
        """The total weight in each row of every mode, indexed as in the whole tensor's stack."""
        offsets = stack_offsets(shape)
        stack_rows = [rows + offsets[mode] for mode, rows in enumerate(self.rows)]
        weights = np.concatenate(self.entries.row_weights)
        return Partial(np.concatenate(stack_rows), weights[:, None])

    def normal_equations(self, mode: int, rank: int, *matrices: Matrix) -> Partial:
        """This shard's share of the normal equations of `mode`, packed by `pack_equations`."""
        table = np.empty((len(self.rows[mode]), equations_width(rank)))

        def consume(rows: slice, blocks: np.ndarray, rhs: np.ndarray) -> None:
            pack_equations(blocks, rhs, rank, table[rows])

        with self._threaded_entries() as entries:
            entries.normal_equations(mode, self._factors(matrices, rank), consume)
        return Partial(self.rows[mode], table)

    def residual_product(
        self, mode: int, value_weight: float, rank: int, *matrices: Matrix
    ) -> Partial:
        """``matrices[mode]`` is what to multiply. The table has the product, then the diagonal."""
        factors = self._factors(matrices, rank)
        factor = pad_rows(factors[mode])
        with self._threaded_entries() as entries:
            product, diagonal = entries.residual_product(mode, factors, factor, value_weight)
        return Partial(self.rows[mode], np.hstack([product[:, :rank], diagonal[:, :rank]]))

    def squared_error(self, rank: int, *matrices: Matrix) -> float:
        """The weighted sum of squared errors over this shard's entries."""
        with self._threaded_entries() as entries:
            return entries.squared_error(self._factors(matrices, rank))

    def sum(self, function: Callable[[Batch], Any], ranks: list[int], *matrices: Matrix) -> Any:
        """`matrices` has the factors of one model after another, and `ranks` the rank of each."""
        with self._threaded_entries() as entries:
            return entries.sum(self._with_key_of_shard(function), self._models(ranks, matrices))

    def map(self, function: Callable[[Batch], Any], ranks: list[int], *matrices: Matrix) -> "Shard":
        """A shard of new values and weights. The models are as in `sum`."""
        with self._threaded_entries() as entries:
            mapped = entries.map(self._with_key_of_shard(function), self._models(ranks, matrices))
        return dataclasses.replace(self, entries=mapped.on(Threads()))

    def _with_key_of_shard(self, function: Callable[[Batch], Any]) -> Callable[[Batch], Any]:
        """Batch keys seed random numbers and repeat across shards, so add the shard's checksum."""
        return lambda batch: function(
            batch._replace(key=(*batch.key, self.stamp.checksum_of_cells))
        )

    def select(self, hash_range: HashRange, held: bool) -> "Shard":
        """`hash_range` has the keys of only this shard's rows."""
        return dataclasses.replace(self, entries=self.entries.select(hash_range, held))

    def divide(self, scale: float) -> "Shard":
        """A shard whose values are divided by `scale`."""
        return dataclasses.replace(self, entries=self.entries.divided(scale))

    def to_codes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The codes in the whole tensor, with a row for each mode, the values and the weights."""
        codes, values, weights = self.entries.to_codes()
        if weights is None:
            weights = np.ones(len(values))
        return _in_whole_tensor(codes, self.rows), values, weights

    def count_fibres(self, mode: int) -> int:
        """How many fibres along `mode` have an entry in this shard."""
        return self.entries.count_fibres(mode)

    def fibres(self, mode: int) -> np.ndarray:
        """Those fibres' codes in the whole tensor, with a row for each of the other modes."""
        other_rows = self.rows[:mode] + self.rows[mode + 1 :]
        return _in_whole_tensor(self.entries.fibres(mode), other_rows)

    @contextlib.contextmanager
    def _threaded_entries(self) -> Iterator[LocalEntries]:
        """The entries with a temporary thread pool. A shard keeps none, so it can be pickled."""
        with contextlib.closing(Threads(self.n_threads)) as threads:
            yield self.entries.on(threads)

    def _factors(self, matrices: Sequence[Matrix], rank: int) -> Factors:
        """This shard's rows of one model, with zeros for a matrix that is None."""
        offsets = stack_offsets(self.entries.shape)
        factors = Factors(aligned(offsets[-1], padded(rank)), offsets, rank)
        factors.stack[:] = 0
        for mode, (matrix, rows) in enumerate(zip(matrices, self.rows, strict=True)):
            if matrix is not None:
                has_only_these_rows = len(matrix) == len(rows)
                factors[mode][:, :rank] = matrix if has_only_these_rows else matrix[rows]
        return factors

    def _models(self, ranks: list[int], matrices: Sequence[Matrix]) -> list[Factors]:
        """`_factors` of each model."""
        n_modes = len(self.rows)
        models = []
        for index, rank in enumerate(ranks):
            first = index * n_modes
            models.append(self._factors(matrices[first : first + n_modes], rank))
        return models


def _in_whole_tensor(codes: list[np.ndarray], rows: list[np.ndarray]) -> np.ndarray:
    """Turn a shard's `codes` in some modes into those of the whole tensor, by its `rows`."""
    pairs = zip(rows, codes, strict=True)
    return np.array([mode_rows[mode_codes] for mode_rows, mode_codes in pairs])


def build_shard(n_threads: int, *pieces: Piece) -> Shard:
    """Join the pieces that a worker has received, whose codes are those of the whole tensor."""
    codes_of_pieces, values_of_pieces, weights_of_pieces = zip(*pieces, strict=True)
    rows = []
    codes = []
    for codes_in_mode in zip(*codes_of_pieces, strict=True):
        mode_rows, mode_codes = _renumber(np.concatenate(codes_in_mode))
        rows.append(mode_rows)
        codes.append(mode_codes)
    values = np.concatenate(values_of_pieces)
    weights = None if weights_of_pieces[0] is None else np.concatenate(weights_of_pieces)

    shape = [len(mode_rows) for mode_rows in rows]
    with contextlib.closing(Threads(n_threads)) as threads:
        entries = LocalEntries.from_codes(codes, values, weights, shape, threads)
    checksum = zlib.crc32(np.concatenate(rows).data, entries.checksum_of_cells())
    return Shard(entries.on(Threads()), rows, n_threads, Stamp(checksum, entries.sum_of_squares))


def _renumber(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows that a shard exchanges with the client, and `codes` as positions among them."""
    if len(codes) == 0:  # The ranges were cut so that every shard has entries.
        raise changed_input_error()
    used_rows, positions = factorize(codes)
    first = int(used_rows[0])
    end = int(used_rows[-1]) + 1
    if len(used_rows) >= _DENSE_SHARE * (end - first):
        return np.arange(first, end, dtype=np.int32), codes - first
    return used_rows.astype(np.int32), positions


def on_shard(shard: Shard, stamp: Stamp, method: Callable[..., Any], *arguments: Any) -> Any:
    """Call a method of a shard, after checking that it is still the one with this `stamp`.

    Dask builds a lost shard again from the user's input, which may by then give other entries.
    """
    has_same_cells = shard.stamp.checksum_of_cells == stamp.checksum_of_cells
    has_same_values = math.isclose(
        shard.stamp.sum_of_squares, stamp.sum_of_squares, rel_tol=_STAMP_TOLERANCE
    )
    if not (has_same_cells and has_same_values):
        raise changed_input_error()
    return method(shard, *arguments)


def changed_input_error() -> RuntimeError:
    """The error to raise when the entries differ from those that were first read."""
    return RuntimeError(
        "Dask computed part of X, y or sample_weight again, as it does after losing a worker, and "
        "the entries were not the same. Seed any random step, and leave the files unchanged "
        "during a fit."
    )
