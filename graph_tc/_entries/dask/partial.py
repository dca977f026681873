"""Sums over some of the entries, for the rows of a mode that those entries touch."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..._kernels import LANES, aligned, blocks_shape, pad_rows


@dataclasses.dataclass(frozen=True)
class Partial:
    """A row of sums in `table` for each of the sorted `rows`, unpadded to save network traffic."""

    rows: np.ndarray
    table: np.ndarray

    def __sizeof__(self) -> int:
        # Dask places tasks, and spills to disk, by this size.
        return self.rows.nbytes + self.table.nbytes


def as_index(rows: np.ndarray) -> slice | np.ndarray:
    """Sorted distinct `rows` as a slice if they have no gap, since that is several times faster."""
    if len(rows) and rows[-1] - rows[0] == len(rows) - 1:
        return slice(rows[0], rows[-1] + 1)
    return rows


def merge_partials(*partials: Partial) -> Partial:
    """Their total, for the rows that any of them has."""
    rows = np.unique(np.concatenate([partial.rows for partial in partials]))
    table = np.zeros((len(rows), partials[0].table.shape[1]))
    for partial in partials:
        places = rows.searchsorted(partial.rows)
        table[as_index(places)] += partial.table
    return Partial(rows, table)


def add_up(partials: Sequence[Partial], rows: slice) -> np.ndarray:
    """Their total for a run of the mode's rows. The order of `partials` fixes the rounding."""
    table = np.zeros((rows.stop - rows.start, partials[0].table.shape[1]))
    # With bounds of another type, `searchsorted` would convert all the rows on each call.
    bounds = np.array([rows.start, rows.stop], np.int32)
    for partial in partials:
        first, last = partial.rows.searchsorted(bounds)
        places = partial.rows[first:last] - rows.start
        table[as_index(places)] += partial.table[first:last]
    return table


def equations_width(rank: int) -> int:
    """The numbers in a row's normal equations: the triangle of its block, then its right side."""
    return rank * (rank + 1) // 2 + rank


def pack_equations(blocks: np.ndarray, rhs: np.ndarray, rank: int, table: np.ndarray) -> None:
    """Fill `table` from the kernels' layout, which interleaves the blocks of a group of rows."""
    triangles = blocks.transpose(0, 2, 1).reshape(-1, blocks.shape[1])
    table[:, :-rank] = triangles[: len(table)]
    table[:, -rank:] = rhs[:, :rank]


def unpack_equations(table: np.ndarray, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """The `blocks` and the `rhs` that `pack_equations` put in `table`."""
    triangles = table[:, :-rank]
    triangle_size = triangles.shape[1]
    blocks = aligned(*blocks_shape(len(table), rank))
    by_group_and_lane = blocks.transpose(0, 2, 1)
    n_full_groups, n_rows_left = divmod(len(table), LANES)
    in_full_groups = triangles[: n_full_groups * LANES]
    by_group_and_lane[:n_full_groups] = in_full_groups.reshape(n_full_groups, LANES, triangle_size)
    if n_rows_left:
        by_group_and_lane[-1, :n_rows_left] = triangles[-n_rows_left:]
        by_group_and_lane[-1, n_rows_left:] = 0
    return blocks, pad_rows(table[:, -rank:])
