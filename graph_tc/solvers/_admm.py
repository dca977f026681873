"""The alternating direction method of multipliers, on the paper's splitting U = B."""

from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np

from .._cp.objective import Objective, Penalty, SeparateRows
from .._cp.priors import ConjugateGradient, RowPrior
from .._entries import Entries, Factors
from .._sklearn import Interval, StrOptions
from ._descent import Iterate, Solver, begin_iterate

_FIRST_ETA_SHARE = 0.1  # the automatic initial η, as a share of the automatic η_max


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
    """The state is the factors U, their smooth copies B, and the multipliers Y.

    U carries the loss and the Khatri–Rao penalty. B carries the rest of the penalty, whose matrix
    is λ L, where ``L = I + λ_L 𝓛`` is the shifted Laplacian, or for the second order its square.
    Each column of each mode has an η.
    """

    n_variables = 3
    is_monotone = False

    def __init__(self, objective: Objective, start: Factors, solver: ADMM) -> None:
        super().__init__(objective, start)
        _, smooth_stack, multiplier_stack = self.state
        self._smooth = Factors(smooth_stack, start.offsets, start.rank)
        self._multipliers = Factors(multiplier_stack, start.offsets, start.rank)
        self._gamma = solver.gamma
        self._eta, self._eta_max = _first_and_largest_eta(solver, self.penalty)

        penalty = self.penalty
        threads = objective.entries.threads
        self._cg_of_mode = {}
        for mode, graph in enumerate(objective.graphs):
            if objective.is_coupled(mode):
                self._cg_of_mode[mode] = ConjugateGradient(
                    graph, start.rank, threads, solver.cg_tol, solver.cg_max_iter
                )
            # With Y = −λ L B, B is already optimal, so a start that is a solution stays one.
            _, smooth_prior = penalty.split_prior(mode)
            self._multipliers[mode][:] = -smooth_prior.gradient(start[mode])

    def sweep(self, entries: Entries) -> None:
        """The inner loop of the paper's Algorithm 3.5."""
        for mode, eta in enumerate(self._eta):
            khatri_rao_prior, smooth_prior = self.penalty.split_prior(mode)
            self._update_factor(entries, mode, khatri_rao_prior, eta)
            self._update_smooth_copy(mode, smooth_prior, eta)
            self._multipliers[mode][:] += eta * (self._smooth[mode] - self.factors[mode])
            self.penalty.refresh(mode)
        self._eta = np.minimum(self._gamma * self._eta, self._eta_max)

    def normalize_terms(self) -> None:
        """Shift the biases in B and U by B's mean, and move Y so that ``Y = −λ L B`` still holds.

        B carries the penalty. U's mean would not do: it can be λ / η times B's, with the other
        sign, and the shifts would then grow without end.
        """
        if not self.objective.terms:
            return
        before = self._smooth.copy()
        smooth_then_factors = self.state[1::-1]
        self.penalty.normalize_terms(smooth_then_factors)
        for mode, ridge in enumerate(self.penalty.ridge):
            # The shift is the same in every row, so the Laplacian makes nothing of it.
            self._multipliers[mode][:] -= ridge * (self._smooth[mode] - before[mode])

    def _update_factor(self, entries: Entries, mode: int, prior: RowPrior, eta: np.ndarray) -> None:
        """Solve ``(A_s + η I + C) u_s = (Q + η B + Y)_s`` for each row s of U.

        A and Q are the entries' normal equations, and C is the Khatri–Rao penalty, `prior`.
        """

        def shift(rows: slice, blocks: np.ndarray, rhs: np.ndarray) -> None:
            rhs += eta * self._smooth[mode][rows] + self._multipliers[mode][rows]

        tied_prior = prior._replace(shared=prior.shared + self.penalty.identity * eta)
        SeparateRows(mode).solve(entries, self.factors, tied_prior, shift)

    def _update_smooth_copy(self, mode: int, prior: RowPrior, eta: np.ndarray) -> None:
        """Solve ``(η I + λ L) B = η U − Y``, where λ L is the `prior`."""
        smooth = self._smooth[mode]
        factor = self.factors[mode]
        penalty = self.penalty
        rhs = eta * factor - self._multipliers[mode]
        prior.add_pull(slice(None), rhs)
        ridge = eta + penalty.ridge[mode]

        # In a column with neither a penalty nor an η, the equation is 0 = 0. Make it B = U.
        is_unpenalized = ridge == 0
        ridge[is_unpenalized] = 1
        rhs[:, is_unpenalized] = factor[:, is_unpenalized]
        smooth[:, is_unpenalized] = factor[:, is_unpenalized]

        cg = self._cg_of_mode.get(mode)
        if cg is None:
            smooth[:] = rhs / ridge
            return
        diagonal = prior.diagonal() + (ridge - penalty.ridge[mode])
        np.subtract(rhs, diagonal * smooth, out=cg.residual)
        remainder = prior.remainder()
        if remainder is not None:
            cg.residual -= remainder(smooth)
        cg.solve(smooth, prior.coupling, reciprocals=1 / diagonal, remainder=remainder)


def _first_and_largest_eta(solver: ADMM, penalty: Penalty) -> tuple[np.ndarray, np.ndarray]:
    """The first η and the largest, for each mode and column."""
    mean_degrees = np.array([graph.mean_degree for graph in penalty.objective.graphs])
    mean_curvature = penalty.ridge + penalty.graph_weight * mean_degrees[:, None]
    first = _FIRST_ETA_SHARE * mean_curvature if solver.eta == "auto" else solver.eta
    if solver.eta_max == "auto":
        largest = np.maximum(mean_curvature, first)
    else:
        largest = np.full_like(mean_curvature, solver.eta_max)
    return np.minimum(first, largest), largest
