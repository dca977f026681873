"""Match the rows of X, y and the weights, however each is partitioned."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from .blocks import Blocks
from .runner import Handle, Runner

_ADVICE = "Take X, y and sample_weight as columns of one Dask DataFrame."


class Partitions:
    """Collections, the first of them X, computed together and left on the workers."""

    def __init__(self, runner: Runner, collections: dict[str, Any]) -> None:
        from dask.highlevelgraph import HighLevelGraph

        blocks = {name: Blocks.of(collection) for name, collection in collections.items()}
        _check_same_shuffles(blocks)
        graph = HighLevelGraph.merge(*(own.graph for own in blocks.values()))
        held = runner.hold(graph, [key for own in blocks.values() for key in own.keys])
        lengths = iter(runner.gather(runner.map(len, [(part,) for part in held])))
        parts = iter(held)
        self._runner = runner
        self._parts = {name: [next(parts) for _ in own.keys] for name, own in blocks.items()}
        self._starts = {
            name: np.cumsum([0, *itertools.islice(lengths, len(own.keys))])
            for name, own in blocks.items()
        }
        self.lengths = {name: int(starts[-1]) for name, starts in self._starts.items()}

    def map(self, function: Callable[..., Any]) -> list[Handle]:
        """`function` of the same rows of each collection, for each partition of X that has any.

        The `lengths` must be equal.
        """
        first, *others = self._parts
        calls = []
        bounds = itertools.pairwise(self._starts[first].tolist())
        for part, (low, high) in zip(self._parts[first], bounds, strict=True):
            if low < high:
                cuts = [cut for name in others for cut in self._cuts(name, low, high)]
                plan = [(name, rows) for name, rows, _ in cuts]
                calls.append((function, plan, part, *(source for _, _, source in cuts)))
        return self._runner.map(_read_rows, calls)

    def _cuts(self, name: str, low: int, high: int) -> list[tuple[str, slice, Handle]]:
        """Where the rows ``low:high`` of one collection are."""
        starts = self._starts[name]
        overlapping = range(starts.searchsorted(low, "right") - 1, starts.searchsorted(high))
        return [
            (name, slice(max(low - starts[i], 0), high - starts[i]), self._parts[name][i])
            for i in overlapping
            if starts[i] < starts[i + 1]
        ]


def _check_same_shuffles(blocks: dict[str, Blocks]) -> None:
    (first, expected), *others = ((name, own.shuffles()) for name, own in blocks.items())
    for name, shuffles in others:
        if shuffles != expected:
            raise ValueError(
                f"{first} and {name} do not come from the same Dask shuffle (a merge, a sort or "
                f"the like), so their rows may be in different orders. {_ADVICE} To convert them "
                "to arrays, persist that DataFrame first."
            )


def _read_rows(
    function: Callable[..., Any], plan: list[tuple[str, slice]], X: Any, *sources: Any
) -> Any:
    pieces: dict[str, list[Any]] = {}
    for (name, rows), source in zip(plan, sources, strict=True):
        pieces.setdefault(name, []).append(getattr(source, "iloc", source)[rows])
    joined = {name: _join(own) for name, own in pieces.items()}
    indexed = [(name, x.index) for name, x in {"X": X, **joined}.items() if hasattr(x, "iloc")]
    for (name, index), (other_name, other) in itertools.pairwise(indexed):
        if not index.equals(other):
            raise ValueError(
                f"{name} and {other_name} have different indexes, so their rows may not match. "
                f"{_ADVICE} To match them by position, pass {other_name}.to_dask_array()."
            )
    return function(X, *joined.values())


def _join(pieces: list[Any]) -> Any:
    if len(pieces) == 1:
        return pieces[0]
    if hasattr(pieces[0], "iloc"):
        import pandas as pd

        return pd.concat(pieces)
    is_masked = any(np.ma.isMaskedArray(piece) for piece in pieces)
    return np.ma.concatenate(pieces) if is_masked else np.concatenate(pieces)
