"""One series: its known values, and the filling of its gaps."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from .._data import TEXT, Grid, display, read_container, show
from ._common import get_axes, has_order, pyplot
from ._ruler import Ruler
from ._section import Section, label_text, reach_completer

_MANY_LABELS = 200


class SeriesDisplay:
    """The known values of one series, with the filling and its band in the gaps.

    Use :meth:`from_estimator` or :meth:`from_predictions` to make one.

    Parameters
    ----------
    known : ndarray of shape (n_labels,)
        The known values, with NaN in the gaps.
    filled : ndarray of shape (n_labels,)
        The estimates. Only those in the gaps are drawn.
    lower, upper : ndarray of shape (n_labels,), default=None
        The ends of the band.
    coverage : float, default=None
        The band's probability, for the legend.
    labels : array-like of shape (n_labels,), default=None
        The times, or other labels. None numbers them.
    ordered : bool, default=None
        Whether the labels have an order, so that neighbours are joined. By default all have,
        except text that is not an ordered categorical.
    mode_name, title, value_name : str, default=None
        What the labels are, which series it is, and what the values are.

    Attributes
    ----------
    figure_ : matplotlib.figure.Figure
        The figure.
    ax_ : matplotlib.axes.Axes
        The axes.
    known_, line_ : matplotlib.lines.Line2D
        The known values, and the filling.
    band_ : matplotlib.collections.Collection or None
        The band, or a bar for each gap where the labels have no order.
    """

    def __init__(
        self,
        known: Any,
        filled: Any,
        *,
        lower: Any = None,
        upper: Any = None,
        coverage: float | None = None,
        labels: Any = None,
        ordered: bool | None = None,
        mode_name: str | None = None,
        title: str | None = None,
        value_name: str | None = None,
    ) -> None:
        self.known = known
        self.filled = filled
        self.lower = lower
        self.upper = upper
        self.coverage = coverage
        self.labels = labels
        self.ordered = ordered
        self.mode_name = mode_name
        self.title = title
        self.value_name = value_name

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        *,
        at: Mapping[Any, Any],
        labels: Any = None,
        coverage: float | None = 0.9,
        ax: Any = None,
        line_kw: dict[str, Any] | None = None,
        band_kw: dict[str, Any] | None = None,
    ) -> Self:
        """Draw one series of a fitted model. Only the cells of that series are predicted.

        Parameters
        ----------
        estimator : estimator
            A fitted completer, or a search or pipeline that ends in one.
        X : DataFrame, array or list of shape (n_entries, n_modes)
            The labels of the known entries, as for `fit`.
        y : array-like of shape (n_entries,)
            Their values. A cell that is given twice shows its mean, and NaN is not known.
        at : dict
            A label for every mode but one, by the mode's name or position, as in
            ``{"sensor": "S05"}``.
        labels : array-like, default=None
            Where to draw along the mode that is left: fewer labels than were fitted, or new ones
            that `predict` takes. None is the fitted ones.
        coverage : float or None, default=0.9
            The probability of the band. There is none if this is None, or if the completer has no
            `predict_interval`.
        ax, line_kw, band_kw
            As in :meth:`plot`.

        Returns
        -------
        SeriesDisplay
            The display, drawn.
        """
        pyplot()
        completer, X = reach_completer(estimator, X)
        section, value_name = Section(completer, at, n_free=(1,)), getattr(y, "name", None)
        if labels is not None:
            section.relabel(labels)
        coverage = coverage if hasattr(completer, "predict_interval") else None
        lower, upper = (None, None) if coverage is None else section.predict_interval(coverage)
        return cls(
            section.gather(X, y),
            section.predict(),
            lower=lower,
            upper=upper,
            coverage=coverage,
            labels=section.labels[0],
            ordered=has_order(section.modes[0]),
            mode_name=section.mode_names[0],
            title=section.title,
            value_name=None if value_name is None else str(value_name),
        ).plot(ax, line_kw=line_kw, band_kw=band_kw)

    @classmethod
    def from_predictions(
        cls,
        data: Any,
        filled: Any,
        lower: Any = None,
        upper: Any = None,
        *,
        column: Any = None,
        coverage: float | None = None,
        ax: Any = None,
        line_kw: dict[str, Any] | None = None,
        band_kw: dict[str, Any] | None = None,
    ) -> Self:
        """Draw one column of a table that :func:`~graph_tc.impute` has filled.

        Parameters
        ----------
        data : DataFrame, Series, DataArray, Dataset or array, with one or two axes
            What `impute` was given, or a part of it. The series runs along the first axis.
        filled, lower, upper : like `data`
            What `impute` returned, or the same part of it. The bounds may be left out.
        column : label, default=None
            Which column, or its position where columns have no labels. A single one needs none.
        coverage : float, default=None
            The probability of the bounds, for the legend.
        ax, line_kw, band_kw
            As in :meth:`plot`.

        Returns
        -------
        SeriesDisplay
            The display, drawn.
        """
        grid = _read_table(data, "data")
        rows, place = grid.axes[0], _find_column(grid, column)
        order, labels, is_text = np.arange(rows.size), None, False
        if rows.column is not None:
            # Text is left in the user's order, and anything else is drawn rising.
            is_text = rows.column.kind == TEXT and not rows.column.ordered
            order = order if is_text else np.argsort(rows.column.sorted_labels()[1])
            labels = display(rows.labels()[order], rows.column.kind)

        def series(table: Any, name: str) -> np.ndarray | None:
            if table is None:
                return None
            own = _read_table(table, name)
            pairs = zip(own.axes, grid.axes, strict=True)
            if not all(np.array_equal(a.labels(), b.labels()) for a, b in pairs):
                raise ValueError(f"{name} must have the same rows and columns as data.")
            return own.values[order, place]

        value_name = getattr(data, "name", None) if column is None else column
        return cls(
            grid.values[order, place],
            series(filled, "filled"),
            lower=series(lower, "lower"),
            upper=series(upper, "upper"),
            coverage=coverage,
            labels=labels,
            ordered=not is_text,
            mode_name=None if rows.name in ("index", 0) else str(rows.name),
            value_name=label_text(value_name) if np.isscalar(value_name) else None,
        ).plot(ax, line_kw=line_kw, band_kw=band_kw)

    def plot(
        self,
        ax: Any = None,
        *,
        line_kw: dict[str, Any] | None = None,
        band_kw: dict[str, Any] | None = None,
    ) -> Self:
        """Draw the series. The filling and its band meet the known values at the ends of a gap.

        Parameters
        ----------
        ax : Axes, default=None
            None makes a new figure.
        line_kw : dict, default=None
            Properties of the filling's curve. The band takes its colour.
        band_kw : dict, default=None
            Properties of the band.

        Returns
        -------
        SeriesDisplay
            This display.
        """
        known = np.asarray(self.known, dtype=float)
        bounds = [bound for bound in (self.lower, self.upper) if bound is not None]
        if len(bounds) == 1:
            raise ValueError("A band needs both lower and upper.")
        labels = np.arange(known.size) if self.labels is None else self.labels
        shapes = [np.shape(part) for part in (known, self.filled, *bounds, labels)]
        if known.ndim != 1 or len(set(shapes)) > 1:
            raise ValueError(
                f"The values and the labels must have one axis and one length, but have {shapes}."
            )
        ruler, is_gap = Ruler(labels, self.mode_name or ""), np.isnan(known)
        is_joined = ruler.is_ordered if self.ordered is None else self.ordered
        is_drawn = is_gap | _is_beside(is_gap) if is_joined else is_gap
        filling, *band = (
            np.where(is_drawn, np.where(is_gap, values, known), np.nan)
            for values in (self.filled, *bounds)
        )
        (self.ax_,) = get_axes(ax, 1, (7.5, 3.0))
        ax, self.figure_, x = self.ax_, self.ax_.figure, ruler.positions
        is_long = len(known) > _MANY_LABELS
        style = {"marker": "o", "markersize": 1.5 if is_long else 3.5, "markeredgewidth": 0}
        style |= {"linestyle": "-" if is_joined else "none", "linewidth": 0.8 if is_long else 1.2}
        (self.known_,) = ax.plot(x, known, color="0.15", zorder=3, label="known", **style)
        (self.line_,) = ax.plot(x, filling, color="C1", markevery=is_gap, label="filled", **style)
        self.line_.set(**line_kw or {})
        self.band_ = None
        if band:
            name = "interval" if self.coverage is None else f"{100 * self.coverage:g}% interval"
            draw, width = (ax.fill_between, 0) if is_joined else (ax.vlines, 5)
            colour = self.line_.get_color()
            self.band_ = draw(x, *band, color=colour, alpha=0.25, linewidth=width, label=name)
            self.band_.set(**band_kw or {})
        ruler.decorate(ax.xaxis)
        ax.set_title(self.title or "", loc="left", fontsize="medium")
        ax.set_ylabel(self.value_name or "value")
        ax.spines[["top", "right"]].set_visible(False)
        above = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0, "ncols": 3}
        ax.legend(frameon=False, fontsize="small", **above)
        return self


def _is_beside(is_chosen: np.ndarray) -> np.ndarray:
    padded = np.pad(is_chosen, 1)
    return padded[:-2] | padded[2:]


def _read_table(data: Any, name: str) -> Grid:
    grids, _ = read_container(data)
    if len(grids) > 1 or grids[0].values.ndim > 2:
        raise ValueError(
            f"{name} must have one or two axes. Select one series from each argument first, as "
            "with sel or an index."
        )
    return grids[0]


def _find_column(grid: Grid, column: Any) -> int:
    axis = grid.axes[1]
    if column is None and axis.size == 1:
        return 0
    labels = list(range(axis.size) if axis.index is None else axis.index)
    if labels.count(column) != 1:
        choices = show(np.array(list(map(str, labels)), dtype=object), TEXT)
        raise ValueError(
            f"column must name exactly one of the columns of numbers ({choices}), but it is "
            f"{column!r}."
        )
    return labels.index(column)
