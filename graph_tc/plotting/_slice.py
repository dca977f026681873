"""A slice of the tensor, as revealed and as completed."""

import math
import warnings
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils import assert_all_finite, check_consistent_length, column_or_1d
from sklearn.utils.validation import validate_data

from .._estimators import BaseCompleter, TensorImputer
from .._input import Column, Mode, as_floats, read_columns, read_labels, show
from .._memory import require_memory
from .._threads import start_threads
from ._common import best_estimator, find_completer, find_mode, get_axes, is_search, pyplot
from ._ruler import Ruler

_BYTES_PER_CELL = 200  # mostly matplotlib's two meshes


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

    Attributes
    ----------
    figure_ : matplotlib.figure.Figure
        The figure.
    axes_ : ndarray of matplotlib.axes.Axes
        The two panels, or the only one for a single mode.
    artists_ : list of matplotlib.artist.Artist
        The revealed and the completed values: two meshes, or two lines for a single mode.
    colorbar_ : matplotlib.colorbar.Colorbar or None
        The colour scale, if there is one.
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
    ) -> None:
        self.revealed = revealed
        self.completed = completed
        self.labels = labels
        self.mode_names = mode_names
        self.title = title
        self.value_name = value_name

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        *,
        at: Mapping[Any, Any] | None = None,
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
        ax, colorbar, mesh_kw, line_kw
            As in :meth:`plot`.

        Returns
        -------
        SliceDisplay
            The display, drawn.
        """
        pyplot()
        completer, X = _reach_completer(estimator, X)
        modes, names = completer._model.modes, completer._mode_names()
        fixed = _read_fixed(at, modes, names)
        free = [place for place in range(len(modes)) if place not in fixed]
        shape = tuple(modes[place].size for place in free)
        advice = "Hold one of its modes fixed too."
        require_memory(_BYTES_PER_CELL * math.prod(shape), f"A slice of shape {shape}", advice)
        columns = read_columns(X)
        validate_data(completer, X, skip_check_array=True, reset=False)
        values = column_or_1d(as_floats(y, "y"))
        check_consistent_length(columns[0].values, values)
        assert_all_finite(values, allow_nan=True, input_name="y")
        revealed = _gather(columns, values, modes, fixed, shape)
        labels, value_name = completer.labels_, getattr(y, "name", None)
        display = cls(
            revealed,
            _predict(completer, fixed, shape),
            labels=[labels[place] for place in free],
            mode_names=[names[place] for place in free],
            title=", ".join(f"{names[m]} = {_text(labels[m][row])}" for m, row in fixed.items()),
            value_name=None if value_name is None else str(value_name),
        )
        return display.plot(ax, colorbar=colorbar, mesh_kw=mesh_kw, line_kw=line_kw)

    def plot(
        self,
        ax: Any = None,
        *,
        colorbar: bool = True,
        mesh_kw: dict[str, Any] | None = None,
        line_kw: dict[str, Any] | None = None,
    ) -> Self:
        """Draw the slice. Cells that were not revealed are grey.

        Parameters
        ----------
        ax : Axes or array-like of Axes, default=None
            Two axes, or one for a single mode. None makes a new figure.
        colorbar : bool, default=True
            Whether to draw the colour scale.
        mesh_kw : dict, default=None
            Passed to matplotlib's `pcolormesh`, such as `cmap`, `vmin`, `vmax` or `norm`.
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
        self.axes_ = get_axes(ax, len(shape), size, margin)
        self.figure_, self.colorbar_ = self.axes_[0].figure, None
        labels = map(np.arange, shape) if self.labels is None else self.labels
        rulers = list(map(Ruler, labels, self.mode_names or [""] * len(shape)))
        if len(shape) == 1:
            self._draw_curve(rulers[0], line_kw or {})
            return self
        self._draw_meshes(rulers[0], rulers[1], dict(mesh_kw or {}))
        if colorbar:
            self.colorbar_ = self.figure_.colorbar(
                self.artists_[1], ax=list(self.axes_), label=self.value_name, pad=0.02
            )
        return self

    def _draw_curve(self, ruler: Ruler, line_kw: dict[str, Any]) -> None:
        (ax,) = self.axes_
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
        for ax, values, title in zip(self.axes_, slices, titles, strict=True):
            self.artists_.append(ax.pcolormesh(columns.edges(), rows.edges(), values, **options))
            ax.set_facecolor("0.88")
            ax.set_title(f"{self.title}\n{title}" if self.title else title, fontsize="medium")
            ax.yaxis.set_inverted(True)
            columns.decorate(ax.xaxis)
            rows.decorate(ax.yaxis)
        left, right = (ax.get_position() for ax in self.axes_)
        if left.y0 == right.y0 and left.x0 < right.x0:
            self.axes_[1].set_ylabel("")
            self.axes_[1].tick_params(labelleft=False)


def _reach_completer(estimator: Any, X: Any) -> tuple[BaseCompleter, Any]:
    """The completer at the end of `estimator`, and `X` as it arrives there."""
    if is_search(estimator):
        return _reach_completer(best_estimator(estimator), X)
    if isinstance(estimator, Pipeline):
        find_completer(estimator)
        steps = estimator[:-1]
        return _reach_completer(estimator[-1], steps.transform(X) if len(steps) else X)
    if isinstance(estimator, TensorImputer):
        raise TypeError(
            "SliceDisplay draws a completer. Pass imputer.completer_ and to_entries(X), or give "
            "one slice of X and of the filled array to SliceDisplay(revealed, completed)."
        )
    return find_completer(estimator), X


def _read_fixed(at: Any, modes: list[Mode], names: list[str]) -> dict[int, int]:
    """The row of each mode that is held fixed."""
    if not isinstance(at, Mapping | None):
        raise TypeError(f"at must be a dict such as {{{names[0]!r}: label}}, but it is {at!r}.")
    fixed: dict[int, int] = {}
    for key, label in (at or {}).items():
        place = find_mode(key, names)
        if place in fixed:
            raise ValueError(f"at names mode {names[place]!r} twice.")
        mode, column = modes[place], read_labels([label], f"at[{key!r}]")
        is_comparable = column.kind.compares_with(mode.kind)
        fixed[place] = int(mode.find(column.to_array())[0]) if is_comparable else -1
        if fixed[place] < 0:
            raise ValueError(
                f"Mode {names[place]!r} has no label {label!r}. It holds {mode.kind}: "
                f"{show(mode.labels, mode.kind)}."
            )
    if len(modes) - len(fixed) not in (1, 2):
        raise ValueError(
            f"at must fix all but one or two of the modes {names}, but it fixes {len(fixed)}."
        )
    return dict(sorted(fixed.items()))


def _gather(
    columns: list[Column],
    values: np.ndarray,
    modes: list[Mode],
    fixed: dict[int, int],
    shape: tuple[int, ...],
) -> np.ndarray:
    """The mean of the entries in each cell of the slice, or NaN."""
    codes = [mode.locate(column).codes for mode, column in zip(modes, columns, strict=True)]
    inside = ~np.isnan(values)
    for place, row in fixed.items():
        inside &= codes[place] == row
    cells = np.array([code[inside] for place, code in enumerate(codes) if place not in fixed])
    has_place = (cells < np.array(shape)[:, None]).all(axis=0)
    if n_left_out := np.count_nonzero(~has_place):
        warnings.warn(
            f"{n_left_out} of this slice's entries have labels that the model was not fitted on, "
            "and are not drawn.",
            UserWarning,
            stacklevel=3,
        )
    flat, size = np.ravel_multi_index(tuple(cells[:, has_place]), shape), math.prod(shape)
    sums, counts = np.bincount(flat, values[inside][has_place], size), np.bincount(flat, None, size)
    return np.divide(sums, counts, out=np.full(size, np.nan), where=counts > 0).reshape(shape)


def _predict(completer: BaseCompleter, fixed: dict[int, int], shape: tuple[int, ...]) -> np.ndarray:
    grid, size, columns = iter(np.indices(shape)), math.prod(shape), []
    for place, mode in enumerate(completer._model.modes):
        rows = np.full(size, fixed[place]) if place in fixed else next(grid).ravel()
        columns.append(Column(mode.name, mode.kind, rows, mode.labels))
    with start_threads(completer.n_jobs) as threads:
        return completer._model.predict(columns, threads, spread=False)[0].reshape(shape)


def _text(label: Any) -> str:
    if isinstance(label, np.datetime64):
        return str(np.datetime_as_string(label, unit="auto")).replace("T", " ")
    return f"{label:.6g}" if isinstance(label, float | np.floating) else str(label)
