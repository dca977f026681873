"""The fit that minimizes the paper's objective, with or without graphs."""

import math
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from .._checks.fits import diagnose
from .._cp.fitting import build_objective, read_nonnegative, read_orders
from .._cp.model import Assembler, Units, column_groups, components_in_use
from .._cp.objective import Lambdas, Objective, Penalties
from .._cp.tuning import Validator, find_start, loses_to_constant, tune
from .._data import Problem
from .._entries import Entries, Factors
from .._sklearn import Interval, StrOptions
from .._warnings import is_being_cross_validated
from ..solvers import ADMM, AltMinCG
from ..solvers._internal import Result, Solver, Sweep, minimize
from .cp import CPCompleter
from .given_start import LastFit, from_init, from_last_fit
from .progress import Progress, to_history

_SOLVERS = {"altmin-cg": AltMinCG, "admm": ADMM}
# A model that is zero has a relative training error of 1. From this error on, one counts as zero.
_COLLAPSED_ERROR = 1 - 1e-6
# A converged model with a relative training error above this is compared with the mean of y.
_SUSPECT_ERROR = 0.5
# Far from the solution, a robust loss takes most entries for outliers and ignores them. So a start
# that the user chose first gets up to this many sweeps under a convex version of the loss.
_CONVEX_SWEEPS = 20
# Unscaled values must reach a size between 1 / this and this, so that their squares stay within
# the solvers' numerical limits.
_MAGNITUDE_LIMIT = 1e60
# With at least this many entries, the first sweeps are in single precision.
_LARGE = 100_000
# A penalized model may have more parameters than entries, and still leave this share of them free.
_LEAST_SHARE_OF_FREEDOM = 0.1
_LEAST_NOISE = 1e-10  # relative to the mean square of y, so that a new row's solve is well posed
_LAMBDA_CONSTRAINTS = [Interval(Real, 0, None, closed="left"), StrOptions({"auto"}), "array-like"]


class PenalizedCompleter(CPCompleter):
    """The base of `GraphRegCPCompleter` and `FrobRegCPCompleter`."""

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **CPCompleter._parameter_constraints,
        "lambda_reg": _LAMBDA_CONSTRAINTS,
        "lambda_graph": _LAMBDA_CONSTRAINTS,
        "solver": [StrOptions(set(_SOLVERS)), AltMinCG, ADMM],
        "scale": ["boolean"],
        "nonnegative": ["boolean", list, tuple],
        "init": [StrOptions({"auto", "random"}), list, tuple],
        "tol": [Interval(Real, 0, None, closed="left")],
        "warm_start": ["boolean"],
    }
    lambda_reg: Any
    solver: Any
    scale: bool
    nonnegative: Any
    init: Any
    max_iter: int
    tol: float
    warm_start: bool
    lambda_reg_: np.ndarray
    lambda_graph_: np.ndarray
    graph_order_: np.ndarray
    scale_: float
    # `lambda_reg` and `lambda_graph` as the last fit was given them: see `_requested_lambdas`.
    _requested_penalties: list[Any]
    # The λs of the biases, of shape (1, 2, n_modes). Without biases its length is 0.
    _term_lambdas: np.ndarray
    _feature_ridges: np.ndarray  # as in `Objective`

    def _fit(
        self, problem: Problem, common: dict[str, Any], progress: Progress, began: float
    ) -> tuple[dict[str, Any], str | None]:
        solver = self._make_solver()
        rank = self._given_rank(problem)
        deadline = self._deadline(began)
        requested = [
            self._requested_lambdas("lambda_reg", problem),
            self._requested_lambdas("lambda_graph", problem),
        ]
        if not self.scale:
            _check_magnitude(problem.entries)
        # In an objective, NaN marks a λ that is yet to be tuned.
        to_be_tuned = [np.nan] * len(problem.modes)
        lambdas = np.array([to_be_tuned if values is None else values for values in requested])
        possible_orders = read_orders(
            getattr(self, "graph_order", 1), problem.names, problem.graphs, problem.symmetric
        )
        objective, units = build_objective(
            problem,
            lambdas,
            loss_name=self.loss,
            bias=self.bias,
            standardize=self.standardize,
            scale=self.scale,
            nonnegative=read_nonnegative(self.nonnegative, problem.names),
            orders=[min(orders) for orders in possible_orders],
        )
        # The start and the tuning leave time for the sweeps that follow them.
        start_deadline = began + (deadline - began) * 2 / 3
        objective, start = self._choose_lambdas_and_start(
            problem, objective, units, rank, requested, possible_orders, start_deadline
        )
        convex_loss = objective.loss.relaxed()
        if convex_loss != objective.loss and self._has_start_from_user():
            convex_objective = objective.replace(loss=convex_loss)
            start = minimize(
                AltMinCG(), convex_objective, start, _CONVEX_SWEEPS, self.tol, start_deadline
            ).factors
        assembler = Assembler(problem, objective, units)
        common = common | {"_requested_penalties": requested}

        def attributes(factors: Factors, history: list[Sweep], converged: bool) -> dict[str, Any]:
            fitted = _attributes(assembler, objective, factors, rank, possible_orders)
            fitted["_noise_variance"] = _noise_variance(
                problem, objective, history, fitted["rank_"]
            )
            return common | fitted | to_history(history, began) | {"converged_": converged}

        def observe(factors: Factors, history: list[Sweep]) -> bool:
            return progress.sweep(history[-1], lambda: attributes(factors, history, False))

        fast_objective = objective.in_precision(single=objective.entries.count >= _LARGE)
        result = minimize(solver, fast_objective, start, self.max_iter, self.tol, deadline, observe)
        for rows_without_entries in assembler.cold:
            rows_without_entries.warn_if_cut_off()
        has_collapsed = _has_collapsed(result, objective)
        # The diagnosis blames a poor fit on the data. So skip it where negative values explain a
        # nonnegative model's collapse, and where a search is trying λs, most of which fit poorly.
        is_trial_of_search = None not in requested and is_being_cross_validated()
        if not (is_trial_of_search or (all(objective.nonnegative) and has_collapsed)):
            diagnose(problem, objective, units, result.factors)
        converged = result.reason == "tol" and not has_collapsed
        fitted = attributes(result.factors, result.history, converged)
        return fitted, self._convergence_message(result, objective)

    def _choose_lambdas_and_start(
        self,
        problem: Problem,
        objective: Objective,
        units: Units,
        rank: int | None,
        requested: list[Any],
        possible_orders: list[tuple[int, ...]],
        deadline: float,
    ) -> tuple[Objective, Factors]:
        """The objective with every λ chosen, and the factors to start from."""
        rng = self._generator()
        start = None
        if self._is_resuming():
            start = from_last_fit(self._last_fit(), problem, objective, units, rank)
            pairs = zip(self.graph_order_, possible_orders, strict=True)
            keeps_orders = all(order in orders for order, orders in pairs)
            if requested == self._requested_penalties and keeps_orders:
                loss = objective.loss.for_noise_like(self._model.loss)
                return self._last_penalties().applied_to(objective).replace(loss=loss), start
        elif not isinstance(self.init, str) or (self.init == "random" and rank):
            start = from_init(self.init, problem, objective, rank, rng)
        if start is not None and rank is None:
            rank = max(objective.n_components(start), 1)
        highest_orders = tuple(map(max, possible_orders))
        has_choices = None in requested or highest_orders != objective.orders
        # The biases' λs, the features' ridges and a robust loss's threshold are always chosen on
        # held-out entries.
        has_further_choices = self.bias or problem.features or objective.loss.is_robust
        if rank is None or has_choices or has_further_choices:
            objective, tuned_factors = tune(objective, rank, rng, deadline, highest_orders)
            if start is None and self.init == "random":
                tuned_rank = objective.n_components(tuned_factors)
                start = from_init(self.init, problem, objective, tuned_rank, rng)
            elif start is None:
                start = tuned_factors
        elif start is None:
            start = find_start(objective, None, rank, rng, deadline)
        return objective, start

    def _last_fit(self) -> LastFit:
        """The fitted state that a warm start goes on from."""
        return LastFit(
            model=self._model,
            factors=self.factors_,
            has_biases=len(self._term_lambdas) > 0,
            biases=self.biases_,
            intercept=self.intercept_,
        )

    def _last_penalties(self) -> Penalties:
        """The λs that the last fit used, for its components and for any biases."""
        components = Lambdas(self.lambda_reg_, self.lambda_graph_)
        terms = tuple(Lambdas(reg, graph) for reg, graph in self._term_lambdas)
        return Penalties(components, terms, tuple(self.graph_order_.tolist()), self._feature_ridges)

    def _make_solver(self) -> Solver:
        """The solver that the parameter `solver` is or names, with its own parameters checked."""
        solver = _SOLVERS[self.solver]() if isinstance(self.solver, str) else self.solver
        solver._validate_params()
        if self.nonnegative and getattr(solver, "product", None) == "matrix-free":
            raise ValueError('nonnegative=True needs the blocks: use product="auto" or "blocks".')
        return solver

    def _requested_lambdas(self, name: str, problem: Problem) -> list[float] | None:
        """The parameter `name` as a λ for each mode, or None if it is to be tuned.

        `lambda_graph` is 0 for a mode without a graph, whatever was given.
        """
        given = getattr(self, name, 0.0)  # `FrobRegCPCompleter` has no `lambda_graph`.
        n_modes = len(problem.modes)
        has_graph = [graph.has_edges for graph in problem.graphs]
        if isinstance(given, str):
            return None if name == "lambda_reg" or any(has_graph) else [0.0] * n_modes
        try:
            values = np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            values = np.array(np.nan)  # which is refused below
        are_valid = (np.isfinite(values) & (values >= 0)).all()
        if values.shape not in ((), (n_modes,)) or not are_valid:
            raise ValueError(
                f'{name} must be "auto", one finite number that is not negative, or one for each '
                f"of the {n_modes} modes, but it is {given!r}."
            )
        applies_to_mode = has_graph if name == "lambda_graph" else [True] * n_modes
        return (values * applies_to_mode).tolist()

    def _has_start_from_user(self) -> bool:
        """Whether the sweeps begin anywhere but at the ``"auto"`` start."""
        return self._is_resuming() or not isinstance(self.init, str) or self.init == "random"

    def _is_resuming(self) -> bool:
        """Whether this fit is a warm start from an earlier one."""
        return self.warm_start and self.__sklearn_is_fitted__()

    def _convergence_message(self, result: Result, objective: Objective) -> str | None:
        """The message of a `ConvergenceWarning`, or None if the fit needs none."""
        error = result.history[-1].training_error
        penalties = "lambda_reg and lambda_graph" if hasattr(self, "lambda_graph") else "lambda_reg"
        advice = f"Lower {penalties}, or use another init."
        if self._is_resuming():
            advice += " A warm start never revives a component that is zero."
        if all(objective.nonnegative):
            advice += " With nonnegative=True, negative values cannot be fitted."
        # A search must try λs that are too heavy, and their scores already show that they are.
        is_cross_validated = is_being_cross_validated()
        if _has_collapsed(result, objective):
            message = f"The model has collapsed to zero: it explains nothing of y. {advice}"
            return None if is_cross_validated else message
        if result.reason == "max_time" or (result.reason == "max_iter" and self.tol > 0):
            return (
                f"The solver stopped at {result.reason}={getattr(self, result.reason)}, after "
                f"{len(result.history)} sweeps, before it converged. Raise {result.reason} or tol."
            )
        may_be_shrunk = result.reason == "tol" and error > _SUSPECT_ERROR and not objective.terms
        if may_be_shrunk and not is_cross_validated:
            # The training entries stand for the held-out ones too.
            only_fold = (objective.entries, objective.entries)
            validator = Validator(objective, [only_fold], deadline=math.inf)
            if loses_to_constant(validator, result.factors):
                return (
                    f"The model is shrunk towards zero: the mean of y fits y far better. {advice}"
                )
        return None


def _attributes(
    assembler: Assembler,
    objective: Objective,
    factors: Factors,
    rank: int | None,
    possible_orders: list[tuple[int, ...]],
) -> dict[str, Any]:
    """The fitted attributes that describe the solver's `factors` and the λs.

    With a given `rank`, components that are not in use stay as columns of zeros. With None, for
    ``"auto"``, they are left out.
    """
    n_components = objective.n_components(factors)
    matrices = factors.matrices()
    is_in_use = components_in_use([matrix[:, :n_components] for matrix in matrices])
    if rank is None:
        # If none is in use, all are kept, so that the factors have a column.
        kept_components = np.flatnonzero(is_in_use | ~is_in_use.any())
        term_columns = np.arange(n_components, factors.rank)
        kept = np.concatenate([kept_components, term_columns])
        matrices = [matrix[:, kept] for matrix in matrices]
        n_components = len(kept_components)

    borrowings = []
    for mode, cold_rows in enumerate(assembler.cold):
        # Rows with many entries are fitted alike at any order, so the choice is made again here.
        orders = possible_orders[mode] if objective.graphs[mode].has_edges else ()
        groups = column_groups(n_components, bool(objective.terms), mode, orders)
        borrowings.append(cold_rows.learn(matrices, groups))
    cold_orders = [borrowing.orders.max() for borrowing in borrowings]
    fitted, predicting = assembler.assemble(
        [matrices], [borrowings], cold_orders, objective.loss, rank
    )

    # A label that the solver left out has a row of zeros, unless its features give it one.
    public_factors = []
    for cold_rows, matrix, (factor,) in zip(assembler.cold, matrices, predicting, strict=True):
        public_factor = factor.copy()
        public_factor[cold_rows.solver_rows, :n_components] = matrix[:, :n_components]
        public_factor[-1] = 0
        public_factors.append(public_factor)
    lambdas = Penalties.of(objective).components
    return fitted | {
        "factors_": fitted["_model"].expand(public_factors),
        "rank_": int(np.count_nonzero(is_in_use)),
        "lambda_reg_": lambdas.reg,
        "lambda_graph_": lambdas.graph,
        "graph_order_": np.array(objective.orders),
        "_term_lambdas": objective.lambdas[1:].copy(),
        "_feature_ridges": objective.feature_ridges.copy(),
    }


def _noise_variance(
    problem: Problem, objective: Objective, history: list[Sweep], rank: int
) -> float:
    """That of an entry of unit weight: the deviance for each degree of freedom that is left."""
    if objective.loss.has_link and not problem.tally.n_fractional:
        return 1.0  # Counts and outcomes have the variance of their likelihood. Shares need not.
    entries = objective.entries
    deviance = history[-1].training_error ** 2 * objective.energy
    n_rows = sum(np.count_nonzero(weights) for weights in entries.row_weights)
    n_parameters = (rank + len(objective.terms)) * (n_rows - len(entries.shape) + 1)
    freedom = max(entries.count - n_parameters, _LEAST_SHARE_OF_FREEDOM * entries.count)
    return max(deviance / freedom, _LEAST_NOISE * objective.energy / entries.count)


def _has_collapsed(result: Result, objective: Objective) -> bool:
    """Whether the model is zero. One with biases never counts, since it has an intercept."""
    return not objective.terms and result.history[-1].training_error >= _COLLAPSED_ERROR


def _check_magnitude(entries: Entries) -> None:
    """Refuse values of y that are too large or too small to fit without scaling."""
    largest = entries.largest_value()
    if largest and not 1 / _MAGNITUDE_LIMIT < largest < _MAGNITUDE_LIMIT:
        raise ValueError(
            f"The largest weighted value of y is {largest:.3g}, too far from 1 to compute with. "
            "Use scale=True."
        )
