"""Which estimates are worth fitting again, to judge by a blend of them all on the first folds."""

from collections.abc import Sequence
from typing import NamedTuple

from .blend import fit_weights
from .estimates import CP, ESTIMATES, cp_weight, needs_cp
from .holdout import Holdout
from .scheduler import FilledGrid
from .stacking import make_examples
from .table import Table

# The CP model has seen the rows on which the filling of new ones is rehearsed, which flatters it.
# So it is a candidate there only if it has earned this weight on held-out cells.
_CP_FOR_NEW_ROWS = 0.5


class Shortlist(NamedTuple):
    """The names of some estimates.

    Attributes
    ----------
    for_blend : list of str
        Those that go on to the other folds, and into the blend.
    main_estimates : list of str
        Those with the most weight, the heaviest first. The blend's features are measured from
        their mean.
    for_new_rows : list of str
        Those that are worth trying on rows that come after the fit.
    """

    for_blend: list[str]
    main_estimates: list[str]
    for_new_rows: list[str]


def make_shortlist(
    table: Table, holdouts: Sequence[Holdout], folds: Sequence[FilledGrid], tried: list[str]
) -> Shortlist:
    """Each of the `folds` has the fillings of the estimates that were `tried` on its hold-out."""
    n_columns = table.shape[-1]
    examples = make_examples(table, holdouts, folds, tried, main_estimates=[CP])
    blend = fit_weights(examples, tried, n_columns).blend
    useful = blend.useful_estimates(examples)
    weights = blend.overall_weights(examples)

    without_cp = [name for name in tried if name in ESTIMATES and not needs_cp(name)]
    for_new_rows = fit_weights(examples, without_cp, n_columns).blend.useful_estimates(examples)
    if cp_weight(weights) > _CP_FOR_NEW_ROWS:
        for_new_rows.append(CP)
    return Shortlist(useful, _heaviest(useful, weights), for_new_rows)


def _heaviest(names: list[str], weights: dict[str, float]) -> list[str]:
    """Those of the `names` with at least half the greatest weight, the heaviest first."""
    ordered = sorted(names, key=lambda name: -weights[name])
    return [name for name in ordered if weights[name] >= weights[ordered[0]] / 2]
