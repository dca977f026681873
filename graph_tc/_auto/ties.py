"""How the errors of different cells go together: a Gaussian copula, learned on held-out cells.

A cell's *score* is a standard normal number, whose probability picks one of the cell's quantiles.
Scores are made in two steps. White noise is first shared among the cells that differ in one label,
such as the columns of a row. It is then smoothed along time by several autoregressions, called
*memories*, and these are added up. Neither step needs any cell but those that are drawn.
"""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse

from .._entries import factorize

# Memories that end at the next known value, by how fast they fade. At a rate of 0 the errors of a
# gap are all alike, and at 1 they are those of a random walk between its ends.
_GAP_RATES = {"gap level": 0.0, "gap walk": 1.0}
# Memories that outlast known values, by the number of steps in which they fade.
_TIME_SCALES = {"2 steps": 2.0, "16 steps": 16.0, "128 steps": 128.0, "series level": np.inf}
# Until pairs of held-out cells say otherwise, half of an error's variance is a random walk's.
_PRIOR_SHARES = {"gap walk": 0.5}
_PRIOR_PAIRS = 3.0
# In short gaps a walk looks like a brief memory, but only the walk gives long gaps wide enough
# intervals. So the memories that outlast known values need more evidence.
_PRIOR_PAIRS_FOR_TIME = 100.0
_MOST_LABELS = 500  # of a mode, for each pair of them to get a correlation of its own
_MOST_FACTORS = 32
_BATCH = 2**21  # random numbers at a time


class Places(NamedTuple):
    """Where some cells lie.

    `labels` has their codes in each mode. If `time_mode` is not None, they lie at `steps` of it.
    `gap_ends` then has two rows, with the steps of the known values before and after each cell in
    its series, which are infinite if there are none. It is None if the model does not keep those.
    """

    labels: list[np.ndarray]
    time_mode: int | None = None
    steps: np.ndarray = np.empty(0)
    gap_ends: np.ndarray | None = None

    def fibres(self, mode: int | None) -> np.ndarray:
        """A number for each cell, which it shares with those that differ from it only in `mode`."""
        numbers = np.zeros(len(self.labels[0]), np.int64)
        for other, codes in enumerate(self.labels):
            if other != mode:
                _, numbers = factorize(numbers.astype(np.int64) * (int(codes.max()) + 1) + codes)
        return numbers


class HeldOutScores(NamedTuple):
    """The `scores` of the errors at the `places` of one hold-out."""

    places: Places
    scores: np.ndarray


@dataclasses.dataclass(frozen=True)
class Ties:
    """`shares` has each memory's share of a score's variance. The rest is new at every step.

    `loadings` has a matrix for each mode, whose rows' products are the correlations of its labels.
    The last row serves any label that has none of its own.
    """

    shares: dict[str, float]
    loadings: list[np.ndarray]

    def draw(self, places: Places, n_draws: int, rng: np.random.Generator) -> np.ndarray:
        """Scores, with a row for each cell and a column for each draw."""
        mixing = self._mixing(places)
        order, decays = _memories(places)
        shares = {name: share for name, share in self.shares.items() if name in decays}
        fresh_share = max(1 - sum(shares.values()), 0)
        scores = np.empty((len(order), n_draws))
        n_batches = min(mixing.shape[1] * n_draws // _BATCH + 1, n_draws)
        for batch in np.array_split(scores, n_batches, axis=1):
            shape = mixing.shape[1], batch.shape[1]
            batch[:] = np.sqrt(fresh_share) * (mixing @ rng.standard_normal(shape))
            for name, share in shares.items():
                noise = (mixing @ rng.standard_normal(shape))[order]
                noise *= np.sqrt(share * (1 - decays[name] ** 2))[:, None]
                batch[order] += _accumulate(decays[name], noise)
        return scores

    def _mixing(self, places: Places) -> sparse.csr_array:
        """The matrix that turns white noise into noise that is tied across the labels."""
        n_cells = len(places.labels[0])
        blocks = []
        shared_variances = np.zeros(n_cells)
        for mode, loadings in enumerate(self.loadings):
            if loadings.size == 0:
                continue
            fibres = places.fibres(mode)
            cells = np.flatnonzero(np.bincount(fibres)[fibres] > 1)
            distinct_fibres, fibres = np.unique(fibres[cells], return_inverse=True)
            rows = loadings[np.minimum(places.labels[mode][cells], len(loadings) - 1)]
            n_factors = loadings.shape[1]
            factors = fibres[:, None] * n_factors + np.arange(n_factors)
            positions = cells.repeat(n_factors), factors.ravel()
            shape = n_cells, len(distinct_fibres) * n_factors
            blocks.append(sparse.csr_array((rows.ravel(), positions), shape=shape))
            shared_variances[cells] += np.sum(rows**2, axis=1)
        blocks.append(sparse.diags_array(np.sqrt(np.maximum(1 - shared_variances, 0))))
        # The modes were learned apart, so together they may claim more than all of the variance.
        scales = sparse.diags_array(np.maximum(shared_variances, 1) ** -0.5)
        return sparse.csr_array(scales @ sparse.hstack(blocks))


def learn_ties(held: Sequence[HeldOutScores], sizes: list[int], time_mode: int | None) -> Ties:
    """The ties among the `held` scores. `sizes` has the number of labels of each mode."""
    shares = {} if time_mode is None else _fit_shares(held)
    loadings = [
        np.empty((1, 0)) if mode == time_mode else _fit_loadings(held, mode, size)
        for mode, size in enumerate(sizes)
    ]
    return Ties(shares, loadings)


def _memories(places: Places) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The cells' order along their series, and each memory's correlation with the cell before."""
    if places.time_mode is None:
        return np.arange(len(places.labels[0])), {}
    series = places.fibres(places.time_mode)
    order = np.lexsort([places.steps, series])
    steps = places.steps[order]
    in_same_series = np.diff(series[order], prepend=-1) == 0
    lags = np.abs(np.diff(steps, prepend=0))
    decays = {name: in_same_series * np.exp(-lags / scale) for name, scale in _TIME_SCALES.items()}
    if places.gap_ends is None:
        return order, decays

    ends = places.gap_ends[:, order]
    in_same_gap = in_same_series & (ends == np.roll(ends, 1, axis=1)).all(axis=0)
    # Over its standard deviation, a Brownian bridge is a stationary autoregression on this clock.
    distances = np.abs(ends - steps)
    since, until = np.where(np.isfinite(distances) & (distances > 0), distances, 1)
    lags = np.abs(np.diff(np.log(since / until) / 2, prepend=0))
    decays |= {name: in_same_gap * np.exp(-rate * lags) for name, rate in _GAP_RATES.items()}
    return order, decays


def _accumulate(decays: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The x for which ``x[i] = decays[i] * x[i - 1] + values[i]``."""
    bands = np.array([np.ones(len(decays)), -np.roll(decays, -1)])
    solution, _ = linalg.lapack.dtbtrs(bands, values.reshape(len(values), -1), uplo="L", diag="U")
    return solution.reshape(values.shape)


def _sum_over_pairs(decays: np.ndarray, values: np.ndarray) -> float:
    """The sum, over all pairs of cells, of the product of their values and their correlation."""
    return float(values @ (_accumulate(decays, values) - values))


def _fit_shares(held: Sequence[HeldOutScores]) -> dict[str, float]:
    """Regress the product of every two scores of a series on the memories' correlations."""
    names = [*_GAP_RATES, *_TIME_SCALES]
    gram = np.diag([_PRIOR_PAIRS] * len(_GAP_RATES) + [_PRIOR_PAIRS_FOR_TIME] * len(_TIME_SCALES))
    moments = gram @ [_PRIOR_SHARES.get(name, 0.0) for name in names]
    for places, scores in held:
        order, by_name = _memories(places)
        decays = [by_name.get(name, np.zeros(len(order))) for name in names]
        moments += [_sum_over_pairs(memory, scores[order]) for memory in decays]
        for first, second in itertools.product(range(len(names)), repeat=2):
            both = decays[first] * decays[second]
            gram[first, second] += _sum_over_pairs(both, np.ones(len(order)))
    root = linalg.cholesky(gram)
    shares, _ = optimize.nnls(root, linalg.solve_triangular(root, moments, trans="T"))
    shares /= max(shares.sum(), 1)
    return {name: float(share) for name, share in zip(names, shares, strict=True) if share > 0}


def _fit_loadings(held: Sequence[HeldOutScores], mode: int, size: int) -> np.ndarray:
    """Factors of the correlations among a mode's labels, in cells that differ in nothing else."""
    n_groups = size if size <= _MOST_LABELS else 1
    products = np.zeros((n_groups, n_groups))
    counts = np.zeros((n_groups, n_groups))
    for places, scores in held:
        positions = places.fibres(mode), places.labels[mode] % n_groups
        for total, values in ((products, scores), (counts, np.ones(len(scores)))):
            by_fibre = sparse.csr_array((values, positions), shape=(len(scores), n_groups))
            total += (by_fibre.T @ by_fibre).toarray()
            total -= np.diag(np.bincount(positions[1], values**2, n_groups))
    mean = products.sum() / (counts.sum() + _PRIOR_PAIRS)
    if n_groups == 1:
        return np.sqrt(np.clip([[mean]], 0, 1))

    # A pair's own correlation counts as far as the pairs differ by more than chance.
    residuals = products - mean * counts
    is_seen = counts > 0
    excess = np.sum(residuals[is_seen] ** 2 / counts[is_seen] - 1)
    spread = max(excess, 0) / (counts.sum() + _PRIOR_PAIRS)
    correlations = mean + spread * residuals / (spread * counts + 1)
    np.fill_diagonal(correlations, 1)
    variances, directions = np.linalg.eigh(correlations)
    # What all the directions beyond the factors have in common is each label's own noise.
    n_factors = min(size - 1, _MOST_FACTORS)
    shared = variances[-n_factors:] - max(variances[:-n_factors].mean(), 0)
    loadings = (directions[:, -n_factors:] * np.sqrt(np.maximum(shared, 0)))[:, shared > 1e-3]
    return np.vstack([loadings, loadings.mean(axis=0)])
