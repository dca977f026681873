"""A grid as records: a row for each place on all its axes but the last, which holds the columns."""

import math

import numpy as np

from ..table import coprime_stride
from .base import Structure, Task


def count_records(structure: Structure) -> tuple[int, int]:
    """The number of records, and of their columns with those of the categories."""
    return math.prod(structure.shape[:-1]), structure.shape[-1] + structure.row_features.shape[1]


def sampling_stride(task: Task, least: int) -> int:
    """A stride through the records that leaves out none of the places which share a time."""
    return coprime_stride(least, math.prod(task.grid.known.shape[1:-1]))


def to_records(task: Task, standard: np.ndarray) -> np.ndarray:
    """A grid of `standard` values as records in the user's units, with the categories appended."""
    n_columns = standard.shape[-1]
    records = task.grid.to_values(standard).reshape(-1, n_columns)
    if task.structure is None:
        return records
    n_records_per_row = len(records) // len(standard)
    return np.hstack([records, task.structure.row_features.repeat(n_records_per_row, axis=0)])


def from_records(task: Task, records: np.ndarray) -> np.ndarray:
    """The grid of standard values that `to_records` would turn into these."""
    shape = task.grid.known.shape
    values = records[:, : shape[-1]].reshape(shape[0], -1)
    return task.grid.from_values(values).reshape(shape)


def with_base_in_gaps(task: Task) -> tuple[np.ndarray, np.ndarray]:
    """The records with the base's values in their gaps, and where those gaps are."""
    assert task.base is not None
    known = task.grid.known
    is_gap = np.isnan(known)
    records = to_records(task, np.where(is_gap, task.base.means, known))
    return records, is_gap.reshape(-1, known.shape[-1])
