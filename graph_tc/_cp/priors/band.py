"""Solve for a whole factor at once, by the Cholesky factorization of a band matrix.

M is the matrix of the factor's linear system: the entries' blocks plus the prior. With the unknowns
taken node by node, it is a band of blocks, as wide as the graph's bandwidth times the prior's
order. The graph's `strip` numbers the nodes so that the bandwidth, its `reach`, is small.
The factorization is exact and has a fixed cost, whereas conjugate gradients take ever more steps
as the prior grows stiffer and the runs of cold rows longer.
"""

import numpy as np
from scipy import linalg

from ..._data import Graph
from ..._kernels import LANES, aligned, cholesky, padded
from ..._kernels import band as kernels
from ..._memory import memory_limit
from .quadratic import RowPrior

# A factorization with more multiplications than this would outlast the rest of a mode's update.
_MOST_WORK = 3e6
_WORK_PER_UNKNOWN = 400  # LAPACK's fixed cost, as a number of multiplications
_MEMORY_SHARE = 1 / 32  # of the machine's memory: the most that one band may take
_DAMPINGS = (cholesky.DAMPING, 1e-7, 1e-5, 1e-3)  # shares of the diagonal that are added, in turn
_SINGULAR = "The fit met a singular system. Bring y and the weights nearer to 1, or lower the rank."


class Band:
    """The layout of M for a `graph` and a factor whose columns are `free` (1) or held fixed (0).

    If it `uses_lapack`, it takes several times as long as with the kernels, but compiles nothing.
    """

    def __init__(self, graph: Graph, free: np.ndarray, uses_lapack: bool = False) -> None:
        self._uses_lapack = uses_lapack
        self._free = np.flatnonzero(free)
        self._rank = len(free)  # A factor has further columns, as padding.
        self._strip = graph.strip
        # places[i, j] is where a block's element (i, j) lies in its packed lower triangle.
        rows, columns = np.indices((len(free), len(free)))
        lower_rows = np.maximum(rows, columns)
        lower_columns = np.minimum(rows, columns)
        self._places = lower_rows * (lower_rows + 1) // 2 + lower_columns

    @staticmethod
    def is_tiny(graph: Graph, n_free: int) -> bool:
        """Whether a first-order M, with `n_free` unknowns a node, costs LAPACK next to nothing."""
        n_unknowns = len(graph.degrees) * n_free
        if not 0 < n_unknowns * _WORK_PER_UNKNOWN <= _MOST_WORK:
            return False
        width = (graph.strip.reach + 1) * n_free
        return n_unknowns * (width**2 / 2 + _WORK_PER_UNKNOWN) <= _MOST_WORK

    @staticmethod
    def suits_second_order(graph: Graph, n_free: int) -> bool:
        """Whether a second-order M is narrow enough to beat CG, and fits in memory."""
        if not graph.strip.is_narrow:
            return False
        width = (2 * graph.strip.reach + 1) * n_free
        return 8 * len(graph.degrees) * n_free * width <= _MEMORY_SHARE * memory_limit()

    def step(
        self,
        blocks: np.ndarray,
        rhs: np.ndarray,
        factor: np.ndarray,
        prior: RowPrior,
        noise: np.ndarray | None = None,
    ) -> np.ndarray:
        """The step to the minimum, plus ``L⁻ᵀ noise``, where ``M = L Lᵀ``.

        `blocks` and `rhs` are the entries' normal equations. With standard normal `noise`, the
        second term has the covariance M⁻¹.
        """
        free = self._free
        step = np.zeros(factor.shape)
        if len(free) == 0:
            return step
        matrices = [prior.shared, prior.coupling]
        if prior.bending is not None:
            matrices.append(prior.bending)
        free_matrices = np.array(matrices)[:, free[:, None], free]
        rhs = rhs - prior.gradient(factor)
        free_noise = 0.0 if noise is None else noise[:, free].ravel()
        solve = self._solve_by_lapack if self._uses_lapack else self._solve_by_kernels
        solution = solve(blocks, free_matrices, rhs, factor, free_noise)
        step[self._strip.nodes[:, None], free] = solution.reshape(len(factor), -1)
        return step

    def _solve_by_kernels(
        self,
        blocks: np.ndarray,
        matrices: np.ndarray,
        rhs: np.ndarray,
        factor: np.ndarray,
        noise: np.ndarray | float,
    ) -> np.ndarray:
        """The step in the free unknowns. `matrices` go with the powers of 𝓛 in the prior."""
        n_powers, n_free, _ = matrices.shape
        powers = self._strip.powers(n_powers - 1)
        n_unknowns = len(factor) * n_free
        width = powers.shape[2] * n_free
        stride = padded(width) + kernels.SPARE_COLUMNS
        band = aligned(n_unknowns, stride)
        padded_matrices = np.zeros((n_powers, n_free, n_free + LANES))
        padded_matrices[..., :n_free] = matrices
        system = (self._strip.nodes, blocks, powers, padded_matrices, self._free, self._rank)

        for damping in _DAMPINGS:
            solution = np.zeros(n_unknowns + stride)
            kernels.assemble(*system, factor, rhs, band, solution)
            if kernels.eliminate(band, n_free, width, damping, solution):
                solution[:n_unknowns] += noise
                kernels.substitute(band, width, solution)
                return solution[:n_unknowns]
        raise FloatingPointError(_SINGULAR)

    def _solve_by_lapack(
        self,
        blocks: np.ndarray,
        matrices: np.ndarray,
        rhs: np.ndarray,
        factor: np.ndarray,
        noise: np.ndarray | float,
    ) -> np.ndarray:
        """As `_solve_by_kernels`."""
        free = self._free
        nodes = self._strip.nodes
        # `blocks` interleaves the triangles of `LANES` nodes. Give each node a row to itself.
        triangles = blocks.transpose(0, 2, 1).reshape(len(blocks) * LANES, -1)[nodes]
        free_rows = triangles[:, self._places[free]]
        residual = rhs[nodes][:, free]
        residual -= np.einsum("sij,sj->si", free_rows, factor[nodes, : self._rank])

        lapack = linalg.lapack
        root = factorize(self._lower_band(free_rows[:, :, free], matrices))
        # The root is L. The noise joins between the solve with L and the solve with Lᵀ.
        halfway, _ = lapack.dtbtrs(root, residual.ravel(), uplo="L")
        solution, _ = lapack.dtbtrs(root, halfway + noise, uplo="L", trans="T")
        return solution

    def _lower_band(self, blocks: np.ndarray, matrices: np.ndarray) -> np.ndarray:
        """M as LAPACK stores it: column j holds M's column j, from the diagonal down."""
        n_free = len(self._free)
        powers = self._strip.powers(len(matrices) - 1)
        _, n_nodes, n_blocks_across = powers.shape
        width = n_blocks_across * n_free

        # rows[s, i, k] is row i of M's block (s, s + k). A last block of zeros lies past the band.
        rows = np.zeros((n_nodes, n_free, n_blocks_across + 1, n_free))
        n_powers = len(matrices)
        prior_blocks = powers.reshape(n_powers, -1).T @ matrices.reshape(n_powers, -1)
        rows[:, :, :-1] = prior_blocks.reshape(n_nodes, -1, n_free, n_free).swapaxes(1, 2)
        rows[:, :, 0] += blocks

        # M is symmetric, so a row from its diagonal on is also a column from its diagonal down.
        rows = rows.reshape(n_nodes, n_free, -1)
        band = np.empty((n_nodes, n_free, width))
        for row in range(n_free):
            band[:, row] = rows[:, row, row : row + width]
        return band.reshape(-1, width).T


def factorize(band: np.ndarray) -> np.ndarray:
    """The Cholesky factor of a band matrix, with the least damping under which there is one.

    Blocks that were summed in single precision can leave a nearly singular M slightly indefinite.
    """
    for damping in _DAMPINGS:
        damped = band.copy(order="F")
        damped[0] *= 1 + damping
        root, failed_at = linalg.lapack.dpbtrf(damped, lower=True, overwrite_ab=True)
        if not failed_at:
            return root
    raise FloatingPointError(_SINGULAR)
