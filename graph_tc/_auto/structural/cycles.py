"""Find the cycles of series: the calendar and the periodogram propose, the likelihood decides."""

import dataclasses
import math

import numpy as np
from scipy import fft, ndimage

from .fitting import first_parameters, fit_parameters
from .model import MOST_CYCLES, SeriesSet

_VALUES_FOR_PERIODOGRAM = 200_000
_VALUES_FOR_LIKELIHOOD = 8000
_FEWEST_REPEATS = 1.3  # of a cycle within the known times, without which it is a mere trend
_COARSE = (2.0,)  # strides of a search that is only to compare models
_PADDING = 8  # The series is padded with zeros to this many times its length.
_BACKGROUND_WIDTH = 25  # The background is a running median of so many unpadded frequencies.
# A floor on the background, as a share of the highest power, so that ripples are not peaks.
_LEAST_BACKGROUND = 1e-3
_HIGHEST_ORDER = 7  # of a harmonic that may be the periodogram's highest peak
_DAYS_IN_WEEK = 7


def find_cycles(
    series: SeriesSet, calendar: list[float], given: list[float], deadline: float
) -> list[float]:
    """The lengths, in steps, of the `given` cycles and of any others that make the series likelier.

    Those of the `calendar` are tried first, then peaks of the periodogram that remain unexplained.
    """
    sample = series.sample(_VALUES_FOR_LIKELIHOOD)
    if not len(sample.values):
        return given
    known_times = sample.times[~np.isnan(sample.values).all(axis=0)]
    longest = np.ptp(known_times) / _FEWEST_REPEATS
    periodogram = _Periodogram(series.sample(_VALUES_FOR_PERIODOGRAM).values)

    cycles = list(given)
    sample = dataclasses.replace(sample, cycles=tuple(cycles))
    best = fit_parameters(sample, first_parameters(sample), _COARSE, deadline)

    def offer(lengths: list[float], least_gain: float) -> bool:
        """Keep the likeliest of some cycles, if it raises the log likelihood by `least_gain`."""
        nonlocal best
        fits = {}
        for length in lengths:
            if 2 <= length <= longest and length not in cycles and len(cycles) < MOST_CYCLES:
                trial = dataclasses.replace(sample, cycles=(*cycles, length))
                prior = first_parameters(trial)
                fits[length] = fit_parameters(trial, prior, _COARSE, deadline, best.parameters)
        likeliest = max(fits, key=lambda length: fits[length].score, default=None)
        if likeliest is None or fits[likeliest].score <= best.score + least_gain:
            return False
        best = fits[likeliest]
        cycles.append(likeliest)
        return True

    for length in calendar:
        offer([_whole_if_near(length, len(series.times), slack=0.02)], least_gain=1.0)
    # A length that was picked from the data must pay for the number of lengths to pick from.
    price = 2 * math.log(len(known_times))
    while offer(periodogram.strongest_cycles(cycles), price):
        if not calendar:  # Without dates, the cycle just found may be a day, so try a week.
            offer([_DAYS_IN_WEEK * cycles[-1]], price)
    return cycles


def _whole_if_near(length: float, n_steps: int, slack: float) -> float:
    """The nearest whole length, if it falls out of step by under `slack` cycles in `n_steps`."""
    whole = max(round(length), 1)
    return whole if abs(n_steps / length - n_steps / whole) < slack else length


class _Periodogram:
    """The mean power of the series' changes at each frequency, over the power around it.

    Changes have no trend, which would hide the cycles.
    """

    def __init__(self, values: np.ndarray) -> None:
        n_series, self._length = values.shape
        self._n_frequencies = fft.next_fast_len(_PADDING * self._length, real=True)
        power = np.zeros(self._n_frequencies // 2 + 1)
        for series in values:
            places = np.flatnonzero(~np.isnan(series))
            changes = np.diff(np.interp(np.arange(self._length), places, series[places]))
            changes = (changes - changes.mean()) / (changes.std() or 1.0)
            power += np.abs(fft.rfft(changes, self._n_frequencies)) ** 2
        unpadded = power[::_PADDING]
        coarse = ndimage.median_filter(
            unpadded, min(_BACKGROUND_WIDTH, len(unpadded)), mode="mirror"
        )
        background = np.repeat(coarse, _PADDING)[: len(power)]
        self._ratios = power / (background + _LEAST_BACKGROUND * power.max() + 1e-300)
        # About the highest ratio that noise reaches, for one series and for a mean of many.
        log_count = math.log(self._length)
        self._chance = 1 + math.sqrt(2 * log_count / n_series) + log_count / n_series

    def strongest_cycles(self, explained: list[float]) -> list[float]:
        """The cycles that may cause the highest peak that is no harmonic of those `explained`."""
        frequencies = np.arange(len(self._ratios)) / self._n_frequencies
        resolution = 1 / self._length
        is_free = frequencies >= 2 * resolution
        for length in explained:
            orders = frequencies * length
            is_free &= np.abs(orders - orders.round()) / length > 2 * resolution
        peak = int(np.argmax(self._ratios * is_free))
        if not is_free[peak] or self._ratios[peak] <= self._chance:
            return []
        # The peak may be a harmonic of a longer cycle, whose other harmonics then stand out too.
        wave = 1 / float(frequencies[peak])
        lengths = [order * wave for order in range(1, _HIGHEST_ORDER + 1)]
        length = max(lengths, key=lambda length: self._support(length) - math.log(length))
        return [_whole_if_near(cycle, self._length, slack=0.3) for cycle in sorted({wave, length})]

    def _support(self, length: float) -> float:
        """How far a cycle's lowest harmonics rise above chance."""
        orders = np.arange(1, min(int(length / 2 + 0.01), _HIGHEST_ORDER) + 1)
        places = np.rint(orders / length * self._n_frequencies).astype(int)
        ratios = self._ratios[np.minimum(places, len(self._ratios) - 1)]
        return float(np.log(np.maximum(ratios / self._chance, 1)).sum())
