"""What the displays share: axes to draw on, and the completer within an estimator."""

import math
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._data import TEXT, Mode
from .._estimators import BaseCompleter, TensorImputer

_MOST_COLUMNS = 3


def pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "graph_tc.plotting needs the plot extra: pip install matplotlib"
        ) from error
    return plt


def get_axes(
    ax: Any,
    count: int,
    panel_size: tuple[float, float],
    margin: float = 0,
    n_rows: int | None = None,
) -> np.ndarray:
    """`count` axes: the user's, or those of a new figure with `margin` inches for a legend."""
    plt = pyplot()
    if ax is not None:
        axes = np.asarray(ax, dtype=object).ravel()
        if len(axes) != count:
            raise ValueError(f"This display needs {count} axes, but ax holds {len(axes)}.")
        return axes
    n_rows = n_rows or math.ceil(count / _MOST_COLUMNS)
    n_columns = math.ceil(count / n_rows)
    size = panel_size[0] * n_columns + margin, panel_size[1] * n_rows
    figure = plt.figure(figsize=size, layout="constrained")
    return np.array([figure.add_subplot(n_rows, n_columns, place + 1) for place in range(count)])


def find_completer(estimator: Any) -> BaseCompleter:
    """The fitted completer that `estimator` is, or that a search, pipeline or imputer holds."""
    if isinstance(estimator, BaseCompleter):
        check_is_fitted(estimator)
        return estimator
    if isinstance(estimator, TensorImputer):
        check_is_fitted(estimator)
        return estimator.completer_
    if isinstance(estimator, Pipeline):
        holders = BaseCompleter, TensorImputer, Pipeline
        steps = [
            step for _, step in estimator.steps if isinstance(step, holders) or is_search(step)
        ]
        if len(steps) == 1:
            return find_completer(steps[0])
    if is_search(estimator):
        return find_completer(best_estimator(estimator))
    raise TypeError(
        "Expected a completer, or an imputer, a search or a pipeline that holds exactly one, but "
        f"got a {type(estimator).__name__}."
    )


def find_cp_model(estimator: Any) -> Any:
    """The completer in `estimator`, or its CP part where it has other terms too."""
    completer = find_completer(estimator)
    if (part := getattr(completer, "estimator_", completer)) is None:
        raise ValueError(
            f"This {type(completer).__name__} has no CP part to draw: see its choices_. Give it a "
            "rank to make it keep one, or draw its predictions with SliceDisplay or SeriesDisplay."
        )
    return part


def is_search(estimator: Any) -> bool:
    return hasattr(estimator, "refit") and hasattr(estimator, "estimator")


def best_estimator(search: Any) -> Any:
    check_is_fitted(search)
    if not hasattr(search, "best_estimator_"):
        raise ValueError("This search kept no model to draw. Fit it with refit=True.")
    return search.best_estimator_


def find_mode(key: Any, names: list[str]) -> int:
    """The position of a mode that is given by name or by position."""
    if isinstance(key, str) and key in names:
        return names.index(key)
    if isinstance(key, int | np.integer) and -len(names) <= key < len(names):
        return int(key) % len(names)
    raise ValueError(
        f"There is no mode {key!r}. The modes are {names}, at positions 0 to {len(names) - 1}."
    )


def link_of(completer: BaseCompleter) -> str | None:
    """The function of the expected value that the model's terms add up to."""
    return {"poisson": "log", "log_loss": "logit"}.get(completer._model.loss.name)


def has_order(mode: Mode) -> bool:
    """Text is sorted by the alphabet, which is no order of the data, unless categories give one."""
    return mode.kind != TEXT or mode.categories is not None


def spans_decade(values: np.ndarray) -> bool:
    """Whether a log scale would suit them."""
    return bool(0 < 10 * np.nanmin(values) <= np.nanmax(values))


def set_log_y(ax: Any, values: np.ndarray) -> None:
    """A log scale, with plain numbers at 1, 2 and 5 where it has too few powers of ten."""
    from matplotlib import ticker

    ax.set_yscale("log")
    if np.nanmax(values) < 300 * np.nanmin(values):
        ax.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter(ticker.NullFormatter())


def check_choice(name: str, value: Any, choices: Any) -> None:
    if value not in list(choices):
        raise ValueError(f"{name} must be one of {list(choices)}, but it is {value!r}.")
