"""The prior of a group of a factor's columns, and its draw given those columns.

The rows are jointly normal, with the mean ``μ + F B`` and the precision ``(I + β𝓛)^order ⊗ Λ``,
where 𝓛 is the Laplacian of the mode's graph, and F holds any features. (μ, Λ) has a normal–Wishart
prior, whose inverse scale is s · I. The rows of B are normal about 0, with the precision ρ Λ. The
prior scatter s is log-uniform, and so are the feature ridge ρ and the graph's strength β, which the
penalized objective calls λ_L.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._data import Graph
from ..priors import FeatureRegression, log_determinants
from .distributions import draw_precision

# The values of β times the mean degree: from no effect, to rows that are all but equal.
_RELATIVE_STRENGTHS = np.geomspace(1e-2, 1e5, 141)
# The range of the prior scatter s, for a linear predictor of about unit size. At the low end, a
# component that the data do not need shrinks almost to zero, yet can return. Where many weak
# components are needed, as in sparse link prediction, s rises and keeps them from shrinking. The
# high end keeps the factors finite on separable binary data.
LEAST_PRIOR_SCATTER = 0.1
_MOST_PRIOR_SCATTER = 100.0
# The range of the feature ridge ρ, from features that explain all but a thousandth of the rows'
# variance, to ones that explain nothing.
_LEAST_FEATURE_RIDGE = 1e-3
_MOST_FEATURE_RIDGE = 1e4
_ROUNDING = 1e-12  # jitter on the scatter matrix's diagonal, as a share of its trace


class StrengthGrid(NamedTuple):
    """The values that a graph's β can take, with ``log det(I + β𝓛)`` at each, and its `orders`.

    Both arrays are empty for a graph without edges.
    """

    graph: Graph
    strengths: np.ndarray
    log_determinants: np.ndarray
    orders: tuple[int, ...] = (1,)

    @classmethod
    def for_graph(cls, graph: Graph, orders: tuple[int, ...] = (1,)) -> "StrengthGrid":
        if not graph.has_edges:
            return cls(graph, np.empty(0), np.empty(0))
        strengths = _RELATIVE_STRENGTHS / graph.mean_degree
        return cls(graph, strengths, log_determinants(graph, strengths), orders)


class ColumnPrior(NamedTuple):
    """β, a matrix with ``precision_root @ precision_root.T = Λ``, the product Λμ, and the order."""

    strength: float
    precision_root: np.ndarray
    precision_times_mean: np.ndarray
    order: int


def draw_prior(
    columns: np.ndarray,
    grid: StrengthGrid,
    prior_scatter: float,
    rng: np.random.Generator,
    scaled_coefficients: np.ndarray | None = None,
) -> ColumnPrior:
    """Draw the order and β given the `columns`, then Λ given those, then μ given Λ.

    With features, `columns` are the departures from ``F B``, and `scaled_coefficients` is ``√ρ B``.
    """
    n_rows, n_columns = columns.shape
    degrees_of_freedom = n_rows + n_columns
    mean_weight = n_rows + 1  # The prior of μ counts as one more row, of zeros.
    total = columns.sum(axis=0)
    scatter = columns.T @ columns - total[:, None] * (total / mean_weight)
    if scaled_coefficients is not None:
        scatter += scaled_coefficients.T @ scaled_coefficients
        degrees_of_freedom += len(scaled_coefficients)
    diagonal = _diagonal_view(scatter)
    diagonal += prior_scatter + _ROUNDING * sum(diagonal.tolist())

    strength = 0.0
    order = 1
    if grid.graph.has_edges:
        differences = grid.graph.laplacian @ columns
        roughness = columns.T @ differences
        curvature = differences.T @ differences
        strength, order = _draw_strength_and_order(
            grid, scatter, roughness, curvature, degrees_of_freedom, rng
        )
        scatter += order * strength * roughness
        if order == 2:
            scatter += strength**2 * curvature

    root = _draw_root_of_wishart(scatter, degrees_of_freedom, rng)
    noise = math.sqrt(mean_weight) * rng.standard_normal(n_columns)
    precision_times_mean = root @ (total @ root + noise) / mean_weight
    return ColumnPrior(strength, root, precision_times_mean, order)


def draw_prior_scatter(precision_root: np.ndarray, rng: np.random.Generator) -> float:
    """Draw the prior scatter s, given Λ.

    Under the Wishart prior, Λ is the scatter matrix of R vectors whose R² elements are normal with
    the precision s. Its trace is their sum of squares.
    """
    trace = float(np.vdot(precision_root, precision_root))
    return draw_precision(trace, precision_root.size, LEAST_PRIOR_SCATTER, _MOST_PRIOR_SCATTER, rng)


def draw_coefficients(
    columns: np.ndarray,
    regression: FeatureRegression,
    graph: Graph,
    prior: ColumnPrior,
    ridge: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw B, given the `columns`, their `prior` and the feature `ridge` ρ.

    With ``Q = (I + β𝓛)^order``, B solves ``(Fᵀ Q F + ρ I) B = Fᵀ Q columns``, with noise added to
    the right-hand side whose covariance is that matrix ⊗ Λ⁻¹. μ has no part in it, since the
    columns of F are centred.
    """
    n_rows, n_columns = columns.shape
    features = regression.features

    def smoothing(rows: np.ndarray) -> np.ndarray:
        """The product with Q."""
        for _ in range(prior.order):
            rows = rows + prior.strength * (graph.laplacian @ rows)
        return rows

    row_noise = rng.standard_normal((n_rows, n_columns))
    if graph.has_edges and prior.order == 2:
        row_noise += prior.strength * (graph.laplacian @ row_noise)
    elif graph.has_edges:
        edge_noise = rng.standard_normal((graph.n_edges, n_columns))
        row_noise += np.sqrt(prior.strength) * (graph.incidence @ edge_noise)
    noise = features.transposed_times(row_noise)
    noise += np.sqrt(ridge) * rng.standard_normal(noise.shape)

    metric = smoothing if graph.has_edges else None
    moments = features.transposed_times(columns if metric is None else metric(columns))
    moments += noise @ np.linalg.inv(prior.precision_root)
    return regression.solve(moments, np.full(n_columns, ridge), metric)


def draw_feature_ridge(
    coefficients: np.ndarray, precision_root: np.ndarray, rng: np.random.Generator
) -> float:
    """Draw ρ, given B and Λ."""
    sum_of_squares = float(np.sum((coefficients @ precision_root) ** 2))
    bounds = (_LEAST_FEATURE_RIDGE, _MOST_FEATURE_RIDGE)
    return draw_precision(sum_of_squares, coefficients.size, *bounds, rng)


def _draw_root_of_wishart(
    inverse_scale: np.ndarray, degrees_of_freedom: int, rng: np.random.Generator
) -> np.ndarray:
    """A matrix whose product with its transpose is a Wishart draw, by Bartlett's decomposition.

    A small fit makes thousands of these, so it avoids the checks of `np.tril` and `np.linalg`.
    """
    size = len(inverse_scale)
    triangle = rng.standard_normal((size, size)) * _ones_below_diagonal(size)
    chi_squares = [rng.chisquare(degrees_of_freedom - row) for row in range(size)]
    _diagonal_view(triangle)[:] = np.sqrt(chi_squares)
    upper_root, failed_at = linalg.lapack.dpotrf(inverse_scale)
    if failed_at:
        raise np.linalg.LinAlgError("The scatter of a factor's rows is not positive definite.")
    root, _ = linalg.lapack.dtrtrs(upper_root, triangle)
    return root


@functools.cache
def _ones_below_diagonal(size: int) -> np.ndarray:
    return np.tri(size, k=-1)


def _diagonal_view(matrix: np.ndarray) -> np.ndarray:
    """The diagonal of a contiguous square matrix. Writing to it changes the matrix."""
    return matrix.ravel("K")[:: len(matrix) + 1]


def _draw_strength_and_order(
    grid: StrengthGrid,
    scatter: np.ndarray,
    roughness: np.ndarray,
    curvature: np.ndarray,
    degrees_of_freedom: int,
    rng: np.random.Generator,
) -> tuple[float, int]:
    """Draw both with μ and Λ integrated out, which mixes far faster than a draw given them.

    For columns U, the `roughness` is ``Uᵀ𝓛U``, and the `curvature` is ``Uᵀ𝓛²U``.
    """
    log_densities = []
    for order in grid.orders:
        # Each is the log-determinant of the scatter with the graph's terms, less that without.
        if order == 1:
            eigenvalues, _, _ = linalg.lapack.dsygv(roughness, scatter, jobz="N")
            growths = grid.strengths[:, None] * np.maximum(eigenvalues, 0)
            log_scatters = np.log1p(growths).sum(axis=1)
        else:
            log_scatters = _second_order_log_scatters(grid, scatter, roughness, curvature)
        log_volumes = order * len(scatter) * grid.log_determinants
        log_densities.append((log_volumes - degrees_of_freedom * log_scatters) / 2)
    log_density = np.concatenate(log_densities)
    # The Gumbel-max trick draws a grid point with probability proportional to its density.
    chosen = int((log_density + rng.gumbel(size=len(log_density))).argmax())
    chosen_order, chosen_strength = divmod(chosen, len(grid.strengths))
    return float(grid.strengths[chosen_strength]), grid.orders[chosen_order]


def _second_order_log_scatters(
    grid: StrengthGrid, scatter: np.ndarray, roughness: np.ndarray, curvature: np.ndarray
) -> np.ndarray:
    """``log det(scatter + 2β roughness + β² curvature) − log det(scatter)`` for each β.

    The ratio of those determinants is ``det(I + β K)``, where K is the quadratic's companion
    matrix, so K's eigenvalues serve for every β.
    """
    n_columns = len(scatter)
    companion = np.zeros((2 * n_columns, 2 * n_columns))
    companion[:n_columns] = np.linalg.solve(scatter, np.hstack([2 * roughness, curvature]))
    np.fill_diagonal(companion[n_columns:], -1)
    real, imaginary, _, _, _ = linalg.lapack.dgeev(companion, compute_vl=False, compute_vr=False)
    strengths = grid.strengths[:, None]
    squared_moduli = (1 + strengths * np.maximum(real, 0)) ** 2 + (strengths * imaginary) ** 2
    return np.log(squared_moduli).sum(axis=1) / 2
