"""The paper's objective: its value, its gradient, and each mode's share of the penalty."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from .._entries import Entries, Factors
from .._kernels import penalties
from .graph import Graph

# Below this share of the data's own energy, the objective is taken to have reached zero.
_NEGLIGIBLE = 1e-8


@dataclasses.dataclass(frozen=True)
class Objective:
    """``ridge`` holds each mode's λᵢ, and ``smoothing`` its λᵢ · λ_L."""

    entries: Entries
    graphs: Sequence[Graph]
    ridge: np.ndarray
    smoothing: np.ndarray
    nonnegative: bool = False

    @classmethod
    def unpenalized(
        cls, entries: Entries, graphs: Sequence[Graph], nonnegative: bool = False
    ) -> "Objective":
        return cls(entries, graphs, np.zeros(len(graphs)), np.zeros(len(graphs)), nonnegative)

    def with_penalties(self, ridge: np.ndarray, smoothing: np.ndarray) -> "Objective":
        return dataclasses.replace(self, ridge=ridge, smoothing=smoothing)

    def is_coupled(self, mode: int) -> bool:
        return self.graphs[mode].has_edges and self.smoothing[mode] > 0

    def reference(self, value: float) -> float:
        """The size against which changes and gradients count as small."""
        return 2 * value + _NEGLIGIBLE * self.entries.sum_of_squares

    def gradient(self, mode: int, factors: Factors) -> tuple[np.ndarray, np.ndarray]:
        """The gradient in one factor, and the diagonal of the Hessian there."""
        factor, graph, rank = factors[mode], self.graphs[mode], factors.rank
        gradient, curvature = self.entries.residual_product(mode, factors, factor, 1.0)
        ridge = Penalty(self, factors).shared(mode, self.ridge[mode]).diagonal()
        gradient, curvature = gradient[:, :rank] + ridge * factor[:, :rank], curvature[:, :rank]
        if self.is_coupled(mode):
            gradient += self.smoothing[mode] * (graph.laplacian @ factor[:, :rank])
        return gradient, curvature + ridge + self.smoothing[mode] * graph.degrees[:, None]

    def gradient_norm(self, factors: Factors) -> float:
        """The norm of the (projected) gradient, each element over the root of its curvature.

        It is in the unit of y, however the scale is shared between modes.
        """
        total = 0.0
        for mode in range(len(factors)):
            gradient, curvature = self.gradient(mode, factors)
            if self.nonnegative:
                gradient = np.minimum(gradient, curvature * factors[mode][:, : factors.rank])
            total += np.sum(gradient**2 / np.maximum(curvature, 1e-300))
        return float(np.sqrt(total))


class Penalty:
    """The penalty at `factors`, kept as each column's squared norm and roughness."""

    def __init__(self, objective: Objective, factors: Factors) -> None:
        self._objective, self._factors = objective, factors
        self.norms, self.roughness, self._scales = np.empty((3, len(factors), factors[0].shape[1]))
        self.refresh_all()

    def refresh(self, mode: int) -> None:
        """Take note of a change in one factor."""
        graph = self._objective.graphs[mode].arrays
        penalties.measure_columns(
            self._factors[mode], *graph, self.norms[mode], self.roughness[mode]
        )

    def refresh_all(self) -> None:
        for mode in range(len(self._factors)):
            self.refresh(mode)

    def value(self) -> float:
        objective = self._objective
        return penalties.penalty(self.norms, self.roughness, objective.ridge, objective.smoothing)

    def shared(self, mode: int, shift: float) -> np.ndarray:
        """The paper's C⁽ⁱ⁾ plus ``shift · I``: the part of the Hessian common to all rows."""
        shared = np.zeros((self._factors.rank, self.norms.shape[1]))
        penalties.khatri_rao_ridge(self.norms, self._objective.ridge, mode, shift, shared)
        return shared

    def rebalance(self, state: np.ndarray) -> None:
        """Share each component's scale between the modes at the least penalty."""
        objective = self._objective
        penalties.rebalance(
            state,
            self._factors.offsets,
            self.norms,
            self.roughness,
            objective.ridge,
            objective.smoothing,
            self._scales,
        )
