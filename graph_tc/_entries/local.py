"""Entries held in this process, summed by the kernels on threads."""

import copy
import functools
import itertools
import math
import zlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._kernels import LANES, aligned, blocks_shape, single, sorting, sums
from .._threads import Threads
from .base import Batch, Consumer, Entries, HashRange
from .factors import Factors, stack_offsets
from .ordering import Ordering, places_in_first, sort_entries

# A mode's sums are cut into about this many tasks for the threads, within the limits that follow.
_TASKS_PER_MODE = 16
_FEWEST_TASK_ENTRIES = 2**14  # A smaller task would be mostly overhead.
_MOST_TASK_ENTRIES = 2**17  # A larger one would delay Ctrl-C.
_MOST_TASK_BYTES = 2**20  # of blocks, so that they stay in cache until they are solved

_BATCH_SIZE = 2**14  # entries: NumPy's temporaries of this size stay in cache
_UNIT_WEIGHTS = np.ones(_BATCH_SIZE)
_UNIT_WEIGHTS.flags.writeable = False

_FEWEST_SINGLE = 10_000  # With fewer entries, converting to float32 costs more than it saves.
# Single precision is safe if the means of ``w y²`` and of w are within this factor of 1.
_SINGLE_RANGE = 1e12


class _Task(NamedTuple):
    """A run of rows, with `starts` as in `Ordering`.

    If those rows have too many entries for one task, several tasks have the same `rows`, each with
    one piece of the entries. Such a task is not `is_whole`.
    """

    rows: slice
    starts: np.ndarray
    is_whole: bool


class _Equations(NamedTuple):
    """The normal equations of a run of rows, or one piece's share of them."""

    rows: slice
    blocks: np.ndarray
    rhs: np.ndarray


def _plan_tasks(starts: np.ndarray, rank: int) -> list[_Task]:
    """Cut a mode into tasks. The cuts ignore the number of threads, so results do too.

    Every run of rows begins on a multiple of `LANES`, as the layout of blocks requires.
    """
    n_rows = len(starts) - 1
    n_entries = starts[-1]
    task_size = int(np.clip(n_entries // _TASKS_PER_MODE, _FEWEST_TASK_ENTRIES, _MOST_TASK_ENTRIES))
    group_bytes = 8 * math.prod(blocks_shape(LANES, rank))
    most_rows = max(_MOST_TASK_BYTES // group_bytes, 1) * LANES

    tasks = []
    first = 0
    while first < n_rows:
        # The rows from `first` up to this one have at most `task_size` entries.
        last = int(np.searchsorted(starts, starts[first] + task_size, side="right")) - 1
        if last < n_rows:
            n_groups = max((last - first) // LANES, 1)
            last = first + n_groups * LANES
        last = min(last, first + most_rows, n_rows)

        run_starts = starts[first : last + 1]
        n_pieces = max(round((starts[last] - starts[first]) / task_size), 1)
        cuts = np.linspace(starts[first], starts[last], n_pieces + 1).astype(int)
        for low, high in itertools.pairwise(cuts):
            piece_starts = np.clip(run_starts, low, high)
            tasks.append(_Task(slice(first, last), piece_starts, is_whole=n_pieces == 1))
        first = last
    return tasks


class _CellCache:
    """Cached results that depend only on which cells are revealed, and not on their values."""

    def __init__(self) -> None:
        self.tasks_of_mode_and_rank: dict[tuple[int, int], list[_Task]] = {}
        self.places_in_first: list[np.ndarray] | None = None


class LocalEntries(Entries):
    """One sorted copy of the entries for each mode. `Entries` describes most of the methods."""

    def __init__(
        self,
        orderings: list[Ordering],
        threads: Threads,
        cache: _CellCache | None = None,
        is_single: bool = False,
        symmetric: tuple[int, int] | None = None,
    ) -> None:
        self._orderings = orderings
        self._cache = cache or _CellCache()
        self.threads = threads
        self.is_single = is_single
        self.symmetric = symmetric
        self.shape = tuple(ordering.n_rows for ordering in orderings)
        self.count = len(orderings[0].values)

    @classmethod
    def from_codes(
        cls,
        codes: list[np.ndarray],
        values: np.ndarray,
        weights: np.ndarray | None,
        shape: Sequence[int],
        threads: Threads,
        symmetric: tuple[int, int] | None = None,
    ) -> "LocalEntries":
        """Sort entries, given each one's code in every mode. The weights must be positive.

        The list `codes` is emptied, to free its memory, but no array is changed.
        """
        return cls(
            sort_entries(codes, values, weights, shape, threads), threads, symmetric=symmetric
        )

    def to_codes(
        self, places: np.ndarray | None = None
    ) -> tuple[list[np.ndarray], np.ndarray, np.ndarray | None]:
        """The merged entries, as `from_codes` takes them: all, or those at some `places`."""
        ordering = self._orderings[0]
        starts, others, values, roots = ordering
        if places is None:
            rows = ordering.rows()
        else:
            rows = (starts.searchsorted(places, side="right") - 1).astype(np.int32)
            others = others.take(places, axis=0)
            values = values[places]
            roots = roots[places] if len(roots) else roots
        other_offsets = stack_offsets(self.shape)[1:-1].astype(np.int32)
        codes = [rows, *map(np.subtract, others.T, other_offsets)]
        if len(roots):
            return codes, values / roots, roots**2
        return codes, values, None

    @functools.cached_property
    def row_weights(self) -> list[np.ndarray]:  # type: ignore[override]
        return [ordering.row_weights() for ordering in self._orderings]

    @functools.cached_property
    def sum_of_squares(self) -> float:  # type: ignore[override]
        values = self._orderings[0].values
        # Unlike BLAS's dot product, this rounds the same way on any number of threads.
        return float(np.einsum("i,i", values, values))

    @property
    def nbytes(self) -> int:
        """The memory that the entries take."""
        return sum(array.nbytes for ordering in self._orderings for array in ordering)

    def checksum_of_cells(self) -> int:
        """A number that tells this set of cells from almost any other."""
        ordering = self._orderings[0]
        return zlib.crc32(ordering.others.data, zlib.crc32(ordering.starts.data))

    def largest_value(self) -> float:
        values = self._orderings[0].values
        return float(max(values.max(initial=0), -values.min(initial=0)))

    # Copies with other threads, precision or scale, and subsets.

    def on(self, threads: Threads) -> "LocalEntries":
        """The same entries, not copied, summed by other threads."""
        twin = copy.copy(self)
        twin.threads = threads
        return twin

    def in_precision(self, single: bool) -> "LocalEntries":
        twin = copy.copy(self)
        twin.is_single = single and self.count >= _FEWEST_SINGLE and self._is_in_single_range()
        return twin

    def _is_in_single_range(self) -> bool:
        """Whether sums in single precision can neither overflow nor underflow."""
        means = (self.sum_of_squares / self.count, self.total_weight / self.count)
        return all(1 / _SINGLE_RANGE < mean < _SINGLE_RANGE for mean in means)

    def divide_values(self, scale: float) -> None:
        def divide(ordering: Ordering) -> None:
            np.divide(ordering.values, scale, out=ordering.values)

        self.threads.map(divide, self._orderings)
        vars(self).pop("sum_of_squares", None)  # It is computed again when it is next read.

    def divided(self, scale: float) -> "LocalEntries":
        """As `divide_values`, but on a copy, which shares all but the values."""
        orderings = [old._replace(values=old.values / scale) for old in self._orderings]
        return self._with_same_cells(orderings)

    def _with_same_cells(self, orderings: list[Ordering]) -> "LocalEntries":
        """Entries whose `orderings` differ from these only in their values and weights."""
        return LocalEntries(orderings, self.threads, self._cache, self.is_single, self.symmetric)

    def select(self, hash_range: HashRange, held: bool) -> "LocalEntries":
        offsets = stack_offsets(self.shape)
        if self.symmetric is not None:
            # A hash adds up its rows' keys, so with equal keys both orders have the same one.
            keys = hash_range.keys.copy()
            first, second = (keys[offsets[mode] : offsets[mode + 1]] for mode in self.symmetric)
            first += second
            second[:] = first
            hash_range = hash_range._replace(keys=keys)

        def select_in(mode: int) -> Ordering:
            ordering = self._orderings[mode]
            return ordering.select(ordering.is_held_out(hash_range, offsets[mode]) == held)

        orderings = self.threads.map(select_in, range(len(self.shape)))
        return LocalEntries(orderings, self.threads, symmetric=self.symmetric)

    # The sums of a sweep, which kernels compute.

    def normal_equations(self, mode: int, factors: Factors, consume: Consumer) -> None:
        _, others, values, roots = self._orderings[mode]
        rank = factors.rank
        factor = factors[mode]
        stack, units = self._stack_to_sum(factors, mode)
        width = stack.shape[1]

        def run(task: _Task) -> _Equations | None:
            """Consume the equations while they are in cache, or return them if only partial."""
            n_rows = len(task.starts) - 1
            blocks = aligned(*blocks_shape(n_rows, rank))
            rhs = np.empty((n_rows, factor.shape[1]))
            tile = aligned(sums.TILE, width, dtype=stack.dtype.type)
            grams = aligned(LANES, width + 1, width, dtype=stack.dtype.type)
            sums.normal_equations(
                task.starts, others, values, roots, stack, rank, tile, grams, blocks, rhs
            )
            if units is not None:
                single.restore_units(blocks, rhs, factor[task.rows], units, rank)
            if not task.is_whole:
                return _Equations(task.rows, blocks, rhs)
            consume(task.rows, blocks, rhs)
            return None

        answers = self.threads.map(run, self._tasks(mode, rank))
        all_pieces = [answer for answer in answers if answer is not None]
        for rows, group in itertools.groupby(all_pieces, key=lambda piece: piece.rows):
            pieces = list(group)
            blocks = np.sum([piece.blocks for piece in pieces], axis=0)
            rhs = np.sum([piece.rhs for piece in pieces], axis=0)
            consume(rows, blocks, rhs)

    def residual_product(
        self, mode: int, factors: Factors, factor: np.ndarray, value_weight: float
    ) -> tuple[np.ndarray, np.ndarray]:
        _, others, values, roots = self._orderings[mode]
        width = factor.shape[1]

        def run(task: _Task) -> tuple[np.ndarray, np.ndarray]:
            """The task's share of the product and of the diagonal."""
            rows = factor[task.rows]
            shares = (np.zeros(rows.shape), np.zeros(rows.shape))
            entries = (task.starts, others, values, roots)
            scratch = np.empty(width)
            sums.residual_product(*entries, factors.stack, rows, value_weight, scratch, *shares)
            return shares

        tasks = self._tasks(mode, factors.rank)
        answers = self.threads.map(run, tasks)
        product = np.zeros(factor.shape)
        diagonal = np.zeros(factor.shape)
        for task, (product_share, diagonal_share) in zip(tasks, answers, strict=True):
            product[task.rows] += product_share
            diagonal[task.rows] += diagonal_share
        return product, diagonal

    def squared_error(self, factors: Factors) -> float:
        # Walking the longest mode in order leaves the smallest factors to be read at random.
        mode = self.shape.index(max(self.shape))
        _, others, values, roots = self._orderings[mode]
        factor = factors[mode]
        stack, units = self._stack_to_sum(factors, mode)

        def run(task: _Task) -> float:
            rows = factor[task.rows]
            if units is not None:
                # The other factors were divided by `units`, so multiply this one by them.
                single_rows = np.zeros((len(rows), stack.shape[1]), np.float32)
                np.multiply(rows, units, out=single_rows[:, : len(units)])
                rows = single_rows
            return sums.squared_error(task.starts, others, values, roots, stack, rows)

        # No blocks are made, so the tasks may be as large as those of rank 1.
        return sum(self.threads.map(run, self._tasks(mode, rank=1)))

    def _tasks(self, mode: int, rank: int) -> list[_Task]:
        """The tasks of a mode, which are planned once."""
        planned = self._cache.tasks_of_mode_and_rank
        if (mode, rank) not in planned:
            planned[mode, rank] = _plan_tasks(self._orderings[mode].starts, rank)
        return planned[mode, rank]

    def _stack_to_sum(self, factors: Factors, mode: int) -> tuple[np.ndarray, np.ndarray | None]:
        """The stack from which the sums of `mode` read the other factors, and its units.

        In double precision that is the stack of `factors`, and the units are None. In single
        precision it is a scaled copy, and the units are what each column's product was divided by.
        """
        if not self.is_single:
            return factors.stack, None
        n_rows, width = factors.stack.shape
        # A vector holds twice as many singles, so an odd number of vectors needs further padding.
        single_width = width + width % (2 * LANES)
        stack = aligned(n_rows, single_width, dtype=np.float32)
        units = np.empty(width)
        single.to_single(factors.stack, factors.offsets, mode, np.empty(width), units, stack)
        return stack, units

    # Functions of batches, which NumPy computes.

    def sum(self, function: Callable[[Batch], Any], models: Sequence[Factors] = ()) -> Any:
        def run(first: int) -> Any:
            return function(self._batch(first, models))

        return sum(self.threads.map(run, range(0, self.count, _BATCH_SIZE)))

    def map(
        self,
        function: Callable[[Batch], tuple[np.ndarray, np.ndarray]],
        models: Sequence[Factors] = (),
    ) -> "LocalEntries":
        if self._cache.places_in_first is None:
            self._cache.places_in_first = places_in_first(self._orderings, self.threads)
        all_places = self._cache.places_in_first
        # The new values and roots of each ordering.
        values, roots = np.empty((2, len(self.shape), self.count))
        # The first ordering's (value, root) pairs, interleaved so that one cache line has both.
        pairs = np.empty((self.count, 2))

        def compute(first: int) -> None:
            """Fill one batch of the first ordering."""
            batch = slice(first, first + _BATCH_SIZE)
            new_y, new_weights = function(self._batch(first, models))
            np.sqrt(new_weights, out=roots[0, batch])
            np.multiply(new_y, roots[0, batch], out=values[0, batch])
            pairs[batch, 0] = values[0, batch]
            pairs[batch, 1] = roots[0, batch]

        def reorder(first: int) -> None:
            """Fill one batch of every other ordering."""
            batch = slice(first, first + _BATCH_SIZE)
            for mode, places in enumerate(all_places, start=1):
                sorting.gather_pairs(pairs, places[batch], values[mode, batch], roots[mode, batch])

        firsts = range(0, self.count, _BATCH_SIZE)
        self.threads.map(compute, firsts)
        self.threads.map(reorder, firsts)
        orderings = [
            old._replace(values=values[mode], roots=roots[mode])
            for mode, old in enumerate(self._orderings)
        ]
        return self._with_same_cells(orderings)

    def _batch(self, first: int, models: Sequence[Factors]) -> Batch:
        """The batch that begins at this entry of the first ordering."""
        starts, others, values, roots = self._orderings[0]
        last = min(first + _BATCH_SIZE, self.count)
        first_row = starts.searchsorted(first, side="right") - 1
        end_row = starts.searchsorted(last)
        # This is `np.clip`, which takes far longer on short arrays.
        batch_starts = np.minimum(np.maximum(starts[first_row : end_row + 1], first), last)
        predictions = np.empty((len(models), last - first))
        for model, out in zip(models, predictions, strict=True):
            sums.predict(batch_starts, others, model.stack, model[0][first_row:end_row], out)
        if len(roots):
            y = values[first:last] / roots[first:last]
            weights = roots[first:last] ** 2
        else:
            y = values[first:last]
            weights = _UNIT_WEIGHTS[: last - first]
        return Batch(y, weights, predictions, key=(first,), is_single=self.is_single)

    # Fibres.

    def count_fibres(self, mode: int) -> int:
        _, begins_fibre = self._fibre_beginnings(mode)
        return int(np.count_nonzero(begins_fibre))

    def fibres(self, mode: int) -> list[np.ndarray]:
        """For each other mode, its code in every fibre along `mode` that has an entry."""
        ordering, begins_fibre = self._fibre_beginnings(mode)
        n_modes = len(self.shape)
        offsets = stack_offsets(self.shape)
        sorted_mode = (mode + 1) % n_modes
        codes_of_mode = {sorted_mode: ordering.rows()[begins_fibre]}
        for distance, stack_rows in enumerate(ordering.others.T[:-1], start=1):
            other = (sorted_mode + distance) % n_modes
            codes_of_mode[other] = stack_rows[begins_fibre] - int(offsets[other])
        return [codes_of_mode[other] for other in sorted(codes_of_mode)]

    def _fibre_beginnings(self, mode: int) -> tuple[Ordering, np.ndarray]:
        """The ordering in which each fibre along `mode` is one run, and where each run begins."""
        # That is the next mode's ordering, in which `mode` is the last column of `others`.
        ordering = self._orderings[(mode + 1) % len(self.shape)]
        # One extra element, since the last of `starts` points one past the last entry.
        begins_fibre = np.zeros(self.count + 1, bool)
        begins_fibre[ordering.starts] = True
        for stack_rows in ordering.others.T[:-1]:
            begins_fibre[1:-1] |= stack_rows[1:] != stack_rows[:-1]
        return ordering, begins_fibre[:-1]
