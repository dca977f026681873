"""One series: its known values, and the filling of its gaps."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from .._data import TEXT, Grid, display, read_container, show, with_dated_rows
from ._common import DATA_COLOUR, get_axes, has_order, hide_top_and_right, nan_where_masked, pyplot
from ._ruler import Ruler
from ._section import Section, label_text, reach_completer, value_name_of

_MANY_LABELS = 200  # A longer series gets thinner lines and smaller points.


class SeriesDisplay:
    """The known values of one series, with the filling and its band in the gaps.

    Use :meth:`from_estimator` or :meth:`from_predictions` to make one.

    Parameters
    ----------
    known : ndarray of shape (n_labels,)
        The known values. The gaps are NaN or masked.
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
        pyplot()  # Without matplotlib, fail before the work of predicting.
        completer, X = reach_completer(estimator, X)
        section = Section(completer, at, n_free=(1,))
        if labels is not None:
            section.relabel(labels)
        if not hasattr(completer, "predict_interval"):
            coverage = None
        lower = upper = None
        if coverage is not None:
            lower, upper = section.predict_interval(coverage)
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
            value_name=value_name_of(y),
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
        row_axis, _ = grid.axes
        column_position = _find_column(grid, column)
        row_order = np.arange(row_axis.size)
        labels = None
        is_ordered = True
        if row_axis.column is not None:
            is_ordered = row_axis.column.kind != TEXT or row_axis.column.ordered
            # Plain text is left in the user's order, and anything else is drawn rising.
            if is_ordered:
                _, rank_of_row = row_axis.column.sorted_labels()
                row_order = np.argsort(rank_of_row)
            labels = display(row_axis.labels()[row_order], row_axis.column.kind)

        def read_series(table: Any, name: str) -> np.ndarray | None:
            """The chosen column of a table that must be laid out like `data`."""
            if table is None:
                return None
            other_grid = _read_table(table, name)
            for axis, other_axis in zip(grid.axes, other_grid.axes, strict=True):
                if not np.array_equal(axis.labels(), other_axis.labels()):
                    raise ValueError(f"{name} must have the same rows and columns as data.")
            return other_grid.values[row_order, column_position]

        has_placeholder_name = row_axis.name in ("index", 0)
        value_name = getattr(data, "name", None) if column is None else column
        return cls(
            grid.values[row_order, column_position],
            read_series(filled, "filled"),
            lower=read_series(lower, "lower"),
            upper=read_series(upper, "upper"),
            coverage=coverage,
            labels=labels,
            ordered=is_ordered,
            mode_name=None if has_placeholder_name else str(row_axis.name),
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
        known = nan_where_masked(self.known)
        labels = np.arange(known.size) if self.labels is None else self.labels
        self._check_shapes(known, labels)
        ruler = Ruler(labels, self.mode_name or "")
        is_joined = ruler.is_ordered if self.ordered is None else self.ordered
        is_gap = np.isnan(known)
        # A curve through a gap starts and ends at the known values on either side.
        is_drawn = (is_gap | _is_beside(is_gap)) if is_joined else is_gap

        def in_gaps(estimates: Any) -> np.ndarray:
            """The estimates in the gaps, any known values that they meet, and NaN elsewhere."""
            estimates = nan_where_masked(estimates)
            return np.where(is_drawn, np.where(is_gap, estimates, known), np.nan)

        (ax,) = get_axes(ax, 1, panel_size=(7.5, 3.0))
        self.ax_ = ax
        self.figure_ = ax.figure
        x = ruler.positions
        is_long = len(known) > _MANY_LABELS
        style = {
            "marker": "o",
            "markersize": 1.5 if is_long else 3.5,
            "markeredgewidth": 0,
            "linestyle": "-" if is_joined else "none",
            "linewidth": 0.8 if is_long else 1.2,
        }
        (self.known_,) = ax.plot(x, known, color=DATA_COLOUR, zorder=3, label="known", **style)
        filling = in_gaps(self.filled)
        (self.line_,) = ax.plot(x, filling, color="C1", markevery=is_gap, label="filled", **style)
        self.line_.set(**line_kw or {})
        self.band_ = None
        if self.lower is not None:
            self.band_ = self._draw_band(x, in_gaps(self.lower), in_gaps(self.upper), is_joined)
            self.band_.set(**band_kw or {})

        ruler.decorate(ax.xaxis)
        ax.set_title(self.title or "", loc="left", fontsize="medium")
        ax.set_ylabel(self.value_name or "value")
        hide_top_and_right(ax)
        above_panel = {
            "loc": "lower right",
            "bbox_to_anchor": (1, 1),
            "borderaxespad": 0,
            "ncols": 3,
        }
        ax.legend(frameon=False, fontsize="small", **above_panel)
        return self

    def _check_shapes(self, known: np.ndarray, labels: Any) -> None:
        """Refuse half a band, and arrays that are not all of one length."""
        bounds = [bound for bound in (self.lower, self.upper) if bound is not None]
        if len(bounds) == 1:
            raise ValueError("A band needs both lower and upper.")
        shapes = [np.shape(array) for array in (known, self.filled, *bounds, labels)]
        if known.ndim != 1 or len(set(shapes)) > 1:
            raise ValueError(
                f"The values and the labels must have one axis and one length, but have {shapes}."
            )

    def _draw_band(
        self, x: np.ndarray, lower: np.ndarray, upper: np.ndarray, is_joined: bool
    ) -> Any:
        """Shade the intervals in the filling's colour: as a band, or as a bar for each point."""
        label = "interval" if self.coverage is None else f"{100 * self.coverage:g}% interval"
        style = {"color": self.line_.get_color(), "alpha": 0.25, "label": label}
        if is_joined:
            return self.ax_.fill_between(x, lower, upper, linewidth=0, **style)
        return self.ax_.vlines(x, lower, upper, linewidth=5, **style)


def _is_beside(is_chosen: np.ndarray) -> np.ndarray:
    """Mark the elements that come just before or just after a chosen one."""
    padded = np.pad(is_chosen, 1)
    return padded[:-2] | padded[2:]


def _read_table(data: Any, name: str) -> Grid:
    """The numbers in a table or a series, as a grid with two axes. Errors call it `name`."""
    grids, _ = read_container(data)
    if len(grids) > 1 or grids[0].values.ndim > 2:
        raise ValueError(
            f"{name} must have one or two axes. Select one series from each argument first, as "
            "with sel or an index."
        )
    return with_dated_rows(grids[0])


def _find_column(grid: Grid, column: Any) -> int:
    """The position of the grid's column that the argument `column` asks for."""
    _, axis = grid.axes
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
