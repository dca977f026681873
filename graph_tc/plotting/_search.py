"""The landscape of a search over the penalties."""

import warnings
from collections.abc import Mapping
from numbers import Real
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ._common import check_choice, get_axes, is_search, set_log_y, spans_decade

_TITLES = {"lambda_reg": r"lambda_reg ($\lambda_i$)", "lambda_graph": r"lambda_graph ($\lambda_L$)"}
_BEST = {"marker": "*", "s": 190, "c": "crimson", "edgecolors": "white", "zorder": 4}
_FAILED = {"marker": "x", "s": 25, "c": "0.4", "linewidths": 1, "zorder": 3}


class SearchDisplay:
    """The cross-validated score of a search's candidates, against one or two λs.

    Candidates that differ only in other parameters share a place, which shows the best of them.
    Use :meth:`from_estimator` to make one.

    Parameters
    ----------
    params : dict of ndarray of shape (n_candidates,)
        The values of one or two parameters, by name.
    scores : ndarray of shape (n_candidates,)
        Each candidate's mean score, or NaN if its fit failed.
    score_std : ndarray of shape (n_candidates,), default=None
        The deviation of its score over the folds, which is drawn for a single parameter.
    score_name : str, default="score"
        What the scores are.
    greater_is_better : bool, default=True
        False if the scores are errors.

    Attributes
    ----------
    figure_ : matplotlib.figure.Figure
        The figure.
    ax_ : matplotlib.axes.Axes
        The axes.
    artist_ : matplotlib.artist.Artist
        The scores: a line for one parameter, a mesh for a full grid of two, or else a scatter.
    best_ : matplotlib.collections.PathCollection
        The star on the best score.
    colorbar_ : matplotlib.colorbar.Colorbar or None
        The colour scale, for two parameters.
    """

    def __init__(
        self,
        params: Mapping[str, Any],
        scores: Any,
        *,
        score_std: Any = None,
        score_name: str = "score",
        greater_is_better: bool = True,
    ) -> None:
        self.params = params
        self.scores = scores
        self.score_std = score_std
        self.score_name = score_name
        self.greater_is_better = greater_is_better

    @classmethod
    def from_estimator(
        cls,
        search: Any,
        *,
        params: Any = None,
        metric: str | None = None,
        ax: Any = None,
        artist_kw: dict[str, Any] | None = None,
    ) -> Self:
        """Draw the results of a fitted search. A negated error is drawn as the error.

        Parameters
        ----------
        search : RandomizedSearchCV or GridSearchCV
            Fitted, over a completer or over a pipeline or imputer that holds one. It may be the
            last step of a pipeline.
        params : str or list of str, default=None
            One or two numeric parameters to draw, with or without their ``step__`` prefixes. None
            takes whichever of `lambda_reg` and `lambda_graph` the search varied.
        metric : str, default=None
            Which score, if the search had several. None takes the one that it refitted on.
        ax, artist_kw
            As in :meth:`plot`.

        Returns
        -------
        SearchDisplay
            The display, drawn.
        """
        while hasattr(search, "steps"):
            search = search[-1]
        if not is_search(search):
            raise TypeError(f"Expected a fitted search, but got a {type(search).__name__}.")
        check_is_fitted(search, "cv_results_")
        results = search.cv_results_
        if "n_resources" in results:
            raise ValueError("A halving search scores on unequal data, so it has no one landscape.")
        candidates = results["params"]
        names, key = _choose_params(candidates, params), _choose_metric(search, metric)
        kept = [all(isinstance(c.get(name), Real) for name in names) for c in candidates]
        if not any(kept):
            raise ValueError(f"No candidate has a single number for each of {names}.")
        if not all(kept):
            warnings.warn(
                f"{kept.count(False)} of {len(kept)} candidates are not drawn, as they do not have "
                f"a single number for each of {names}. The star marks the best of the others.",
                UserWarning,
                stacklevel=2,
            )
        score_name, sign = _describe_score(search, key)
        display = cls(
            {
                name: np.array([float(candidates[i][name]) for i in np.flatnonzero(kept)])
                for name in names
            },
            sign * results[f"mean_test_{key}"][kept],
            score_std=results[f"std_test_{key}"][kept],
            score_name=score_name,
            greater_is_better=sign > 0,
        )
        return display.plot(ax, artist_kw=artist_kw)

    def plot(self, ax: Any = None, *, artist_kw: dict[str, Any] | None = None) -> Self:
        """Draw the scores. Better ones are brighter, and failed fits are crosses.

        Parameters
        ----------
        ax : Axes, default=None
            None makes a new figure.
        artist_kw : dict, default=None
            Properties of ``artist_``, such as `color` for one parameter, or `cmap` and `clim` for
            two. By default the worse half of the scores share a colour, so that collapsed models
            do not hide the differences among good ones.

        Returns
        -------
        SearchDisplay
            This display.
        """
        if len(self.params) not in (1, 2):
            raise ValueError(f"One or two parameters can be drawn, not {list(self.params)}.")
        points = np.column_stack(list(self.params.values())).astype(float)
        scores = np.asarray(self.scores, dtype=float)
        scores = np.where(np.isfinite(scores), scores, np.nan)
        if np.isnan(scores).all():
            raise ValueError("No candidate has a finite score.")
        ranking = np.argsort(-scores if self.greater_is_better else scores, kind="stable")
        shown = ranking[np.unique(points[ranking], axis=0, return_index=True)[1]]
        failed, best = points[shown[np.isnan(scores[shown])]], ranking[0]

        (self.ax_,) = get_axes(ax, 1, (5.4, 4.0))
        ax, self.figure_, self.colorbar_ = self.ax_, self.ax_.figure, None
        titles = [_TITLES.get(_base(name), name) for name in self.params]
        titles = titles if len(set(titles)) == len(titles) else list(self.params)
        title = f"cross-validated {self.score_name}"
        _set_scale(ax.set_xscale, points[:, 0])
        if len(titles) == 1:
            self._draw_curve(points[shown, 0], scores[shown], shown)
            ax.set(xlabel=titles[0], ylabel=title)
            star = points[best, 0], scores[best]
            crosses, where = (failed[:, 0], np.full(len(failed), 0.03)), ax.get_xaxis_transform()
        else:
            _set_scale(ax.set_yscale, points[:, 1])
            extend = self._draw_map(points[shown], scores[shown])
            ax.set(xlabel=titles[0], ylabel=titles[1])
            star, crosses, where = tuple(points[best]), tuple(failed.T), ax.transData
        self.artist_.set(**artist_kw or {})
        if len(titles) == 2:
            self.colorbar_ = self.figure_.colorbar(self.artist_, ax=ax, label=title, extend=extend)
        place = ", ".join(f"{value:.3g}" for value in points[best])
        self.best_ = ax.scatter(*star, label=f"best: {scores[best]:.4g} at {place}", **_BEST)
        if len(failed):
            ax.scatter(*crosses, transform=where, label="failed", **_FAILED)
        above = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0, "ncols": 2}
        ax.legend(frameon=False, fontsize="small", handletextpad=0.2, **above)
        return self

    def _draw_curve(self, values: np.ndarray, scores: np.ndarray, shown: np.ndarray) -> None:
        (self.artist_,) = self.ax_.plot(values, scores, marker="o", markersize=4)
        if self.score_std is not None:
            std, colour = np.asarray(self.score_std)[shown], self.artist_.get_color()
            self.ax_.fill_between(values, scores - std, scores + std, color=colour, alpha=0.2, lw=0)
        if not self.greater_is_better and spans_decade(scores):
            set_log_y(self.ax_, scores)
        self.ax_.spines[["top", "right"]].set_visible(False)

    def _draw_map(self, points: np.ndarray, scores: np.ndarray) -> str:
        """Returns the end of the colour scale that some scores lie beyond."""
        from matplotlib.colors import LogNorm, Normalize

        ax, is_score = self.ax_, self.greater_is_better
        limits = np.nanquantile(scores, (0.5, 1) if is_score else (0, 0.5))
        if limits[0] == limits[1]:
            limits = np.nanquantile(scores, (0, 1))
        norm = (LogNorm if not is_score and spans_decade(limits) else Normalize)(*limits)
        colours = {"norm": norm, "cmap": "viridis" if is_score else "viridis_r"}
        xs, ys = np.unique(points[:, 0]), np.unique(points[:, 1])
        if len(xs) * len(ys) == len(points) and min(len(xs), len(ys)) > 1:
            grid = scores.reshape(len(xs), len(ys)).T
            edges = _edges(xs, ax.xaxis), _edges(ys, ax.yaxis)
            self.artist_ = ax.pcolormesh(*edges, grid, rasterized=True, **colours)
        else:
            dots = {"s": 80, "edgecolors": "0.25", "linewidths": 0.4}
            self.artist_ = ax.scatter(*points.T, c=scores, **dots, **colours)
        if np.nanmin(scores) < limits[0]:
            return "min"
        return "max" if np.nanmax(scores) > limits[1] else "neither"


def _base(name: str) -> str:
    return name.rpartition("__")[2]


def _choose_params(candidates: list[dict[str, Any]], params: Any) -> list[str]:
    searched = list(dict.fromkeys(name for candidate in candidates for name in candidate))
    if params is None:
        lambdas = [name for base in _TITLES for name in searched if _base(name) == base]
        varied = [name for name in lambdas if len({repr(c.get(name)) for c in candidates}) > 1]
        if len(names := varied or lambdas) not in (1, 2):
            raise ValueError(
                f"The search has {len(names)} λ parameters. Choose one or two of {searched} with "
                "params."
            )
        return names
    names = []
    for key in [params] if isinstance(params, str) else params:
        matches = [key] if key in searched else [n for n in searched if n.endswith(f"__{key}")]
        if len(matches) != 1:
            raise ValueError(f"{key!r} must name exactly one of the search's {searched}.")
        names += matches
    return names


def _choose_metric(search: Any, metric: str | None) -> str:
    prefix = "mean_test_"
    keys = [key.removeprefix(prefix) for key in search.cv_results_ if key.startswith(prefix)]
    if metric is None:
        metric = keys[0] if len(keys) == 1 else search.refit if search.refit in keys else None
    check_choice("metric", metric, keys)
    return str(metric)


def _describe_score(search: Any, key: str) -> tuple[str, int]:
    """The score's name, and -1 if it is a negated error."""
    scorer = search.scorer_
    scorer = scorer.get(key) if isinstance(scorer, dict) else scorer
    if search.scoring is None:
        is_regressor = search.__sklearn_tags__().estimator_type == "regressor"
        return "$R^2$" if is_regressor else "score", 1
    name = getattr(getattr(scorer, "_score_func", None), "__name__", key)
    name = "$R^2$" if name == "r2_score" else name.removesuffix("_score").replace("_", " ")
    return name, getattr(scorer, "_sign", 1)


def _set_scale(set_scale: Any, values: np.ndarray) -> None:
    """Logarithmic if the values are spread out, with room for a λ of 0."""
    positive = values[values > 0]
    if values.min() < 0 or len(positive) == 0 or not spans_decade(positive):
        return
    if len(positive) == len(values):
        set_scale("log")
    else:
        set_scale("symlog", linthresh=10 ** np.floor(np.log10(positive.min())), linscale=0.9)


def _edges(values: np.ndarray, axis: Any) -> np.ndarray:
    """Cell bounds that lie midway between the values, as the axis shows them."""
    scale = axis.get_transform()
    shown = scale.transform(values)
    middles = (shown[1:] + shown[:-1]) / 2
    first, last = 2 * shown[[0, -1]] - middles[[0, -1]]
    return scale.inverted().transform(np.concatenate([[first], middles, [last]]))
