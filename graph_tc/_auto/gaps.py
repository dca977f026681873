"""The kinds of gap, which are filled best by different estimates."""

import itertools
from typing import NamedTuple

import numpy as np

from .._kernels import neighbours

REACH = 256  # steps along a fibre, beyond which a known cell counts as absent
_NEAR = 2  # steps from a known value of the same series
_FAR = 8


class GapKind(NamedTuple):
    place: str  # between known values of its series, beyond an end of them, or in an empty series
    company: str  # whether any other series is known at that time
    distance: str  # from the nearest known value of its series

    @property
    def name(self) -> str:
        return ", ".join(self)

    @property
    def is_blackout(self) -> bool:
        return self.company == "blackout"


_PLACES = ("inside", "end", "empty series")
_COMPANIES = ("others known", "blackout")
_DISTANCES = ("near", "middling", "far")
# Arrays of kinds hold positions in this list. Pickles hold the kinds' names.
GAP_KINDS = [GapKind(*traits) for traits in itertools.product(_PLACES, _COMPANIES, _DISTANCES)]


class NearestKnown(NamedTuple):
    """For each cell, the steps to the nearest known ones on a fibre, and the cells where those lie.

    The first row is for those before, and the second for those after. With none in `REACH`, the
    steps exceed it.
    """

    steps: np.ndarray
    cells: np.ndarray


def nearest_known(grid: np.ndarray, cells: np.ndarray, axis: int) -> NearestKnown:
    stride = int(np.prod(grid.shape[axis + 1 :]))
    steps = np.empty((2, len(cells)), np.int64)
    for direction, out in zip((-1, 1), steps, strict=True):
        neighbours.nearest_known(
            grid.ravel(), cells, stride, grid.shape[axis], REACH, direction, out
        )
    places = cells + stride * steps * [[-1], [1]]
    return NearestKnown(np.where(steps > 0, steps, REACH + 1), places)


class GapPattern:
    """Tells the kind of each cell of a grid that has NaN in its gaps."""

    def __init__(self, grid: np.ndarray, is_chain: bool) -> None:
        self._grid = grid
        self._is_chain = is_chain
        is_known = ~np.isnan(grid).reshape(len(grid), -1)
        self.known_shares = is_known.mean(axis=1)  # of the series, at each time
        self.is_empty = ~is_known.any(axis=0)
        self.first_known = is_known.argmax(axis=0)
        self.last_known = len(grid) - 1 - is_known[::-1].argmax(axis=0)

    def kinds(self, cells: np.ndarray) -> np.ndarray:
        times, series = np.divmod(cells, len(self.is_empty))
        places = np.full(len(cells), _PLACES.index("inside"))
        distances = np.full(len(cells), _DISTANCES.index("near"))
        if self._is_chain:
            is_beyond = (times < self.first_known[series]) | (times > self.last_known[series])
            places[is_beyond] = _PLACES.index("end")
            steps = nearest_known(self._grid, cells, axis=0).steps.min(axis=0)
            distances[steps > _NEAR] = _DISTANCES.index("middling")
            distances[steps > _FAR] = _DISTANCES.index("far")
        places[self.is_empty[series]] = _PLACES.index("empty series")
        is_blackout = self.known_shares[times] == 0
        companies = np.where(is_blackout, _COMPANIES.index("blackout"), 0)
        sizes = len(_PLACES), len(_COMPANIES), len(_DISTANCES)
        return np.ravel_multi_index((places, companies, distances), sizes)


def kinds_in_new_rows(
    values: np.ndarray, times: np.ndarray, n_new: int, horizon: int | None
) -> np.ndarray:
    """The kind of each cell in the last `n_new` rows of a matrix, whose rows lie at these `times`.

    A series counts as empty where it has no known value within the `horizon`. That is None if the
    rows are not times.
    """
    is_known = ~np.isnan(values)
    places = np.full((n_new, values.shape[1]), _PLACES.index("inside"))
    distances = np.full(places.shape, _DISTANCES.index("near"))
    if horizon is not None:
        times = times[:, None]
        latest = np.maximum.accumulate(np.where(is_known, times, -np.inf))[-n_new:]
        earliest = np.minimum.accumulate(np.where(is_known, times, np.inf)[-n_new:][::-1])[::-1]
        to_neighbours = np.array([times[-n_new:] - latest, earliest - times[-n_new:]])
        steps = to_neighbours.min(axis=0)
        places[to_neighbours.max(axis=0) > horizon] = _PLACES.index("end")
        places[steps > horizon] = _PLACES.index("empty series")
        distances[steps > _NEAR] = _DISTANCES.index("middling")
        distances[steps > _FAR] = _DISTANCES.index("far")
    is_blackout = ~is_known[-n_new:].any(axis=1, keepdims=True)
    companies = np.where(is_blackout, _COMPANIES.index("blackout"), 0)
    sizes = len(_PLACES), len(_COMPANIES), len(_DISTANCES)
    return np.ravel_multi_index((places, companies, distances), sizes)


def likeness_of_kinds() -> np.ndarray:
    """For each pair of kinds, 1 if they are the same, and less for each trait that differs."""
    traits = np.array(GAP_KINDS)
    n_different = (traits[:, None] != traits).sum(axis=2)
    return 0.2**n_different
