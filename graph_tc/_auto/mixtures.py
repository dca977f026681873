"""Labels with no entries, as mixtures of the slices of a grid that have some."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from .._data import Column, Mode

_MOST_MEMBERS = 12


class Mixtures(NamedTuple):
    """Label i of `mode` is slice ``places[i]`` of the grid, or else mixture ``-1 - places[i]``.

    A mixture has `members` and their `shares`. The first serves labels with no neighbours.
    """

    mode: Mode
    places: np.ndarray
    members: np.ndarray
    shares: np.ndarray

    @classmethod
    def of(cls, mode: Mode, warm: np.ndarray, graph: sparse.csr_array | None) -> "Mixtures":
        """`warm` are the labels with entries. Others take the mean of their neighbours."""
        width, places = min(len(warm), _MOST_MEMBERS), np.full(mode.size, -1, np.int32)
        places[warm] = np.arange(len(warm))
        members = np.linspace(0, len(warm) - 1, width).round().astype(int)[None]
        shares, cold = np.full((1, width), 1 / width), np.flatnonzero(places < 0)
        if graph is not None and len(cold):
            parts = connected_components(graph, directed=False)[1]
            cold = cold[np.isin(parts[cold], parts[warm])]
        if graph is None or len(cold) == 0:
            return cls(mode, places, members, shares)
        edges = graph[cold]
        system = sparse.diags_array(edges.sum(axis=1)) - edges[:, cold]
        found = spsolve(sparse.csc_array(system), edges[:, warm].toarray()).reshape(len(cold), -1)
        largest = np.argsort(-found, axis=1, kind="stable")[:, :width]
        found = np.maximum(np.take_along_axis(found, largest, 1), 0)
        places[cold] = -2 - np.arange(len(cold))
        return cls(
            mode, places, np.r_[members, largest], np.r_[shares, found / found.sum(1)[:, None]]
        )

    def locate(self, column: Column) -> tuple[np.ndarray, ...]:
        """Each row's code. For each code: whether it is a mixture, its members and shares."""
        codes, left, right, fraction = self.mode.locate(column)
        # An unseen label on a chain is between two others. Any other is the first mixture.
        ends = np.where(left < 0, -1, self.places[np.array([left, right])])
        (one, first), (two, second) = map(self.mixtures, (np.r_[self.places, own] for own in ends))
        fraction = np.r_[np.zeros(len(self.places)), fraction][:, None]
        is_mixed = np.r_[self.places < 0, np.ones(len(left), bool)]
        return codes, is_mixed, np.c_[one, two], np.c_[first * (1 - fraction), second * fraction]

    def mixtures(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        is_warm, numbers = places[:, None] >= 0, np.maximum(-1 - places, 0)
        alone = np.eye(1, self.shares.shape[1])
        members = np.where(is_warm, places[:, None], self.members[numbers])
        return members, np.where(is_warm, alone, self.shares[numbers])
