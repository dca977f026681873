"""Labels that have no slice of the grid, as mixtures of the slices that it has."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._cp.priors import harmonic_weights
from ..._data import Column, Mode

_MOST_MEMBERS = 12


class Located(NamedTuple):
    """A code for each row of X. For each code: its slices, their shares, and if it is a mixture."""

    codes: np.ndarray
    members: np.ndarray
    shares: np.ndarray
    is_mixed: np.ndarray


class Mixtures(NamedTuple):
    """Label i of `mode` is slice ``places[i]`` of the grid or, if that is negative, a mixture.

    Row ``-1 - places[i]`` of `members` then lists its slices, and that of `shares` their weights.
    Row 0 has equal weights, and serves the labels with no neighbours.
    """

    mode: Mode
    places: np.ndarray
    members: np.ndarray
    shares: np.ndarray

    @classmethod
    def of(cls, mode: Mode, in_grid: np.ndarray, graph: sparse.csr_array | None) -> "Mixtures":
        """`in_grid` are the labels that have a slice. Others take their neighbours' mean."""
        width = min(len(in_grid), _MOST_MEMBERS)
        places = np.full(mode.size, -1, np.int32)
        places[in_grid] = np.arange(len(in_grid))
        members = np.linspace(0, len(in_grid) - 1, width).round().astype(int)[None]
        shares = np.full((1, width), 1 / width)
        if graph is None or len(in_grid) == mode.size:
            return cls(mode, places, members, shares)

        linked, weights = harmonic_weights(graph, in_grid)
        all_shares = weights.toarray()
        largest = np.argsort(-all_shares, axis=1, kind="stable")[:, :width]
        kept = np.take_along_axis(all_shares, largest, axis=1)
        places[linked] = -2 - np.arange(len(linked))
        members = np.vstack([members, largest])
        shares = np.vstack([shares, kept / kept.sum(axis=1, keepdims=True)])
        return cls(mode, places, members, shares)

    def locate(self, column: Column) -> Located:
        """An unseen label on a chain lies between two others. Any other is the mixture in row 0."""
        codes, left, right, fractions = self.mode.locate(column)
        left_places, right_places = np.where(left < 0, -1, self.places[np.array([left, right])])
        left_members, left_shares = self.members_of(np.concatenate([self.places, left_places]))
        right_members, right_shares = self.members_of(np.concatenate([self.places, right_places]))
        fractions = np.concatenate([np.zeros(len(self.places)), fractions])[:, None]
        return Located(
            codes,
            members=np.hstack([left_members, right_members]),
            shares=np.hstack([left_shares * (1 - fractions), right_shares * fractions]),
            is_mixed=np.concatenate([self.places < 0, np.ones(len(left), bool)]),
        )

    def members_of(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each of the `places`, a row of slices and a row of their shares."""
        has_slice = places[:, None] >= 0
        mixtures = np.maximum(-1 - places, 0)
        all_to_first = np.eye(1, self.shares.shape[1])
        members = np.where(has_slice, places[:, None], self.members[mixtures])
        return members, np.where(has_slice, all_to_first, self.shares[mixtures])
