"""Fill each record from the records that are most like it, for data that lie in clusters."""

import math

import numpy as np

from .base import Estimate, Filling, Learned, Structure, Task
from .records import count_records, from_records, sampling_stride, to_records, with_base_in_gaps

_N_NEAREST = 12
_MOST_PAIRS = 4e8  # of a record and a donor
_FEWEST_DONORS = 2000  # that a sample of the records must have, to be worth searching
_PAIRS_AT_A_TIME = 2**22
_WEIGHT_OF_A_GUESS = 0.3  # of a donor's value that was itself a gap, where a known one has 1
_SOFTENING = 0.05  # times the neighbours' mean squared distance, added so that none takes all


class NearestRecords(Estimate):
    """The *donors* are records as the trees have filled them.

    A record's distance from a donor is measured over the columns that the record knows.
    """

    name = "trees + nearest records"
    builds_on = "trees"

    def applies_to(self, structure: Structure, is_known: np.ndarray) -> bool:
        n_records, _ = count_records(structure)
        return not structure.is_persistent and n_records * _FEWEST_DONORS <= _MOST_PAIRS

    def learn(self, task: Task) -> Learned:
        records, is_gap = with_base_in_gaps(task)
        stride = sampling_stride(task, math.ceil(len(records) ** 2 / _MOST_PAIRS))
        size = np.abs(records).max() or 1.0  # Dividing by it keeps squares in range.
        centres = records.mean(axis=0)
        scales = size * (records / size).std(axis=0)
        scales[scales <= 1e-9 * np.abs(centres)] = size  # Constant columns have no say.
        return {
            "centres": centres,
            "scales": scales,
            "stride": stride,
            "donors": ((records[::stride] - centres) / scales).astype(np.float32),
            "is_guess": is_gap[::stride],
        }

    def fill(self, task: Task, learned: Learned) -> Filling:
        records = to_records(task, task.grid.known)
        # New rows come without categories, whose columns are then left out.
        columns = slice(records.shape[1])
        centres = learned["centres"][columns]
        scales = learned["scales"][columns]
        donors = learned["donors"][:, columns]
        standardized = ((records - centres) / scales).astype(np.float32)
        is_gap = np.isnan(standardized)
        filled = np.nan_to_num(standardized)

        def fill_rows(rows: np.ndarray) -> None:
            distances = _squared_distances(standardized[rows], donors)
            if not task.has_new_rows:  # A record must not be its own donor.
                as_donor, remainders = np.divmod(rows, learned["stride"])
                distances[remainders == 0, as_donor[remainders == 0]] = np.inf
            means = _weighted_means(distances, donors, learned["is_guess"])
            filled[rows, : means.shape[1]] = means

        # A wholly empty record is near to none, and keeps the columns' means.
        with_gaps = np.flatnonzero(is_gap.any(axis=1) & ~is_gap.all(axis=1))
        n_blocks = len(with_gaps) * len(donors) // _PAIRS_AT_A_TIME + 1
        task.threads.map(fill_rows, np.array_split(with_gaps, n_blocks))
        return Filling(
            from_records(task, centres + scales * np.where(is_gap, filled, standardized))
        )


def _squared_distances(records: np.ndarray, donors: np.ndarray) -> np.ndarray:
    """A row for each record, and a column for each donor. A record's NaNs are left out."""
    is_known = ~np.isnan(records)
    values = np.nan_to_num(records)
    # Σ (x − d)² = Σ x² − 2 x · d + Σ d², with each sum over the record's known columns.
    distances = np.hstack([-2 * values, is_known]) @ np.hstack([donors, donors**2]).T
    distances += np.sum(values**2, axis=1, keepdims=True)
    return distances


def _weighted_means(distances: np.ndarray, donors: np.ndarray, is_guess: np.ndarray) -> np.ndarray:
    """The nearest donors' mean in each column of `is_guess`, with more weight for the nearer."""
    nearest = np.argpartition(distances, _N_NEAREST, axis=1)[:, :_N_NEAREST]
    distances = np.maximum(np.take_along_axis(distances, nearest, axis=1), 0)
    softened = distances + _SOFTENING * distances.mean(axis=1, keepdims=True) + 1e-6
    weights = softened[..., None] ** -2 * np.where(is_guess[nearest], _WEIGHT_OF_A_GUESS, 1)
    values = donors[nearest, : is_guess.shape[1]]
    return np.sum(weights * values, axis=1) / weights.sum(axis=1)
