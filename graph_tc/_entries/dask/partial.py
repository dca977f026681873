"""Sums over some of the entries, for the rows of a mode that those entries touch."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..._kernels import LANES, aligned, blocks_shape, pad_rows


@dataclasses.dataclass(frozen=True)
class Partial:
    """A row of `table` for each of `rows`, which rise. Nothing in it is padded."""

    rows: np.ndarray
    table: np.ndarray

    def __sizeof__(self) -> int:
        return self.rows.nbytes + self.table.nbytes


def as_index(rows: np.ndarray) -> slice | np.ndarray:
    """Rising rows as a slice where they have no gap, which is several times faster."""
    if len(rows) and rows[-1] - rows[0] == len(rows) - 1:
        return slice(rows[0], rows[-1] + 1)
    return rows


def merge_partials(*partials: Partial) -> Partial:
    rows = np.unique(np.concatenate([partial.rows for partial in partials]))
    table = np.zeros((len(rows), partials[0].table.shape[1]))
    for partial in partials:
        table[as_index(rows.searchsorted(partial.rows))] += partial.table
    return Partial(rows, table)


def add_up(partials: Sequence[Partial], rows: slice) -> np.ndarray:
    """The total for a run of the mode's rows. The order of `partials` fixes the rounding."""
    table = np.zeros((rows.stop - rows.start, partials[0].table.shape[1]))
    bounds = np.array([rows.start, rows.stop], np.int32)
    for partial in partials:
        own = slice(*partial.rows.searchsorted(bounds))
        table[as_index(partial.rows[own] - rows.start)] += partial.table[own]
    return table


def equations_width(rank: int) -> int:
    """The numbers in a row's normal equations: a triangle of its block, then its right side."""
    return rank * (rank + 3) // 2


def pack_equations(blocks: np.ndarray, rhs: np.ndarray, rank: int, table: np.ndarray) -> None:
    """From the kernels' layout, which interleaves rows, to rows of `table`."""
    table[:, :-rank] = blocks.transpose(0, 2, 1).reshape(-1, blocks.shape[1])[: len(table)]
    table[:, -rank:] = rhs[:, :rank]


def unpack_equations(table: np.ndarray, rank: int) -> tuple[np.ndarray, np.ndarray]:
    blocks = aligned(*blocks_shape(len(table), rank))
    by_row, (n_full, n_left) = blocks.transpose(0, 2, 1), divmod(len(table), LANES)
    by_row[:n_full] = table[: n_full * LANES, :-rank].reshape(n_full, LANES, blocks.shape[1])
    if n_left:
        by_row[-1, :n_left], by_row[-1, n_left:] = table[-n_left:, :-rank], 0
    return blocks, pad_rows(table[:, -rank:])
