"""Predict each column from the others by a forest, for relations that are not linear."""

import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..trees import Trees, grow_forest
from .base import Estimate, Filling, Learned, Structure, Task
from .records import count_records, from_records, with_base_in_gaps

_FEWEST_RECORDS = 20
_LEAST_LEAF = 2
_MOST_TREES = 40  # in each column's forest
_FEWEST_TREES = 6
_MOST_TRAINING_RECORDS = 20_000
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
    sees_only_record = True

    def applies_to(self, structure: Structure, is_known: np.ndarray) -> bool:
        n_records, _ = count_records(structure)
        return n_records >= _FEWEST_RECORDS and _affordable_trees(structure) >= _FEWEST_TREES

    def learn(self, task: Task, options: Mapping[str, Any]) -> Learned:
        assert task.structure is not None
        rng = np.random.default_rng(task.seed)
        records, is_gap = with_base_in_gaps(task)
        centres = records.mean(axis=0)
        scales = np.abs(records - centres).mean(axis=0)
        scales[scales == 0] = 1
        records = (records - centres) / scales

        n_trees = min(_affordable_trees(task.structure), _MOST_TREES)
        forests: dict[int, Trees] = {}
        # Smaller forests first improve the filling that the lasting ones are grown on.
        for forest_size in (n_trees // 3, n_trees):
            for column in range(is_gap.shape[1]):
                known_rows = np.flatnonzero(~is_gap[:, column])
                if len(known_rows) and time.perf_counter() < task.deadline:
                    forests[column] = _grow(records, column, known_rows, forest_size, rng)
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


def _affordable_trees(structure: Structure) -> int:
    n_records, n_features = count_records(structure)
    n_records = min(n_records, _MOST_TRAINING_RECORDS)
    work_per_tree = n_records * math.log2(n_records + 1) * n_features
    work = _WORK_FOR_SERIES if structure.is_persistent else _WORK_FOR_RECORDS
    return int(work / (work_per_tree * structure.shape[-1]))


def _grow(
    records: np.ndarray, column: int, rows: np.ndarray, n_trees: int, rng: np.random.Generator
) -> Trees:
    if len(rows) > _MOST_TRAINING_RECORDS:
        rows = rng.choice(rows, _MOST_TRAINING_RECORDS, replace=False)
    names = [f"column {other}" for other in range(records.shape[1]) if other != column]
    others = np.delete(records[rows], column, axis=1)
    return grow_forest(names, others, records[rows, column], n_trees, _LEAST_LEAF, rng)


def _fill_column(records: np.ndarray, column: int, is_gap: np.ndarray, forest: Trees) -> None:
    rows = np.flatnonzero(is_gap[:, column])
    records[rows, column] = forest.predict_matrix(np.delete(records[rows], column, axis=1))
