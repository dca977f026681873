"""One call that fills the gaps of an array or a table."""

import time
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._checks.inputs import Histogram, warn_of_missing_codes, warn_of_zeros_for_gaps
from .._data import (
    GapValues,
    GridCells,
    Layout,
    check_max_gap,
    is_from,
    read_container,
    read_layouts,
    symmetric_modes,
    values_of_mirror_images,
)
from .._sklearn import validate_parameters
from .base import fitted_model
from .tensor_completer import TensorCompleter, set_mode_of_columns
from .uncertain_fillings import DrawRequest, bounds_around, request_draws

# How each result is rounded in a column of integers. The bounds move outwards.
_ROUNDINGS = {"filled": np.rint, "lower": np.floor, "upper": np.ceil}


class _Estimates(NamedTuple):
    """What was found for one grid.

    `by_result` has "filled", and perhaps "lower" and "upper": a value for each of the cells that
    `is_filled` marks, in row-major order. With draws, "filled" has a row of those for each.
    `completer` is None if nothing was fitted.
    """

    is_filled: np.ndarray
    by_result: dict[str, np.ndarray]
    completer: TensorCompleter | None


def impute(
    data: Any,
    *,
    coverage: float | None = None,
    index: Any = None,
    max_gap: Any = None,
    n_draws: int | None = None,
    return_model: bool = False,
    **options: Any,
) -> Any:
    """Fill the gaps of an array or a table, with a :class:`TensorCompleter`.

    :doc:`/reading` describes how a table is read, and ``verbose=1`` prints it.

    Parameters
    ----------
    data : array, masked array, DataFrame, Series, DataArray or Dataset
        NaN, NaT, null and masked values are gaps. Numbers, booleans and durations are filled. A
        frame's other columns pass through, and its text and categories help to predict. The
        variables of a Dataset that have the same dimensions are modelled together, along a mode
        called ``"variable"``.
    coverage : float, default=None
        The probability, such as 0.9, with which bounds should hold each missing value.
    index : label or list of labels, default=None
        The columns that identify a row of a long table, such as ``["country", "year"]``. Each is a
        mode. With None, they are those under which the known values best predict each other.
        ``[]`` says that there are none.
    max_gap : int or timedelta, default=None
        A run of gaps along time that is longer than this many steps, or than this duration, stays
        missing as a whole, in the bounds too. So does a series with no known value.
    n_draws : int, default=None
        With a number, a list of that many :doc:`drawn fillings </draws>` takes the place of the one
        filling. They come from one fit, and give intervals for totals, trends and regressions.
    return_model : bool, default=False
        Whether to return the fitted completer too.
    **options
        Parameters of :class:`TensorCompleter`. In `graphs`, `features`, `symmetric`, `time`,
        `period` and `standardize`, the modes of a frame are ``"index"`` and ``"columns"`` or the
        names of its keys, those of an xarray object are its dimensions, and those of an array are
        its axis numbers. `time` may name any column, and ``time=None`` says that the rows are
        independent records. A bare matrix follows the order of the data. The keys of `kinds` and
        `bounds` are names of columns or variables. With `symmetric`, a gap whose mirror image is
        known gets that value.

    Returns
    -------
    filled : same type as `data`, or a list of `n_draws` of them
        A copy with the same labels and dtypes, and the known values as they were. Where the dtype
        holds integers or booleans, the filling is rounded.
    lower, upper : same type as `data`
        Only with `coverage`. They enclose the one filling, and equal it where the value was known.
    model : TensorCompleter, or list of them
        Only with `return_model`. A Dataset has a list, with one for each group of variables.

    See Also
    --------
    TensorImputer : Fits once, and then fills new samples, as in a pipeline.

    Examples
    --------
    >>> import numpy as np
    >>> from graph_tc import impute
    >>> table = np.outer(np.arange(1.0, 21), [1, 2, 3, 4])
    >>> table[9, 1] = np.nan
    >>> impute(table, random_state=0)[9].round()
    array([10., 20., 30., 40.])
    """
    if coverage is not None and not (isinstance(coverage, Real) and 0 < coverage < 1):
        raise ValueError(f"coverage must lie between 0 and 1, such as 0.9, not {coverage!r}.")
    check_max_gap(max_gap)
    # A wrong option is an error even where nothing is missing, and so nothing is fitted.
    validate_parameters(TensorCompleter(**options))

    began = time.perf_counter()
    grids, rebuild = read_container(data)
    layouts = read_layouts(grids, options, index, max_gap)
    values_by_grid = [layout.values for layout in layouts]
    if not return_model and not any(np.isnan(values).any() for values in values_by_grid):
        warn_of_zeros_for_gaps(values_by_grid)
    draws = request_draws(n_draws, options.get("random_state"), values_by_grid)
    estimates = []
    for n_done, layout in enumerate(layouts):
        if options.get("verbose"):
            print(*(f"[impute] {line}" for line in layout.describe()), sep="\n", flush=True)
        seconds = _seconds_for_grid(options.get("max_time"), began, len(layouts) - n_done)
        estimates.append(_estimate(layout, coverage, draws, max_gap, seconds, return_model))

    def result(name: str, draw: int | slice = slice(None)) -> Any:
        fillings = []
        for layout, grid_estimates in zip(layouts, estimates, strict=True):
            values = layout.spread(grid_estimates.by_result[name][draw], grid_estimates.is_filled)
            fillings.append(GapValues(values, _ROUNDINGS[name]))
        return rebuild(fillings)

    if draws is None:
        results = [result("filled")]
    else:
        results = [[result("filled", draw) for draw in range(draws.n_draws)]]
    if coverage is not None:
        results += [result("lower"), result("upper")]
    if return_model:
        completers = [grid_estimates.completer for grid_estimates in estimates]
        results.append(completers if is_from("xarray", data, "Dataset") else completers[0])
    return results[0] if len(results) == 1 else tuple(results)


def _seconds_for_grid(max_time: float | None, began: float, n_grids_left: int) -> float | None:
    """An equal share of what is left of `max_time`. It is positive, as a completer requires."""
    if max_time is None:
        return None
    seconds_left = began + max_time - time.perf_counter()
    return max(seconds_left / n_grids_left, 1e-9)


def _fit(layout: Layout, is_known: np.ndarray, seconds: float | None) -> TensorCompleter:
    """A completer of the known values, fitted in that many `seconds` if there is a limit."""
    options = layout.completer_options()
    completer = TensorCompleter(**options)
    cells = layout.cells(is_known)
    if cells.column_mode is not None:
        set_mode_of_columns(completer, layout.modes[cells.column_mode].name)
    values = layout.values[is_known].astype(np.float64, copy=False)
    if seconds is None:
        completer.fit(cells, values)
    else:
        completer.set_params(max_time=seconds).fit(cells, values)
        # The returned model shows the user's own limit, which a clone of it should get.
        completer.set_params(max_time=options["max_time"])
    completer.choices_["layout"] |= layout.column_roles()
    return completer


def _estimate(
    layout: Layout,
    coverage: float | None,
    draws: DrawRequest | None,
    max_gap: Any,
    seconds: float | None,
    must_fit: bool,
) -> _Estimates:
    """Fit a completer to one grid, if it has gaps to fill or `must_fit`, and predict them."""
    is_known = ~np.isnan(layout.values)
    if is_known.size and not is_known.any():
        raise ValueError(
            f"All {is_known.size} values along {[mode.name for mode in layout.modes]} are missing, "
            "so there is nothing to fill them from."
        )
    is_filled = ~is_known
    if max_gap is not None and is_filled.any():
        is_filled &= ~layout.find_long_gaps(is_filled, max_gap)
    no_estimates = dict.fromkeys(_ROUNDINGS, np.empty(0))
    if draws is not None:
        no_estimates["filled"] = np.empty((draws.n_draws, 0))
    if not is_filled.any() and not must_fit:
        # The gaps may be written as a code such as -999, and so not have been found.
        warn_of_missing_codes(Histogram.of(layout.values))
        return _Estimates(is_filled, no_estimates, completer=None)

    layout.warn_of_doubts(is_known, is_filled)
    completer = _fit(layout, is_known, seconds)
    if not is_filled.any():
        return _Estimates(is_filled, no_estimates, completer)

    gaps = layout.cells(is_filled)
    means = completer.predict(gaps)
    by_result = {"filled": means if draws is None else draws.draw(completer, gaps)}
    if coverage is not None:
        by_result["lower"], by_result["upper"] = bounds_around(means, completer, gaps, coverage)
    _overrule(by_result, layout.implied_values(is_filled))
    if completer.symmetric is not None:
        _overrule(by_result, _known_in_other_order(layout, is_known, gaps, completer))
    return _Estimates(is_filled, by_result, completer)


def _overrule(by_result: dict[str, np.ndarray], exact: np.ndarray | None) -> None:
    """Put the `exact` values that are not NaN in the place of the estimates."""
    if exact is not None:
        for estimates in by_result.values():
            np.copyto(estimates, exact, where=~np.isnan(exact))


def _known_in_other_order(
    layout: Layout, is_known: np.ndarray, gaps: GridCells, completer: TensorCompleter
) -> np.ndarray:
    """For each of the `gaps` of symmetric data, the value of its mirror image, or else NaN."""
    modes = fitted_model(completer).modes
    pair = symmetric_modes(completer.symmetric, [mode.name for mode in modes])
    assert pair is not None
    known = layout.cells(is_known).to_columns()
    return values_of_mirror_images(modes, pair, known, layout.values[is_known], gaps.to_columns())
