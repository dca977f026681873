"""Learn the size and the shape of the errors, from the held-out cells.

An error's expected size is a product of powers of the estimates' own standard deviations, times a
factor for its kind of gap, which boosted trees refine. Quantiles of the errors over those sizes
give the intervals.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from .._threads import Threads
from .boosting import can_boost, cross_fit, n_rounds_for
from .examples import Cells, effective_weights, without_wild
from .gaps import GAP_KINDS
from .trees import Trees

# The midpoints of equally likely parts of a distribution, over which its moments are taken.
EVEN_LEVELS = (np.arange(20) + 0.5) / 20
# The probabilities at which quantiles are kept, out to 3.6 standard deviations of a normal law.
_LEVELS = special.ndtr(np.linspace(-3.6, 3.6, 73))
_PRIOR_FREEDOM = 5  # of the t distribution that errors have until enough of them are seen
_PRIOR_MEAN_SIZE = 0.95  # that distribution's mean absolute value
_N_PRIOR_ERRORS = 12
_EXAMPLES_FOR_SKEW = 300  # with which half of the errors' asymmetry is believed
_CELLS_PER_BIN = 600
_MOST_BINS = 5
# Limits on a deviation, in standard units: so that it has a logarithm, and cannot run away.
_LEAST_DEVIATION = 1e-6
_MOST_DEVIATION = 100.0
# Prior standard deviations: of a deviation's power, and of the logarithm of a kind's factor.
_POWER_PRIOR = 0.25
_FACTOR_PRIOR = 0.4
_SCORING_ROUNDS = 12


class ErrorShape(NamedTuple):
    """Quantiles of an error divided by its mean absolute value, at some `levels` of probability.

    They have a row for each bin of the predictions, between `bin_edges` in the encoded y.
    """

    levels: np.ndarray
    bin_edges: np.ndarray
    quantiles: np.ndarray


class Distribution(NamedTuple):
    """The encoded y of some cells: their `centres`, plus errors of these mean absolute `sizes`.

    `noise` is the root of the CP model's dispersion, and `is_blend` says whether other estimates
    had a part.
    """

    centres: np.ndarray
    sizes: np.ndarray
    shape: ErrorShape
    noise: float
    is_blend: bool

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """A row for each cell. The `levels` are one row for all the cells, or a row for each."""
        return self.centres[:, None] + self.sizes[:, None] * self._errors_at(levels)

    def deviations(self) -> np.ndarray:
        return self.sizes * self._errors_at(EVEN_LEVELS).std(axis=1)

    def probabilities_below(self, limits: np.ndarray) -> np.ndarray:
        """The inverse of `quantiles`, at `limits` that have a row for each cell."""
        shape = self.shape
        with np.errstate(over="ignore"):
            errors = (limits - self.centres[:, None]) / np.maximum(self.sizes[:, None], 1e-300)
        bins = shape.bin_edges.searchsorted(self.centres)
        for bin_, quantiles in enumerate(shape.quantiles):
            errors[bins == bin_] = np.interp(errors[bins == bin_], quantiles, shape.levels, 0, 1)
        return errors

    def where(self, cells: np.ndarray) -> "Distribution":
        return self._replace(centres=self.centres[cells], sizes=self.sizes[cells])

    def standardize(self, truth: np.ndarray) -> np.ndarray:
        """Each cell's error over its size, given the true encoded y. NaN where the size is 0."""
        return (truth - self.centres) / np.where(self.sizes > 0, self.sizes, np.nan)

    def _errors_at(self, levels: np.ndarray) -> np.ndarray:
        shape = self.shape
        bins = shape.bin_edges.searchsorted(self.centres)
        errors = np.empty((len(bins), levels.shape[-1]))
        for bin_, quantiles in enumerate(shape.quantiles):
            in_bin = bins == bin_
            errors[in_bin] = np.interp(levels_of(levels, in_bin), shape.levels, quantiles)
        return errors


def levels_of(levels: np.ndarray, cells: np.ndarray | slice) -> np.ndarray:
    """The levels of some `cells`, out of one row for all the cells or a row for each."""
    return levels if levels.ndim == 1 else levels[cells]


class Calibration(NamedTuple):
    """`powers` are by the names of estimates, and `log_factors` by those of the kinds of gap.

    No error is expected to be smaller than `least_size`.
    """

    powers: dict[str, float]
    log_factors: dict[str, float]
    size_trees: Trees
    shape: ErrorShape
    least_size: float = 0.0

    @classmethod
    def unlearned(cls) -> "Calibration":
        """Errors with a mean absolute value of 1 standard unit, and the prior's shape."""
        log_factors = {kind.name: 0.0 for kind in GAP_KINDS}
        shape = ErrorShape(_LEVELS, np.empty(0), _quantiles(np.empty(0), 0)[None])
        return cls({}, log_factors, Trees.none(), shape)

    def sizes(self, cells: Cells) -> np.ndarray:
        """The mean absolute error to expect at each cell."""
        by_kind = np.array([self.log_factors[kind.name] for kind in GAP_KINDS])
        log_sizes = by_kind[cells.gap_kinds] + self.size_trees.predict(cells.features)
        for name, power in self.powers.items():
            log_sizes += power * _log_deviations(cells, name)
        return np.maximum(np.exp(log_sizes), self.least_size)


class HeldOutErrors(NamedTuple):
    """The `errors` at some held-out `cells`, and the `predictions` there of the encoded y."""

    cells: Cells
    errors: np.ndarray
    predictions: np.ndarray
    groups: np.ndarray


def calibrate(
    held: HeldOutErrors, blend_weights: Mapping[str, float], may_boost: bool, threads: Threads
) -> tuple[Calibration, np.ndarray]:
    """The calibration, and the size that it expects of each held-out error, as if unseen."""
    magnitudes = np.abs(without_wild(held.errors)) + 1e-9
    shares = effective_weights(held.groups)
    calibration = _fit_sizes(held.cells, magnitudes, shares, blend_weights)
    sizes = calibration.sizes(held.cells)

    if may_boost and can_boost(held.groups):
        n_rounds = n_rounds_for(len(sizes))
        size_trees, unseen = cross_fit(
            held.cells.features,
            magnitudes / sizes + 0.02,  # The gamma loss is undefined at 0.
            np.ones(len(sizes)),
            held.groups,
            threads,
            loss="gamma",
            max_iter=min(n_rounds, 60),
            learning_rate=max(5 / n_rounds, 0.1),
            max_leaf_nodes=8,
            min_samples_leaf=80,
        )
        calibration = calibration._replace(size_trees=size_trees)
        sizes = sizes * np.exp(unseen)
    # In the final fit, one estimate may be far surer than on any held-out cell. The blend still
    # mixes in the others, so its error does not fall with that estimate's deviation.
    calibration = calibration._replace(least_size=float(sizes.min()))

    n_bins = int(np.clip(len(sizes) // _CELLS_PER_BIN, 1, _MOST_BINS))
    edges = np.quantile(held.predictions, np.arange(1, n_bins) / n_bins)
    bins = edges.searchsorted(held.predictions)
    scores = held.errors / sizes
    quantiles = [
        _quantiles(scores[bins == bin_], shares[bins == bin_].sum()) for bin_ in range(n_bins)
    ]
    return calibration._replace(shape=ErrorShape(_LEVELS, edges, np.array(quantiles))), sizes


def _log_deviations(cells: Cells, name: str) -> np.ndarray:
    return np.log(np.clip(cells.deviations[name].astype(float), _LEAST_DEVIATION, _MOST_DEVIATION))


def _fit_sizes(
    cells: Cells, magnitudes: np.ndarray, shares: np.ndarray, blend_weights: Mapping[str, float]
) -> Calibration:
    """A gamma regression of the errors' `magnitudes`, with a log link and normal priors.

    The prior expects errors in proportion to the deviations of the estimates that the blend trusts.
    Each trait of a kind of gap has an effect, so kinds that were never held out get a factor too.
    """
    names = list(cells.deviations)
    traits = np.array(GAP_KINDS)
    has_trait = np.column_stack([(traits == trait).any(axis=1) for trait in np.unique(traits)])
    by_kind = np.column_stack([np.ones(len(GAP_KINDS)), has_trait])
    log_deviations = [_log_deviations(cells, name) for name in names]
    design = np.column_stack([by_kind[cells.gap_kinds], *log_deviations])
    n_factors = by_kind.shape[1]

    trust = np.array([blend_weights.get(name, 0.0) + 0.01 for name in names])
    prior = np.concatenate([np.zeros(n_factors), trust / trust.sum()])
    prior[0] = np.log(np.mean(magnitudes / np.exp(design @ prior)))
    precisions = np.full(len(prior), _POWER_PRIOR**-2)
    precisions[:n_factors] = _FACTOR_PRIOR**-2
    precisions[0] = 1e-3  # The overall size is left to the data.

    information = design.T @ (shares[:, None] * design) + np.diag(precisions)
    coefficients = prior.copy()
    for _ in range(_SCORING_ROUNDS):
        # Bounded, so that one error that is far larger than expected cannot throw a step.
        excesses = np.minimum(magnitudes / np.exp(design @ coefficients), 8) - 1
        gradient = design.T @ (shares * excesses) - precisions * (coefficients - prior)
        coefficients += np.linalg.solve(information, gradient)

    log_factors = (by_kind @ coefficients[:n_factors]).tolist()
    return Calibration.unlearned()._replace(
        powers=dict(zip(names, coefficients[n_factors:].tolist(), strict=True)),
        log_factors={kind.name: value for kind, value in zip(GAP_KINDS, log_factors, strict=True)},
    )


def _quantiles(scores: np.ndarray, n_independent: float) -> np.ndarray:
    """The quantiles at `_LEVELS` of errors over their sizes.

    Beyond the errors that were seen, the tails are no lighter than the prior's.
    """

    def prior_quantiles(levels: np.ndarray) -> np.ndarray:
        return special.stdtrit(_PRIOR_FREEDOM, levels) / _PRIOR_MEAN_SIZE

    imagined = prior_quantiles((np.arange(_N_PRIOR_ERRORS) + 0.5) / _N_PRIOR_ERRORS)
    scores = np.concatenate([scores, imagined])
    seen = np.quantile(scores, _LEVELS, method="weibull")
    symmetric = np.quantile(np.concatenate([scores, -scores]), _LEVELS, method="weibull")
    trust = n_independent / (n_independent + _EXAMPLES_FOR_SKEW)
    quantiles = trust * seen + (1 - trust) * symmetric

    prior = prior_quantiles(_LEVELS)
    quantiles = np.where(len(scores) * _LEVELS < 1, np.minimum(quantiles, prior), quantiles)
    return np.where(len(scores) * (1 - _LEVELS) < 1, np.maximum(quantiles, prior), quantiles)
