"""The estimator that makes every choice itself."""

import dataclasses
from collections.abc import Mapping
from numbers import Integral
from typing import Any, ClassVar

import numpy as np

from .._auto import STEPS, Budget, CPFit, Filler, KindedFiller, fit_automatically
from .._cp.objective import LOSSES
from .._data import NUMBER, GraphSource, Mode, Problem, item_for_each_mode
from .._sklearn import StrOptions
from ..graphs import LabelledGraph
from .bayesian import BayesianCPCompleter, fitted_attributes
from .probabilistic import ProbabilisticCompleter
from .progress import Progress


class TensorCompleter(ProbabilisticCompleter):
    """Fill the gaps in a tensor or a table of sensors, and say how sure each filling is.

    It blends a Bayesian CP model with the other :doc:`estimates </estimates>` of a table: a
    smoother of each series, a field that is smooth in time and on the graphs, a regression on the
    other columns, and trees. The blend and the width of each interval are learned on held-out
    entries that have the shapes of the real gaps. `X` has a row for each known entry and a column
    for each mode.

    Parameters
    ----------
    graphs : list or dict, default=None
        As in :class:`GraphRegCPCompleter`. A mode with none gets a chain if its labels have an
        order along which the values are smooth, and otherwise neighbours learned from the data.
    features : list or dict, default=None
        As in :class:`GraphRegCPCompleter`. They serve the CP model. Those of a table's rows serve
        the regression and the trees too, if they are few.
    symmetric : pair of int or str, default=None
        As in :class:`GraphRegCPCompleter`. Only the CP model is then used.
    time : int, str, None or "auto", default="auto"
        The position or name of the mode that is time. ``"auto"`` takes dates, or else a long mode
        along which the values are smooth. None says that the rows are independent records, so that
        their order is never used.
    rank : int or "auto", default="auto"
        The number of CP components.
    loss : {"auto", "squared_error", "huber", "poisson", "log_loss"}, default="auto"
        As in :class:`BayesianCPCompleter`. Without a link, skewed data may also be fitted by their
        square root or their logarithm.
    standardize : int, str, None or "auto", default="auto"
        The position or name of a mode whose slices have different units.
    period : dict, None or "auto", default="auto"
        ``{mode: length}`` folds a long mode into its cycles for the CP model. The length is a
        number of steps or a timedelta. ``"auto"`` looks for cycles in the calendar and in the data,
        and folds if that helps. None uses no cycles.
    local : bool or "auto", default="auto"
        Whether to use the estimates other than the CP model. ``"auto"`` tries them where at least
        4% of the cells are known. With them, the model holds a copy of the known values.
    bounds : (low, high), dict, None or "auto", default="auto"
        Limits on predictions and intervals, each of which may be None. A dict has such pairs by
        the labels of columns or variables. ``"auto"`` keeps each nonnegative column nonnegative,
        and each 0/1 column within [0, 1]. Angles have no bounds.
    kinds : str, dict or None, default=None
        The kind of all the values, or a dict of kinds by the labels of columns or variables.
        ``"angle"`` (in degrees) and ``"radians"`` are filled the short way round, which takes two
        fits. ``"cumulative"`` never falls within a gap, and is assumed for any series that has only
        risen. ``"real"`` assumes nothing.
    shape, n_jobs, random_state
        As in :class:`GraphRegCPCompleter`.
    max_time : float, default=None
        Leave out trials and shorten the rest, so as to end after about this many seconds. If any
        work is left out, a ``ConvergenceWarning`` says so.
    verbose : int, default=0
        1 prints each trial, and then the choices and the errors.

    Attributes
    ----------
    validation_error_ : float
        The RMSE to expect in the gaps, in the unit of `y`. NaN if there were too few entries to
        hold any out.
    choices_ : dict
        The ``"rank"``, ``"loss"``, ``"transform"``, ``"standardize"``, ``"bias"``, ``"period"``,
        ``"cycles"``, ``"local"``, ``"graphs"``, ``"graph_order"``, ``"bounds"`` and ``"kinds"``
        that were used. ``"blend"`` has each estimate's overall weight, by its name.
        ``"layout"`` names the table's ``"keys"``, ``"time"``, ``"values"`` and ``"features"``.
    estimator_ : BayesianCPCompleter
        The CP part, for its factors and plots. It is a model of the transformed `y`, with a label
        for every step of time or, if folded, a mode of cycles there and one of phases last.
    labels_, shape_, n_features_in_, feature_names_in_
        As in :class:`GraphRegCPCompleter`.

    See Also
    --------
    impute : The same for an array or a table with NaN in it.

    Examples
    --------
    >>> import numpy as np
    >>> from graph_tc import TensorCompleter, to_entries
    >>> hours = np.arange(240)[:, None]
    >>> table = [10, 20, 30] + 5 * np.sin(2 * np.pi * hours / 24)
    >>> table[100:110, 1] = np.nan
    >>> model = TensorCompleter(random_state=0).fit(*to_entries(table))
    >>> model.predict([[102, 1], [246, 2]]).round()
    array([25., 35.])
    >>> model.choices_["cycles"]
    {0: [24]}
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **ProbabilisticCompleter._parameter_constraints,
        "loss": [StrOptions({"auto", *LOSSES})],
        "standardize": [str, Integral, None],
        "time": [str, Integral, None],
        "period": [StrOptions({"auto"}), Mapping, None],
        "local": [StrOptions({"auto"}), "boolean"],
        "bounds": [StrOptions({"auto"}), tuple, list, Mapping, None],
        "kinds": [str, Mapping, None],
    }
    _n_steps = len(STEPS)
    _finds_chains = True
    _model: Filler | KindedFiller

    # The name of the mode that held a frame's columns. A list of entries cannot show it, so the
    # model that `impute` returns keeps it for its clones.
    _mode_of_columns: Any = None

    def __init__(
        self,
        *,
        graphs: Any = None,
        features: Any = None,
        time: Any = "auto",
        rank: int | str = "auto",
        loss: str = "auto",
        standardize: Any = "auto",
        period: Any = "auto",
        local: bool | str = "auto",
        bounds: Any = "auto",
        kinds: Any = None,
        symmetric: Any = None,
        shape: Any = None,
        max_time: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.graphs = graphs
        self.features = features
        self.time = time
        self.rank = rank
        self.loss = loss
        self.standardize = standardize
        self.period = period
        self.local = local
        self.bounds = bounds
        self.kinds = kinds
        self.symmetric = symmetric
        self.shape = shape
        self.max_time = max_time
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def __sklearn_clone__(self) -> "TensorCompleter":
        twin: TensorCompleter = super().__sklearn_clone__()
        if self._mode_of_columns is not None:
            twin._mode_of_columns = self._mode_of_columns
        return twin

    def _fit(
        self, problem: Problem, common: dict[str, Any], progress: Progress, began: float
    ) -> tuple[dict[str, Any], str | None]:
        if problem.column_mode is None and self._mode_of_columns in problem.names:
            column_mode = problem.names.index(self._mode_of_columns)
            problem = dataclasses.replace(problem, column_mode=column_mode)
        budget = Budget(began, self._deadline(began), self.verbose, progress.step)
        parameters = self.get_params(deep=False)
        rng = self._generator()
        model, cp, errors, choices = fit_automatically(problem, parameters, budget, rng)
        budget.report(f"choices: {choices}")
        figures = [f"{name} {error:.4g}" for name, error in errors.items()]
        budget.report(f"held-out RMSE: {', '.join(figures)}")
        fitted = {
            "validation_error_": errors["model"],
            "choices_": choices,
            "estimator_": _as_estimator(cp, problem, self.features, began, self._deadline(began)),
            "_model": model,
        }
        convergence_message = None
        if budget.was_cut_short:
            convergence_message = (
                "max_time cut the fit short, so some trials were left out, and the model may be "
                "less accurate than it could be. Raise max_time."
            )
        return common | fitted, convergence_message


def set_mode_of_columns(completer: TensorCompleter, name: Any) -> None:
    """Make a completer and its clones take the mode of this `name` for a frame's columns."""
    completer._mode_of_columns = name


def _as_estimator(
    cp: CPFit, problem: Problem, features: Any, began: float, deadline: float
) -> BayesianCPCompleter:
    """The CP part as a fitted estimator, with parameters from which a clone fits it again."""
    settings = cp.settings
    modes = cp.part.model.modes
    graphs = [_as_parameter(graph, mode) for graph, mode in zip(cp.graphs, modes, strict=True)]
    sizes = tuple(mode.size if _is_index_range(mode) else None for mode in modes)
    # A model of biases alone has a rank of 0, which the estimator does not take as a parameter.
    rank = max(settings.rank or 0, 1)
    tables = dict(enumerate(item_for_each_mode(features, problem.names, "features")))
    if cp.part.timeline is not None and cp.part.is_folded:
        del tables[cp.part.timeline.axis]
    estimator = BayesianCPCompleter(
        rank,
        graphs=graphs if any(graph is not None for graph in graphs) else None,
        graph_order=settings.graph_order,
        features={mode: table for mode, table in tables.items() if table is not None} or None,
        symmetric=problem.symmetric,
        loss=settings.loss,
        bias=settings.bias,
        standardize=settings.standardize,
        shape=sizes if any(sizes) else None,
        n_chains=settings.n_chains,
        max_iter=settings.max_iter,
        n_draws=settings.n_draws,
        random_state=cp.seed,
    )
    fitted = fitted_attributes(cp.posterior, began, deadline)
    fitted["n_features_in_"] = len(modes)
    fitted["shape_"] = tuple(mode.size for mode in modes)
    if all(isinstance(mode.name, str) for mode in modes):
        fitted["feature_names_in_"] = np.array([mode.name for mode in modes], object)
    for name, value in fitted.items():
        setattr(estimator, name, value)
    return estimator


def _as_parameter(graph: GraphSource, mode: Mode) -> Any:
    """A mode's graph as an item of `graphs`."""
    if graph is None or isinstance(graph, str) or _is_index_range(mode):
        return graph
    return LabelledGraph(graph, mode.display_labels())


def _is_index_range(mode: Mode) -> bool:
    """Whether the mode's labels were declared to be 0, 1, 2, and so on."""
    is_numbered = mode.declared and mode.kind == NUMBER
    return is_numbered and np.array_equal(mode.labels, np.arange(mode.size))
