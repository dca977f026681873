"""The objective: its value, its gradient, and each mode's share of the penalty.

With the factors U⁽ⁱ⁾, and the Laplacian 𝓛⁽ⁱ⁾ of each mode's graph, it is half the sum of

- the deviance of the revealed entries, which for the default loss is ``Σ w (y − ⟦U⟧)²``;
- ``λᵢ tr(U⁽ⁱ⁾ᵀ (I + λ_L 𝓛⁽ⁱ⁾)^order U⁽ⁱ⁾)`` for each mode i;
- λᵢ times the squared norm of the Khatri–Rao product of all the other factors, for each mode i.

In a mode with the features F, a column is ``u = F b + v``. The penalty then sees v in place of u,
with ``ρ ‖b‖²`` added to its squared norm, and b is whatever makes the penalty least. ρ is the
*feature ridge*.
"""

import dataclasses
import functools
import itertools
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ..._data import Graph
from ..._entries import Entries, Factors
from ..._kernels import pad_rows, penalties
from ..priors import RowPrior
from .losses import Loss, SquaredError
from .terms import Term

# The positions along the first two axes of `Objective.lambdas`.
COMPONENTS = 0
LAMBDA_REG = 0
LAMBDA_GRAPH = 1

# The *energy* is the deviance of the model that is zero everywhere.
# Below this share of it, the objective is taken to have reached zero.
_NEGLIGIBLE_SHARE = 1e-8
# Above this share of the energy, a deviance is far larger than the rounding of single precision.
_NOISY_SHARE = 1e-5
_LEAST_CURVATURE = 1e-300  # for an element that has neither entries nor a penalty
# The search for a feature ridge begins on the heavy side. A column that the features explain has a
# small norm under a light ridge, which lets the other modes' columns escape their penalty.
_FIRST_FEATURE_RIDGE = 30.0


@dataclasses.dataclass(frozen=True)
class Objective:
    """Half the deviance of `entries` under `loss`, plus the penalty.

    `lambdas` has the shape ``(1 + len(terms), 2, n_modes)``. Its first item is for the
    `COMPONENTS`, and one follows for each of the `terms`. An item has a row for `LAMBDA_REG` (the
    paper's λᵢ), and a row for `LAMBDA_GRAPH` (its λ_L).

    `nonnegative`, `orders` and `regressions` have an item for each mode: whether its components
    are bounded, the order of its graph's penalty, and the regression on its features or None.
    `feature_ridges` has the shape ``(1 + len(terms), n_modes)``. One value may stand for all.
    """

    entries: Entries
    graphs: Sequence[Graph]
    lambdas: np.ndarray
    nonnegative: Any = False
    loss: Loss = dataclasses.field(default_factory=SquaredError)
    terms: Sequence[Term] = ()
    orders: Any = 1
    regressions: Any = None
    feature_ridges: Any = _FIRST_FEATURE_RIDGE

    def __post_init__(self) -> None:
        n_modes = len(self.graphs)
        for name in ("nonnegative", "orders", "regressions"):
            value = getattr(self, name)
            if not isinstance(value, tuple):
                values = value if isinstance(value, list) else [value] * n_modes
                object.__setattr__(self, name, tuple(values))
        if not isinstance(self.feature_ridges, np.ndarray):
            ridges = np.full((len(self.lambdas), n_modes), self.feature_ridges)
            object.__setattr__(self, "feature_ridges", ridges)

    def replace(self, **changes: Any) -> Self:
        """A copy with other values in some fields."""
        return dataclasses.replace(self, **changes)

    def in_precision(self, single: bool) -> Self:
        """A copy whose entries are summed in double precision or, where it pays, in `single`."""
        return self.replace(entries=self.entries.in_precision(single))

    def is_noisy(self, deviance: float) -> bool:
        """Whether `deviance` is far enough above float32 rounding for sums in float32 to do."""
        return deviance > _NOISY_SHARE * self.energy

    @functools.cached_property
    def term_masks(self) -> list[np.ndarray]:
        """For each term, whether each of its columns is solved for in each mode."""
        return [term.free(len(self.graphs)) for term in self.terms]

    def n_components(self, factors: Factors) -> int:
        """How many columns of `factors` come before those of the terms."""
        return factors.rank - sum(mask.shape[1] for mask in self.term_masks)

    def free_columns(self, mode: int, n_columns: int) -> np.ndarray:
        """Whether each column of a model that has `n_columns` is solved for in this mode."""
        of_terms = [is_free for mask in self.term_masks for is_free in mask[mode]]
        return np.array([True] * (n_columns - len(of_terms)) + of_terms)

    def without_forbidden_signs(self, matrices: list[np.ndarray]) -> list[np.ndarray]:
        """A matrix of components for each mode, with absolute values in the nonnegative modes."""
        pairs = zip(matrices, self.nonnegative, strict=True)
        return [np.abs(matrix) if is_bounded else matrix for matrix, is_bounded in pairs]

    def term_start(self) -> Factors:
        """The initial model of only the terms, such as the biases, at the best constant fit."""
        shape = self.entries.shape
        start = Factors.from_matrices([np.empty((size, 0)) for size in shape])
        for term in self.terms:
            start = start.join(term.start(shape, self.loss.best_constant(self.entries)))
        return start

    def is_coupled(self, mode: int) -> bool:
        """Whether a graph ties the rows of this mode's factor together."""
        graph_weights = self.lambdas[:, LAMBDA_REG, mode] * self.lambdas[:, LAMBDA_GRAPH, mode]
        return self.graphs[mode].has_edges and bool(graph_weights.any())

    @functools.cached_property
    def energy(self) -> float:
        """The deviance of the model that is zero everywhere."""
        return self.loss.energy(self.entries)

    def deviance(self, factors: Factors) -> float:
        """Twice the weighted sum of the entries' losses."""
        return self.loss.deviance(self.entries, factors)

    def reference(self, value: float) -> float:
        """The scale for relative convergence tests when the objective equals `value`.

        Changes in the objective and squared gradient norms are compared with it.
        """
        return 2 * value + _NEGLIGIBLE_SHARE * self.energy

    def gradients(self, factors: Factors) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each mode, the gradient in its free columns, and the diagonal of its Hessian there.

        Under a bound, the gradient is projected: it is zero where only the bound stops a descent.
        """
        working_entries = self.loss.linearize(self.entries, factors)
        penalty = Penalty(self, factors)
        pairs = []
        for mode in range(len(factors)):
            factor = factors[mode]
            prior = penalty.prior(mode)
            gradient, curvature = working_entries.residual_product(mode, factors, factor, 1.0)
            gradient = gradient + prior.gradient(factor)
            curvature = curvature + prior.diagonal()
            if prior.lower is not None:
                # A Newton step, gradient / curvature, may lower an element only as far as 0.
                projected = np.minimum(gradient, curvature * factor)
                gradient = np.where(np.isfinite(prior.lower), projected, gradient)
            is_free = prior.free > 0
            pairs.append((gradient[:, is_free], curvature[:, is_free]))
        return pairs

    def gradient_norm(self, factors: Factors) -> float:
        """The norm of the gradient, with each element divided by the root of its curvature.

        It is in the unit of y, however the scale is shared between modes.
        """
        squared_norm = 0.0
        for gradient, curvature in self.gradients(factors):
            squared_norm += np.sum(gradient**2 / np.maximum(curvature, _LEAST_CURVATURE))
        return float(np.sqrt(squared_norm))


class Penalty:
    """The penalty at `factors`. After a change to those, `refresh` must be called.

    Attributes
    ----------
    rank : int
        The number of components, which are the first columns. The terms' columns follow them.
    free : ndarray of shape (n_modes, width)
        1 for a column that is solved for, and 0 for one that is held fixed or is padding.
    ridge, graph_weight : ndarray of shape (n_modes, width)
        λᵢ and λᵢ · λ_L for each free column, and 0 for the others.
    identity : ndarray of shape (n_columns, width)
        The identity matrix, with padded rows.
    couplings : ndarray of shape (n_modes, n_columns, width)
        Each mode's `graph_weight` as a diagonal matrix.
    lower : list of ndarray of shape (width,) or None
        For each mode, each column's lower bound, if its components are nonnegative.
    means : list of ndarray or None
        For each mode with features, the prior's mean ``F b``, in the shape of the factor.
    norms, roughness : ndarray of shape (n_modes, width)
        For each column u, ``‖u‖²`` and what the graph adds to it, divided by λ_L. For the first
        order that is ``uᵀ𝓛u``. The penalty depends on nothing else.
    """

    def __init__(self, objective: Objective, factors: Factors) -> None:
        self.objective = objective
        self.factors = factors
        self.rank = objective.n_components(factors)

        component_mask = np.ones((len(factors), self.rank), bool)
        masks = [component_mask, *objective.term_masks]
        column_counts = [mask.shape[1] for mask in masks]
        ends = np.cumsum(column_counts).tolist()
        self._term_columns = [slice(first, last) for first, last in itertools.pairwise(ends)]
        self.free = pad_rows(np.hstack(masks))
        width = self.free.shape[1]

        column_lambdas = objective.lambdas.repeat(column_counts, axis=0)
        self.ridge = pad_rows(column_lambdas[:, LAMBDA_REG].T) * self.free
        self._strengths = pad_rows(column_lambdas[:, LAMBDA_GRAPH].T)
        self.graph_weight = self._strengths * self.ridge
        self.identity = np.eye(factors.rank, width)
        self.couplings = self.identity * self.graph_weight[:, None]

        # The components' values again, as the kernels take them: one number for each mode.
        lambda_reg, lambda_graph = objective.lambdas[COMPONENTS]
        self._component_ridge = lambda_reg.copy()
        self._component_graph_weight = lambda_reg * lambda_graph

        self.lower: list[np.ndarray | None] = [None] * len(factors)
        if any(objective.nonnegative):
            bounds = np.where(np.arange(width) < self.rank, 0.0, -np.inf)
            self.lower = [bounds if is_bounded else None for is_bounded in objective.nonnegative]

        self.means: list[np.ndarray | None] = [None] * len(factors)
        self._coefficients: list[np.ndarray | None] = [None] * len(factors)
        self._column_counts = column_counts

        self.norms = np.zeros(self.free.shape)
        self.roughness = np.empty(self.free.shape)
        self._scales: np.ndarray = np.empty(self.free.shape)
        self.refresh_all()
        if any(objective.regressions):
            # Beside a graph, the best coefficients depend on the other modes' norms.
            self.refresh_all()

    def refresh(self, mode: int) -> None:
        """Recompute `means`, `norms` and `roughness` for one factor that has changed."""
        graph = self.objective.graphs[mode]
        departures = self.factors[mode]
        coefficient_norms = None
        if self.objective.regressions[mode] is not None:
            coefficient_norms = self._regress(mode)
            departures = departures - self.means[mode]
        norms = self.norms[mode]
        roughness = self.roughness[mode]
        penalties.measure_columns(departures, *graph.arrays, norms, roughness)
        if coefficient_norms is not None:
            norms += coefficient_norms
        if self._is_second_order(mode):
            # (I + λ_L 𝓛)² = I + λ_L (2 𝓛 + λ_L 𝓛²).
            differences = graph.laplacian @ departures
            roughness *= 2
            roughness += self._strengths[mode] * np.einsum("ij,ij->j", differences, differences)

    def _is_second_order(self, mode: int) -> bool:
        return self.objective.orders[mode] == 2 and self.objective.graphs[mode].has_edges

    def _regress(self, mode: int) -> np.ndarray:
        """Set the mode's `means` to where the penalty is least, and return each ``ρ ‖b‖²``."""
        regression = self.objective.regressions[mode]
        ridges = np.ones(self.free.shape[1])
        group_ridges = self.objective.feature_ridges[: len(self._column_counts), mode]
        ridges[: self.factors.rank] = group_ridges.repeat(self._column_counts)

        metric = None
        if self.objective.is_coupled(mode):
            prior = self._about_zero(mode, self._with_khatri_rao(mode, self.ridge[mode]))
            # Dividing by each column's own ridge leaves the identity plus the graph's share.
            column_ridges = prior.shared.sum(axis=0)
            column_ridges[column_ridges == 0] = np.inf

            def metric(columns: np.ndarray) -> np.ndarray:
                return prior.apply(columns) / column_ridges

        columns = self.factors[mode] * self.free[mode]
        coefficients = regression.fit(columns, ridges, metric, self._coefficients[mode])
        self._coefficients[mode] = coefficients
        self.means[mode] = regression.features.times(coefficients)
        return ridges * np.sum(coefficients**2, axis=0)

    def refresh_all(self) -> None:
        """Recompute `norms` and `roughness` for every factor."""
        for mode in range(len(self.factors)):
            self.refresh(mode)

    def value(self) -> float:
        """The objective, less half the deviance."""
        quadratic = np.vdot(self.ridge, self.norms) + np.vdot(self.graph_weight, self.roughness)
        khatri_rao = penalties.khatri_rao_penalty(self.norms, self._component_ridge, self.rank)
        return quadratic / 2 + khatri_rao

    def prior(self, mode: int) -> RowPrior:
        """The penalty as a quadratic in one factor."""
        shared = self._with_khatri_rao(mode, self.ridge[mode])
        return self._about_zero(mode, shared).centred_on(self.means[mode])

    def split_prior(self, mode: int) -> tuple[RowPrior, RowPrior]:
        """`prior` in two parts: the Khatri–Rao penalty, which links no rows, and the rest."""
        mean = self.means[mode]
        rest = self._about_zero(mode, self.identity * self.ridge[mode])
        shared = self._with_khatri_rao(mode, np.zeros(self.ridge.shape[1]))
        pull = None if mean is None else mean[:, : len(shared)] @ shared
        no_coupling = np.zeros(shared.shape)
        khatri_rao = rest._replace(shared=shared, coupling=no_coupling, bending=None, pull=pull)
        return khatri_rao, rest.centred_on(mean)

    def _with_khatri_rao(self, mode: int, ridge: np.ndarray) -> np.ndarray:
        """A diagonal matrix of `ridge`, plus the ridge that the other modes' penalties add."""
        shared = self.identity * ridge
        penalties.khatri_rao_ridge(self.norms, self._component_ridge, self.rank, mode, shared)
        return shared

    def _about_zero(self, mode: int, shared: np.ndarray) -> RowPrior:
        """The quadratic with this `shared` block and the graph's terms, but no mean."""
        coupling = self.couplings[mode]
        bending = None
        if self._is_second_order(mode):
            bending = coupling * self._strengths[mode]
            coupling = 2 * coupling
        graph = self.objective.graphs[mode]
        return RowPrior(graph, shared, coupling, self.free[mode], self.lower[mode], bending)

    def rebalance(self, stacks: np.ndarray) -> None:
        """Share each component's scale between the modes so that the penalty is least.

        `stacks` holds the stack of `factors`, and any others that must be rescaled with it.
        """
        penalties.rebalance(
            stacks,
            self.factors.offsets,
            self.norms,
            self.roughness,
            self._component_ridge,
            self._component_graph_weight,
            self.rank,
            self._scales,
        )
        for means, coefficients, scales in zip(
            self.means, self._coefficients, self._scales, strict=True
        ):
            if means is not None and coefficients is not None:
                means *= scales
                coefficients *= scales

    def normalize_terms(self, stacks: np.ndarray) -> None:
        """Let each term lower its penalty in the first of `stacks`, and change the rest alike."""
        for term, columns in zip(self.objective.terms, self._term_columns, strict=True):
            term.normalize(stacks[..., columns], self.factors.offsets)
            self.refresh_all()
