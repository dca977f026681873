"""The error to expect in the gaps: that of the held-out entries' answers, as a user gets them."""

import math
from collections.abc import Sequence

import numpy as np

from .._cp.objective import mean_value
from .channel import FittedChannel
from .holdout import Holdout
from .judge import root_mean_square
from .model import ColumnKinds, Constraint
from .new_rows import straight_lines
from .table import Table
from .values import Angle, Estimated


def held_out_rmses(
    table: Table | None,
    kinds: ColumnKinds,
    constraints: list[Constraint],
    holdouts: Sequence[Sequence[Holdout]],
    channels: Sequence[FittedChannel],
) -> dict[str, float]:
    """The RMSE of the "model" and of simple rivals. Each channel has the same cells held out."""
    first_holdouts = holdouts[0]
    if not first_holdouts:
        return {"model": math.nan}
    importance = np.concatenate([holdout.importance for holdout in first_holdouts])
    truths = []
    for holdouts_of_channel in holdouts:
        truths.append(np.concatenate([holdout.values for holdout in holdouts_of_channel]))
    answers = [channel.plan.answers for channel in channels]
    if constraints:
        assert table is not None
        answers[0] = _constrained(answers[0], table, constraints, first_holdouts)

    errors = answers[0] - truths[0]
    kind_numbers = _kinds_of_entries(kinds, first_holdouts)
    for number, kind in enumerate(kinds.kinds):
        if isinstance(kind, Angle):
            turns = _decoded(kind, answers) - _decoded(kind, truths)
            short_way_round = (turns + kind.turn / 2) % kind.turn - kind.turn / 2
            errors = np.where(kind_numbers == number, short_way_round, errors)
    rmses = {"model": root_mean_square(errors, importance)}
    if len(channels) == 1:
        rivals = {"mean": mean_value(first_holdouts[0].kept), **channels[0].rivals}
        for name, values in rivals.items():
            rmses[name] = root_mean_square(values - truths[0], importance)
    return rmses


def _kinds_of_entries(kinds: ColumnKinds, holdouts: Sequence[Holdout]) -> np.ndarray:
    """The number of each scored entry's kind, or one number for them all."""
    if kinds.mode is None:
        return kinds.numbers[-1:]
    labels = np.concatenate([holdout.columns[kinds.mode].values for holdout in holdouts])
    return kinds.numbers[labels]


def _decoded(kind: Angle, channels: list[np.ndarray]) -> np.ndarray:
    return kind.decode([_as_estimated(means) for means in channels]).means


def _as_estimated(means: np.ndarray) -> Estimated:
    return Estimated(means, quantiles=np.empty((*means.shape, 0)))


def _constrained(
    answers: np.ndarray, table: Table, constraints: list[Constraint], holdouts: Sequence[Holdout]
) -> np.ndarray:
    """The `answers`, after the series of each hold-out have been constrained as a whole."""
    stops = np.cumsum([len(holdout.cells) for holdout in holdouts])
    by_holdout = np.split(answers.copy(), stops[:-1])
    for holdout, own_answers in zip(holdouts, by_holdout, strict=True):
        hidden_steps, hidden_series = np.divmod(holdout.hidden, table.n_series)
        scored_steps, scored_series = np.divmod(holdout.cells, table.n_series)
        for kind, series, known in constraints:
            is_hidden = np.isin(hidden_series, series)
            visible = known.copy()
            visible[hidden_steps[is_hidden], series.searchsorted(hidden_series[is_hidden])] = np.nan

            is_scored = np.isin(scored_series, series)
            places = scored_steps[is_scored], series.searchsorted(scored_series[is_scored])
            means = visible.copy()
            means[places] = own_answers[is_scored]
            # The cells that are not scored have no answers, so straight lines stand in for them.
            means = straight_lines(means, np.arange(len(means)))
            own_answers[is_scored] = kind.constrain(visible, _as_estimated(means)).means[places]
    return np.concatenate(by_holdout)
