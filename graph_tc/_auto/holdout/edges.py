"""Copy the gaps that no shift in time can: missing ends, late starts and empty series."""

import numpy as np

from .interior import HeldCells

# The groups here have negative numbers, so they never collide with those of interior gaps.
_FUTURE_GROUP = -1
_LARGEST_CUT = 0.4  # the share of its known span that a series may lose at one end
_UNLIKELY = 0.01  # the probability below which a run of gaps is not put down to chance
_LONGEST_FUTURE = 0.04  # as a share of the times


def missing_ends(is_known: np.ndarray) -> np.ndarray:
    """In a matrix of times by series, the gaps of the late starts and the missing ends."""
    n_at_start, n_at_end = _lengths_of_missing_ends(is_known)
    times = np.arange(len(is_known))[:, None]
    return (times < n_at_start) | (times >= len(is_known) - n_at_end)


def _lengths_of_missing_ends(is_known: np.ndarray) -> np.ndarray:
    """The steps before each series' first value, and in a second row those after its last.

    A run that the series' other gaps could well produce by chance counts as 0.
    """
    lengths = np.array([is_known.argmax(axis=0), is_known[::-1].argmax(axis=0)])
    spans = len(is_known) - lengths.sum(axis=0)
    # Pooled over the series, since a sparse one has too few values to show its own share.
    n_known = np.count_nonzero(is_known, axis=0)
    has_values = n_known > 0
    n_gaps_inside = np.sum((spans - n_known)[has_values])
    gap_share = n_gaps_inside / max(np.sum(spans[has_values] - 1), 1)
    return np.where(gap_share**lengths < _UNLIKELY, lengths, 0)


def copy_missing_ends(
    is_known: np.ndarray, turn: int, most: int, rng: np.random.Generator
) -> HeldCells:
    """Next to each missing end or start of a series, hide a stretch of the same length.

    Each `turn` hides one more such stretch, up to `_LARGEST_CUT`, and scores only the innermost.
    So several hold-outs test forecasts of the same length from different origins.
    """
    n_series = is_known.shape[1]
    n_at_start, n_at_end = _lengths_of_missing_ends(is_known)
    parts = []
    n_hidden = 0
    for series in rng.permutation(n_series):
        times = np.flatnonzero(is_known[:, series])
        if len(times) < 2 or n_hidden >= most:
            continue
        longest_cut = max(int(_LARGEST_CUT * (times[-1] - times[0])), 1)
        sides = [(n_at_start[series], times - times[0]), (n_at_end[series], times[-1] - times)]
        for side, (n_missing, depths) in enumerate(sides):
            length = min(n_missing, longest_cut)
            if length == 0:
                continue
            n_origins = longest_cut // length
            cut = length * (1 + turn % n_origins)
            is_hidden = depths < cut
            if np.count_nonzero(~is_hidden) < 2:
                continue
            cells = times[is_hidden] * n_series + series
            is_scored = depths[is_hidden] >= cut - length
            group = _FUTURE_GROUP - 1 - ((turn % n_origins * 2 + side) * n_series + series)
            parts.append(HeldCells(cells, np.full(len(cells), group), is_scored))
            n_hidden += len(cells)
    return HeldCells.join(parts)


def copy_empty_series(is_known: np.ndarray, share: float, rng: np.random.Generator) -> HeldCells:
    """Hide entire series: a `share` of the slices where real slices are empty, or else singly."""
    has_values = np.asarray(is_known.any(axis=0))
    is_chosen = np.zeros(has_values.shape, bool)
    is_unexplained = ~has_values
    for axis in range(has_values.ndim):
        others = tuple(other for other in range(has_values.ndim) if other != axis)
        slice_has_values = np.asarray(has_values.any(axis=others, keepdims=True))
        is_unexplained = is_unexplained & slice_has_values
        is_chosen |= _choose(slice_has_values, (~slice_has_values).any(), share, rng)
    is_chosen |= _choose(has_values, is_unexplained.any(), share, rng)
    cells = np.flatnonzero(is_known & is_chosen)
    # After those of the ends, which have at most two groups for each cell.
    groups = -2 * is_known.size - 2 - cells % has_values.size
    return HeldCells(cells, groups, np.ones(len(cells), bool))


def _choose(
    is_candidate: np.ndarray, is_any_missing: np.bool_, share: float, rng: np.random.Generator
) -> np.ndarray:
    """If any are missing, a `share` of the candidates, so long as two are left."""
    candidates = np.flatnonzero(is_candidate)
    is_chosen = np.zeros(is_candidate.shape, bool)
    if is_any_missing and len(candidates) > 2:
        count = max(int(share * len(candidates)), 1)
        is_chosen.flat[rng.choice(candidates, count, replace=False)] = True
    return is_chosen


def hold_out_future(is_known: np.ndarray, n_steps: int) -> HeldCells:
    """The last `n_steps` times of all the series, or fewer in a short table.

    They form one group, so that no model of the errors learns from a part of them about the rest.
    """
    times = np.flatnonzero(is_known.any(axis=1))
    n_last = min(n_steps, int(_LONGEST_FUTURE * len(times)))
    first = times[-n_last] if n_last else len(is_known)
    cells = np.flatnonzero(is_known[first:]) + first * is_known.shape[1]
    return HeldCells(cells, np.full(len(cells), _FUTURE_GROUP), np.ones(len(cells), bool))
