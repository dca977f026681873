"""The fit that minimizes the paper's objective, with or without graphs."""

import math
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from .._entries import Entries, Factors
from .._input import Problem
from .._model import ColdRows, Model
from .._objective import Objective
from .._selection import tune
from .._sklearn import Interval, StrOptions
from ..solvers import ADMM, AltMinCG
from ..solvers._internal import Result, Solver, Sweep, find_start, has_lost_level, minimize
from .base import BaseCompleter
from .progress import Progress

_SOLVERS = {"altmin-cg": AltMinCG, "admm": ADMM}
_COLLAPSED = 1 - 1e-6  # the training error of a model that is zero
_SHRUNK = 0.5  # a training error that is worth comparing with a constant's
_EXTREME = 1e60  # the solvers' floors and ceilings leave room for squares of this
PENALTY = [Interval(Real, 0, None, closed="left"), StrOptions({"auto"}), "array-like"]


class PenalizedCompleter(BaseCompleter):
    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **BaseCompleter._parameter_constraints,
        "lambda_reg": PENALTY,
        "lambda_graph": PENALTY,
        "solver": [StrOptions(set(_SOLVERS)), AltMinCG, ADMM],
        "scale": ["boolean"],
        "nonnegative": ["boolean"],
        "init": [StrOptions({"auto", "random"}), list, tuple],
        "tol": [Interval(Real, 0, None, closed="left")],
        "warm_start": ["boolean"],
    }
    rank: int
    lambda_reg: Any
    solver: Any
    scale: bool
    nonnegative: bool
    init: Any
    max_iter: int
    tol: float
    warm_start: bool
    factors_: list[np.ndarray]
    lambda_reg_: np.ndarray
    lambda_graph_: np.ndarray
    scale_: float
    _requested_penalties: list[Any]

    def _fit(
        self, problem: Problem, common: dict[str, Any], progress: Progress, began: float
    ) -> tuple[dict[str, Any], str | None]:
        solver, rank = self._make_solver(), int(self.rank)
        problem.require_memory(rank)
        scale = problem.entries.normalize() if self.scale else 1.0
        if not self.scale:
            _check_magnitude(problem.entries)
        requested = [self._per_mode(name, problem) for name in ("lambda_reg", "lambda_graph")]
        rng, deadline = self._generator(), self._deadline(began)
        # The start and the tuning leave time for the sweeps that follow them.
        early = began + (deadline - began) * 2 / 3

        ridge, ratio = (None if values is None else np.array(values) for values in requested)
        start = self._given_start(problem, scale, rng)
        if self._is_resuming() and requested == self._requested_penalties:
            ridge, ratio = self.lambda_reg_, self.lambda_graph_
        objective = Objective.unpenalized(problem.entries, problem.graphs, self.nonnegative)
        if ridge is None or ratio is None:
            ridge, ratio, tuned = tune(objective, rank, ridge, ratio, rng, early)
            start = start or tuned
        objective = objective.with_penalties(ridge, ridge * ratio)
        start = start or find_start(objective, rank, rng, early)

        cold = [ColdRows(problem, mode) for mode in range(len(start))]
        common = common | {
            "scale_": scale,
            "lambda_reg_": ridge,
            "lambda_graph_": ratio,
            "_requested_penalties": requested,
        }

        def attributes(factors: Factors, history: list[Sweep], converged: bool) -> dict[str, Any]:
            matrices, (values, errors, times) = factors.matrices(), np.array(history).T.copy()
            draws = [
                rows.extend(matrix, math.inf if smoothing else 0)[None]
                for rows, matrix, smoothing in zip(cold, matrices, objective.smoothing, strict=True)
            ]
            model = Model(
                problem.modes, problem.active, scale, draws, [own.rows_and_last() for own in cold]
            )
            return common | {
                "factors_": model.expand([np.pad(own, ((0, 1), (0, 0))) for own in matrices]),
                "n_iter_": len(history),
                "converged_": converged,
                "history_": {
                    "objective": values,
                    "training_error": errors,
                    "seconds": times - began,
                },
                "_model": model,
            }

        def observe(factors: Factors, history: list[Sweep]) -> bool:
            figures = {"objective": history[-1][0], "training_error": history[-1][1]}
            return progress.sweep(figures, lambda: attributes(factors, history, False))

        result = minimize(solver, objective, start, self.max_iter, self.tol, deadline, observe)
        for rows in cold:
            rows.warn_if_cut_off()
        doubt = self._doubt(result, problem.entries)
        converged = result.reason == "tol" and result.history[-1].training_error < _COLLAPSED
        return attributes(result.factors, result.history, converged), doubt

    def _make_solver(self) -> Solver:
        solver = _SOLVERS[self.solver]() if isinstance(self.solver, str) else self.solver
        solver._validate_params()
        if self.nonnegative and getattr(solver, "product", None) == "matrix-free":
            raise ValueError('nonnegative=True needs the blocks: use product="auto" or "blocks".')
        return solver

    def _per_mode(self, name: str, problem: Problem) -> list[float] | None:
        """A penalty for each mode, or None if it is to be tuned."""
        given, order = getattr(self, name, 0.0), len(problem.modes)
        has_graph = [graph.has_edges for graph in problem.graphs]
        if isinstance(given, str):
            return None if name == "lambda_reg" or any(has_graph) else [0.0] * order
        try:
            values = np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            values = np.array(np.nan)
        if values.shape not in ((), (order,)) or not (np.isfinite(values) & (values >= 0)).all():
            raise ValueError(
                f'{name} must be "auto", one finite number that is not negative, or one for each '
                f"of the {order} modes, but it is {given!r}."
            )
        return (values * (has_graph if name == "lambda_graph" else np.ones(order))).tolist()

    def _is_resuming(self) -> bool:
        return self.warm_start and self.__sklearn_is_fitted__()

    def _given_start(
        self, problem: Problem, scale: float, rng: np.random.Generator
    ) -> Factors | None:
        shapes = [(size, self.rank) for size in problem.shape]
        if self._is_resuming():
            self._check_same_labels(problem)
            unit = (self.scale_ / scale) ** (1 / len(shapes))
            matrices = [unit * factor for factor in self._warm_factors(problem)]
        elif not isinstance(self.init, str):
            matrices = _check_init(self.init, shapes)
        elif self.init == "random":
            matrices = [rng.standard_normal(shape) for shape in shapes]
        else:
            return None
        matrices = [own[rows] for own, rows in zip(matrices, problem.active, strict=True)]
        if self.nonnegative:
            matrices = [np.abs(matrix) for matrix in matrices]
        return Factors.from_matrices(matrices)

    def _warm_factors(self, problem: Problem) -> list[np.ndarray]:
        """`factors_`, but rows that get their first entries start as `predict` had filled them.

        An entry whose rows are zero in two modes would never be fitted.
        """
        factors, filled = [factor.copy() for factor in self.factors_], self._model.joined_factors()
        for mode, active in enumerate(problem.active):
            rows = active[problem.entries.row_weights[mode] > 0]
            factors[mode][rows] = filled[mode][rows]
        return factors

    def _check_same_labels(self, problem: Problem) -> None:
        before = [(mode.kind, mode.labels.tolist()) for mode in self._model.modes]
        now = [(mode.kind, mode.labels.tolist()) for mode in problem.modes]
        if before != now or self.factors_[0].shape[1] != self.rank:
            raise ValueError(
                "warm_start needs the rank and the labels of the last fit, which had shapes "
                f"{[factor.shape for factor in self.factors_]}. This one has rank {self.rank} and "
                f"shape {problem.shape}{'' if before == now else ', with other labels'}. "
                "Declare the labels through shape or graphs, or set warm_start=False."
            )

    def _doubt(self, result: Result, entries: Entries) -> str | None:
        error = result.history[-1].training_error
        graph = " and lambda_graph" if hasattr(self, "lambda_graph") else ""
        causes = f"Lower lambda_reg{graph}, or use another init."
        if self._is_resuming():
            causes += " A warm start never revives a component that is zero."
        if self.nonnegative:
            causes += " With nonnegative=True, negative values cannot be fitted."
        if error >= _COLLAPSED:
            return f"The model has collapsed to zero: it explains nothing of y. {causes}"
        if result.reason == "max_time" or (result.reason == "max_iter" and self.tol > 0):
            return (
                f"The solver stopped at {result.reason}={getattr(self, result.reason)}, after "
                f"{len(result.history)} sweeps, before it converged. Raise {result.reason} or tol."
            )
        is_finished = result.reason == "tol"
        if is_finished and error > _SHRUNK and has_lost_level(result.factors, entries, entries):
            return f"The model is shrunk towards zero: the mean of y fits y far better. {causes}"
        return None


def _check_magnitude(entries: Entries) -> None:
    largest = entries.largest_value()
    if largest and not 1 / _EXTREME < largest < _EXTREME:
        raise ValueError(
            f"The largest weighted value of y is {largest:.3g}, too far from 1 to compute with. "
            "Use scale=True."
        )


def _check_init(init: Any, shapes: list[tuple[int, int]]) -> list[np.ndarray]:
    try:
        matrices = [np.asarray(matrix, dtype=float) for matrix in init]
    except (TypeError, ValueError):
        matrices = []
    if (found := [matrix.shape for matrix in matrices]) != shapes:
        raise ValueError(
            f"init must be a list of factors with shapes {shapes}, like factors_, but "
            + (f"its items have shapes {found}." if found else "it is not a list of matrices.")
        )
    if not all(np.isfinite(matrix).all() for matrix in matrices):
        raise ValueError("init contains NaN or infinite values.")
    return matrices
