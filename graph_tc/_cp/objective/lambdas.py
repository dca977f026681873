"""The regularization weights (λs) of an objective, as named fields in place of one array."""

from typing import NamedTuple, Self

import numpy as np

from .objective import Objective


class Lambdas(NamedTuple):
    """For each mode: `reg` is its `lambda_reg` (the paper's λᵢ), and `graph` its `lambda_graph`."""

    reg: np.ndarray
    graph: np.ndarray


class Penalties(NamedTuple):
    """The λs of the components, and those of each term beside them, such as the biases.

    `orders` and `feature_ridges` are as in an `Objective`. None leaves those of the objective.
    """

    components: Lambdas
    terms: tuple[Lambdas, ...] = ()
    orders: tuple[int, ...] | None = None
    feature_ridges: np.ndarray | None = None

    @classmethod
    def of(cls, objective: Objective) -> Self:
        """A copy of the λs that `objective` holds."""
        components, *terms = (Lambdas(*rows) for rows in objective.lambdas.copy())
        return cls(components, tuple(terms), objective.orders, objective.feature_ridges)

    def to_array(self) -> np.ndarray:
        """The λs as the kernels read them, in `Objective.lambdas`."""
        return np.array([self.components, *self.terms], dtype=float)

    def applied_to(self, objective: Objective) -> Objective:
        """`objective` with these λs in place of its own."""
        orders = self.orders or objective.orders
        ridges = objective.feature_ridges if self.feature_ridges is None else self.feature_ridges
        return objective.replace(lambdas=self.to_array(), orders=orders, feature_ridges=ridges)

    def with_reg(self, reg: float | np.ndarray) -> Self:
        """These λs with another `lambda_reg` for the components: one number, or one a mode."""
        graph = self.components.graph
        return self._replace(components=Lambdas(np.full(len(graph), reg, dtype=float), graph))

    def with_graph(self, graph: np.ndarray) -> Self:
        """These λs with another `lambda_graph` for the components."""
        return self._replace(components=Lambdas(self.components.reg, graph))
