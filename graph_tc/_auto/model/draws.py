"""Joint draws from a fitted model: tied scores, each turned into a quantile of its cell."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ..._cp.model import Predictive
from ..._data import Column, Problem
from ..._threads import Threads
from ..holdout import Holdout
from ..ties import HeldOutScores, Places, learn_ties
from ..values import find_codes
from .cp_part import CPPart
from .filler import Filler
from .grid_part import GridPart
from .kinded import ColumnKinds, KindedFiller
from .totals import obey_totals

_CHUNK = 2**21  # quantiles at a time
_NORMAL_NODES = np.linspace(-3.6, 3.6, 73)  # the scores over which a variance is summed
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


class BlendPredictive(NamedTuple):
    """The distribution of new observations under a `model`, all from its calibrated quantiles."""

    model: Filler | KindedFiller

    def quantiles(self, levels: np.ndarray, columns: list[Column], threads: Threads) -> np.ndarray:
        """A row for each cell, and a column for each level."""
        return self.model.quantiles(levels, columns, threads)

    def moments(self, columns: list[Column], threads: Threads) -> np.ndarray:
        """A row for each cell, with the mean and the standard deviation of a new observation."""
        (means,) = self.model.predict(columns, threads)
        weights = np.exp(-(_NORMAL_NODES**2) / 2)
        deviations = np.empty(len(means))
        for rows, chunk in _chunks(columns, len(weights)):
            quantiles = self.model.quantiles(special.ndtr(_NORMAL_NODES), chunk, threads)
            errors = quantiles - means[rows, None]
            # Unlike a sum of squares, this cannot overflow.
            deviations[rows] = np.hypot.reduce(errors * np.sqrt(weights / weights.sum()), axis=1)
        return np.column_stack([means, deviations])

    def values_around(
        self, means: np.ndarray, columns: list[Column]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The nearest values that the cells can take, at or below their `means` and at or above."""
        filler = self._first_channel
        around = np.column_stack([means, means])
        for scale, cells in filler.scales(columns):
            inside = np.clip(means[cells], scale[0], scale[-1])
            around[cells, 0] = scale[scale.searchsorted(inside, "right") - 1]
            around[cells, 1] = scale[scale.searchsorted(inside, "left")]
        below, above = filler.bounds.clip(around, filler.modes, columns).T
        return np.minimum(below, means), np.maximum(above, means)

    def draw(
        self, n_samples: int, rng: np.random.Generator, columns: list[Column], threads: Threads
    ) -> np.ndarray:
        """New observations, with a row for each cell and a column for each draw."""
        model = self.model
        filler = self._first_channel
        if filler.ties is None:
            raise ValueError(
                "This model was saved by an earlier release, which did not learn how the errors of "
                "different cells go together. Fit it again to draw from it."
            )
        draws = filler.ties.draw(_places(filler, columns), n_samples, rng)
        if filler.grid is None:
            _add_doubt_of_factors(draws, filler.cp, columns, threads, rng)
        else:
            _add_doubt_of_lines(draws, filler.grid, columns, rng)
        for rows, chunk in _chunks(columns, n_samples):
            levels = special.ndtr(np.clip(draws[rows], _NORMAL_NODES[0], _NORMAL_NODES[-1]))
            draws[rows] = model.draws_at(levels, chunk, threads)

        if isinstance(model, Filler):
            obey_totals(draws, filler, columns, is_plain=np.ones(len(draws), bool))
            return draws
        # Parts that rise give a total that rises, but a part that follows from others may not.
        model.constrain_draws(draws, columns)
        obey_totals(draws, filler, columns, is_plain=~model.is_encoded(columns))
        model.constrain_draws(draws, columns)
        return draws

    @property
    def _first_channel(self) -> Filler:
        return self.model.channels[0] if isinstance(self.model, KindedFiller) else self.model


def _chunks(columns: list[Column], width: int) -> Iterator[tuple[slice, list[Column]]]:
    """The cells in parts, each small enough to have several arrays of `width` numbers a cell."""
    n_rows = max(_CHUNK // width, 1)
    for first in range(0, len(columns[0]), n_rows):
        rows = slice(first, first + n_rows)
        yield rows, [column[rows] for column in columns]


def _add_doubt_of_factors(
    scores: np.ndarray,
    cp: CPPart,
    columns: list[Column],
    threads: Threads,
    rng: np.random.Generator,
) -> None:
    """Tie the `scores`, in place, by the share of their variance that lies in the CP posterior.

    The cells of a slice with few entries err together, which scattered hold-outs do not show.
    """
    _, deviations = cp.moments(columns, threads)
    model, model_columns = cp.for_cells(columns)
    by_draw = np.column_stack(list(Predictive.of(model, cp.noise).drawn_means(model_columns, rng)))
    # A normal mixture of the stored draws has their covariance, and keeps the scores normal.
    mixtures = rng.standard_normal((model.n_draws, scores.shape[1]))
    for rows, _ in _chunks(columns, max(mixtures.shape)):
        departures = by_draw[rows] - by_draw[rows].mean(axis=1, keepdims=True)
        loadings = departures / deviations[rows, None] / np.sqrt(model.n_draws)
        shares = np.sum(loadings**2, axis=1, keepdims=True)
        scores[rows] *= np.sqrt(np.maximum(1 - shares, 0))
        scores[rows] += loadings @ mixtures / np.sqrt(np.maximum(shares, 1))


def _add_doubt_of_lines(
    scores: np.ndarray, grid: GridPart, columns: list[Column], rng: np.random.Generator
) -> None:
    """Tie the `scores`, in place, by the doubt about each series' level and its estimates' slope.

    Both were learned from n known values, so each has 1/n of an error's variance. That is too
    little for hold-outs to show, but it does not average out over the gaps.
    """
    surroundings = grid.surroundings
    n_steps = len(surroundings.known)
    steps, series = grid.locate(columns)
    asked_for, places = np.unique(series, return_inverse=True)
    estimates = surroundings.fillings[surroundings.guides[0]].means.reshape(n_steps, -1)
    is_known = ~np.isnan(surroundings.known).reshape(n_steps, -1)
    n_known = np.where(asked_for < 0, 0, is_known.sum(axis=0)[asked_for])[places]
    nearest_steps = np.clip(np.nan_to_num(steps), 0, n_steps - 1).astype(np.int64)
    departures = estimates[nearest_steps, series] - estimates.mean(axis=0)[series]
    spreads = estimates.std(axis=0, dtype=float)[series]
    design = np.column_stack([np.ones(len(series)), departures / np.where(spreads > 0, spreads, 1)])
    # A series with no known values has no line of its own.
    loadings = design * ((n_known > 0) / np.sqrt(n_known + np.sum(design**2, axis=1)))[:, None]
    scores *= np.sqrt(1 - np.sum(loadings**2, axis=1, keepdims=True))
    for draw in scores.T:
        lines = rng.standard_normal((len(asked_for), 2))
        draw += np.einsum("ij,ij->i", loadings, lines[places])


def _as_scores(errors: np.ndarray) -> np.ndarray:
    """The normal scores of the errors' ranks. A NaN stays one."""
    ranks = stats.rankdata(errors, nan_policy="omit")
    return special.ndtri(ranks / (np.count_nonzero(~np.isnan(errors)) + 1))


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
