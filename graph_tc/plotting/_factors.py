"""The factors of each mode."""

from numbers import Integral
from typing import Any, Self

import numpy as np

from ._common import check_choice, find_cp_model, find_mode, get_axes, has_order, link_of
from ._ruler import Ruler

_DEFAULT_COMPONENTS = 6
_MANY_LABELS = 200
_MARKERS = "os^Dv<>PX*"


class FactorDisplay:
    """The factors of a CP model, with a panel for each mode and a colour for each component.

    A model's biases get a second row of panels. Use :meth:`from_estimator` to make one.

    Parameters
    ----------
    weights : ndarray of shape (rank,)
        The size of each component, largest first: the leading columns of `to_cp`.
    factors : list of ndarray of shape (n_labels, rank)
        Each mode's factor.
    labels : list of array-like, default=None
        The labels of each factor's rows. None numbers them.
    mode_names : list of str, default=None
        The name of each mode.
    ordered : list of bool, default=None
        Whether each mode's labels have an order. By default all have, except text that is not an
        ordered categorical.
    biases : list of ndarray of shape (n_labels,), default=None
        Each mode's biases, if the model has any.
    intercept : float, default=0.0
        The constant that goes with them.
    link : str, default=None
        The function of y's expected value that the terms add up to, such as ``"log"``.
    standardized : str, default=None
        The mode whose slices were standardized. The components are then in y's unit, about each
        slice's mean, and the biases are in standardized units.

    Attributes
    ----------
    figure_ : matplotlib.figure.Figure
        The figure.
    axes_ : ndarray of matplotlib.axes.Axes
        A panel of components for each mode that was drawn. Empty if the biases are all there is.
    bias_axes_, bias_lines_ : ndarray of matplotlib.axes.Axes, and of matplotlib.lines.Line2D
        The same for the biases, and their curves. Empty if none are drawn.
    lines_ : ndarray of matplotlib.lines.Line2D of shape (n_panels, n_components)
        The curve of each component in each panel.
    legend_ : matplotlib.legend.Legend
        The components' numbers and weights, and what else the model holds.
    """

    def __init__(
        self,
        weights: Any,
        factors: Any,
        *,
        labels: Any = None,
        mode_names: Any = None,
        ordered: Any = None,
        biases: Any = None,
        intercept: float = 0.0,
        link: str | None = None,
        standardized: str | None = None,
    ) -> None:
        self.weights = weights
        self.factors = factors
        self.labels = labels
        self.mode_names = mode_names
        self.ordered = ordered
        self.biases = biases
        self.intercept = intercept
        self.link = link
        self.standardized = standardized

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        modes: Any = None,
        components: Any = None,
        kind: str = "auto",
        biases: bool = True,
        ax: Any = None,
        line_kw: dict[str, Any] | None = None,
    ) -> Self:
        """Draw the factors of a fitted model, scaled and ordered as `to_cp` gives them.

        Parameters
        ----------
        estimator : estimator
            A fitted completer, or an imputer, search or pipeline that holds one.
        modes, components, kind, biases, ax, line_kw
            As in :meth:`plot`.

        Returns
        -------
        FactorDisplay
            The display, drawn.
        """
        completer = find_cp_model(estimator)
        (weights, factors), model = completer.to_cp(), completer._model
        names = completer._mode_names()
        has_biases = bool(completer.intercept_) or any(map(np.any, completer.biases_))
        display = cls(
            weights[: model.rank],
            [factor[:, : model.rank] for factor in factors],
            labels=completer.labels_,
            mode_names=names,
            ordered=list(map(has_order, model.modes)),
            biases=completer.biases_ if has_biases else None,
            intercept=completer.intercept_,
            link=link_of(completer),
            standardized=names[model.standardized[0]] if model.standardized else None,
        )
        return display.plot(
            ax, modes=modes, components=components, kind=kind, biases=biases, line_kw=line_kw
        )

    def plot(
        self,
        ax: Any = None,
        *,
        modes: Any = None,
        components: Any = None,
        kind: str = "auto",
        biases: bool = True,
        line_kw: dict[str, Any] | None = None,
    ) -> Self:
        """Draw the factors.

        Parameters
        ----------
        ax : Axes or array-like of Axes, default=None
            One for each mode that is drawn, and as many for any biases. None makes a new figure.
        modes : list of str or int, default=None
            The modes to draw, by name or position. None is all of them.
        components : int or list of int, default=None
            How many of the largest components to draw, or which. None is up to six.
        kind : {"auto", "line", "point"}, default="auto"
            ``"auto"`` joins the points of a mode whose labels have an order, if neighbouring
            labels have like values.
        biases : bool, default=True
            Whether to draw the biases of a model that has them.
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
        shown, has_biases = [find_mode(mode, names) for mode in modes], self.biases is not None
        if not shown:
            raise ValueError("modes is empty, so there is nothing to draw.")
        is_biases_alone = biases and has_biases and not np.any(self.weights)
        chosen = [] if is_biases_alone and components is None else self._choose(components)
        counts = len(shown) * bool(chosen), len(shown) * bool(biases and has_biases)
        axes = get_axes(ax, sum(counts), (3.3, 2.9), margin=1.3, n_rows=2 if all(counts) else None)
        self.figure_, (self.axes_, self.bias_axes_) = axes[0].figure, np.split(axes, counts[:1])
        self.lines_ = np.empty((counts[0], len(chosen)), dtype=object)
        self.bias_lines_ = np.empty(counts[1], dtype=object)
        unit = "standardized" if self.standardized else self.link
        for place, mode in enumerate(shown):
            factor = np.asarray(self.factors[mode])[:, chosen]
            labels = np.arange(len(factor)) if self.labels is None else self.labels[mode]
            ruler = Ruler(labels, names[mode])
            is_ordered = ruler.is_ordered if self.ordered is None else self.ordered[mode]
            own_kind = "point" if kind == "auto" and not is_ordered else kind
            if chosen:
                is_joined = _is_joined(own_kind, factor * np.asarray(self.weights)[chosen])
                styles = [_style(component, len(factor), is_joined) for component in chosen]
                self.lines_[place] = _draw(self.axes_[place], ruler, factor, styles, "loading")
            if len(self.bias_axes_):
                column = np.asarray(self.biases[mode])[:, None]
                style = _style(0, len(column), _is_joined(own_kind, column)) | {"color": "0.15"}
                panel, title = self.bias_axes_[place], f"bias ({unit})" if unit else "bias"
                (self.bias_lines_[place],) = _draw(panel, ruler, column, [style], title)
        for line in [*self.lines_.flat, *self.bias_lines_]:
            line.set(**line_kw or {})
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
        notes = [f"on the {self.link} scale"] if self.link else []
        if self.standardized:
            notes.append(f"about each {self.standardized}'s mean")
        if self.biases is not None:
            notes.append(f"intercept: {self.intercept:.3g}")
            notes += [] if len(self.bias_axes_) else ["biases not shown"]
        title = "\n".join([*notes, "component: weight" if chosen else "no components"])
        if 0 < len(chosen) < rank:
            title += f"\n({len(chosen)} of {rank} shown)"
        handles = [
            Line2D([], [], color=line.get_color(), marker=_MARKERS[c % 10], markersize=4)
            for c, line in zip(chosen, self.lines_[:1].flat, strict=True)
        ]
        texts = [f"{component}: {float(f'{weights[component]:.3g}'):,g}" for component in chosen]
        options = {"title": title, "fontsize": "small", "title_fontsize": "small"}
        if is_own_figure:
            options |= {"loc": "outside right upper"}
        owner = self.figure_ if is_own_figure else (self.axes_ if chosen else self.bias_axes_)[-1]
        self.legend_ = owner.legend(handles, texts, frameon=not is_own_figure, **options)


def _draw(ax: Any, ruler: Ruler, columns: np.ndarray, styles: Any, title: str) -> list[Any]:
    ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    pairs = zip(columns.T, styles, strict=True)
    lines = [ax.plot(ruler.positions, column, **style)[0] for column, style in pairs]
    ruler.decorate(ax.xaxis)
    ax.spines[["top", "right"]].set_visible(False)
    spec = ax.get_subplotspec()
    if spec is None or spec.is_first_col():
        ax.set_ylabel(title)
    return lines


def _is_joined(kind: str, columns: np.ndarray) -> bool:
    return kind == "line" or (kind == "auto" and _is_smooth(columns))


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
