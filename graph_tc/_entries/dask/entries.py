"""The `Entries` whose sums come from shards on Dask's workers."""

import copy
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._kernels import pad_rows, padded
from ..._memory import require_memory
from ..._threads import Threads
from .. import Batch, Consumer, Entries, Factors, HashRange, LocalEntries, stack_offsets
from .partial import Partial, add_up, as_index, equations_width, merge_partials, unpack_equations
from .runner import Handle, Runner, positions_by_owner
from .shard import Matrix, Shard, Summary, on_shard

_BYTES_PER_RUN = 2**19  # of normal equations unpacked at a time, so that they are solved in cache
# If the rows that the shards need add up to more copies of a factor than this, the client sends
# the whole factor once, and the workers pass it on.
_MOST_COPIES = 4

# For each shard, a tuple of the arguments that are its own.
ShardArguments = Sequence[tuple[Any, ...]]


class DaskEntries(Entries):
    """Entries in shards, each with a range of the rows of `sharded_mode`.

    A sum is one round trip, with one task for each shard. The task carries those rows of the
    factors that the shard's entries touch. `Entries` describes the public methods.
    """

    def __init__(
        self, runner: Runner, shards: list[Handle], shape: tuple[int, ...], sharded_mode: int
    ) -> None:
        self._runner = runner
        self._sharded_mode = sharded_mode
        self.shape = shape
        self.threads = runner.threads
        self._adopt(shards)

    def _adopt(self, shards: list[Handle]) -> None:
        """Make `shards` the entries, and wait for their summaries."""
        self._shards = shards
        self._summaries = self._summarize()
        self.count = sum(summary.n_cells for summary in self._summaries)
        self.sum_of_squares = sum(summary.sum_of_squares for summary in self._summaries)

    def _summarize(self) -> list[Summary]:
        """Fetch new summaries. After `map`, the totals in `_summaries` are out of date."""
        calls = [(shard,) for shard in self._shards]
        return self._runner.gather(self._runner.map(Shard.summarize, calls))

    @functools.cached_property
    def sum_of_squares(self) -> float:  # type: ignore[override]
        return sum(summary.sum_of_squares for summary in self._summarize())

    @functools.cached_property
    def row_weights(self) -> list[np.ndarray]:  # type: ignore[override]
        handles = self._on_shards(Shard.row_weights, self.shape)
        partials = self._runner.reduce(merge_partials, handles)
        table = add_up(partials, slice(0, sum(self.shape)))
        return self._split_by_mode(table[:, 0])

    def largest_value(self) -> float:
        return max(summary.largest_value for summary in self._summarize())

    def normal_equations(self, mode: int, factors: Factors, consume: Consumer) -> None:
        rank = factors.rank
        n_rows = self.shape[mode]
        row_bytes = 8 * equations_width(rank)
        require_memory(
            row_bytes * min(n_rows, self._n_rows_in_shards(mode)),
            f"Receiving a {rank} × {rank} block for each row of mode {mode} from Dask",
            'Lower the rank, or use solver=AltMinCG(product="matrix-free") with init="random".',
        )
        matrices = self._matrices([factors], {mode: None})
        handles = self._on_shards(Shard.normal_equations, mode, rank, each=matrices)
        partials = self._collect(mode, handles)
        rows_per_run = padded(max(_BYTES_PER_RUN // row_bytes, 1))

        def consume_run(first: int) -> None:
            rows = slice(first, min(first + rows_per_run, n_rows))
            blocks, rhs = unpack_equations(add_up(partials, rows), rank)
            consume(rows, blocks, rhs)

        self.threads.map(consume_run, range(0, n_rows, rows_per_run))

    def residual_product(
        self, mode: int, factors: Factors, factor: np.ndarray, value_weight: float
    ) -> tuple[np.ndarray, np.ndarray]:
        rank = factors.rank
        matrices = self._matrices([factors], {mode: factor})
        handles = self._on_shards(Shard.residual_product, mode, value_weight, rank, each=matrices)
        table = add_up(self._collect(mode, handles), slice(0, self.shape[mode]))
        return pad_rows(table[:, :rank]), pad_rows(table[:, rank:])

    def squared_error(self, factors: Factors) -> float:
        handles = self._on_shards(Shard.squared_error, factors.rank, each=self._matrices([factors]))
        return sum(self._runner.gather(handles))

    def sum(self, function: Callable[[Batch], Any], models: Sequence[Factors] = ()) -> Any:
        ranks = [model.rank for model in models]
        handles = self._on_shards(Shard.sum, function, ranks, each=self._matrices(models))
        return sum(self._runner.gather(handles))

    def map(
        self,
        function: Callable[[Batch], tuple[np.ndarray, np.ndarray]],
        models: Sequence[Factors] = (),
    ) -> "DaskEntries":
        ranks = [model.rank for model in models]
        shards = self._on_shards(Shard.map, function, ranks, each=self._matrices(models))
        # The cells are the same, so a copy saves the round trip for new summaries. Whatever depends
        # on the values is dropped from it, and is fetched if it is ever read.
        mapped = copy.copy(self)
        state = vars(mapped)
        state["_shards"] = shards
        state.pop("sum_of_squares", None)
        state.pop("row_weights", None)
        return mapped

    def select(self, hash_range: HashRange, held: bool) -> "DaskEntries":
        keys_of_mode = self._split_by_mode(hash_range.keys)
        arguments = []
        for summary in self._summaries:
            keys = [keys_of_mode[mode][rows] for mode, rows in enumerate(summary.rows)]
            arguments.append((hash_range._replace(keys=np.concatenate(keys)), held))
        shards = self._on_shards(Shard.select, each=arguments)
        return DaskEntries(self._runner, shards, self.shape, self._sharded_mode)

    def divide_values(self, scale: float) -> None:
        # New shards: a change in place would be missing from one that Dask had to compute again.
        self._adopt(self._on_shards(Shard.divide, scale))

    def to_codes(self) -> tuple[list[np.ndarray], np.ndarray, np.ndarray | None]:
        answers = self._runner.gather(self._on_shards(Shard.to_codes))
        codes, values, weights = (np.hstack(parts) for parts in zip(*answers, strict=True))
        is_weighted = (weights != 1).any()
        return list(codes), values, weights if is_weighted else None

    def count_fibres(self, mode: int) -> int:
        runner = self._runner
        n_shards = len(self._shards)
        if mode != self._sharded_mode or n_shards == 1:
            return sum(runner.gather(self._on_shards(Shard.count_fibres, mode)))
        # These fibres cross from shard to shard. Each is sent to one task, and counted once there.
        bundles = self._on_shards(_fibres_by_owner, mode, n_shards)
        other_sizes = self.shape[:mode] + self.shape[mode + 1 :]
        calls = [(other_sizes, *received) for received in runner.exchange(bundles, n_shards)]
        return sum(runner.gather(runner.map(_count_distinct_fibres, calls)))

    def _on_shards(
        self, method: Callable[..., Any], *common: Any, each: ShardArguments | None = None
    ) -> list[Handle]:
        """Start `method` on every shard, with the `common` arguments and then those of `each`."""
        if each is None:
            each = [() for _ in self._shards]
        calls = [
            (shard, summary.stamp, method, *common, *arguments)
            for shard, summary, arguments in zip(self._shards, self._summaries, each, strict=True)
        ]
        return self._runner.map(on_shard, calls)

    def _matrices(
        self, models: Sequence[Factors], replacements: dict[int, Matrix] | None = None
    ) -> ShardArguments:
        """The `matrices` of the shards' methods: every factor of one model after another.

        `replacements` has, by mode, what to send in place of a factor.
        """
        replacements = replacements or {}
        matrices_of_shard: list[list[Any]] = [[] for _ in self._shards]
        for model in models:
            for mode in range(len(self.shape)):
                factor = replacements.get(mode, model[mode])
                parts = self._parts_to_send(mode, factor, model.rank)
                for matrices, part in zip(matrices_of_shard, parts, strict=True):
                    matrices.append(part)
        return [tuple(matrices) for matrices in matrices_of_shard]

    def _parts_to_send(self, mode: int, factor: Matrix, rank: int) -> list[Any]:
        """What each shard gets of one factor. They are copies, since solvers change it in place."""
        if factor is None:
            return [None for _ in self._shards]
        if self._n_rows_in_shards(mode) > _MOST_COPIES * len(factor):
            whole_factor = self._runner.share(factor[:, :rank].copy())
            return [whole_factor for _ in self._shards]
        return [factor[as_index(summary.rows[mode]), :rank].copy() for summary in self._summaries]

    def _n_rows_in_shards(self, mode: int) -> int:
        """The rows of `mode`, with each counted once for every shard that has it."""
        return sum(len(summary.rows[mode]) for summary in self._summaries)

    def _collect(self, mode: int, handles: list[Handle]) -> list[Partial]:
        """Fetch the shards' sums for `mode`. The workers first add up those that overlap."""
        if mode == self._sharded_mode:
            return self._runner.gather(handles)
        return self._runner.reduce(merge_partials, handles)

    def _split_by_mode(self, stacked: np.ndarray) -> list[np.ndarray]:
        """Cut an array with an item for each row of the stack into one for each mode."""
        return np.split(stacked, stack_offsets(self.shape)[1:-1])


def _fibres_by_owner(shard: Shard, mode: int, n_owners: int) -> list[np.ndarray]:
    """A shard's fibres, hash-partitioned so that equal fibres from all shards meet in one task."""
    fibres = shard.fibres(mode)
    owners = fibres.sum(axis=0) % n_owners
    return [fibres[:, positions] for positions in positions_by_owner(owners, n_owners)]


def _count_distinct_fibres(other_sizes: tuple[int, ...], *received: np.ndarray) -> int:
    """How many different fibres there are among those that one owner has received."""
    fibres = np.hstack(received)
    # Treat the fibres as cells of a tensor whose first mode has size 1: `from_codes` then removes
    # the duplicates in linear time.
    codes = [np.zeros_like(fibres[0]), *fibres]
    values = np.zeros(fibres.shape[1])
    return LocalEntries.from_codes(codes, values, None, (1, *other_sizes), Threads()).count
