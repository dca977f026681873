"""What lies about a cell of a grid: several estimates of it, and features for weighing them."""

from typing import NamedTuple

import numpy as np

from .._kernels import neighbours

REACH = 256  # steps along a fibre, beyond which a known cell counts as absent
_NEAR, _FAR = 2, 8  # steps that divide the gaps into kinds
N_KINDS = 6
N_TRENDS = 3  # the first estimates: the profile, interpolation, and the CP model


class Cells(NamedTuple):
    """Each cell's `estimates` and `features`, a row each, and its `kind` of gap."""

    estimates: np.ndarray
    features: np.ndarray
    kinds: np.ndarray


class Surroundings(NamedTuple):
    """Grids with time first, less their profile and in its units.

    `known` has NaN in the gaps, and `cp` is the CP model. Each of `filled` is an estimate of every
    cell. ``alike[mode]`` lists the slices that are most like each one, or is None along a chain.
    `time_shares` is the share of each time's cells that are known.
    """

    known: np.ndarray
    cp: np.ndarray
    filled: list[np.ndarray]
    chains: list[bool]
    alike: list[np.ndarray | None]
    time_shares: np.ndarray

    def describe(self, cells: np.ndarray) -> Cells:
        """`cells` are flat indices."""
        shape, known, cp = self.known.shape, self.known.ravel(), self.cp.ravel()
        grids = [grid.ravel() for grid in self.filled] or [cp]

        def best(at: np.ndarray) -> np.ndarray:
            return np.where(
                np.isnan(known[at]), sum(grid[at] for grid in grids) / len(grids), known[at]
            )

        centre, n_series = sum(grid[cells] for grid in grids) / len(grids), self.known[0].size
        shares = self.time_shares[cells // n_series]
        features, line, distance = [centre, shares], np.zeros(len(cells)), np.ones(len(cells))
        for mode, size in enumerate(shape):
            stride = int(np.prod(shape[mode + 1 :]))
            position = cells // stride % size
            if self.chains[mode]:
                steps, ends = self._nearest(cells, stride, size)
                values = np.where(steps > REACH, np.nan, known[ends])
                moves = np.nan_to_num(np.array([values - centre, values - cp[ends]]))
                features += [*steps, steps.min(axis=0), *moves[0], *moves[1]]
                around = [
                    best(cells + stride * (np.clip(position + i, 0, size - 1) - position))
                    for i in (-3, -2, -1, 1, 2, 3)
                ]
                features += [
                    around[2] + around[3] - 2 * centre,
                    np.abs(np.diff(around, axis=0)).mean(0),
                ]
                if mode == 0:
                    weights = (steps <= REACH) / steps
                    line = np.sum(weights * np.nan_to_num(values), 0) / np.maximum(
                        weights.sum(0), 1e-9
                    )
                    distance = steps.min(axis=0)
            if (alike := self.alike[mode]) is not None:
                others = cells + stride * (alike[position].T - position)
                values = best(others)
                features += [
                    *(values[:2] - centre),
                    values.mean(axis=0) - centre,
                    values.std(axis=0),
                ]
                features += [np.isnan(known[others[0]]), np.isnan(known[others]).mean(axis=0)]
                features += [
                    (values - cp[others]).mean(axis=0),
                    np.abs(values - cp[others]).mean(axis=0),
                ]
        estimates = np.array(
            [0 * line, line, cp[cells], *(grid.ravel()[cells] for grid in self.filled)]
        )
        features += [*(estimates[1:] - centre), estimates[1:].std(axis=0)]
        kinds = (distance > _NEAR).astype(int) + (distance > _FAR) + 3 * (shares == 0)
        return Cells(estimates.T, np.array(features, np.float32).T, kinds)

    def _nearest(self, cells: np.ndarray, stride: int, size: int) -> tuple[np.ndarray, np.ndarray]:
        """The steps to the known cells before and after each cell, and where those lie."""
        steps = np.empty((2, len(cells)), np.int64)
        for direction, out in zip((-1, 1), steps, strict=True):
            neighbours.nearest_known(self.known.ravel(), cells, stride, size, REACH, direction, out)
        return np.where(steps, steps, REACH + 1), cells + stride * steps * [[-1], [1]]
