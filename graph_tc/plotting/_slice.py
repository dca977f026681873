"""A slice of the tensor, as revealed and as completed."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from ._common import get_axes, pyplot
from ._ruler import Ruler
from ._section import Section, reach_completer


class _Panel(NamedTuple):
    """What a further panel shows. `is_signed` centres its scale on zero."""

    title: str
    values: np.ndarray
    is_signed: bool


class SliceDisplay:
    """A slice of a tensor: the revealed entries beside the model's values, on one colour scale.

    A slice along a single mode is drawn as points on a curve. Use :meth:`from_estimator` to make
    one.

    Parameters
    ----------
    revealed : ndarray of shape (n_rows, n_columns) or (n_labels,)
        The known values, with NaN elsewhere.
    completed : ndarray of the same shape
        The model's values.
    labels : list of array-like, default=None
        The labels along each axis of the slice. None numbers them.
    mode_names : list of str, default=None
        The name of each axis of the slice.
    title : str, default=None
        Which slice it is.
    value_name : str, default=None
        What the values are.
    width : ndarray of the same shape, default=None
        The width of each cell's interval, which gets a panel of its own.
    coverage : float, default=None
        The probability of those intervals.

    Attributes
    ----------
    figure_ : matplotlib.figure.Figure
        The figure.
    axes_ : ndarray of matplotlib.axes.Axes
        The two panels, or the only one for a single mode. Any for the residuals and the width
        follow.
    artists_ : list of matplotlib.artist.Artist
        The revealed and the completed values: two meshes, or two lines for a single mode. Those
        of the residuals and the width follow.
    colorbar_ : matplotlib.colorbar.Colorbar or None
        The colour scale of the values, if there is one. Another mesh has its own, as its
        ``colorbar``.
    """

    def __init__(
        self,
        revealed: Any,
        completed: Any,
        *,
        labels: Any = None,
        mode_names: Any = None,
        title: str | None = None,
        value_name: str | None = None,
        width: Any = None,
        coverage: float | None = None,
    ) -> None:
        self.revealed = revealed
        self.completed = completed
        self.labels = labels
        self.mode_names = mode_names
        self.title = title
        self.value_name = value_name
        self.width = width
        self.coverage = coverage

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        *,
        at: Mapping[Any, Any] | None = None,
        coverage: float | None = None,
        residuals: bool = False,
        ax: Any = None,
        colorbar: bool = True,
        mesh_kw: dict[str, Any] | None = None,
        line_kw: dict[str, Any] | None = None,
    ) -> Self:
        """Draw one slice of a fitted model. Only the cells of that slice are predicted.

        Parameters
        ----------
        estimator : estimator
            A fitted completer, or a search or pipeline that ends in one.
        X : DataFrame, array or list of shape (n_entries, n_modes)
            The labels of the revealed entries, as for `fit`.
        y : array-like of shape (n_entries,)
            Their values. A cell that is given twice shows its mean, and NaN is not revealed.
        at : dict, default=None
            A label for each mode that is held fixed, by the mode's name or position, as in
            ``{"day": 3}``. One or two modes must be left. In a pipeline, these are the names and
            labels that reach the completer.
        coverage : float, default=None
            A probability, such as 0.9, adds a panel with the width of `predict_interval`.
        residuals, ax, colorbar, mesh_kw, line_kw
            As in :meth:`plot`.

        Returns
        -------
        SliceDisplay
            The display, drawn.
        """
        pyplot()
        completer, X = reach_completer(estimator, X)
        section, value_name = Section(completer, at, n_free=(1, 2)), getattr(y, "name", None)
        display = cls(
            section.gather(X, y),
            section.predict(),
            labels=section.labels,
            mode_names=section.mode_names,
            title=section.title,
            value_name=None if value_name is None else str(value_name),
            width=None if coverage is None else np.ptp(section.predict_interval(coverage), axis=0),
            coverage=coverage,
        )
        return display.plot(
            ax, residuals=residuals, colorbar=colorbar, mesh_kw=mesh_kw, line_kw=line_kw
        )

    def plot(
        self,
        ax: Any = None,
        *,
        residuals: bool = False,
        colorbar: bool = True,
        mesh_kw: dict[str, Any] | None = None,
        line_kw: dict[str, Any] | None = None,
    ) -> Self:
        """Draw the slice. Cells that were not revealed are grey.

        Parameters
        ----------
        ax : Axes or array-like of Axes, default=None
            Two axes, or one for a single mode, and one more for each of the residuals and the
            width. None makes a new figure.
        residuals : bool, default=False
            Whether to add a panel with the revealed values less the model's.
        colorbar : bool, default=True
            Whether to draw the colour scale.
        mesh_kw : dict, default=None
            Passed to matplotlib's `pcolormesh` for the two panels of values, such as `cmap`,
            `vmin`, `vmax` or `norm`.
        line_kw : dict, default=None
            Properties of the curve, for a single mode.

        Returns
        -------
        SliceDisplay
            This display.
        """
        shape = np.shape(self.completed)
        if np.shape(self.revealed) != shape or len(shape) not in (1, 2):
            raise ValueError(
                "revealed and completed must have the same shape, with one or two axes, but have "
                f"{np.shape(self.revealed)} and {shape}."
            )
        size, margin = ((6.0, 3.0), 0.0) if len(shape) == 1 else ((3.8, 3.5), 0.9)
        panels = self._further_panels(residuals)
        margin *= 1 + len(panels) % 2
        count = len(shape) + len(panels)
        self.axes_ = get_axes(ax, count, size, margin, n_rows=count if len(shape) == 1 else None)
        self.figure_, self.colorbar_ = self.axes_[0].figure, None
        labels = map(np.arange, shape) if self.labels is None else self.labels
        rulers = list(map(Ruler, labels, self.mode_names or [""] * len(shape)))
        if len(shape) == 1:
            self._draw_curve(rulers[0], line_kw or {})
            for own, panel in zip(self.axes_[1:], panels, strict=True):
                self._draw_further_curve(own, rulers[0], panel)
            return self
        self._draw_meshes(rulers[0], rulers[1], dict(mesh_kw or {}))
        if colorbar:
            self.colorbar_ = self.figure_.colorbar(
                self.artists_[1], ax=list(self.axes_[:2]), label=self.value_name, pad=0.02
            )
        for own, panel in zip(self.axes_[2:], panels, strict=True):
            self._draw_further_mesh(own, rulers[0], rulers[1], panel)
            if colorbar:
                self.figure_.colorbar(self.artists_[-1], ax=own, label=self.value_name, pad=0.02)
        return self

    def _further_panels(self, residuals: bool) -> list[_Panel]:
        panels = []
        if residuals:
            values = np.subtract(self.revealed, self.completed)
            panels.append(_Panel("revealed − completed", values, is_signed=True))
        if self.width is not None:
            if np.shape(self.width) != np.shape(self.completed):
                raise ValueError(
                    f"width must have the shape {np.shape(self.completed)}, like completed, but "
                    f"has {np.shape(self.width)}."
                )
            share = "" if self.coverage is None else f"{100 * self.coverage:g}% "
            title = f"width of the {share}interval"
            panels.append(_Panel(title, np.asarray(self.width), is_signed=False))
        return panels

    def _draw_further_curve(self, ax: Any, ruler: Ruler, panel: _Panel) -> None:
        style = "-" if ruler.is_measured and not panel.is_signed else "o"
        ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
        self.artists_ += ax.plot(ruler.positions, panel.values, style, color="0.15", markersize=3.5)
        ruler.decorate(ax.xaxis)
        ax.set(ylabel=panel.title, xlim=self.axes_[0].get_xlim())
        ax.spines[["top", "right"]].set_visible(False)

    def _draw_further_mesh(self, ax: Any, rows: Ruler, columns: Ruler, panel: _Panel) -> None:
        values = np.ma.masked_invalid(panel.values)
        reach = np.abs(values.compressed()).max(initial=0) or 1
        signed = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}
        options = {"rasterized": True} | (signed if panel.is_signed else {"cmap": "magma"})
        self._draw_mesh(ax, rows, columns, values, panel.title, options)

    def _draw_curve(self, ruler: Ruler, line_kw: dict[str, Any]) -> None:
        ax = self.axes_[0]
        dots = {"color": "0.15", "markersize": 3.5, "zorder": 3, "label": "revealed"}
        style = "-" if ruler.is_measured else "_"
        self.artists_ = [
            *ax.plot(ruler.positions, self.revealed, "o", **dots),
            *ax.plot(ruler.positions, self.completed, style, markersize=9, label="completed"),
        ]
        self.artists_[1].set(**line_kw)
        ruler.decorate(ax.xaxis)
        ax.set(title=self.title, ylabel=self.value_name or "value")
        ax.spines[["top", "right"]].set_visible(False)
        ax.legend(frameon=False)

    def _draw_meshes(self, rows: Ruler, columns: Ruler, options: dict[str, Any]) -> None:
        from matplotlib.cm import ScalarMappable

        slices = np.ma.masked_invalid([self.revealed, self.completed])
        # One norm serves both panels, also where the user gives only its name or one limit.
        colours = ScalarMappable(options.pop("norm", None))
        colours.set_clim(options.pop("vmin", None), options.pop("vmax", None))
        colours.norm.autoscale_None(slices.compressed())
        options = {"rasterized": True, "norm": colours.norm} | options
        share = 100 * slices[0].count() / slices[0].size
        titles = f"revealed ({share:.3g}%)", "completed"
        self.artists_ = []
        for ax, values, title in zip(self.axes_[:2], slices, titles, strict=True):
            self._draw_mesh(ax, rows, columns, values, title, options)
        left, right = (ax.get_position() for ax in self.axes_[:2])
        if left.y0 == right.y0 and left.x0 < right.x0:
            self.axes_[1].set_ylabel("")
            self.axes_[1].tick_params(labelleft=False)

    def _draw_mesh(
        self, ax: Any, rows: Ruler, columns: Ruler, values: Any, title: str, options: dict[str, Any]
    ) -> None:
        self.artists_.append(ax.pcolormesh(columns.edges(), rows.edges(), values, **options))
        ax.set_facecolor("0.88")
        ax.set_title(f"{self.title}\n{title}" if self.title else title, fontsize="medium")
        ax.yaxis.set_inverted(True)
        columns.decorate(ax.xaxis)
        rows.decorate(ax.yaxis)
