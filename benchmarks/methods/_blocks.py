"""A mode's R × R normal equations, one for each row, kept for more than one solve."""

import numpy as np

from graph_tc._entries import Factors
from graph_tc._kernels import cholesky
from graph_tc._kernels.layout import aligned, blocks_shape, groups, pad_rows
from graph_tc._kernels.vector import LANES

from ._revealed import Revealed


class RowSystems:
    """The matrices ``D_s = A_s + multiples[s] · prior``, factorized, and the paper's Q as `rhs`."""

    def __init__(
        self,
        entries: Revealed,
        factors: Factors,
        mode: int,
        prior: np.ndarray,
        multiples: np.ndarray | None = None,
    ) -> None:
        self._blocks = aligned(*blocks_shape(entries.shape[mode], factors.rank))
        self._scratch = np.empty((2 * factors.rank, LANES))
        self.rhs = np.empty_like(factors[mode])

        def keep(rows: slice, blocks: np.ndarray, rhs: np.ndarray) -> None:
            self._blocks[groups(rows)], self.rhs[rows] = blocks, rhs

        entries.sorted.normal_equations(mode, factors, keep)
        prior, unused = pad_rows(prior), np.zeros_like(self.rhs)
        multiples = np.ones(1) if multiples is None else multiples
        penalty = 0 * prior, prior, multiples, np.ones(factors.rank)
        cholesky.factorize(self._blocks, unused, unused, *penalty, self._scratch)

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        """``D_s⁻¹ rhs_s`` for each padded row."""
        solution = np.zeros_like(rhs)
        cholesky.solve(self._blocks, rhs, solution, self._scratch)
        return solution

    def noise(self, rng: np.random.Generator) -> np.ndarray:
        """Padded rows of normal noise with covariance ``D_s``."""
        noise = pad_rows(rng.standard_normal((len(self.rhs), len(self._scratch) // 2)))
        cholesky.correlate(self._blocks, noise, self._scratch)
        return noise
