"""The course of one or more fits."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from ._common import check_choice, find_cp_model, get_axes, set_log_y, spans_decade

_X_TITLES = {"sweep": "sweep", "seconds": "seconds since the fit began"}
_Y_TITLES = {"training_error": "relative training error", "objective": "objective"}
_DASHES = "-", "--", "-.", ":"


class ConvergenceDisplay:
    """The training error or the objective after each sweep, with a curve for each model.

    Use :meth:`from_estimator` to make one.

    Parameters
    ----------
    histories : dict
        Each model's ``history_``, by the name that the legend should give it.
    losses : list of str, default=None
        Each model's loss. The training error of any but ``"squared_error"``, which None stands
        for, is the root of a relative deviance.

    Attributes
    ----------
    figure_ : matplotlib.figure.Figure
        The figure.
    ax_ : matplotlib.axes.Axes
        The axes.
    lines_ : list of matplotlib.lines.Line2D
        The curve of each model.
    """

    def __init__(self, histories: Mapping[str, Any], *, losses: Any = None) -> None:
        self.histories = histories
        self.losses = losses

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        name: str | None = None,
        x: str = "sweep",
        y: str = "training_error",
        ax: Any = None,
        line_kw: dict[str, Any] | None = None,
    ) -> Self:
        """Draw the history of one or more fitted models.

        Parameters
        ----------
        estimator : estimator, or a list or dict of them
            A fitted completer, or an imputer, search or pipeline that holds one. A dict's keys
            name the curves. In a list they are named by the parameters in which they differ.
        name : str, default=None
            The name of a single model's curve.
        x, y, ax, line_kw
            As in :meth:`plot`.

        Returns
        -------
        ConvergenceDisplay
            The display, drawn.
        """
        if name is not None and isinstance(estimator, Mapping | list | tuple):
            raise ValueError("name is for a single model. To name several, pass them in a dict.")
        if isinstance(estimator, Mapping):
            names, models = list(estimator), list(map(find_cp_model, estimator.values()))
        else:
            given = estimator if isinstance(estimator, list | tuple) else [estimator]
            models = list(map(find_cp_model, given))
            names = _tell_apart(models) if name is None else [name]
        histories = {key: model.history_ for key, model in zip(names, models, strict=True)}
        losses = [model._model.loss.name for model in models]
        return cls(histories, losses=losses).plot(ax, x=x, y=y, line_kw=line_kw)

    def plot(
        self,
        ax: Any = None,
        *,
        x: str = "sweep",
        y: str = "training_error",
        line_kw: dict[str, Any] | None = None,
    ) -> Self:
        """Draw the curves, on a log scale if they are positive and span a factor of ten.

        Parameters
        ----------
        ax : Axes, default=None
            It may already hold other models' curves. None makes a new figure.
        x : {"sweep", "seconds"}, default="sweep"
            The seconds include the search for a start and for ``"auto"`` penalties.
        y : {"training_error", "objective"}, default="training_error"
            Objectives can be compared only between models with the same penalties, and errors
            between those with the same loss.
        line_kw : dict, default=None
            Passed to matplotlib's `plot`.

        Returns
        -------
        ConvergenceDisplay
            This display.
        """
        check_choice("x", x, _X_TITLES)
        check_choice("y", y, _Y_TITLES)
        if not self.histories:
            raise ValueError("There are no models to draw.")
        (self.ax_,) = get_axes(ax, 1, (5.2, 3.5))
        ax, self.figure_, self.lines_ = self.ax_, self.ax_.figure, []
        for name, history in self.histories.items():
            values = np.asarray(history[y])
            steps = np.arange(1, len(values) + 1) if x == "sweep" else history["seconds"]
            # The dot shows where a fit stopped, and a fit of one sweep at all.
            end = {"marker": "o", "markersize": 4, "markevery": [len(values) - 1]}
            dashes = _DASHES[len(ax.lines) % len(_DASHES)]
            self.lines_ += ax.plot(steps, values, linestyle=dashes, label=str(name), **end)
            self.lines_[-1].set(**line_kw or {})
        title, losses = _Y_TITLES[y], list(dict.fromkeys(self.losses or []))
        if y == "training_error" and set(losses) - {"squared_error"}:
            title = f"root of the relative deviance\n({', '.join(losses)})"
        ax.set(xlabel=_X_TITLES[x], ylabel=title, yscale="linear")
        if spans_decade(drawn := np.concatenate([line.get_ydata() for line in ax.lines])):
            set_log_y(ax, drawn)
        if x == "sweep" and ax.get_xscale() == "linear":
            ax.locator_params(axis="x", integer=True)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="0.92")
        ax.legend(frameon=False)
        return self


def _tell_apart(models: list[Any]) -> list[str]:
    """A distinct name for each model, from its class and the plain parameters that differ."""
    settings = [model.get_params(deep=False) for model in models]
    plain = {
        key: [setting[key] for setting in settings]
        for key in (settings[0] if settings else ())
        if all(isinstance(setting.get(key, []), str | int | float | None) for setting in settings)
    }
    differing = [key for key, values in plain.items() if len(set(values)) > 1]
    is_one_class = len(set(map(type, models))) == 1
    names = [
        ", ".join(f"{key}={setting[key]}" for key in differing)
        if differing and is_one_class
        else type(model).__name__
        for model, setting in zip(models, settings, strict=True)
    ]
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} ({i})" for i, name in enumerate(names)]
