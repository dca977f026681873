"""The Bayesian estimator."""

from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np
from sklearn.utils import check_scalar

from .._input import Problem
from .._model import ColdRows, Model
from .._sampling import Budget, Posterior, compress, half_width, normal_half_width, sample
from .._selection import make_folds
from .._sklearn import Interval
from .base import BaseCompleter
from .progress import Progress


class BayesianCPCompleter(BaseCompleter):
    r"""Complete a tensor by the posterior mean of a CP model, and say how sure it is.

    The entries have normal noise. The rows of each factor are jointly normal, with a common mean
    and the precision :math:`(I + \beta L) \otimes \Lambda`, where :math:`L` is the Laplacian of
    the mode's graph. Gibbs sampling learns the noise and each mode's mean, :math:`\Lambda` and
    :math:`\beta`, so there is no penalty to choose. During the burn-in a tenth of the entries is
    held out, and the errors on them calibrate the intervals.

    Parameters
    ----------
    rank : int, default=10
        The number of components.
    graphs, shape, n_jobs, random_state, verbose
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
    graph_strength_ : ndarray of shape (n_modes,)
        The median of each mode's :math:`\beta`, and 0 for a mode without a graph. The graph
        matters where this times its mean degree is well above 1.
    n_draws_ : int
        The number of draws that were kept.
    converged_ : bool
        Whether the chains had settled: their training error shows no drift after the burn-in.
    history_ : dict of ndarray of shape (``n_iter_``,)
        After each sweep, over the chains: an entry's negative log likelihood as the
        ``"objective"``, the draws' relative
        ``"training_error"``, and the ``"seconds"`` since `fit` began.
    scale_, labels_, shape_, n_iter_, n_features_in_, feature_names_in_
        As in :class:`GraphRegCPCompleter`.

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
        **BaseCompleter._parameter_constraints,
        "n_chains": [Interval(Integral, 1, None, closed="left")],
        "n_draws": [Interval(Integral, 1, None, closed="left")],
    }
    factors_: list[np.ndarray]
    noise_std_: float
    _error_counts: np.ndarray

    def __init__(
        self,
        rank: int = 10,
        *,
        graphs: Any = None,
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
        rank, rng = int(self.rank), self._generator()
        n_chains, max_iter, n_draws = int(self.n_chains), int(self.max_iter), int(self.n_draws)
        problem.require_memory(rank, n_kept=2 * (min(n_draws, n_chains * max_iter) + n_chains))
        scale = problem.entries.normalize()
        cold = [ColdRows(problem, mode) for mode in range(len(problem.modes))]

        def attributes(posterior: Posterior) -> dict[str, Any]:
            model, draws = _to_model(problem, scale, cold, posterior), posterior.draws
            values, errors, times = np.array(posterior.history).T.copy()
            variance = np.mean([draw.noise_variance for draw in draws]) / problem.row_weight
            return common | {
                "scale_": scale,
                "factors_": model.expand(compress(model.draws)),
                "noise_std_": scale * float(np.sqrt(variance)),
                "graph_strength_": np.median([draw.strengths for draw in draws], axis=0),
                "n_draws_": len(draws),
                "n_iter_": len(values),
                "converged_": posterior.has_settled(),
                "history_": {
                    "objective": values,
                    "training_error": errors,
                    "seconds": times - began,
                },
                "_model": model,
                "_error_counts": posterior.error_counts,
            }

        def observe(posterior: Posterior) -> bool:
            last = posterior.history[-1]
            figures = {"objective": last.objective, "training_error": last.training_error}
            return progress.sweep(figures, lambda: attributes(posterior))

        budget = Budget(n_chains, max_iter, n_draws, self._deadline(began))
        folds = make_folds(problem.entries, rng)
        posterior = sample(problem.entries, folds, problem.graphs, rank, rng, budget, observe)
        for rows in cold:
            rows.warn_if_cut_off()
        doubt = (
            f"The chains have not settled after {len(posterior.history)} sweeps, so predictions "
            f"and intervals may be off. Raise max_iter{' or max_time' if self.max_time else ''}."
        )
        return attributes(posterior), None if posterior.has_settled() else doubt

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Predict the value of each cell by the posterior mean.

        Parameters
        ----------
        X : DataFrame, array or list of shape (n_cells, n_modes)
            The cells' labels, in the columns that `fit` had.
        return_std : bool, default=False
            Whether to return the uncertainty too.

        Returns
        -------
        mean : ndarray of shape (n_cells,)
            The posterior mean.
        std : ndarray of shape (n_cells,)
            The standard deviation of a new observation of the cell, noise included, scaled so
            that ``mean ± 1.645 * std`` is the 90% interval. Only if `return_std`.
        """
        if not return_std:
            return super().predict(X)
        mean, std = self._predictive(X)
        return mean, std * (half_width(self._error_counts, 0.9) / normal_half_width(0.9))

    def _predictive(self, X: Any) -> tuple[Any, Any]:
        mean, spread = self._moments(X, spread=True).T
        return mean, np.hypot(spread, self.noise_std_)

    def predict_interval(self, X: Any, coverage: float = 0.9) -> np.ndarray:
        """Bounds that hold a new observation of each cell with a given probability.

        Parameters
        ----------
        X : DataFrame, array or list of shape (n_cells, n_modes)
            The cells' labels, in the columns that `fit` had.
        coverage : float, default=0.9
            The probability, between 0 and 1.

        Returns
        -------
        ndarray of shape (n_cells, 2)
            The lower and upper bounds, as many of the posterior's standard deviations from its mean
            as held that share of the held-out entries.
        """
        check_scalar(coverage, "coverage", Real)
        if not 0 < coverage < 1:
            raise ValueError(f"coverage must lie between 0 and 1, such as 0.9, not {coverage}.")
        mean, std = self._predictive(X)
        return mean[:, None] + std[:, None] * half_width(self._error_counts, coverage) * np.array(
            [-1, 1]
        )

    def _cp_factors(self) -> list[np.ndarray]:
        return self.factors_


def _to_model(problem: Problem, scale: float, cold: list[ColdRows], posterior: Posterior) -> Model:
    """Cold rows predict by their expected values, since a mean of their draws would be noisy."""
    model, draws = Model(problem.modes, problem.active, scale, [], []), posterior.draws
    for mode, rows in enumerate(cold):
        expected = np.array([rows.extend(d.factors[mode], d.strengths[mode]) for d in draws])
        # An unseen label could be like any of the others: each draw takes another of them.
        turns = np.linspace(0, len(expected[0]) - 2, len(draws)).round().astype(int)
        drawn = [
            d.factors[mode][np.append(rows.rows, turn)]
            for d, turn in zip(draws, turns, strict=True)
        ]
        model.draws.append(expected)
        model.cold.append(rows.rows_and_last())
        model.wander.append(np.array(drawn) - expected[:, model.cold[-1]])
    return model
