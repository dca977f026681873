"""The fit that minimizes the paper's objective, with or without graphs."""

import math
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from .._checks.fits import diagnose
from .._cp.fitting import build_objective
from .._cp.model import Assembler, Units, components_in_use
from .._cp.objective import Objective, Penalties, Penalty
from .._cp.tuning import Validator, find_start, loses_to_constant, tune
from .._data import Problem
from .._entries import Entries, Factors
from .._sklearn import Interval, StrOptions
from .._warnings import is_being_cross_validated
from ..solvers import ADMM, AltMinCG
from ..solvers._internal import Result, Solver, Sweep, minimize
from .cp import CPCompleter
from .given_start import from_init, from_last_fit
from .progress import Progress, to_history

_SOLVERS = {"altmin-cg": AltMinCG, "admm": ADMM}
_COLLAPSED = 1 - 1e-6  # the training error of a model that is zero
_SHRUNK = 0.5  # a training error that is worth comparing with a constant's
_RELAXED_SWEEPS = 20  # from a start at which a robust loss would take most errors for gross ones
_EXTREME = 1e60  # the solvers' floors and ceilings leave room for squares of this
_LARGE = 100_000  # entries, from which the first sweeps are in single precision
PENALTY = [Interval(Real, 0, None, closed="left"), StrOptions({"auto"}), "array-like"]


class PenalizedCompleter(CPCompleter):
    """The base of `GraphRegCPCompleter` and `FrobRegCPCompleter`."""

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **CPCompleter._parameter_constraints,
        "lambda_reg": PENALTY,
        "lambda_graph": PENALTY,
        "solver": [StrOptions(set(_SOLVERS)), AltMinCG, ADMM],
        "scale": ["boolean"],
        "nonnegative": ["boolean"],
        "init": [StrOptions({"auto", "random"}), list, tuple],
        "tol": [Interval(Real, 0, None, closed="left")],
        "warm_start": ["boolean"],
    }
    lambda_reg: Any
    solver: Any
    scale: bool
    nonnegative: bool
    init: Any
    max_iter: int
    tol: float
    warm_start: bool
    lambda_reg_: np.ndarray
    lambda_graph_: np.ndarray
    scale_: float
    _requested_penalties: list[Any]
    _term_lambdas: np.ndarray

    def _fit(
        self, problem: Problem, common: dict[str, Any], progress: Progress, began: float
    ) -> tuple[dict[str, Any], str | None]:
        solver = self._make_solver()
        rank = self._given_rank(problem)
        deadline = self._deadline(began)
        requested = [self._per_mode(name, problem) for name in ("lambda_reg", "lambda_graph")]
        if not self.scale:
            _check_magnitude(problem.entries)
        to_be_tuned = [np.nan] * len(problem.modes)
        lambdas = np.array([values or to_be_tuned for values in requested])
        objective, units = build_objective(
            problem,
            lambdas,
            loss_name=self.loss,
            bias=self.bias,
            standardize=self.standardize,
            scale=self.scale,
            nonnegative=self.nonnegative,
        )
        # The start and the tuning leave time for the sweeps that follow them.
        early = began + (deadline - began) * 2 / 3
        objective, start = self._begin(problem, objective, units, rank, requested, early)
        relaxed = objective.loss.relaxed()
        if relaxed != objective.loss and self._has_start_from_user():
            convex = objective.replace(loss=relaxed)
            start = minimize(AltMinCG(), convex, start, _RELAXED_SWEEPS, self.tol, early).factors
        assembler = Assembler(problem, units, self.bias)
        common = common | {"_requested_penalties": requested}

        def attributes(factors: Factors, history: list[Sweep], converged: bool) -> dict[str, Any]:
            fitted = _attributes(assembler, objective, factors, rank)
            return common | fitted | to_history(history, began) | {"converged_": converged}

        def observe(factors: Factors, history: list[Sweep]) -> bool:
            return progress.sweep(history[-1], lambda: attributes(factors, history, False))

        swept = objective.in_precision(single=objective.entries.count >= _LARGE)
        result = minimize(solver, swept, start, self.max_iter, self.tol, deadline, observe)
        for rows in assembler.cold:
            rows.warn_if_cut_off()
        has_collapsed = _has_collapsed(result, objective)
        # Skip the diagnosis where negative values already explain a nonnegative model's collapse.
        if not (self.nonnegative and has_collapsed):
            diagnose(problem, objective, units, result.factors)
        converged = result.reason == "tol" and not has_collapsed
        return attributes(result.factors, result.history, converged), self._doubt(result, objective)

    def _begin(
        self,
        problem: Problem,
        objective: Objective,
        units: Units,
        rank: int | None,
        requested: list[Any],
        deadline: float,
    ) -> tuple[Objective, Factors]:
        """The objective with every λ chosen, and the factors to start from."""
        rng = self._generator()
        start = None
        if self._is_resuming():
            start = from_last_fit(self, problem, objective, units)
            if requested == self._requested_penalties:
                lambdas = np.r_[[[self.lambda_reg_, self.lambda_graph_]], self._term_lambdas]
                loss = objective.loss.for_noise_like(self._model.loss)
                return objective.replace(lambdas=lambdas, loss=loss), start
        elif not isinstance(self.init, str) or (self.init == "random" and rank):
            start = from_init(self.init, problem, objective, rank, rng)
        if start is not None and rank is None:
            rank = max(objective.n_components(start), 1)
        # The biases' λs and a robust loss's threshold are always chosen on held-out entries.
        if rank is None or None in requested or self.bias or objective.loss.is_robust:
            objective, tuned = tune(objective, rank, rng, deadline)
            if start is None and self.init == "random":
                start = from_init(self.init, problem, objective, objective.n_components(tuned), rng)
            return objective, start or tuned
        return objective, start or find_start(objective, None, rank, rng, deadline)

    def _make_solver(self) -> Solver:
        solver = _SOLVERS[self.solver]() if isinstance(self.solver, str) else self.solver
        solver._validate_params()
        if self.nonnegative and getattr(solver, "product", None) == "matrix-free":
            raise ValueError('nonnegative=True needs the blocks: use product="auto" or "blocks".')
        return solver

    def _per_mode(self, name: str, problem: Problem) -> list[float] | None:
        """A penalty for each mode, or None if it is to be tuned."""
        given = getattr(self, name, 0.0)
        order = len(problem.modes)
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

    def _has_start_from_user(self) -> bool:
        """Whether the sweeps begin anywhere but at the ``"auto"`` start."""
        return self._is_resuming() or not isinstance(self.init, str) or self.init == "random"

    def _is_resuming(self) -> bool:
        return self.warm_start and self.__sklearn_is_fitted__()

    def _doubt(self, result: Result, objective: Objective) -> str | None:
        """The message of a `ConvergenceWarning`, or None if the fit needs none."""
        error = result.history[-1].training_error
        graph = " and lambda_graph" if hasattr(self, "lambda_graph") else ""
        causes = f"Lower lambda_reg{graph}, or use another init."
        if self._is_resuming():
            causes += " A warm start never revives a component that is zero."
        if self.nonnegative:
            causes += " With nonnegative=True, negative values cannot be fitted."
        # A search must try λs that are too heavy, and their scores already show that they are.
        is_scored = is_being_cross_validated()
        if _has_collapsed(result, objective):
            message = f"The model has collapsed to zero: it explains nothing of y. {causes}"
            return None if is_scored else message
        if result.reason == "max_time" or (result.reason == "max_iter" and self.tol > 0):
            return (
                f"The solver stopped at {result.reason}={getattr(self, result.reason)}, after "
                f"{len(result.history)} sweeps, before it converged. Raise {result.reason} or tol."
            )
        if result.reason == "tol" and error > _SHRUNK and not objective.terms and not is_scored:
            validator = Validator(objective, [(objective.entries, objective.entries)], math.inf)
            if loses_to_constant(validator, result.factors):
                return (
                    f"The model is shrunk towards zero: the mean of y fits y far better. {causes}"
                )
        return None


def _attributes(
    assembler: Assembler, objective: Objective, factors: Factors, rank: int | None
) -> dict[str, Any]:
    """Components that are not in use are zeros up to a given `rank`, and otherwise left out."""
    n_components = objective.n_components(factors)
    matrices = factors.matrices()
    is_in_use = components_in_use([matrix[:, :n_components] for matrix in matrices])
    # A row without entries takes its neighbours' mean in any column that the graph has smoothed.
    is_smoothed = Penalty(objective, factors).graph_weight[:, : factors.rank] > 0
    if rank is None:
        # If none is in use, all are kept, so that the factors have a column.
        kept_components = np.flatnonzero(is_in_use | ~is_in_use.any())
        term_columns = np.arange(n_components, factors.rank)
        kept = np.concatenate([kept_components, term_columns])
        matrices = [matrix[:, kept] for matrix in matrices]
        is_smoothed = is_smoothed[:, kept]
        n_components = len(kept_components)
    lambda_graph = np.where(is_smoothed, math.inf, 0)
    fitted, _ = assembler.assemble([matrices], [lambda_graph], objective.loss, rank)

    # One more row, of zeros, stands for the labels that the fit has not seen.
    padding = (0, 1), (0, fitted["_model"].rank - n_components)
    padded = [np.pad(matrix[:, :n_components], padding) for matrix in matrices]
    lambdas = Penalties.of(objective).components
    return fitted | {
        "factors_": fitted["_model"].expand(padded),
        "rank_": int(np.count_nonzero(is_in_use)),
        "lambda_reg_": lambdas.reg,
        "lambda_graph_": lambdas.graph,
        "_term_lambdas": objective.lambdas[1:].copy(),
    }


def _has_collapsed(result: Result, objective: Objective) -> bool:
    return not objective.terms and result.history[-1].training_error >= _COLLAPSED


def _check_magnitude(entries: Entries) -> None:
    largest = entries.largest_value()
    if largest and not 1 / _EXTREME < largest < _EXTREME:
        raise ValueError(
            f"The largest weighted value of y is {largest:.3g}, too far from 1 to compute with. "
            "Use scale=True."
        )
