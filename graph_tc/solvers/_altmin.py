"""Alternating minimization, with conjugate gradients on each subproblem."""

from numbers import Integral, Real
from typing import Any, ClassVar

from .._cp.objective import (
    BandedBlocks,
    BoundedBlocks,
    MatrixFree,
    Objective,
    SeparateRows,
    StoredBlocks,
    Subproblem,
    blocks_fit,
)
from .._cp.priors import Band
from .._entries import Entries, Factors
from .._sklearn import Interval, StrOptions
from ._descent import Iterate, Solver, begin_iterate


class AltMinCG(Solver):
    """Minimize over one factor at a time. The objective never rises.

    A mode with a graph is solved by preconditioned conjugate gradients (CG), started from the
    current factor. The rows of any other mode are independent, and are solved directly.

    Parameters
    ----------
    cg_tol : float, default=0.1
        CG stops once its residual has shrunk by this factor. It sets the cost of a sweep, and not
        the accuracy of the final model.
    cg_max_iter : int, default=50
        The most CG steps for one subproblem.
    product : {"auto", "blocks", "matrix-free"}, default="auto"
        How CG multiplies by the Hessian. ``"blocks"`` stores an R × R matrix for each row, so a
        step never reads the entries. ``"matrix-free"`` is the paper's product, used for every
        mode: it stores nothing and is slower. ``"auto"`` stores a mode's blocks if they take at
        most an eighth of the machine's memory.
    accelerate : bool, default=True
        Rebalance the components' scales between modes, and extrapolate between sweeps. ``False``
        gives the paper's plain sweeps.

    Examples
    --------
    >>> from graph_tc import GraphRegCPCompleter
    >>> from graph_tc.solvers import AltMinCG
    >>> GraphRegCPCompleter(solver=AltMinCG(cg_tol=1e-3)).get_params()["solver__cg_tol"]
    0.001
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        "cg_tol": [Interval(Real, 0, 1, closed="left")],
        "cg_max_iter": [Interval(Integral, 1, None, closed="left")],
        "product": [StrOptions({"auto", "blocks", "matrix-free"})],
        "accelerate": ["boolean"],
    }

    def __init__(
        self,
        *,
        cg_tol: float = 0.1,
        cg_max_iter: int = 50,
        product: str = "auto",
        accelerate: bool = True,
    ) -> None:
        self.cg_tol = cg_tol
        self.cg_max_iter = cg_max_iter
        self.product = product
        self.accelerate = accelerate


@begin_iterate.register
def _begin_altmin(solver: AltMinCG, objective: Objective, start: Factors) -> Iterate:
    subproblems = [
        _choose_subproblem(solver, objective, mode, start.rank) for mode in range(len(start))
    ]
    return _AltMinIterate(objective, start, subproblems)


def _choose_subproblem(solver: AltMinCG, objective: Objective, mode: int, rank: int) -> Subproblem:
    """The way in which the factor of `mode` is updated."""
    entries = objective.entries
    graph = objective.graphs[mode]
    arguments = (mode, graph, rank, entries.threads, solver.cg_tol, solver.cg_max_iter)
    if solver.product == "matrix-free":
        return MatrixFree(*arguments)
    if not objective.is_coupled(mode):
        return SeparateRows(mode)
    if objective.nonnegative[mode]:
        return BoundedBlocks(*arguments)
    if objective.orders[mode] == 2 and Band.suits_second_order(graph, rank):
        return BandedBlocks(mode, graph, objective.free_columns(mode, rank))
    if solver.product == "blocks" or blocks_fit(entries.shape[mode], rank):
        return StoredBlocks(*arguments)
    return MatrixFree(*arguments)


class _AltMinIterate(Iterate):
    """The state is the factors alone. `subproblems` has the way to update each."""

    def __init__(self, objective: Objective, start: Factors, subproblems: list[Subproblem]) -> None:
        super().__init__(objective, start)
        self._subproblems = subproblems

    def sweep(self, entries: Entries) -> None:
        """The inner loop of the paper's Algorithm 3.2."""
        for mode, subproblem in enumerate(self._subproblems):
            subproblem.solve(entries, self.factors, self.penalty.prior(mode))
            self.penalty.refresh(mode)
