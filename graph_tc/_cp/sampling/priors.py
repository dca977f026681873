"""The prior of a group of a factor's columns, and its draw given those columns.

The rows are jointly normal, with a common mean μ and the precision ``(I + β𝓛) ⊗ Λ``, where 𝓛 is
the Laplacian of the mode's graph. (μ, Λ) has a normal–Wishart prior, whose inverse scale is s · I.
That prior scatter s is log-uniform, and so is the graph's strength β, which the penalized
objective calls λ_L.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._data import Graph
from .distributions import draw_precision
from .spectrum import log_determinants

# The values of β times the mean degree: from no effect, to rows that are all but equal.
_RELATIVE_STRENGTHS = np.geomspace(1e-2, 1e5, 141)
# The range of the prior scatter s, for a linear predictor of about unit size. At the low end, a
# component that the data do not need shrinks almost to zero, yet can return. Where many weak
# components are needed, as in sparse link prediction, s rises and keeps them from shrinking. The
# high end keeps the factors finite on separable binary data.
LEAST_PRIOR_SCATTER = 0.1
_MOST_PRIOR_SCATTER = 100.0
_ROUNDING = 1e-12  # jitter on the scatter matrix's diagonal, as a share of its trace


class StrengthGrid(NamedTuple):
    """The values that a graph's β can take, with ``log det(I + β𝓛)`` at each.

    Both arrays are empty for a graph without edges.
    """

    graph: Graph
    strengths: np.ndarray
    log_determinants: np.ndarray

    @classmethod
    def for_graph(cls, graph: Graph) -> "StrengthGrid":
        if not graph.has_edges:
            return cls(graph, np.empty(0), np.empty(0))
        strengths = _RELATIVE_STRENGTHS / graph.mean_degree
        return cls(graph, strengths, log_determinants(graph, strengths))


class ColumnPrior(NamedTuple):
    """β, a matrix with ``precision_root @ precision_root.T = Λ``, and the product Λμ."""

    strength: float
    precision_root: np.ndarray
    precision_times_mean: np.ndarray


def draw_prior(
    columns: np.ndarray, grid: StrengthGrid, prior_scatter: float, rng: np.random.Generator
) -> ColumnPrior:
    """Draw β given the `columns`, then Λ given β, then μ given Λ."""
    n_rows, n_columns = columns.shape
    degrees_of_freedom = n_rows + n_columns
    mean_weight = n_rows + 1  # The prior of μ counts as one more row, of zeros.
    identity = np.eye(n_columns)
    total = columns.sum(axis=0)
    scatter = columns.T @ columns - total[:, None] * (total / mean_weight)
    scatter += (prior_scatter + _ROUNDING * scatter.trace()) * identity

    strength = 0.0
    if grid.graph.has_edges:
        roughness = columns.T @ (grid.graph.laplacian @ columns)
        strength = _draw_strength(grid, scatter, roughness, degrees_of_freedom, rng)
        scatter += strength * roughness

    # Bartlett's decomposition of a Wishart matrix whose inverse scale is the scatter.
    bartlett = np.tril(rng.standard_normal((n_columns, n_columns)), -1)
    bartlett += identity * np.sqrt(rng.chisquare(degrees_of_freedom - np.arange(n_columns)))
    root, _ = linalg.lapack.dtrtrs(np.linalg.cholesky(scatter).T, bartlett)

    noise = np.sqrt(mean_weight) * rng.standard_normal(n_columns)
    precision_times_mean = root @ (total @ root + noise) / mean_weight
    return ColumnPrior(strength, root, precision_times_mean)


def draw_prior_scatter(precision_root: np.ndarray, rng: np.random.Generator) -> float:
    """Draw the prior scatter s, given Λ.

    Under the Wishart prior, Λ is the scatter matrix of R vectors whose R² elements are normal with
    the precision s. Its trace is their sum of squares.
    """
    trace = float(np.vdot(precision_root, precision_root))
    return draw_precision(trace, precision_root.size, LEAST_PRIOR_SCATTER, _MOST_PRIOR_SCATTER, rng)


def _draw_strength(
    grid: StrengthGrid,
    scatter: np.ndarray,
    roughness: np.ndarray,
    degrees_of_freedom: int,
    rng: np.random.Generator,
) -> float:
    """Draw β with μ and Λ integrated out, which mixes far faster than a draw given them."""
    # Up to a constant, log det(scatter + β · roughness) is the sum of log(1 + β · eigenvalue).
    eigenvalues, _, _ = linalg.lapack.dsygv(roughness, scatter, jobz="N")
    log_scatters = np.log1p(grid.strengths[:, None] * np.maximum(eigenvalues, 0)).sum(axis=1)
    log_density = (len(scatter) * grid.log_determinants - degrees_of_freedom * log_scatters) / 2
    # The Gumbel-max trick draws a grid point with probability proportional to its density.
    chosen = np.argmax(log_density + rng.gumbel(size=len(log_density)))
    return float(grid.strengths[chosen])
