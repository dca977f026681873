"""The factors of each mode."""

from numbers import Integral
from typing import Any, Self

import numpy as np

from ._common import check_choice, find_cp_model, find_mode, get_axes, has_order
from ._ruler import Ruler

_DEFAULT_COMPONENTS = 6
_MANY_LABELS = 200
_MARKERS = "os^Dv<>PX*"


class FactorDisplay:
    """The factors of a CP model, with a panel for each mode and a colour for each component.

    Use :meth:`from_estimator` to make one.

    Parameters
    ----------
    weights : ndarray of shape (rank,)
        The size of each component, largest first, as from `to_cp`.
    factors : list of ndarray of shape (n_labels, rank)
        Each mode's factor.
    labels : list of array-like, default=None
        The labels of each factor's rows. None numbers them.
    mode_names : list of str, default=None
        The name of each mode.
    ordered : list of bool, default=None
        Whether each mode's labels have an order. By default all have, except text that is not an
        ordered categorical.

    Attributes
    ----------
    figure_ : matplotlib.figure.Figure
        The figure.
    axes_ : ndarray of matplotlib.axes.Axes
        A panel for each mode that was drawn.
    lines_ : ndarray of matplotlib.lines.Line2D of shape (n_panels, n_components)
        The curve of each component in each panel.
    legend_ : matplotlib.legend.Legend
        The components' numbers and weights.
    """

    def __init__(
        self,
        weights: Any,
        factors: Any,
        *,
        labels: Any = None,
        mode_names: Any = None,
        ordered: Any = None,
    ) -> None:
        self.weights = weights
        self.factors = factors
        self.labels = labels
        self.mode_names = mode_names
        self.ordered = ordered

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        modes: Any = None,
        components: Any = None,
        kind: str = "auto",
        ax: Any = None,
        line_kw: dict[str, Any] | None = None,
    ) -> Self:
        """Draw the factors of a fitted model, scaled and ordered as `to_cp` gives them.

        Parameters
        ----------
        estimator : estimator
            A fitted completer, or an imputer, search or pipeline that holds one.
        modes, components, kind, ax, line_kw
            As in :meth:`plot`.

        Returns
        -------
        FactorDisplay
            The display, drawn.
        """
        completer = find_cp_model(estimator)
        display = cls(
            *completer.to_cp(),
            labels=completer.labels_,
            mode_names=completer._mode_names(),
            ordered=list(map(has_order, completer._model.modes)),
        )
        return display.plot(ax, modes=modes, components=components, kind=kind, line_kw=line_kw)

    def plot(
        self,
        ax: Any = None,
        *,
        modes: Any = None,
        components: Any = None,
        kind: str = "auto",
        line_kw: dict[str, Any] | None = None,
    ) -> Self:
        """Draw the factors.

        Parameters
        ----------
        ax : Axes or array-like of Axes, default=None
            One for each mode that is drawn. None makes a new figure.
        modes : list of str or int, default=None
            The modes to draw, by name or position. None is all of them.
        components : int or list of int, default=None
            How many of the largest components to draw, or which. None is up to six.
        kind : {"auto", "line", "point"}, default="auto"
            ``"auto"`` joins the points of a mode whose labels have an order, if neighbouring
            labels have like values.
        line_kw : dict, default=None
            Passed to matplotlib's `plot`.

        Returns
        -------
        FactorDisplay
            This display.
        """
        check_choice("kind", kind, ("auto", "line", "point"))
        names = list(self.mode_names or (f"mode_{mode}" for mode in range(len(self.factors))))
        modes = names if modes is None else [modes] if np.isscalar(modes) else modes
        shown, chosen = [find_mode(mode, names) for mode in modes], self._choose(components)
        if not shown:
            raise ValueError("modes is empty, so there is nothing to draw.")
        self.axes_ = get_axes(ax, len(shown), (3.3, 2.9), margin=1.3)
        self.figure_ = self.axes_[0].figure
        self.lines_ = np.empty((len(shown), len(chosen)), dtype=object)
        for panel, mode, lines in zip(self.axes_, shown, self.lines_, strict=True):
            factor = np.asarray(self.factors[mode])[:, chosen]
            labels = np.arange(len(factor)) if self.labels is None else self.labels[mode]
            ruler = Ruler(labels, names[mode])
            weighted = factor * np.asarray(self.weights)[chosen]
            is_ordered = ruler.is_ordered if self.ordered is None else self.ordered[mode]
            is_joined = kind == "line" or (kind == "auto" and is_ordered and _is_smooth(weighted))
            panel.axhline(0, color="0.8", linewidth=0.8, zorder=0)
            for place, component in enumerate(chosen):
                style = _style(component, len(factor), is_joined)
                (lines[place],) = panel.plot(ruler.positions, factor[:, place], **style)
                lines[place].set(**line_kw or {})
            ruler.decorate(panel.xaxis)
            panel.spines[["top", "right"]].set_visible(False)
            spec = panel.get_subplotspec()
            if spec is None or spec.is_first_col():
                panel.set_ylabel("loading")
        self._add_legend(chosen, is_own_figure=ax is None)
        return self

    def _choose(self, components: Any) -> list[int]:
        rank = len(self.weights)
        if components is None:
            return list(range(min(int(np.count_nonzero(self.weights)) or 1, _DEFAULT_COMPONENTS)))
        chosen = list(range(components) if isinstance(components, Integral) else components)
        if not chosen or not all(isinstance(c, Integral) and c in range(rank) for c in chosen):
            raise ValueError(
                f"components must be a number from 1 to {rank}, or a list of numbers from 0 to "
                f"{rank - 1}, but it is {components!r}."
            )
        return chosen

    def _add_legend(self, chosen: list[int], is_own_figure: bool) -> None:
        from matplotlib.lines import Line2D

        rank, weights = len(self.weights), self.weights
        title = "component: weight"
        if len(chosen) < rank:
            title += f"\n({len(chosen)} of {rank} shown)"
        handles = [
            Line2D([], [], color=line.get_color(), marker=_MARKERS[c % 10], markersize=4)
            for c, line in zip(chosen, self.lines_[0], strict=True)
        ]
        texts = [f"{component}: {float(f'{weights[component]:.3g}'):,g}" for component in chosen]
        options = {"title": title, "fontsize": "small", "title_fontsize": "small"}
        if is_own_figure:
            options |= {"loc": "outside right upper"}
        owner = self.figure_ if is_own_figure else self.axes_[-1]
        self.legend_ = owner.legend(handles, texts, frameon=not is_own_figure, **options)


def _is_smooth(factor: np.ndarray) -> bool:
    """Whether neighbouring rows are clearly closer than two rows taken at random."""
    if len(factor) < 5:
        return False
    return bool(np.mean(np.diff(factor, axis=0) ** 2) <= 0.6 * 2 * factor.var(axis=0).mean())


def _style(component: int, n_labels: int, is_joined: bool) -> dict[str, Any]:
    # The largest components lie on top, and keep their colours whichever others are drawn.
    style: dict[str, Any] = {"color": f"C{component}", "zorder": 2 + 1 / (1 + component)}
    marker = {"marker": _MARKERS[component % 10], "markersize": 4, "markeredgewidth": 0}
    if is_joined:
        return style | {"linewidth": 1.4} | (marker if n_labels <= 15 else {})
    if n_labels > _MANY_LABELS:
        size = 2.5 if n_labels <= 10 * _MANY_LABELS else 1.2
        marker |= {"markersize": size, "alpha": 0.5, "rasterized": True}
    return style | marker | {"linestyle": "none"}
