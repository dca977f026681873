"""Cells as the blend and the calibration see them, and the held-out ones that both learn from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_WILD = 0.998  # Errors beyond this quantile are clipped, so that a few cannot decide a fit.


class Cells(NamedTuple):
    """What is known about some cells. Every array has a value for each of them.

    `estimates`, and the `deviations` of those that have any, are by the estimates' names.
    """

    estimates: dict[str, np.ndarray]
    deviations: dict[str, np.ndarray]
    features: dict[str, np.ndarray]
    gap_kinds: np.ndarray  # positions in `GAP_KINDS`
    columns: np.ndarray  # positions on the grid's last axis

    @classmethod
    def join(cls, parts: Sequence["Cells"]) -> "Cells":
        def joined(dicts: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
            return {name: np.concatenate([part[name] for part in dicts]) for name in dicts[0]}

        return cls(
            joined([part.estimates for part in parts]),
            joined([part.deviations for part in parts]),
            joined([part.features for part in parts]),
            np.concatenate([part.gap_kinds for part in parts]),
            np.concatenate([part.columns for part in parts]),
        )

    def where(self, is_chosen: np.ndarray) -> "Cells":
        def chosen(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
            return {name: array[is_chosen] for name, array in arrays.items()}

        return Cells(
            chosen(self.estimates),
            chosen(self.deviations),
            chosen(self.features),
            self.gap_kinds[is_chosen],
            self.columns[is_chosen],
        )


class Examples(NamedTuple):
    """Held-out `cells`, with their `truth` in the estimates' units.

    `weights` say how much an error in those units matters. `groups` and `importance` are a
    `Holdout`'s. The encoded y is `offsets` plus `units` times a value.
    """

    cells: Cells
    truth: np.ndarray
    weights: np.ndarray
    groups: np.ndarray
    importance: np.ndarray
    offsets: np.ndarray
    units: np.ndarray

    def where(self, is_chosen: np.ndarray) -> "Examples":
        cells, *arrays = self
        return Examples(cells.where(is_chosen), *(array[is_chosen] for array in arrays))


def wild_limit(sizes: np.ndarray) -> float:
    """The size beyond which an error counts as wild."""
    return float(np.quantile(sizes, _WILD))


def without_wild(errors: np.ndarray) -> np.ndarray:
    limit = wild_limit(np.abs(errors))
    return np.clip(errors, -limit, limit)


def effective_weights(groups: np.ndarray) -> np.ndarray:
    """Each cell's weight, such that a group of n correlated cells counts as √n independent."""
    _, numbers, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    return sizes[numbers] ** -0.5
