"""The held-out cells with each estimate's value there, from which the blend is learned."""

from collections.abc import Sequence

import numpy as np

from .examples import Cells, Examples
from .holdout import Holdout
from .likeness import most_alike
from .model import Surroundings
from .scheduler import FilledGrid
from .table import Table

_N_ALIKE = 5  # A cell's features use the values of this many slices that are most like its own.


def make_examples(
    table: Table,
    holdouts: Sequence[Holdout],
    folds: Sequence[FilledGrid],
    names: list[str],
    main_estimates: list[str],
) -> Examples:
    """The scored cells of all the hold-outs, as the named estimates of the `folds` see them."""
    parts = []
    offsets = []
    units = []
    spreads = []
    for holdout, fold in zip(holdouts, folds, strict=True):
        parts.append(make_surroundings(table, fold, names, main_estimates).describe(holdout.cells))
        steps, series = np.divmod(holdout.cells, table.n_series)
        offsets.append(fold.grid.units.offsets(fold.grid.ticks[steps], series))
        units.append(fold.grid.units.sizes(series))
        spreads.append(fold.grid.units.relative_sizes(series))
    cells = Cells.join(parts)
    all_offsets = np.concatenate(offsets)
    all_units = np.concatenate(units)

    kind = folds[0].grid.units.kind
    encoded = np.concatenate([kind.encode(holdout.values) for holdout in holdouts])
    slopes = kind.slope(all_offsets + all_units * cells.features["centre"])
    # A series with a unit of 0 gets a standard value of 0.
    divisors = np.where(all_units > 0, all_units, np.inf)
    return Examples(
        cells,
        truth=(encoded - all_offsets) / divisors,
        weights=_error_weights(np.concatenate(spreads), slopes),
        groups=np.concatenate([holdout.groups for holdout in holdouts]),
        importance=np.concatenate([holdout.importance for holdout in holdouts]),
        offsets=all_offsets,
        units=all_units,
    )


def make_surroundings(
    table: Table, filled: FilledGrid, names: list[str], main_estimates: list[str]
) -> Surroundings:
    """All that is needed to describe any cell of a `filled` grid by the named estimates."""
    known = filled.grid.known
    alike = [
        most_alike(known, axis, _N_ALIKE) if axis > 0 and size > 2 else None
        for axis, size in enumerate(known.shape)
    ]
    fillings = {name: filled.fillings[name] for name in names}
    units = filled.grid.units
    return Surroundings(
        known, units, table.timeline, fillings, main_estimates, table.chains_by_axis, alike
    )


def _error_weights(spreads: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Weights for squared errors in standard units.

    `spreads` are the sizes of the cells' standard units, and `slopes` the derivatives of y by the
    encoded y. Weights of ``(slope · spread)²`` would give the squared error in y. These are about
    their square roots: a compromise between that and equal weights.
    """
    relative_slopes = slopes / (slopes.mean() or 1)
    weights = (relative_slopes + 0.1) * spreads / (spreads.mean() or 1)
    return np.minimum(weights, np.quantile(weights, 0.99)) + 1e-6
