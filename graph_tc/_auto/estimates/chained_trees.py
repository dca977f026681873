"""Predict each column from the others by a forest, for relations that are not linear."""

import math
import time

import numpy as np

from ..trees import Trees, grow_forest
from .base import Estimate, Filling, Learned, Structure, Task
from .records import count_records, from_records, with_base_in_gaps

_FEWEST_RECORDS = 20
_LEAST_LEAF = 2
_MOST_TREES = 40  # in each column's forest
_FEWEST_TREES = 6
_LARGEST_SAMPLE = 20_000  # of the records, on which a forest is grown
_SMALLEST_SAMPLE = 1000
# Values that the growing of all the forests may read. Series get less: they have smoothers.
_WORK_FOR_RECORDS = 1.5e9
_WORK_FOR_SERIES = 5e7
# Passes over the columns, each of which fills the gaps that the next predicts from. Saved models
# depend on this number.
_N_PASSES = 3


class ChainedTrees(Estimate):
    """The gaps begin as the regression has filled them. Then each column is filled in its turn."""

    name = "trees"
    builds_on = "regression"

    def applies_to(self, structure: Structure, is_known: np.ndarray) -> bool:
        n_records, _ = count_records(structure)
        n_columns = structure.shape[-1]
        _, sample_size = _afford_forest(structure, share_of_work=1 / n_columns)
        return n_records >= _FEWEST_RECORDS and sample_size >= min(n_records, _SMALLEST_SAMPLE)

    def learn(self, task: Task) -> Learned:
        assert task.structure is not None
        rng = np.random.default_rng(task.seed)
        records, is_gap = with_base_in_gaps(task)
        centres = records.mean(axis=0)
        scales = np.abs(records - centres).mean(axis=0)
        scales[scales == 0] = 1
        records = (records - centres) / scales

        shares = _shares_of_work(is_gap)
        forests: dict[int, Trees] = {}
        # Forests of a third of the size first improve the filling that the last are grown on.
        for divisor in (3, 1):
            for column, share in enumerate(shares):
                n_trees, sample_size = _afford_forest(task.structure, share)
                rows = np.flatnonzero(~is_gap[:, column])
                if len(rows) > sample_size:
                    rows = rng.choice(rows, sample_size, replace=False)
                if len(rows) and time.perf_counter() < task.deadline:
                    forests[column] = _grow(records, column, rows, n_trees // divisor, rng)
                    _fill_column(records, column, is_gap, forests[column])
        return {"centres": centres, "scales": scales, "forests": forests}

    def fill(self, task: Task, learned: Learned) -> Filling:
        records, is_gap = with_base_in_gaps(task)
        centres = learned["centres"]
        scales = learned["scales"]
        # New rows come without categories, whose indicators then stay at their means.
        standardized = np.zeros((len(records), len(centres)))
        given = slice(records.shape[1])
        standardized[:, given] = (records - centres[given]) / scales[given]
        for _ in range(_N_PASSES):
            for column, forest in learned["forests"].items():
                _fill_column(standardized, column, is_gap, forest)
        return Filling(from_records(task, centres + scales * standardized))


def _shares_of_work(is_gap: np.ndarray) -> np.ndarray:
    """Half of the work follows the gaps. The rest is even, as new rows may have gaps anywhere."""
    is_empty = is_gap.all(axis=1)
    n_gaps = is_gap[~is_empty].sum(axis=0) + 1
    return (n_gaps / n_gaps.sum() + 1 / len(n_gaps)) / 2


def _afford_forest(structure: Structure, share_of_work: float) -> tuple[int, int]:
    """The number of trees for one column, and of the records to grow them on.

    Where the work would not pay for a few trees, the sample shrinks.
    """
    n_records, n_features = count_records(structure)
    n_records = min(n_records, _LARGEST_SAMPLE)
    work = share_of_work * (_WORK_FOR_SERIES if structure.is_persistent else _WORK_FOR_RECORDS)
    work_per_record = math.log2(n_records + 1) * n_features  # in each tree
    n_trees = int(np.clip(work / (work_per_record * n_records), _FEWEST_TREES, _MOST_TREES))
    return n_trees, min(round(work / (work_per_record * n_trees)), _LARGEST_SAMPLE)


def _grow(
    records: np.ndarray, column: int, rows: np.ndarray, n_trees: int, rng: np.random.Generator
) -> Trees:
    names = [f"column {other}" for other in range(records.shape[1]) if other != column]
    others = np.delete(records[rows], column, axis=1)
    return grow_forest(names, others, records[rows, column], n_trees, _LEAST_LEAF, rng)


def _fill_column(records: np.ndarray, column: int, is_gap: np.ndarray, forest: Trees) -> None:
    rows = np.flatnonzero(is_gap[:, column])
    records[rows, column] = forest.predict_matrix(np.delete(records[rows], column, axis=1))
