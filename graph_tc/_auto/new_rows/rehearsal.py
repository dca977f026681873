"""Learn how to blend the candidates, by letting training rows arrive as new rows do.

Each *rehearsal* builds a `NewRowFiller` from some of the training rows, and gives it others with
cells hidden. Series are rehearsed on rows that come after those that the filler has seen.
"""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._data import Column
from ..blend import Blend, fit_weights
from ..estimates import CP, Regression, SeriesProfile
from ..examples import Cells, Examples
from ..gaps import GAP_KINDS
from ..table import remove_spikes
from .candidates import STRAIGHT_LINE, Candidates
from .filler import FillByCP, NewRowFiller
from .groundwork import Groundwork
from .outlook import AVERAGE_FORECAST, Outlook
from .rows import Rows

_HORIZON = 32  # steps after the training rows, within which new ones count as near to them
_HISTORY_STEPS = 1000
_HISTORY_CELLS = 200_000
_LEARNING_CELLS = 1_000_000  # of the latest rows, from which the candidates learn
_FEWEST_ROWS = 8  # below which nothing is rehearsed
_SCATTERED_SHARE = 0.1  # of the cells, that are hidden here and there
_DEAD_SHARE = 0.2  # of the series, that are hidden throughout
_N_SINGLE_ROWS = 4  # from each origin
_N_FOLDS = 3  # times that the candidates learn afresh, if the table is small
# An *origin* is a time at which the history is cut off. Both the work and the number of held-out
# cells grow with the origins times the series, so it is their product that is fixed.
_ORIGINS_TIMES_SERIES = 40
_FEWEST_ORIGINS = 3
_MOST_ORIGINS = 18
_SMALL_TABLE = 20_000  # cells. A larger table has fewer folds, in proportion.
_N_PARTS = 5  # into which records are split. A fold holds out one.
_N_REPEATS = 5  # of each held-out record, with other cells hidden
_CELLS_IN_FOLD = 20_000  # at most, in those repeated records


class _Arrival(NamedTuple):
    """Some training `rows`, and which of their cells are hidden."""

    rows: Rows
    is_hidden: np.ndarray


def fit_new_row_filler(
    groundwork: Groundwork,
    samples: np.ndarray,
    codes: list[np.ndarray],
    dates: Column,
    by_cp: FillByCP,
) -> NewRowFiller:
    """The filler for rows that come after the training `samples`, which have these `dates`."""
    past = _training_rows(groundwork, groundwork.layout.to_grid(samples, codes), dates)
    is_chain = groundwork.timeline.is_chain
    names = list(groundwork.estimates)
    estimates = [name for name in names if name != CP]
    candidates = Candidates.learn(past, groundwork, estimates)
    filler = _unrehearsed(groundwork, past, candidates)

    names = [name for name in names if name in candidates.learned or name == CP]
    dated_names = [*names, STRAIGHT_LINE] if is_chain else names
    undated_names = [*dated_names, AVERAGE_FORECAST] if filler.outlook else dated_names
    dated: list[Examples] = []
    undated: list[Examples] = []
    rng = np.random.default_rng(groundwork.seed)
    rehearsals = _of_series if is_chain else _of_records
    for stand_in, arrival in rehearsals(filler, past, groundwork, rng):
        if time.perf_counter() >= groundwork.deadline:
            break
        undated.append(_score(stand_in, arrival, False, undated_names, codes, by_cp))
        if is_chain and groundwork.timeline.lattice.step:
            dated.append(_score(stand_in, arrival, True, dated_names, codes, by_cp))

    return filler._replace(
        dated_blend=_fit_blend(dated, dated_names, filler),
        undated_blend=_fit_blend(undated, undated_names, filler),
    )


def _training_rows(groundwork: Groundwork, values: np.ndarray, dates: Column) -> Rows:
    """The rows to learn from: in order, and without empty ones at the end."""
    timeline = groundwork.timeline
    past = Rows.in_sequence(values)
    if timeline.is_chain:
        places = timeline.lattice.locate(dates).astype(int)
        by_position = Rows(values, places.astype(float), timeline.ticks[places].astype(float))
        past, _ = (Rows.at_dates(values, dates, timeline.lattice) or by_position).evenly_spaced()
        if groundwork.has_spikes:
            remove_spikes(past.values)
    stop = np.flatnonzero(~np.isnan(past.by_series).all(axis=1))[-1] + 1
    return past.take(slice(max(stop - _n_rows_of(past, _LEARNING_CELLS, _HISTORY_STEPS), 0), stop))


def _n_rows_of(rows: Rows, n_cells: int, fewest: int) -> int:
    """How many such rows make `n_cells`, but not under `fewest`."""
    return max(n_cells // rows.values[0].size, fewest)


def _n_folds(past: Rows) -> int:
    return math.ceil(min(_SMALL_TABLE / past.values.size, 1) * _N_FOLDS)


def _unrehearsed(groundwork: Groundwork, past: Rows, candidates: Candidates) -> NewRowFiller:
    """A filler whose blends are the plain ones."""
    scales = candidates.units.scales.ravel()
    is_chain = groundwork.timeline.is_chain
    plain = _plain_blend([SeriesProfile.name, STRAIGHT_LINE], is_chain)
    filler = NewRowFiller(
        groundwork.layout,
        groundwork.timeline,
        history=past.take(slice(0)),
        candidates=candidates,
        outlook=None,
        horizon=max(min(_HORIZON, past.n_rows // 3), 1),
        scales=np.where(scales > 0, scales, 1),
        lowest=np.fmin.reduce(past.by_series, axis=0),
        highest=np.fmax.reduce(past.by_series, axis=0),
        dated_blend=plain,
        undated_blend=plain,
    )
    return _continuing(filler, past, groundwork) if is_chain else filler


def _continuing(filler: NewRowFiller, past: Rows, groundwork: Groundwork) -> NewRowFiller:
    """The `filler` for series that go on from the `past` rows."""
    n_steps = min(_HISTORY_STEPS, _n_rows_of(past, _HISTORY_CELLS, _HORIZON))
    # A copy, so that the rows before it are not kept alive.
    history = past.take(np.arange(past.n_rows)[-n_steps:])
    # Rows without dates may begin in any phase of a cycle that the history or the profile shows.
    longest_cycle = min(max(groundwork.structure.cycles, default=0), history.n_rows)
    n_starts = max(filler.horizon, math.ceil(longest_cycle), *groundwork.timeline.periods)
    outlook = Outlook.after(history, filler.candidates, n_starts)
    return filler._replace(history=history, outlook=outlook)


def _of_series(
    filler: NewRowFiller, past: Rows, groundwork: Groundwork, rng: np.random.Generator
) -> Iterator[tuple[NewRowFiller, _Arrival]]:
    """Rehearsals from origins in the later half of the rows, the latest first."""
    if past.n_rows < _FEWEST_ROWS:
        return
    horizon = filler.horizon
    n_origins = np.clip(
        _ORIGINS_TIMES_SERIES // past.values[0].size, _FEWEST_ORIGINS, _MOST_ORIGINS
    )
    last_origin = past.n_rows - horizon
    origins = np.unique(np.linspace(past.n_rows // 2, last_origin, n_origins).astype(int))
    for fold in np.array_split(origins, min(_n_folds(past), len(origins)))[::-1]:
        seen = past.take(slice(fold[0]))
        candidates = Candidates.learn(seen, groundwork, list(filler.candidates.learned))
        for origin in fold:
            seen = past.take(slice(origin))
            stand_in = _continuing(filler._replace(candidates=candidates), seen, groundwork)
            for arrival in _arrivals(past.take(slice(origin, None)), horizon, rng):
                yield stand_in, arrival


def _arrivals(later: Rows, horizon: int, rng: np.random.Generator) -> Iterator[_Arrival]:
    """The ways in which the `later` rows may arrive: at once or long after, together or singly."""
    batch = later.take(slice(horizon))
    yield _Arrival(batch, _scattered(batch, rng))
    yield _Arrival(batch, _scattered(batch, rng) | _outage(batch, rng))
    yield _with_dead_series(batch, rng)
    yield _with_empty_end(batch, rng)
    if later.values[0].size > 1:
        for row in rng.integers(batch.n_rows, size=_N_SINGLE_ROWS):
            single = batch.take([row])
            yield _Arrival(single, _some_series(single, rng))
    yield _empty_row(batch, rng)

    if later.n_rows > horizon:
        start = rng.integers(horizon, later.n_rows)
        distant = later.take(slice(start, start + horizon))
        yield _with_dead_series(distant, rng)
        yield _empty_row(distant, rng)


def _of_records(
    filler: NewRowFiller, past: Rows, groundwork: Groundwork, rng: np.random.Generator
) -> Iterator[tuple[NewRowFiller, _Arrival]]:
    """Rehearsals on random parts of the rows. A record is filled alike however it arrives."""
    if past.n_rows < _FEWEST_ROWS:
        return
    parts = rng.permutation(past.n_rows) % _N_PARTS
    for part in range(_n_folds(past)):
        seen = past.take(parts != part)
        candidates = Candidates.learn(seen, groundwork, list(filler.candidates.learned))
        rows = np.tile(np.flatnonzero(parts == part), _N_REPEATS)
        rows = rows[: _n_rows_of(past, _CELLS_IN_FOLD, _FEWEST_ROWS)]
        batch = past.take(rows)
        yield filler._replace(candidates=candidates), _Arrival(batch, _scattered(batch, rng))


def _scattered(rows: Rows, rng: np.random.Generator) -> np.ndarray:
    return rng.random(rows.values.shape) < _SCATTERED_SHARE


def _some_series(rows: Rows, rng: np.random.Generator) -> np.ndarray:
    """Hide at least one series in all the rows."""
    n_series = rows.values[0].size
    is_chosen = rng.permutation(n_series) < _DEAD_SHARE * n_series
    return np.broadcast_to(is_chosen.reshape(rows.values.shape[1:]), rows.values.shape)


def _outage(rows: Rows, rng: np.random.Generator) -> np.ndarray:
    """Hide a run of rows: in some series or, half the time, in all."""
    length = int(rng.integers(1, max(rows.n_rows - 1, 2)))
    start = rng.integers(1, max(rows.n_rows - length, 2))
    is_hidden = np.zeros(rows.values.shape, bool)
    is_hidden[start : start + length] = True
    return is_hidden if rng.random() < 0.5 else is_hidden & _some_series(rows, rng)


def _with_dead_series(rows: Rows, rng: np.random.Generator) -> _Arrival:
    return _Arrival(rows, _some_series(rows, rng))


def _with_empty_end(rows: Rows, rng: np.random.Generator) -> _Arrival:
    is_hidden = np.zeros(rows.values.shape, bool)
    is_hidden[rng.integers(rows.n_rows) :] = True
    return _Arrival(rows, is_hidden)


def _empty_row(rows: Rows, rng: np.random.Generator) -> _Arrival:
    single = rows.take([rng.integers(rows.n_rows)])
    return _Arrival(single, np.ones(single.values.shape, bool))


def _score(
    filler: NewRowFiller,
    arrival: _Arrival,
    has_dates: bool,
    names: list[str],
    codes: list[np.ndarray],
    by_cp: FillByCP,
) -> Examples:
    """What each candidate makes of the hidden cells. Those of one series form a group."""
    rows, is_hidden = arrival
    given = rows._replace(values=np.where(is_hidden, np.nan, rows.values))
    cells = filler.describe(given, has_dates, names, codes, by_cp)
    is_scored = (is_hidden & ~np.isnan(rows.values) & (filler.candidates.units.scales > 0)).ravel()
    truth = (rows.by_series / filler.scales).ravel()[is_scored]
    steps, series = np.divmod(np.flatnonzero(is_scored), len(filler.scales))
    groups = series if filler.timeline.is_chain else steps
    ones = np.ones(len(truth))
    return Examples(cells.where(is_scored), truth, ones, groups, ones, np.zeros(len(truth)), ones)


def _fit_blend(parts: list[Examples], names: list[str], filler: NewRowFiller) -> Blend:
    """The blend that was best in the rehearsals, and the plain one where they had no such gap."""
    plain = _plain_blend(names, filler.timeline.is_chain)
    parts = [part for part in parts if len(part.truth)]
    if not parts:
        return plain.without_light_weights()

    # The groups are numbered anew, so that no two parts share one.
    stride = max(part.groups.max() for part in parts) + 1
    parts = [part._replace(groups=part.groups + stride * n) for n, part in enumerate(parts)]
    cells, *arrays = zip(*parts, strict=True)
    examples = Examples(Cells.join(cells), *map(np.concatenate, arrays))
    blend = fit_weights(examples, names, filler.history.values.shape[-1]).blend

    scored = [GAP_KINDS[number] for number in np.unique(examples.cells.gap_kinds)]
    for kind in GAP_KINDS:
        if not any((kind.place, kind.company) == (seen.place, seen.company) for seen in scored):
            blend.weights[kind.name][:] = plain.weights[kind.name]
    # A small weight gains little, and costs much once new rows drift away from that candidate.
    return blend.without_light_weights()


def _plain_blend(names: list[str], is_chain: bool) -> Blend:
    """Straight lines in time, but the regression where a gap has only the rest of its row."""
    weights = {}
    for kind in GAP_KINDS:
        has_only_its_row = kind.place == "empty series" or not is_chain
        if has_only_its_row and Regression.name in names and not kind.is_blackout:
            name = Regression.name
        else:
            name = STRAIGHT_LINE if is_chain else SeriesProfile.name
        weights[kind.name] = (np.array([names]) == name).astype(float)
    return Blend.of_one(SeriesProfile.name)._replace(estimates=names, weights=weights)
