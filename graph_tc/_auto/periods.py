"""Whether neighbouring steps of a mode are alike, and whether it has cycles."""

import numpy as np
from scipy import fft, signal

_MOST_SERIES, _MOST_CELLS = 200, 4_000_000
_FEWEST_CYCLES = 3
_PROMINENCE = 0.08  # of a peak of the autocorrelation, over the trough before it
_LONGER_GAIN = 0.02  # by which a longer cycle must be more alike than the multiples around it


def autocorrelation(grid: np.ndarray, mode: int) -> tuple[np.ndarray, np.ndarray]:
    """For each lag along `mode`, over standardized series with gaps; and its number of pairs."""
    size = grid.shape[mode]
    series = np.moveaxis(grid, mode, -1)
    count = int(np.prod(series.shape[:-1]))
    most = max(min(_MOST_CELLS // size, max(_MOST_SERIES, 50_000 // size)), 1)
    chosen = np.linspace(0, count - 1, min(count, most)).astype(int)
    series = series[np.unravel_index(chosen, series.shape[:-1])].astype(float)
    known = ~np.isnan(series)
    series[~known], counts = 0, np.maximum(known.sum(axis=1, keepdims=True), 1)
    series = (series - series.sum(axis=1, keepdims=True) / counts) * known
    spreads = np.sqrt(np.sum(series**2, axis=1, keepdims=True) / counts)
    series, known = np.clip(series / (spreads + 1e-30), -4, 4), known & (spreads > 0)
    length = fft.next_fast_len(2 * size, real=True)
    sums, pairs = (
        fft.irfft(np.sum(np.abs(fft.rfft(own, length)) ** 2, axis=0), length)[:size]
        for own in (series, known.astype(float))
    )
    means = sums / np.maximum(pairs, 1)
    return means / (means[0] or 1), pairs.round()


def is_smooth(correlations: np.ndarray, pairs: np.ndarray) -> bool:
    """Whether the next step is more alike than chance would have it."""
    lags = np.flatnonzero(pairs[1:4] > 0)[:2] + 1
    if len(lags) == 0:
        return False
    near = np.average(correlations[lags], weights=pairs[lags] / lags**2)
    return bool(near > max(0.1, min(3 / np.sqrt(pairs[lags].sum()), 0.4)))


def find_periods(correlations: np.ndarray, pairs: np.ndarray, calendar: list[int]) -> list[int]:
    """The main cycle and, if there is one, a week of them. `calendar` has those to prefer."""
    last = int(len(correlations) / (_FEWEST_CYCLES - 0.05))
    if last < 3:
        return []
    is_measured = pairs >= max(0.02 * pairs[0], 1)
    lags = np.arange(len(pairs))
    curve = (
        np.interp(lags, lags[is_measured], correlations[is_measured]) if pairs[0] else 0.0 * lags
    )
    heights = curve - np.minimum.accumulate(curve)
    least = _PROMINENCE + 4 / np.sqrt(np.maximum(pairs, 1))

    def stands_out(lag: int) -> bool:
        """Above the points half a cycle to each side, which a slow drift alone would not do."""
        sides = curve[lag // 2], curve[min(lag + (lag + 1) // 2, len(curve) - 1)]
        return 3 <= lag <= last and curve[lag] - np.mean(sides) > least[lag] - _PROMINENCE * 0.75

    period = next((lag for lag in calendar if lag <= last and stands_out(lag)), None)
    if period is None:
        peaks = signal.find_peaks(curve[: last + 2], prominence=_PROMINENCE / 2)[0]
        peaks = [int(lag) for lag in peaks if heights[lag] > least[lag] and stands_out(lag)]
        if not peaks:
            return []
        rough = next(lag for lag in peaks if heights[lag] >= 0.7 * heights[peaks].max())
        # A peak's multiples place it more exactly.
        near = range(max(round(0.95 * rough), 3), round(1.05 * rough) + 1)
        count = max(min(len(curve) // 2 // near[-1], 8), 1)
        period = max(near, key=lambda lag: curve[lag::lag][:count].mean())
        multiples = period * np.arange(1, count + 1)
        sides = curve[multiples - period // 2] + curve[multiples + period // 2]
        contrasts = curve[multiples] - sides / 2
        # Bartlett's formula: the autocorrelation of a slow drift has large peaks by chance.
        variance = (2 * np.sum(curve[: period // 4 + 1] ** 2) - 1) / max(pairs[multiples].sum(), 1)
        if contrasts.min() < _PROMINENCE / 4 or contrasts.mean() < 4.5 * np.sqrt(variance):
            return []  # It is a chance peak, or drifts out of step: no whole number of steps long.
    weeks = curve[5 * period : 9 * period + 1 : period]
    has_week = len(curve) >= 13 * period and weeks[2] - weeks[[0, 1, 3, 4]].mean() > _LONGER_GAIN
    return [period, 7 * period] if has_week else [period]
