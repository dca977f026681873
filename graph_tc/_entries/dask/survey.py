"""Learn which labels occur, and how often, without moving the entries."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._checks.inputs import Histogram
from ..._data import Column, concat_columns
from .runner import Handle, Runner


@dataclasses.dataclass(frozen=True)
class Rows:
    """One partition's entries of non-zero weight. `tally` counts what the reader found."""

    columns: list[Column]
    values: np.ndarray
    weights: np.ndarray | None
    tally: np.ndarray

    def __sizeof__(self) -> int:
        # Dask places tasks, and spills to disk, by this size.
        arrays = [self.values, self.weights, *(column.values for column in self.columns)]
        return sum(array.nbytes for array in arrays if array is not None)


class Survey(NamedTuple):
    """Each mode's distinct labels, the number of rows with each, and the summaries of y."""

    labels: list[Column]
    counts: list[np.ndarray]
    tally: np.ndarray
    histogram: Histogram


def survey(runner: Runner, partitions: Sequence[Handle]) -> Survey:
    """Survey handles of `Rows`."""
    return _merge(*runner.reduce(_merge, runner.map(_survey, [(rows,) for rows in partitions])))


def _survey(rows: Rows) -> Survey:
    labels, counts = zip(*map(_count, rows.columns), strict=True)
    return Survey(list(labels), list(counts), rows.tally, Histogram.of(rows.values))


def _merge(*surveys: Survey) -> Survey:
    columns = map(concat_columns, zip(*(own.labels for own in surveys), strict=True))
    repeats = map(np.concatenate, zip(*(own.counts for own in surveys), strict=True))
    labels, counts = zip(*map(_count, columns, repeats), strict=True)
    tally = np.sum([own.tally for own in surveys], axis=0)
    histogram = Histogram.merge(*(own.histogram for own in surveys))
    return Survey(list(labels), list(counts), tally, histogram)


def _count(column: Column, repeats: np.ndarray | None = None) -> tuple[Column, np.ndarray]:
    return column.distinct(), np.bincount(column.sorted_labels()[1], repeats)
