"""CP-WOPT: nonlinear conjugate gradients on all the factors at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from graph_tc._entries import Factors

from ._base import Method, Record
from ._revealed import Revealed


@dataclass(repr=False, eq=False, kw_only=True)
class CPWOPT(Method):
    """A reimplementation of CP-WOPT (Acar, Dunlavy, Kolda and Mørup, 2011).

    Minimizes ``½ Σ_revealed (y − ⟦U⟧)²``, with no penalty, until an iteration lowers it by less
    than `tol` of itself.

    Sources: the graph_tc paper's summary, and the help text of the Tensor Toolbox's ``cp_wopt``
    for the objective and the default optimizer. The original article was not consulted.

    Departures: the optimizer is SciPy's Polak–Ribière CG in place of the Poblano toolbox's, and
    the start is that of `Method`.
    """

    rank: int = 10
    shape: Sequence[int] | None = None
    max_iter: int = 500
    tol: float = 1e-6
    random_state: int | None = None

    def _solve(
        self, entries: Revealed, factors: Factors, rng: np.random.Generator, record: Record
    ) -> Sequence[Factors]:
        unknowns, last = factors.stack[:, : self.rank], np.inf

        def loss_and_gradient(point: np.ndarray) -> tuple[float, np.ndarray]:
            unknowns[:] = point.reshape(unknowns.shape)
            loss, gradient = entries.loss_and_gradient(factors)
            return loss, gradient[:, : self.rank].ravel()

        def callback(intermediate_result: optimize.OptimizeResult) -> None:
            nonlocal last
            unknowns[:] = intermediate_result.x.reshape(unknowns.shape)
            record([factors])
            if last - intermediate_result.fun <= self.tol * intermediate_result.fun:
                raise StopIteration
            last = intermediate_result.fun

        result = optimize.minimize(
            loss_and_gradient,
            unknowns.flatten(),
            method="CG",
            jac=True,
            callback=callback,
            options={"maxiter": self.max_iter, "gtol": 1e-10},
        )
        unknowns[:] = result.x.reshape(unknowns.shape)
        return [factors]
