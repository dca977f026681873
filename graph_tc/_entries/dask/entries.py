"""The provider of `Entries` whose sums come from shards."""

import copy
import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ..._kernels import pad_rows, padded
from ..._memory import require_memory
from .. import Batch, Consumer, Entries, Factors, Holdout, stack_offsets
from .fibres import count_shared_fibres
from .partial import Partial, add_up, as_index, equations_width, merge_partials, unpack_equations
from .runner import Handle, Runner
from .shard import Matrix, Shard, Summary, on_shard

_RUN_BYTES = 2**19  # a run's sums stay in cache until they are solved
# Rather than send more copies of a factor, the client sends one, which the workers pass on.
_MOST_COPIES = 4


class DaskEntries(Entries):
    """Entries in shards, each with a range of the rows of `sharded_mode`.

    A sum is one round trip, with one task for each shard that carries the rows of the factors
    which that shard touches.
    """

    def __init__(
        self,
        runner: Runner,
        shards: list[Handle],
        shape: tuple[int, ...],
        sharded_mode: int,
    ) -> None:
        self._runner, self._sharded_mode = runner, sharded_mode
        self.shape, self.threads = shape, runner.threads
        self._adopt(shards)

    def _adopt(self, shards: list[Handle]) -> None:
        self._shards = shards
        self._summaries = self._summarize()
        self.count = sum(summary.n_cells for summary in self._summaries)
        self.sum_of_squares = sum(summary.sum_of_squares for summary in self._summaries)

    def _summarize(self) -> list[Summary]:
        calls = [(shard,) for shard in self._shards]
        return self._runner.gather(self._runner.map(Shard.summarize, calls))

    @functools.cached_property
    def sum_of_squares(self) -> float:  # type: ignore[override]
        return sum(summary.sum_of_squares for summary in self._summarize())

    @functools.cached_property
    def row_weights(self) -> list[np.ndarray]:  # type: ignore[override]
        handles = self._map(Shard.row_weights, self._same(self.shape))
        table = add_up(self._runner.reduce(merge_partials, handles), slice(0, sum(self.shape)))
        return np.split(table[:, 0], stack_offsets(self.shape)[1:-1])

    def _map(self, method: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> list[Handle]:
        """Call a method of each shard, with that shard's own arguments."""
        triples = zip(self._shards, self._summaries, calls, strict=True)
        return self._runner.map(
            on_shard, [(shard, summary.stamp, method, *call) for shard, summary, call in triples]
        )

    def _same(self, *arguments: Any) -> list[tuple[Any, ...]]:
        return [arguments] * len(self._shards)

    def _with_factors(
        self, factors: Sequence[Matrix], rank: int, *arguments: Any
    ) -> list[tuple[Any, ...]]:
        sent = [self._for_each_shard(mode, factor, rank) for mode, factor in enumerate(factors)]
        return [(*arguments, rank, *matrices) for matrices in zip(*sent, strict=True)]

    def _for_each_shard(self, mode: int, factor: Matrix, rank: int) -> list[Any]:
        """Copies, since the solver changes its factors in place."""
        if factor is None:
            return [None] * len(self._shards)
        if self._rows_in_shards(mode) > _MOST_COPIES * len(factor):
            return [self._runner.share(factor[:, :rank].copy())] * len(self._shards)
        return [factor[as_index(own.rows[mode]), :rank].copy() for own in self._summaries]

    def _rows_in_shards(self, mode: int) -> int:
        return sum(len(summary.rows[mode]) for summary in self._summaries)

    def _collect(self, mode: int, partials: list[Handle]) -> list[Partial]:
        if mode == self._sharded_mode:
            return self._runner.gather(partials)  # No two have a row in common.
        return self._runner.reduce(merge_partials, partials)

    def normal_equations(self, mode: int, factors: Factors, consume: Consumer) -> None:
        rank, size, row_bytes = factors.rank, self.shape[mode], 8 * equations_width(factors.rank)
        require_memory(
            row_bytes * min(size, self._rows_in_shards(mode)),
            f"Receiving a {rank} × {rank} block for each row of mode {mode} from Dask",
            'Lower the rank, or use solver=AltMinCG(product="matrix-free") with init="random".',
        )
        calls = self._with_factors(_replace(factors, mode, None), rank, mode)
        partials = self._collect(mode, self._map(Shard.normal_equations, calls))
        step = padded(max(_RUN_BYTES // row_bytes, 1))

        def run(first: int) -> None:
            rows = slice(first, min(first + step, size))
            consume(rows, *unpack_equations(add_up(partials, rows), rank))

        self.threads.map(run, range(0, size, step))

    def residual_product(
        self, mode: int, factors: Factors, factor: np.ndarray, value_weight: float
    ) -> tuple[np.ndarray, np.ndarray]:
        rank = factors.rank
        calls = self._with_factors(_replace(factors, mode, factor), rank, mode, value_weight)
        partials = self._collect(mode, self._map(Shard.residual_product, calls))
        table = add_up(partials, slice(0, self.shape[mode]))
        return pad_rows(table[:, :rank]), pad_rows(table[:, rank:])

    def squared_error(self, factors: Factors) -> float:
        calls = self._with_factors([factors[mode] for mode in range(len(factors))], factors.rank)
        return sum(self._runner.gather(self._map(Shard.squared_error, calls)))

    def sum(self, function: Callable[[Batch], Any], models: Sequence[Factors] = ()) -> Any:
        return sum(self._runner.gather(self._map(Shard.sum, self._with_models(function, models))))

    def map(
        self,
        function: Callable[[Batch], tuple[np.ndarray, np.ndarray]],
        models: Sequence[Factors] = (),
    ) -> "DaskEntries":
        twin = copy.copy(self)  # It needs no round trip of its own.
        twin._shards = self._map(Shard.map, self._with_models(function, models))
        for name in "sum_of_squares", "row_weights":
            vars(twin).pop(name, None)
        return twin

    def _with_models(self, function: Any, models: Sequence[Factors]) -> list[tuple[Any, ...]]:
        modes, ranks = range(len(self.shape)), [model.rank for model in models]
        sent = [self._for_each_shard(i, model[i], model.rank) for model in models for i in modes]
        shards = range(len(self._shards))
        return [(function, ranks, *(own[shard] for own in sent)) for shard in shards]

    def select(self, holdout: Holdout, held: bool) -> "DaskEntries":
        keys = np.split(holdout.keys, stack_offsets(self.shape)[1:-1])

        def restrict(rows: list[np.ndarray]) -> Holdout:
            own = [mode_keys[mode_rows] for mode_keys, mode_rows in zip(keys, rows, strict=True)]
            return holdout._replace(keys=np.concatenate(own))

        calls = [(restrict(summary.rows), held) for summary in self._summaries]
        return DaskEntries(
            self._runner, self._map(Shard.select, calls), self.shape, self._sharded_mode
        )

    def to_codes(self) -> tuple[list[np.ndarray], np.ndarray, np.ndarray | None]:
        parts = self._runner.gather(self._map(Shard.to_codes, self._same()))
        cells, values, weights = (np.concatenate(own, axis=-1) for own in zip(*parts, strict=True))
        return list(cells), values, weights if (weights != 1).any() else None

    def count_fibres(self, mode: int) -> int:
        if mode == self._sharded_mode and len(self._shards) > 1:
            return count_shared_fibres(self._runner, self._shards, mode, self.shape)
        return sum(self._runner.gather(self._map(Shard.count_fibres, self._same(mode))))

    def largest_value(self) -> float:
        return max(summary.largest_value for summary in self._summarize())

    def divide_values(self, scale: float) -> None:
        # New shards: a change in place would be missing from one that Dask had to compute again.
        self._adopt(self._map(Shard.divide, self._same(scale)))


def _replace(factors: Factors, mode: int, factor: Matrix) -> list[Matrix]:
    return [factor if other == mode else factors[other] for other in range(len(factors))]
