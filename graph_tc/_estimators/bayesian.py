"""The Bayesian estimator."""

import functools
import math
from collections.abc import Callable
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._checks.fits import diagnose
from .._cp.fitting import PosteriorFit, SamplerSettings, fit_posterior
from .._cp.folding_in import Folded
from .._cp.model import Predictive, components_in_both_orders, compress, nearest_rows
from .._data import Column, Problem
from .._sklearn import Interval
from .._threads import Threads
from ..solvers._internal import Sweep
from .base import check_coverage
from .cp import CPCompleter
from .probabilistic import ProbabilisticCompleter, central_levels
from .progress import Progress, to_history


class BayesianCPCompleter(ProbabilisticCompleter, CPCompleter):
    r"""Complete a tensor by the posterior mean of a CP model, and say how sure it is.

    By default the entries have normal noise. The rows of each factor are jointly normal, with a
    common mean and the precision :math:`(I + \beta L) \otimes \Lambda`, where :math:`L` is the
    Laplacian of the mode's graph. Gibbs sampling learns the noise and each mode's mean,
    :math:`\Lambda` and :math:`\beta`, so there is no penalty to choose. During the burn-in a tenth
    of the entries is held out, and the errors on them calibrate the intervals.

    Parameters
    ----------
    rank : int or "auto", default=10
        The number of components. ``"auto"`` compares short chains on held-out entries. With
        ``bias=True``, some or all of the chains do without components if that predicts better.
    loss : {"squared_error", "huber", "poisson", "log_loss"}, default="squared_error"
        The likelihood: normal; Student's t, for spikes; negative binomial, for counts that may be
        overdispersed; or Bernoulli.
    graph_order : {1, 2, "auto"}, or a list or dict of them by mode, default="auto"
        The power of :math:`I + \beta L` in the precision. ``"auto"`` learns it for each mode.
    graphs, features, bias, standardize, symmetric, shape, n_jobs, random_state, verbose
        As in :class:`GraphRegCPCompleter`.
    n_chains : int, default=3
        The number of chains, each from its own start. A CP posterior has many modes, so several
        short chains predict better than one long one.
    max_iter : int, default=300
        The length of each chain, in sweeps. The first half is burn-in.
    n_draws : int, default=180
        The most draws to keep from all the chains, evenly spaced after the burn-in. The model's
        memory and the time that `predict` takes are proportional to it.
    max_time : float, default=None
        Shorten the chains so that they end this many seconds after `fit` began.

    Attributes
    ----------
    factors_ : list of ndarray of shape (``shape_[i]``, rank)
        The CP model of this rank that is nearest the posterior mean, for ``y / scale_``. `to_cp`
        and `to_frames` give the same summary, while `predict` and `to_tensor` use all the draws.
    noise_std_ : float
        The standard deviation of the noise, in the unit of `y`, for a row of average weight.
        Under ``"huber"`` it is the scale of the t distribution, and under a link the draws' root
        mean square error. With `standardize` it is in standard deviations of each slice.
    graph_order_ : ndarray of shape (n_modes,)
        Each mode's most probable order, and 1 for a mode without a graph.
    graph_strength_ : ndarray of shape (n_modes,)
        The median of each mode's :math:`\beta`, and 0 for a mode without a graph. The graph
        matters where this times its mean degree is well above 1.
    n_draws_ : int
        The number of draws that were kept.
    converged_ : bool
        Whether the chains had settled: their training error shows no drift after the burn-in.
    history_ : dict of ndarray of shape (``n_iter_``,)
        After each sweep, over the chains: an entry's negative log likelihood as the
        ``"objective"``, the draws' relative ``"training_error"``, and the ``"seconds"`` since
        `fit` began.
    rank_, intercept_, biases_, scale_, labels_, shape_, n_iter_, n_features_in_, feature_names_in_
        As in :class:`GraphRegCPCompleter`.

    Notes
    -----
    The draws depart from the posterior in these ways. The negative binomial's dispersion is a
    moment estimate at each draw. Under a link, the Pólya–Gamma weights come from a truncated series
    with the exact mean and variance. And the log-uniform prior of the noise variance has bounds
    that follow the data: 2% of the held-out mean squared error, and twice the variance of `y`.
    With `symmetric`, the draws imitate those of a model whose two factors are tied.

    Without a link, the standard deviations of `predict` are scaled so that ``mean ± 1.645 * std``
    is the 90% interval. `sample_y` adds the likelihood's noise to the stored draws, uncalibrated.

    Examples
    --------
    >>> import numpy as np
    >>> from graph_tc import BayesianCPCompleter, to_entries
    >>> noise = np.random.default_rng(0).normal(scale=0.5, size=(10, 20))
    >>> table = np.outer(np.arange(1, 11), np.arange(1, 21)) + noise
    >>> table[4, 7] = np.nan
    >>> model = BayesianCPCompleter(rank=1, random_state=0).fit(*to_entries(table))
    >>> model.predict_interval([[4, 7]], coverage=0.9).round()
    array([[39., 41.]])
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **CPCompleter._parameter_constraints,
        "n_chains": [Interval(Integral, 1, None, closed="left")],
        "n_draws": [Interval(Integral, 1, None, closed="left")],
    }
    noise_std_: float
    _noise: float  # the root of the likelihood's dispersion
    _error_counts: np.ndarray  # a histogram of the held-out errors, in standard deviations

    def __init__(
        self,
        rank: int | str = 10,
        *,
        graphs: Any = None,
        graph_order: Any = "auto",
        features: Any = None,
        loss: str = "squared_error",
        bias: bool = False,
        standardize: Any = None,
        symmetric: Any = None,
        shape: Any = None,
        n_chains: int = 3,
        max_iter: int = 300,
        n_draws: int = 180,
        max_time: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.rank = rank
        self.graphs = graphs
        self.graph_order = graph_order
        self.features = features
        self.loss = loss
        self.bias = bias
        self.standardize = standardize
        self.symmetric = symmetric
        self.shape = shape
        self.n_chains = n_chains
        self.max_iter = max_iter
        self.n_draws = n_draws
        self.max_time = max_time
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _fit(
        self, problem: Problem, common: dict[str, Any], progress: Progress, began: float
    ) -> tuple[dict[str, Any], str | None]:
        settings = self._settings(problem)

        def observe(sweep: Sweep, fit_so_far: Callable[[], PosteriorFit]) -> bool:
            return progress.sweep(sweep, lambda: common | fitted_attributes(fit_so_far(), began))

        deadline = self._deadline(began)
        fit = fit_posterior(problem, settings, self._generator(), deadline, observe, diagnose)
        fitted = common | fitted_attributes(fit, began)
        if fit.has_settled:
            return fitted, None
        limits = "max_iter or max_time" if self.max_time else "max_iter"
        return fitted, (
            f"The chains have not settled after {len(fit.history)} sweeps, so predictions "
            f"and intervals may be off. Raise {limits}."
        )

    def _settings(self, problem: Problem) -> SamplerSettings:
        """The parameters as the sampler takes them. It raises if memory cannot hold the draws."""
        n_chains = int(self.n_chains)
        max_iter = int(self.max_iter)
        n_draws = int(self.n_draws)
        # Each chain's state and each kept draw is copied once, when the model is assembled.
        n_factor_copies = 2 * (n_chains + min(n_draws, n_chains * max_iter))
        return SamplerSettings(
            rank=self._given_rank(problem, n_factor_copies),
            loss=self.loss,
            bias=self.bias,
            standardize=self.standardize,
            n_chains=n_chains,
            max_iter=max_iter,
            n_draws=n_draws,
            graph_order=self.graph_order,
        )

    def _predictive(self) -> Predictive:
        return Predictive.of(self._model, self._noise, self._error_counts)

    def predict_interval(self, X: Any, coverage: float = 0.9) -> np.ndarray:
        """Bounds that hold a new observation of each cell with a given probability.

        The observation is one more row of average weight, even where `fit` had several for a cell.

        Parameters
        ----------
        X : DataFrame, array or list of shape (n_cells, n_modes)
            The cells' labels, in the columns that `fit` had.
        coverage : float, default=0.9
            The probability, between 0 and 1.

        Returns
        -------
        ndarray of shape (n_cells, 2)
            The lower and upper bounds: the mean ± k standard deviations, where k is chosen so that
            the share `coverage` of the held-out entries lay within their bounds. Under a link they
            are quantiles of the predicted counts or outcomes, widened to hold the mean, so they
            cover at least as much.
        """
        check_coverage(coverage)
        check_is_fitted(self)
        if not self._model.loss.has_link:
            return super().predict_interval(X, coverage)
        bounds = functools.partial(_bounds_that_hold_mean, self._predictive(), coverage)
        return self._summarize(X, bounds, 2)

    def _public_rows(self, folded: Folded, mode: int, components: list[np.ndarray]) -> np.ndarray:
        """The rows that, with the other modes' `factors_`, are nearest the posterior mean."""
        other_draws = []
        other_factors = []
        for other, layout in enumerate(folded.layouts):
            if other != mode:
                warm_labels = folded.model.modes[other].labels[layout.active[layout.is_warm]]
                other_draws.append(components[other][:, :-1][:, layout.is_warm])
                other_factors.append(
                    self.factors_[other][self._model.modes[other].find(warm_labels)]
                )
        open_rows = components[mode][:, :-1][:, folded.layouts[mode].is_open]
        return nearest_rows(open_rows, other_draws, other_factors)

    def _cp_factors(self) -> list[np.ndarray]:
        """The summary `factors_`, followed by the posterior means of the other terms."""
        model = self._model
        components = list(self.factors_)
        if model.standardized:
            mode, scales, _ = model.standardized
            rows = model.rows(mode, np.arange(len(components[mode])))
            components[mode] = components[mode] * scales[rows, None]
        if model.symmetric is not None:
            components = components_in_both_orders(components, model.symmetric)
        # Unlike a component, a term such as a mode's biases varies between draws in only one of its
        # factors. So the product of its factors' means is exactly its posterior mean.
        terms = model.expand([draws[..., model.rank :].mean(axis=0) for draws in model.draws])
        return [np.hstack(columns) for columns in zip(components, terms, strict=True)]


def fitted_attributes(
    fit: PosteriorFit, began: float, deadline: float = math.inf
) -> dict[str, Any]:
    """The attributes of a `BayesianCPCompleter` whose fit `began` at that time."""
    return {
        **to_history(fit.history, began),
        "_model": fit.model,
        "factors_": fit.model.expand(compress(fit.components, deadline)),
        "scale_": fit.model.scale,
        "intercept_": fit.intercept,
        "biases_": fit.biases,
        "rank_": fit.rank_in_use,
        "noise_std_": fit.noise_std,
        "graph_order_": fit.graph_order,
        "graph_strength_": fit.graph_strength,
        "n_draws_": len(fit.model.draws[0]),
        "converged_": fit.has_settled,
        "_noise": fit.noise,
        "_noise_variance": fit.noise_variance,
        "_error_counts": fit.error_counts,
    }


def _bounds_that_hold_mean(
    predictive: Predictive, coverage: float, columns: list[Column], threads: Threads
) -> np.ndarray:
    """Both quantiles of a discrete distribution can lie on one side of its mean."""
    low, high = predictive.quantiles(central_levels(coverage), columns, threads).T
    (means,) = predictive.predict(columns, threads, spread=False)
    return np.column_stack([np.minimum(low, means), np.maximum(high, means)])
