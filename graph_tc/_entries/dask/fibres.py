"""Count the fibres that cross from shard to shard."""

from collections.abc import Sequence

import numpy as np

from ..._threads import Threads
from .. import LocalEntries
from .exchange import exchange, positions_by_owner
from .runner import Handle, Runner
from .shard import Shard


def count_shared_fibres(
    runner: Runner, shards: Sequence[Handle], mode: int, shape: tuple[int, ...]
) -> int:
    """Each fibre is sent to one task, whichever shards have it, and counted once there."""
    bundles = runner.map(_list_fibres, [(shard, mode, len(shards)) for shard in shards])
    flat_shape = (1, *shape[:mode], *shape[mode + 1 :])
    calls = [(flat_shape, *lists) for lists in exchange(runner, bundles, len(shards))]
    return sum(runner.gather(runner.map(_count_distinct, calls)))


def _list_fibres(shard: Shard, mode: int, n_owners: int) -> list[np.ndarray]:
    codes = shard.entries.fibres(mode)
    rows = shard.rows[:mode] + shard.rows[mode + 1 :]
    fibres = np.array([own[local] for own, local in zip(rows, codes, strict=True)])
    return [fibres[:, i] for i in positions_by_owner(fibres.sum(axis=0) % n_owners, n_owners)]


def _count_distinct(shape: tuple[int, ...], *lists: np.ndarray) -> int:
    fibres = np.hstack(lists)
    # As cells of a tensor with one slice, repeated fibres are merged by the usual linear sort.
    codes, values = [np.zeros_like(fibres[0]), *fibres], np.zeros(fibres.shape[1])
    return LocalEntries.from_codes(codes, values, None, shape, Threads()).count
