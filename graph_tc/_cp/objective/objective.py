"""The objective: its value, its gradient, and each mode's share of the penalty."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ..._data import Graph
from ..._entries import Entries, Factors
from ..._kernels import pad_rows, penalties
from .losses import Loss, SquaredError
from .prior import RowPrior
from .terms import Term

# Below this share of the data's own energy, the objective is taken to have reached zero.
_NEGLIGIBLE = 1e-8
_NOISY = 1e-5  # a deviance, as such a share, beside which the rounding of singles is negligible


@dataclasses.dataclass(frozen=True)
class Objective:
    """Half the deviance of `entries` under `loss`, plus the penalty.

    ``lambdas[0]`` is for the components, and the rest for the `terms`. Each has two rows: every
    mode's `lambda_reg` (the paper's λᵢ), and its `lambda_graph` (λ_L).
    """

    entries: Entries
    graphs: Sequence[Graph]
    lambdas: np.ndarray
    nonnegative: bool = False
    loss: Loss = dataclasses.field(default_factory=SquaredError)
    terms: Sequence[Term] = ()

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def in_precision(self, single: bool) -> Self:
        return self.replace(entries=self.entries.in_precision(single))

    def is_noisy(self, deviance: float) -> bool:
        """Whether a model with this `deviance` can be improved in single precision."""
        return deviance > _NOISY * self.energy

    @functools.cached_property
    def term_masks(self) -> list[np.ndarray]:
        return [term.free(len(self.graphs)) for term in self.terms]

    def n_components(self, factors: Factors) -> int:
        return factors.rank - sum(mask.shape[1] for mask in self.term_masks)

    def term_start(self) -> Factors:
        """The model with no components, at the best constant if the terms can hold one."""
        shape = self.entries.shape
        start = Factors.from_matrices([np.empty((size, 0)) for size in shape])
        for term in self.terms:
            start = start.join(term.start(shape, self.loss.best_constant(self.entries)))
        return start

    def is_coupled(self, mode: int) -> bool:
        return self.graphs[mode].has_edges and bool(self.lambdas[:, :, mode].prod(axis=1).any())

    @functools.cached_property
    def energy(self) -> float:
        """The deviance of the model that is zero."""
        return self.loss.energy(self.entries)

    def deviance(self, factors: Factors) -> float:
        return self.loss.deviance(self.entries, factors)

    def reference(self, value: float) -> float:
        """The size against which changes and gradients count as small."""
        return 2 * value + _NEGLIGIBLE * self.energy

    def gradients(self, factors: Factors) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each mode, the (projected) gradient in its free columns, and their curvatures."""
        working, penalty = self.loss.linearize(self.entries, factors), Penalty(self, factors)
        found = []
        for mode in range(len(factors)):
            factor, prior = factors[mode], penalty.prior(mode)
            gradient, curvature = working.residual_product(mode, factors, factor, 1.0)
            gradient, curvature = gradient + prior.apply(factor), curvature + prior.diagonal()
            if prior.lower is not None:
                bounded = np.isfinite(prior.lower)
                gradient = np.where(bounded, np.minimum(gradient, curvature * factor), gradient)
            found.append((gradient[:, prior.free > 0], curvature[:, prior.free > 0]))
        return found

    def gradient_norm(self, factors: Factors) -> float:
        """The norm of the gradient, each element over the root of its curvature.

        It is in the unit of y, however the scale is shared between modes.
        """
        squares = (np.sum(g**2 / np.maximum(c, 1e-300)) for g, c in self.gradients(factors))
        return float(np.sqrt(sum(squares)))


class Penalty:
    """The penalty at `factors`, kept as each column's squared norm and roughness.

    `ridge` holds λᵢ, and `graph_weight` λᵢ · λ_L, for each mode and padded column. The first `rank`
    columns are the components.
    """

    def __init__(self, objective: Objective, factors: Factors) -> None:
        self.objective, self.factors = objective, factors
        order, self.rank = len(factors), objective.n_components(factors)
        masks = [np.ones((order, self.rank), bool), *objective.term_masks]
        counts = [mask.shape[1] for mask in masks]
        self._ends, lambdas = np.cumsum(counts), objective.lambdas.repeat(counts, axis=0)
        self.free = pad_rows(np.hstack(masks))
        self.ridge = pad_rows(lambdas[:, 0].T) * self.free
        self.graph_weight = pad_rows(lambdas[:, 1].T) * self.ridge
        self._own = objective.lambdas[0, 0].copy(), objective.lambdas[0].prod(axis=0)
        self.identity = np.eye(factors.rank, self.free.shape[1])
        self.couplings = self.identity * self.graph_weight[:, None]
        is_component = np.arange(self.free.shape[1]) < self.rank
        self.lower = np.where(is_component, 0.0, -np.inf) if objective.nonnegative else None
        self.norms, self.roughness, self._scales = np.empty((3, *self.free.shape))
        self.refresh_all()

    def refresh(self, mode: int) -> None:
        """Take note of a change in one factor."""
        graph, measures = self.objective.graphs[mode], (self.norms[mode], self.roughness[mode])
        penalties.measure_columns(self.factors[mode], *graph.arrays, *measures)

    def refresh_all(self) -> None:
        for mode in range(len(self.factors)):
            self.refresh(mode)

    def value(self) -> float:
        quadratic = np.vdot(self.ridge, self.norms) + np.vdot(self.graph_weight, self.roughness)
        return quadratic / 2 + penalties.khatri_rao_penalty(self.norms, self._own[0], self.rank)

    def prior(self, mode: int, ridge: np.ndarray | None = None) -> RowPrior:
        """The penalty as a quadratic in one factor. `ridge` replaces each column's λᵢ."""
        shared = self.identity * (self.ridge[mode] if ridge is None else ridge)
        penalties.khatri_rao_ridge(self.norms, self._own[0], self.rank, mode, shared)
        graph = self.objective.graphs[mode]
        return RowPrior(graph, shared, self.couplings[mode], self.free[mode], self.lower)

    def rebalance(self, stacks: np.ndarray) -> None:
        """Share each component's scale between the modes at the least penalty."""
        measures = self.factors.offsets, self.norms, self.roughness
        penalties.rebalance(stacks, *measures, *self._own, self.rank, self._scales)

    def normalize_terms(self, stacks: np.ndarray) -> None:
        for index, term in enumerate(self.objective.terms):
            term.normalize(stacks[..., slice(*self._ends[index : index + 2])], self.factors.offsets)
            self.refresh_all()
