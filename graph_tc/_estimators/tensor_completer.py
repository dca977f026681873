"""The estimator that makes every choice itself."""

import functools
from collections.abc import Mapping
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._auto import Filler, Options, fit_automatically
from .._cp.objective import LOSSES
from .._data import Problem, as_floats
from .._sklearn import StrOptions
from .base import BaseCompleter, check_coverage
from .bayesian import BayesianCPCompleter, fitted_attributes
from .progress import Progress


class TensorCompleter(BaseCompleter):
    """Fill the gaps in a tensor or a table of sensors, and say how sure each filling is.

    It blends a Bayesian CP model with biases, and a residual that is smooth in time and on the
    graphs. Every choice is made on held-out entries that have the shapes of the real gaps, and so
    is the width of each interval. `X` has a row for each known entry and a column for each mode.

    Parameters
    ----------
    graphs : list or dict, default=None
        As in :class:`GraphRegCPCompleter`. A mode with none gets a chain if its labels have an
        order along which the values are smooth, and otherwise neighbours learned from the data.
    rank : int or "auto", default="auto"
        The number of CP components.
    loss : {"auto", "squared_error", "huber", "poisson", "log_loss"}, default="auto"
        As in :class:`BayesianCPCompleter`. Without a link, skewed data may also be fitted by their
        square root or their logarithm.
    standardize : int, str, None or "auto", default="auto"
        The position or name of a mode whose slices have different units.
    period : dict, None or "auto", default="auto"
        ``{mode: length}`` folds a long mode into its cycles for the CP model. The length is a
        number of steps or a timedelta. ``"auto"`` looks for a cycle, such as a day, and a week of
        them, and folds if that helps. None uses no cycles.
    local : bool or "auto", default="auto"
        Whether to use the residual term. ``"auto"`` tries it where at least 4% of the cells are
        known. With it, the model holds a copy of the known values.
    bounds : (low, high), None or "auto", default="auto"
        Limits on predictions and intervals, each of which may be None. ``"auto"`` keeps
        nonnegative data nonnegative, and 0/1 data within [0, 1].
    shape, n_jobs, random_state
        As in :class:`GraphRegCPCompleter`.
    max_time : float, default=None
        Leave out trials and shorten the rest, so as to end after about this many seconds.
    verbose : int, default=0
        1 prints each trial, and then the choices and the errors.

    Attributes
    ----------
    validation_error_ : float
        The RMSE to expect in the gaps, in the unit of `y`. NaN if there were too few entries to
        hold any out.
    choices_ : dict
        The ``"rank"``, ``"loss"``, ``"transform"``, ``"standardize"``, ``"bias"``, ``"period"``,
        ``"cycles"``, ``"local"``, ``"graphs"`` and ``"bounds"`` that were used.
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
        **BaseCompleter._parameter_constraints,
        "loss": [StrOptions({"auto", *LOSSES})],
        "standardize": [str, Integral, None],
        "period": [StrOptions({"auto"}), Mapping, None],
        "local": [StrOptions({"auto"}), "boolean"],
        "bounds": [StrOptions({"auto"}), tuple, list, None],
    }
    _model: Filler

    def __init__(
        self,
        *,
        graphs: Any = None,
        rank: int | str = "auto",
        loss: str = "auto",
        standardize: Any = "auto",
        period: Any = "auto",
        local: bool | str = "auto",
        bounds: Any = "auto",
        shape: Any = None,
        max_time: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.graphs = graphs
        self.rank = rank
        self.loss = loss
        self.standardize = standardize
        self.period = period
        self.local = local
        self.bounds = bounds
        self.shape = shape
        self.max_time = max_time
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _fit(
        self, problem: Problem, common: dict[str, Any], progress: Progress, began: float
    ) -> tuple[dict[str, Any], str | None]:
        options = Options.read(self, problem, began, self._deadline(began))
        model, fit, errors, choices = fit_automatically(problem, options, self._generator())
        estimator = BayesianCPCompleter(max(choices["rank"], 1))
        estimator.__dict__.update(fitted_attributes(fit, began))
        estimator.n_features_in_ = len(fit.model.modes)
        estimator.shape_ = tuple(mode.size for mode in fit.model.modes)
        options.report(f"choices: {choices}")
        options.report("held-out RMSE: " + ", ".join(f"{k} {v:.4g}" for k, v in errors.items()))
        fitted = {
            "validation_error_": errors["model"],
            "choices_": choices,
            "estimator_": estimator,
        }
        return common | fitted | {"_model": model}, None

    def predict_quantiles(self, X: Any, quantiles: Any) -> np.ndarray:
        """Quantiles of a new observation of each cell.

        Parameters
        ----------
        X : DataFrame, array or list of shape (n_cells, n_modes)
            The cells' labels, in the columns that `fit` had.
        quantiles : float or array-like of shape (n_quantiles,)
            Probabilities between 0 and 1. The median, 0.5, has the least absolute error.

        Returns
        -------
        ndarray of shape (n_cells, n_quantiles)
            A column for each probability.
        """
        levels = np.atleast_1d(as_floats(quantiles, "quantiles"))
        if levels.ndim > 1 or len(levels) == 0 or not ((levels > 0) & (levels < 1)).all():
            raise ValueError(
                f"quantiles must be a list of probabilities between 0 and 1, not {quantiles!r}."
            )
        check_is_fitted(self)
        return self._apply(X, functools.partial(self._model.quantiles, levels), len(levels))

    def predict_interval(self, X: Any, coverage: float = 0.9) -> np.ndarray:
        """Bounds that hold a new observation of each cell with a given probability.

        Parameters
        ----------
        X : DataFrame, array or list of shape (n_cells, n_modes)
            The cells' labels, in the columns that `fit` had.
        coverage : float, default=0.9
            The probability, between 0 and 1. Counts and outcomes of 0 or 1 are covered more often.

        Returns
        -------
        ndarray of shape (n_cells, 2)
            The quantiles that leave half of the remaining probability on each side.
        """
        check_coverage(coverage)
        return self.predict_quantiles(X, [(1 - coverage) / 2, (1 + coverage) / 2])
