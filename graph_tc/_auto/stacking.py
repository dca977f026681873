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
    for holdout, fold in zip(holdouts, folds, strict=True):
        parts.append(make_surroundings(table, fold, names, main_estimates).describe(holdout.cells))
        steps, series = np.divmod(holdout.cells, table.n_series)
        offsets.append(fold.grid.units.offsets(fold.grid.ticks[steps], series))
        units.append(fold.grid.units.sizes(series))
    all_offsets = np.concatenate(offsets)
    all_units = np.concatenate(units)

    kind = folds[0].grid.units.kind
    encoded = np.concatenate([kind.encode(holdout.values) for holdout in holdouts])
    # A series with a unit of 0 gets a standard value of 0.
    divisors = np.where(all_units > 0, all_units, np.inf)
    return Examples(
        Cells.join(parts),
        truth=(encoded - all_offsets) / divisors,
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
