"""One call that fills the gaps of an array or a table."""

from numbers import Real
from typing import Any

import numpy as np

from .._checks.inputs import Histogram, warn_of_missing_codes
from .._data import Filling, Grid, Layout, read_container, read_layouts
from .tensor_completer import TensorCompleter

# For the estimate, and for the lower and the upper bound.
_ROUNDINGS = (np.rint, np.floor, np.ceil)


def impute(data: Any, *, coverage: float | None = None, **options: Any) -> Any:
    """Fill the gaps of an array or a table, with a :class:`TensorCompleter`.

    Parameters
    ----------
    data : array, masked array, DataFrame, Series, DataArray or Dataset
        NaN, null and masked values are gaps. In a pandas or polars frame, columns that are not
        numbers pass through, and a column of dates serves as the index. The variables of a Dataset
        that have the same dimensions are modelled together, along a mode called ``"variable"``.
    coverage : float, default=None
        The probability, such as 0.9, with which bounds should hold each missing value.
    **options
        Parameters of :class:`TensorCompleter`. In `graphs`, `period` and `standardize`, the modes
        of a frame are ``"index"`` and ``"columns"``, those of an xarray object are its dimensions,
        and those of an array are its axis numbers. A bare matrix follows the order of the data.

    Returns
    -------
    filled : same type as `data`
        A copy with the same labels and dtypes, and the known values as they were. Where the dtype
        holds integers or booleans, the filling is rounded.
    lower, upper : same type as `data`
        Only with `coverage`. They enclose `filled`, and equal it where the value was known.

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
    TensorCompleter(**options)._validate_params()  # also where nothing is missing
    grids, rebuild = read_container(data)
    layouts = read_layouts(grids, options)
    estimates = [_estimate(*pair, coverage) for pair in zip(grids, layouts, strict=True)]
    results = []
    for place, rounding in enumerate(_ROUNDINGS[: 1 if coverage is None else 3]):
        pairs = zip(grids, estimates, strict=True)
        results.append(
            rebuild([Filling(_spread(own[place], grid), rounding) for grid, own in pairs])
        )
    return results[0] if coverage is None else tuple(results)


def _estimate(grid: Grid, layout: Layout, coverage: float | None) -> list[np.ndarray]:
    """The estimate of each gap in row-major order, and with `coverage` its two bounds."""
    known = ~np.isnan(grid.values)
    if known.all():
        warn_of_missing_codes(Histogram.of(grid.values))  # which is perhaps why it has no gaps
        return [np.empty(0)] * 3
    if not known.any():
        raise ValueError(
            f"All {known.size} values along {[axis.name for axis in grid.axes]} are missing, so "
            "there is nothing to fill them from."
        )
    completer = TensorCompleter(**layout.options_for(known))
    completer.fit(layout.label(known), grid.values[known].astype(np.float64, copy=False))
    gaps = layout.label(~known)
    mean = completer.predict(gaps)
    if coverage is None:
        return [mean]
    lower, upper = completer.predict_interval(gaps, coverage=coverage).T
    # The mean of a very skewed distribution can lie outside its central interval.
    return [mean, np.minimum(lower, mean), np.maximum(upper, mean)]


def _spread(estimates: np.ndarray, grid: Grid) -> np.ndarray:
    """An array of the grid's shape, with `estimates` in its gaps and NaN elsewhere."""
    values = np.full(grid.values.shape, np.nan, order="F" if grid.is_table else "C")
    values[np.isnan(grid.values)] = estimates
    return values
