"""INDAFAC: damped Gauss–Newton steps on all the factors at once."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from graph_tc._entries import Factors
from graph_tc._kernels.compilation import kernel
from graph_tc._kernels.vector import LANES, add, add_scaled, at, load, multiply, splat, store, total

from ._base import Method, Record
from ._blocks import RowSystems
from ._mean_start import balance, mean_start
from ._revealed import Revealed

_CG_TOL, _CG_MAX_ITER = 0.03, 15
_FIRST_DAMPING = 0.1  # as a share of JᵀJ's largest diagonal element
_LEAST_DAMPING = 1e-12  # JᵀJ itself is always singular


@dataclass(repr=False, eq=False, kw_only=True)
class INDAFAC(Method):
    """A reimplementation of INDAFAC (Tomasi and Bro, 2005).

    Minimizes ``½ Σ_revealed (y − ⟦U⟧)²``, with no penalty, by Levenberg–Marquardt steps
    ``(JᵀJ + μI) δ = −gradient``, until one lowers it by less than `tol` of itself, or for
    `max_iter` steps. μ is doubled after a poor step and divided by 3 after a good one.

    Sources: Tomasi's ``INDAFAC.m``, in a user's annotated copy (fsmiddleton/MCMs_pseudo_data on
    GitHub). The rule for μ, the balancing of the factors and the outline of `mean_start` are its.
    So are `max_iter` and `tol`, as its help text gives them. Called with no options at all, that
    copy uses 200 and 1e-10.

    Departures: each step is solved inexactly, by at most 15 iterations of block-Jacobi CG.
    Factorizing JᵀJ would cost the cube of the number of unknowns, and 5.5 GB to store it on
    MovieLens-100k at rank 10. The start fills the gaps with the mean, where the original calls the
    N-way toolbox, which was not read. Its stops on a tiny gradient or step are left out, and it
    takes any number of modes.
    """

    third_order_only: ClassVar[bool] = True

    rank: int = 10
    shape: Sequence[int] | None = None
    max_iter: int = 2500
    tol: float = 1e-6
    random_state: int | None = None

    def _floats_per_row(self) -> int:
        return super()._floats_per_row() + self.rank * (self.rank + 1) // 2

    def _solve(
        self, entries: Revealed, factors: Factors, rng: np.random.Generator, record: Record
    ) -> Sequence[Factors]:
        factors = mean_start(entries, self.rank, rng)
        loss = entries.sorted.squared_error(factors) / 2
        diagonals = (
            entries.sorted.residual_product(mode, factors, factors[mode], 1.0)[1]
            for mode in range(3)
        )
        damping = _FIRST_DAMPING * max(map(np.max, diagonals))
        for _ in range(self.max_iter):
            damping = max(damping, _LEAST_DAMPING)
            step, promised = _damped_step(entries, factors, damping)
            trial = Factors(factors.stack + step, factors.offsets, factors.rank)
            fall = loss - entries.sorted.squared_error(trial) / 2
            if fall > 0:
                factors, loss = balance(trial), loss - fall
            if fall > 0.75 * promised:
                damping /= 3
            elif fall < 0.25 * promised:
                damping *= 2
            record([factors])
            if max(fall, promised) <= self.tol * loss + 1e-24 * len(entries.values):
                break
        return [factors]


def _damped_step(entries: Revealed, factors: Factors, damping: float) -> tuple[np.ndarray, float]:
    """The step, and the fall in the loss that the linearized model promises for it."""
    shape, descent = factors.stack.shape, -entries.loss_and_gradient(factors)[1].ravel()
    ridge = damping * np.eye(factors.rank)
    systems = [RowSystems(entries, factors, mode, ridge) for mode in range(3)]
    spans = list(itertools.starmap(slice, itertools.pairwise(factors.offsets)))

    def times(vector: np.ndarray) -> np.ndarray:
        product = damping * vector
        add_gauss_newton_product(factors.stack, entries.cells, vector, product)
        return product

    def precondition(vector: np.ndarray) -> np.ndarray:
        rows = vector.reshape(shape)
        return np.vstack([s.solve(rows[span]) for s, span in zip(systems, spans, strict=True)])

    matrix, inverse = (
        LinearOperator((descent.size,) * 2, product, dtype=float)
        for product in (times, precondition)
    )
    step, _ = cg(matrix, descent, rtol=_CG_TOL, maxiter=_CG_MAX_ITER, M=inverse)
    # CG's residual is orthogonal to its iterate, so this holds for an inexact step too.
    return step.reshape(shape), float(step @ (descent + damping * step)) / 2


@kernel
def add_gauss_newton_product(
    stack: np.ndarray, cells: np.ndarray, vector: np.ndarray, out: np.ndarray
) -> None:
    """Add ``JᵀJ vector`` to `out`. Both are laid out like `stack`, and J is never formed."""
    width, count = stack.shape[1], cells.shape[1]
    for entry in range(count):
        i = at(cells, entry) * width
        j = at(cells, count + entry) * width
        k = at(cells, 2 * count + entry) * width
        terms = splat(0.0)
        for r in range(0, width, LANES):
            a, b, c = load(stack, i + r), load(stack, j + r), load(stack, k + r)
            pair = add(multiply(load(vector, i + r), b), multiply(a, load(vector, j + r)))
            terms = add(terms, multiply(pair, c))
            terms = add(terms, multiply(multiply(a, b), load(vector, k + r)))
        change = total(terms)
        for r in range(0, width, LANES):
            a, b, c = load(stack, i + r), load(stack, j + r), load(stack, k + r)
            store(out, i + r, add_scaled(load(out, i + r), change, multiply(b, c)))
            store(out, j + r, add_scaled(load(out, j + r), change, multiply(a, c)))
            store(out, k + r, add_scaled(load(out, k + r), change, multiply(a, b)))
