"""Joint draws from a fitted model: tied scores, each turned into a quantile of its cell."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy import special

from ..._data import Column, Problem
from ..._threads import Threads
from ..holdout import Holdout
from ..ties import HeldOutScores, Places, learn_ties
from ..values import find_codes
from .filler import Filler
from .kinded import ColumnKinds, KindedFiller

_WILD_SCORE = 4.0  # Errors are clipped here, so that a few cannot decide a correlation.
_FAR_BEYOND = 1e9  # the step of a time that has no place on the timeline


def ready_for_draws(
    model: Filler,
    problem: Problem,
    kinds: ColumnKinds,
    holdouts: Sequence[Holdout],
    standardized_errors: np.ndarray,
) -> Filler:
    """A copy of the `model` that knows how its errors are tied, and which columns hold codes.

    `standardized_errors` has a value for each scored entry of the `holdouts`, in turn: its error
    over the size that was expected, or NaN where none was.
    """
    stops = np.cumsum([len(holdout.values) for holdout in holdouts], dtype=int)
    by_holdout = np.split(_as_scores(standardized_errors), stops)
    held = []
    for holdout, scores in zip(holdouts, by_holdout, strict=False):
        has_score = ~np.isnan(scores)
        if has_score.any():
            columns = [column[has_score] for column in holdout.columns]
            held.append(HeldOutScores(_places(model, columns, holdout.hidden), scores[has_score]))
    ties = learn_ties(held, list(problem.shape), _time_mode(model))
    codes = find_codes(problem, kinds.mode, has_kind=kinds.numbers >= 0)
    return dataclasses.replace(model, ties=ties, codes=codes)


def draw_cells(
    model: Filler | KindedFiller,
    n_draws: int,
    rng: np.random.Generator,
    columns: list[Column],
    threads: Threads,
) -> np.ndarray:
    """New observations, with a row for each cell and a column for each draw."""
    filler = model.channels[0] if isinstance(model, KindedFiller) else model
    if filler.ties is None:
        raise ValueError(
            "This model was saved by an earlier release, which did not learn how the errors of "
            "different cells go together. Fit it again to draw from it."
        )
    scores = filler.ties.draw(_places(filler, columns), n_draws, rng)
    return model.draws_at(special.ndtr(scores, out=scores), columns, threads)


def _as_scores(errors: np.ndarray) -> np.ndarray:
    """The errors with a mean square of 1."""
    for _ in range(3):
        if not np.nansum(errors**2) > 0:
            return np.full(len(errors), np.nan)
        errors = np.clip(errors / np.sqrt(np.nanmean(errors**2)), -_WILD_SCORE, _WILD_SCORE)
    return errors


def _time_mode(model: Filler) -> int | None:
    timeline = model.cp.timeline
    return timeline.axis if timeline is not None and timeline.is_chain else None


def _places(model: Filler, columns: list[Column], hidden: np.ndarray | None = None) -> Places:
    """Where the cells lie, among the known values less any `hidden` cells of the grid."""
    labels = [mode.locate(column).codes for mode, column in zip(model.modes, columns, strict=True)]
    time_mode = _time_mode(model)
    if time_mode is None:
        return Places(labels)
    assert model.cp.timeline is not None
    steps = np.nan_to_num(model.cp.timeline.lattice.locate(columns[time_mode]), nan=_FAR_BEYOND)
    if model.grid is None:
        return Places(labels, time_mode, steps)
    is_known = ~np.isnan(model.grid.surroundings.known)
    if hidden is not None:
        is_known.flat[hidden] = False
    _, series = model.grid.locate(columns)
    gap_ends = _gap_ends(is_known.reshape(len(is_known), -1), steps, series)
    return Places(labels, time_mode, steps, gap_ends)


def _gap_ends(is_known: np.ndarray, steps: np.ndarray, series: np.ndarray) -> np.ndarray:
    """The steps of the known values before and after each cell, in a matrix of times by series."""
    n_steps = len(is_known)
    # Positions in all the series laid end to end, with one before the first and after the last.
    known = np.concatenate([[-2 * n_steps], np.flatnonzero(is_known.T), [is_known.size]])
    starts = series * n_steps
    positions = starts + np.clip(steps, -0.5, n_steps - 0.5)
    before = known[known.searchsorted(positions, "right") - 1] - starts
    after = known[known.searchsorted(positions, "left")] - starts
    return np.array(
        [np.where(before < 0, -np.inf, before), np.where(after < n_steps, after, np.inf)]
    )
