"""Entries held in this process, summed by the kernels on threads."""

import copy
import functools
import itertools
import zlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._kernels import LANES, aligned, blocks_shape, single, sorting, sums
from .._threads import Threads
from .base import Batch, Consumer, Entries, Factors, Holdout, stack_offsets
from .ordering import Ordering, places_in_first, sort_entries

_TASK_ENTRIES = (2**14, 2**17)  # fewer would be mostly overhead, and more would delay Ctrl-C
_BATCH = 2**14  # entries: NumPy's temporaries of this size stay in cache
_ONES = np.ones(_BATCH)
_ONES.flags.writeable = False
_TASK_BLOCK_BYTES = 2**20  # a task's blocks stay in cache until they are solved
_FEWEST_SINGLE = 10_000  # entries, below which the conversion costs what single precision saves
_SINGLE_RANGE = 1e12  # of the mean square of y and of the mean weight, each way from 1


class _Task(NamedTuple):
    """A run of rows, with all of their entries or, unless `whole`, one piece of them."""

    rows: slice
    starts: np.ndarray
    whole: bool


def _plan(starts: np.ndarray, rank: int) -> list[_Task]:
    """Cut a mode into tasks. The cuts ignore the number of threads, so results do too."""
    n_rows, size = len(starts) - 1, int(np.clip(starts[-1] // 16, *_TASK_ENTRIES))
    most_rows = max(_TASK_BLOCK_BYTES // (4 * rank * (rank + 1) * LANES), 1) * LANES
    tasks, first = [], 0
    while first < n_rows:
        fitting = int(np.searchsorted(starts, starts[first] + size, side="right")) - 1
        span = n_rows if fitting == n_rows else (fitting - first) // LANES * LANES
        last = min(first + min(max(span, LANES), most_rows), n_rows)
        own = starts[first : last + 1]
        n_pieces = max(round((own[-1] - own[0]) / size), 1)
        for piece in itertools.pairwise(np.linspace(own[0], own[-1], n_pieces + 1).astype(int)):
            tasks.append(_Task(slice(first, last), np.clip(own, *piece), n_pieces == 1))
        first = last
    return tasks


class LocalEntries(Entries):
    """One sorted copy of the entries for each mode."""

    def __init__(self, orderings: list[Ordering], threads: Threads) -> None:
        self._orderings, self.threads = orderings, threads
        self.shape = tuple(len(ordering.starts) - 1 for ordering in orderings)
        self.count = len(orderings[0].values)
        # These depend on the cells alone, so entries with other values share them.
        self._plans: dict[tuple[int, int], list[_Task]] = {}
        self._places: list[np.ndarray] = []

    @functools.cached_property
    def row_weights(self) -> list[np.ndarray]:  # type: ignore[override]
        return [ordering.row_weights() for ordering in self._orderings]

    @functools.cached_property
    def sum_of_squares(self) -> float:  # type: ignore[override]
        values = self._orderings[0].values
        return float(np.einsum("i,i", values, values))

    @classmethod
    def from_codes(
        cls,
        codes: list[np.ndarray],
        values: np.ndarray,
        weights: np.ndarray | None,
        shape: Sequence[int],
        threads: Threads,
    ) -> "LocalEntries":
        """Weights must be positive. `codes` is emptied; no array is changed."""
        return cls(sort_entries(codes, values, weights, shape, threads), threads)

    def to_codes(self) -> tuple[list[np.ndarray], np.ndarray, np.ndarray | None]:
        """The merged entries, as `from_codes` takes them."""
        first, offsets = self._orderings[0], stack_offsets(self.shape).astype(np.int32)
        codes = [first.rows(), *(first.others - offsets[1:-1]).T.copy()]
        if len(first.roots):
            return codes, first.values / first.roots, first.roots**2
        return codes, first.values, None

    def _with(self, orderings: list[Ordering]) -> "LocalEntries":
        twin = LocalEntries(orderings, self.threads)
        twin._plans, twin._places, twin.is_single = self._plans, self._places, self.is_single
        return twin

    def in_precision(self, single: bool) -> "LocalEntries":
        twin = copy.copy(self)
        twin.is_single = single and self.count >= _FEWEST_SINGLE and self._is_near_one()
        return twin

    def _is_near_one(self) -> bool:
        sizes = self.sum_of_squares / self.count, self.total_weight / self.count
        return all(1 / _SINGLE_RANGE < size < _SINGLE_RANGE for size in sizes)

    def _stack(self, factors: Factors, mode: int) -> tuple[np.ndarray, np.ndarray | None]:
        """The stack from which to sum `mode` and, if it is in single precision, its units."""
        if not self.is_single:
            return factors.stack, None
        n_rows, width = factors.stack.shape
        stack = aligned(n_rows, width + width % (2 * LANES), dtype=np.float32)
        units = np.empty((2, width))
        single.to_single(factors.stack, factors.offsets, mode, units, stack)
        return stack, units[0]

    def _tasks(self, mode: int, rank: int) -> list[_Task]:
        if (mode, rank) not in self._plans:
            self._plans[mode, rank] = _plan(self._orderings[mode].starts, rank)
        return self._plans[mode, rank]

    def normal_equations(self, mode: int, factors: Factors, consume: Consumer) -> None:
        _, others, values, roots = self._orderings[mode]
        rank, tasks = factors.rank, self._tasks(mode, factors.rank)
        (stack, units), factor = self._stack(factors, mode), factors[mode]
        width = stack.shape[1]

        def run(task: _Task) -> tuple[np.ndarray, np.ndarray] | None:
            n_rows = len(task.starts) - 1
            blocks, rhs = aligned(*blocks_shape(n_rows, rank)), np.empty((n_rows, factor.shape[1]))
            scratch = aligned(width + sums.TILE + 1, width, dtype=stack.dtype.type)
            sums.normal_equations(
                task.starts, others, values, roots, stack, rank, scratch, blocks, rhs
            )
            if units is not None:
                single.restore_units(blocks, rhs, factor[task.rows], units, rank)
            if not task.whole:
                return blocks, rhs
            consume(task.rows, blocks, rhs)
            return None

        answers = self.threads.map(run, tasks)
        pieces = [(task.rows, piece) for task, piece in zip(tasks, answers, strict=True) if piece]
        for rows, same_rows in itertools.groupby(pieces, key=lambda pair: pair[0]):
            blocks, rhs = zip(*(piece for _, piece in same_rows), strict=True)
            consume(rows, np.sum(blocks, axis=0), np.sum(rhs, axis=0))

    def residual_product(
        self, mode: int, factors: Factors, factor: np.ndarray, value_weight: float
    ) -> tuple[np.ndarray, np.ndarray]:
        arrays = (*self._orderings[mode][1:], factors.stack)
        tasks, width = self._tasks(mode, factors.rank), factor.shape[1]

        def run(task: _Task) -> np.ndarray:
            rows, both = factor[task.rows], np.zeros((2, len(task.starts) - 1, width))
            sums.residual_product(task.starts, *arrays, rows, value_weight, np.empty(width), *both)
            return both

        both = np.zeros((2, *factor.shape))
        for task, part in zip(tasks, self.threads.map(run, tasks), strict=True):
            both[:, task.rows] += part
        return both[0], both[1]

    def squared_error(self, factors: Factors) -> float:
        # Walking the longest mode in order leaves the smallest factors to be read at random.
        mode = self.shape.index(max(self.shape))
        (stack, units), factor = self._stack(factors, mode), factors[mode]

        def run(task: _Task) -> float:
            rows = factor[task.rows]
            if units is not None:
                rows = np.zeros((len(rows), stack.shape[1]), np.float32)
                np.multiply(factor[task.rows], units, out=rows[:, : len(units)])
            return sums.squared_error(task.starts, *self._orderings[mode][1:], stack, rows)

        return sum(self.threads.map(run, self._tasks(mode, 1)))

    def _batch(self, first: int, models: Sequence[Factors]) -> Batch:
        starts, others, values, roots = self._orderings[0]
        last = min(first + _BATCH, self.count)
        top, bottom = starts.searchsorted(first, "right") - 1, starts.searchsorted(last)
        own = np.minimum(np.maximum(starts[top : bottom + 1], first), last)
        predictions = np.empty((len(models), last - first))
        for model, out in zip(models, predictions, strict=True):
            sums.predict(own, others, model.stack, model[0][top:bottom], out)
        values, weights = values[first:last], _ONES[: last - first]
        if len(roots):
            values, weights = values / roots[first:last], roots[first:last] ** 2
        return Batch(values, weights, predictions, (first,), self.is_single)

    def sum(self, function: Callable[[Batch], Any], models: Sequence[Factors] = ()) -> Any:
        firsts = range(0, self.count, _BATCH)
        return sum(self.threads.map(lambda first: function(self._batch(first, models)), firsts))

    def map(
        self,
        function: Callable[[Batch], tuple[np.ndarray, np.ndarray]],
        models: Sequence[Factors] = (),
    ) -> "LocalEntries":
        pairs, firsts = np.empty((self.count, 2)), range(0, self.count, _BATCH)
        columns = np.empty((len(self.shape), 2, self.count))
        if not self._places:
            self._places[:] = places_in_first(self._orderings, self.threads)

        def compute(first: int) -> None:
            own = slice(first, first + _BATCH)
            values, weights = function(self._batch(first, models))
            roots = np.sqrt(weights, out=columns[0, 1, own])
            pairs[own, 0], pairs[own, 1] = np.multiply(values, roots, out=columns[0, 0, own]), roots

        def reorder(first: int) -> None:
            own = slice(first, first + _BATCH)
            for places, (values, roots) in zip(self._places, columns[1:], strict=True):
                sorting.gather_pairs(pairs, places[own], values[own], roots[own])

        self.threads.map(compute, firsts)
        self.threads.map(reorder, firsts)
        both = zip(self._orderings, columns, strict=True)
        return self._with([old._replace(values=new[0], roots=new[1]) for old, new in both])

    def select(self, holdout: Holdout, held: bool) -> "LocalEntries":
        def select(pair: tuple[Ordering, int]) -> Ordering:
            return pair[0].select(pair[0].held_out(holdout, pair[1]) == held)

        pairs = list(zip(self._orderings, stack_offsets(self.shape), strict=False))
        return LocalEntries(self.threads.map(select, pairs), self.threads)

    def _fibre_begins(self, mode: int) -> tuple[Ordering, np.ndarray]:
        # In this ordering `mode` varies fastest, so each fibre is one run.
        ordering = self._orderings[(mode + 1) % len(self.shape)]
        begins = np.zeros(self.count + 1, bool)
        for column in ordering.others.T[:-1]:
            begins[1:-1] |= column[1:] != column[:-1]
        begins[ordering.starts] = True
        return ordering, begins[:-1]

    def count_fibres(self, mode: int) -> int:
        return int(np.count_nonzero(self._fibre_begins(mode)[1]))

    def fibres(self, mode: int) -> list[np.ndarray]:
        """For each other mode, its code in every fibre along `mode` that has an entry."""
        ordering, begins = self._fibre_begins(mode)
        order, offsets = len(self.shape), stack_offsets(self.shape)
        codes = {(mode + 1) % order: ordering.rows()[begins]}
        for other, column in enumerate(ordering.others.T[:-1], mode + 2):
            codes[other % order] = column[begins] - int(offsets[other % order])
        return [codes[other] for other in sorted(codes)]

    def largest_value(self) -> float:
        values = self._orderings[0].values
        return float(max(values.max(initial=0), -values.min(initial=0)))

    def divide_values(self, scale: float) -> None:
        self.threads.map(lambda o: np.divide(o.values, scale, out=o.values), self._orderings)
        vars(self).pop("sum_of_squares", None)

    def divided(self, scale: float) -> "LocalEntries":
        """As `divide_values`, but on a copy, which shares all but the values."""
        return self._with([own._replace(values=own.values / scale) for own in self._orderings])

    def on(self, threads: Threads) -> "LocalEntries":
        """The same entries, not copied, summed by other threads."""
        twin = copy.copy(self)
        twin.threads = threads
        return twin

    def checksum_of_cells(self) -> int:
        starts, others, _, _ = self._orderings[0]
        return zlib.crc32(others.data, zlib.crc32(starts.data))

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for ordering in self._orderings for array in ordering)
