"""The alternating direction method of multipliers, on the paper's splitting U = B."""

from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np

from .._cp.objective import ConjugateGradient, Objective, RowPrior, SeparateRows
from .._entries import Entries, Factors
from .._sklearn import Interval, StrOptions
from ._descent import Iterate, Solver, begin_iterate

_FIRST_SHARE = 0.1  # of the automatic η_max, at which the automatic η begins


class ADMM(Solver):
    """Split each factor into a copy U that fits the data and a copy B that is smooth.

    The rows of U are independent, and B needs only the graph, so no blocks are stored whatever the
    rank. It takes more sweeps than `AltMinCG`, and its objective may rise on the way.

    Parameters
    ----------
    eta : float or "auto", default="auto"
        The first η, the weight that ties U to B. ``"auto"`` is a tenth of the automatic `eta_max`.
    gamma : float, default=1.05
        η is multiplied by this after each sweep.
    eta_max : float or "auto", default="auto"
        The largest η. Far too large a value freezes the iterates, which ends in a
        ``ConvergenceWarning``. ``"auto"`` is, for each mode, the mean curvature of its penalty:
        ``lambda_reg * (1 + lambda_graph * mean_degree)``.
    cg_tol : float, default=0.1
        Conjugate gradients on B stop once the residual has shrunk by this factor.
    cg_max_iter : int, default=50
        The most steps for one update of B.
    accelerate : bool, default=True
        Rebalance the components' scales between modes, and extrapolate between sweeps. ``False``
        gives the paper's plain sweeps.

    Examples
    --------
    >>> from graph_tc import GraphRegCPCompleter
    >>> from graph_tc.solvers import ADMM
    >>> GraphRegCPCompleter(solver=ADMM()).set_params(solver__gamma=1.2).solver
    ADMM(gamma=1.2)
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        "eta": [Interval(Real, 0, None, closed="neither"), StrOptions({"auto"})],
        "gamma": [Interval(Real, 1, None, closed="left")],
        "eta_max": [Interval(Real, 0, None, closed="neither"), StrOptions({"auto"})],
        "cg_tol": [Interval(Real, 0, 1, closed="left")],
        "cg_max_iter": [Interval(Integral, 1, None, closed="left")],
        "accelerate": ["boolean"],
    }

    def __init__(
        self,
        *,
        eta: float | str = "auto",
        gamma: float = 1.05,
        eta_max: float | str = "auto",
        cg_tol: float = 0.1,
        cg_max_iter: int = 50,
        accelerate: bool = True,
    ) -> None:
        self.eta = eta
        self.gamma = gamma
        self.eta_max = eta_max
        self.cg_tol = cg_tol
        self.cg_max_iter = cg_max_iter
        self.accelerate = accelerate


@begin_iterate.register
def _begin_admm(solver: ADMM, objective: Objective, start: Factors) -> Iterate:
    return _ADMMIterate(objective, start, solver)


class _ADMMIterate(Iterate):
    """The state is U, B and the multipliers Y."""

    n_variables = 3
    is_monotone = False

    def __init__(self, objective: Objective, start: Factors, settings: ADMM) -> None:
        super().__init__(objective, start)
        graphs, penalty, modes = objective.graphs, self.penalty, range(len(start))
        self._smooth, self._multipliers = (
            Factors(stack, start.offsets, start.rank) for stack in self.state[1:]
        )
        limits = objective.entries.threads, settings.cg_tol, settings.cg_max_iter
        self._cg = {
            mode: ConjugateGradient(graphs[mode], start.rank, *limits)
            for mode in modes
            if objective.is_coupled(mode)
        }
        # B's share of the penalty is λ times the shifted Laplacian.
        ridges = penalty.identity * penalty.ridge[:, None]
        priors = list(map(RowPrior, graphs, ridges, penalty.couplings, penalty.free))
        # The multipliers at which B is already optimal, so that a solution stays where it is.
        for mode, prior in enumerate(priors):
            self._multipliers[mode][:] = -prior.apply(start[mode])

        degrees = np.array([[graph.mean_degree] for graph in graphs])
        natural = penalty.ridge + penalty.graph_weight * degrees
        first = _FIRST_SHARE * natural if settings.eta == "auto" else settings.eta
        self._eta_max = np.maximum(natural, first)
        if settings.eta_max != "auto":
            self._eta_max[:] = settings.eta_max
        self._eta, self._gamma = np.minimum(first, self._eta_max), settings.gamma

    def sweep(self, entries: Entries) -> None:
        """The inner loop of the paper's Algorithm 3.5. Each column has its own η."""
        for mode, eta in enumerate(self._eta):
            self._update_factor(entries, mode, eta)
            self._update_smooth_copy(mode, eta)
            self._multipliers[mode][:] += eta * (self._smooth[mode] - self.factors[mode])
            self.penalty.refresh(mode)
        self._eta = np.minimum(self._gamma * self._eta, self._eta_max)

    def _update_factor(self, entries: Entries, mode: int, eta: np.ndarray) -> None:
        """Solve ``(A_s + η I + C) u_s = (Q + η B + Y)_s`` for each row."""

        def shift(rows: slice, blocks: np.ndarray, rhs: np.ndarray) -> None:
            rhs += eta * self._smooth[mode][rows] + self._multipliers[mode][rows]

        SeparateRows(mode).solve(entries, self.factors, self.penalty.prior(mode, eta), shift)

    def _update_smooth_copy(self, mode: int, eta: np.ndarray) -> None:
        """Solve ``(η I + λ L) B = η U − Y``, where L is the shifted Laplacian."""
        smooth, factor, penalty = self._smooth[mode], self.factors[mode], self.penalty
        rhs, shift = eta * factor - self._multipliers[mode], eta + penalty.ridge[mode]
        # In a column with no penalty, B is U.
        unpenalized = shift == 0
        smooth[:, unpenalized], shift[unpenalized] = factor[:, unpenalized], 1
        rhs[:, unpenalized] = factor[:, unpenalized]
        if mode not in self._cg:
            smooth[:] = rhs / shift
            return
        diagonal = shift + penalty.graph_weight[mode] * self.objective.graphs[mode].degrees[:, None]
        np.subtract(rhs, diagonal * smooth, out=self._cg[mode].residual)
        rhs[:] = 1 / diagonal
        self._cg[mode].solve(smooth, penalty.couplings[mode], reciprocals=rhs)
