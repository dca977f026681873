"""The changes to a setting that are worth a trial, given how the best setting so far has done."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._cp.objective import LOSSES
from ..._data import Problem
from ..options import AUTO, Options
from ..slice_units import MIXED_UNITS, SliceSpreads
from ..table import Table
from ..values import VALUE_KINDS, Evidence, Real, ValueKind
from .problems import guessed_chains
from .setting import Setting
from .trial import CPTrial

_PRICE_OF_EVEN_NOISE = 0.08  # the share by which a square root of y may raise the error
_SPIKY = 4.0  # Errors are spiky if capping the largest 3% divides their mean square by this.
_OVERSTATED_NOISE = 0.3  # a median error in standard deviations: normal noise has 0.67


class Proposal(NamedTuple):
    """A `setting` to try, which is judged by its errors to this `power`, or else the usual one.

    It must show a clear gain, unless it has a `tolerance`. It then wins if its error is not higher
    by that share.
    """

    setting: Setting
    power: float | None = None
    tolerance: float | None = None


# Any of the public methods of a `Proposer`.
Propose = Callable[[CPTrial], Iterator[Proposal]]


def possible_value_kinds(problem: Problem, options: Options, sample: np.ndarray) -> list[ValueKind]:
    """The kinds that y may be of, to judge by a `sample` of it, and that the options allow.

    The first is the default.
    """
    loss = options.loss
    if loss != AUTO and LOSSES[loss].has_link:
        return [kind() for kind in VALUE_KINDS if kind.loss == loss][:1]
    allows_link = loss == AUTO and options.standardize in (AUTO, None)
    evidence = Evidence(problem.tally, sample)
    offers = [kind.offer(evidence) for kind in VALUE_KINDS]
    return [
        kind
        for kind in offers
        if kind is not None and (allows_link or not LOSSES[kind.loss].has_link)
    ]


class Proposer(NamedTuple):
    """Each public method proposes one sort of change to the `best` trial's setting.

    `truth` has the held-out values. `has_full_rows` is the `CPFitter`'s.
    """

    problem: Problem
    table: Table | None
    options: Options
    slice_units: SliceSpreads
    truth: np.ndarray
    has_full_rows: bool

    def thinned_graphs(self, best: CPTrial) -> Iterator[Proposal]:
        """If thinning removes more than half of some graph's edges."""
        thinned = best.setting.with_encoding(thins_graphs=True)
        thinned_graphs = thinned.encoding.given_graphs(self.problem)
        pairs = zip(thinned_graphs, self.problem.adjacencies, strict=True)
        if any(new is not None and old is not None and 2 * new.nnz < old.nnz for new, old in pairs):
            yield Proposal(thinned, tolerance=0.0)

    def without_guessed_chains(self, best: CPTrial) -> Iterator[Proposal]:
        """With few entries for each label, a false chain can keep the sampler from any good start.

        On the paper's synthetic tensors with 0.3% known, such chains leave the model no better than
        the mean. A dense table's chains have already been checked on its values.
        """
        is_dense = self.table is not None and self.table.is_dense
        if is_dense or self.has_full_rows or self.options.time != AUTO:
            return
        if guessed_chains(self.problem, self.table, best.setting):
            yield Proposal(best.setting._replace(follows_order=False))

    def other_kinds(self, best: CPTrial) -> Iterator[Proposal]:
        """A root, a logarithm or the Poisson loss."""
        setting = best.setting
        if LOSSES[setting.encoding.loss].has_link:
            # Outcomes of 0 or 1 call for probabilities. A model of real numbers would give many
            # cells exactly 0, and held-out entries have too few rare outcomes to show that cost.
            return
        # One transform cannot suit columns in different units, nor a table of unordered rows.
        table = self.table
        are_records = table is not None and len(table.shape) == 2 and not table.timeline.is_chain
        is_standardized = setting.encoding.standardize is not None
        has_mixed_units = is_standardized and self.slice_units.ratio > MIXED_UNITS
        may_transform = not (has_mixed_units or are_records)
        is_dense = table is not None and table.is_dense
        for kind in possible_value_kinds(self.problem, self.options, self.truth)[1:]:
            if LOSSES[kind.loss].has_link:
                yield Proposal(setting.with_encoding(kind=kind, standardize=None))
            elif kind.transform is None or may_transform:
                # If the errors grow with y, take a square root even at a slightly higher error:
                # the other estimates and the intervals work best with equal noise.
                is_welcome = kind.transform == "sqrt" and is_dense and self._errors_grow(best)
                tolerance = _PRICE_OF_EVEN_NOISE if is_welcome else None
                yield Proposal(setting.with_encoding(kind=kind), kind.error_power, tolerance)

    def standardized(self, best: CPTrial) -> Iterator[Proposal]:
        """If some mode's slices seem to be in different units."""
        encoding = best.setting.encoding
        mode = self.slice_units.mode
        is_undecided = self.options.standardize == AUTO and encoding.standardize is None
        if is_undecided and mode is not None and not LOSSES[encoding.loss].has_link:
            # Between squared and absolute errors, so that a few large ones do not decide.
            yield Proposal(best.setting.with_encoding(standardize=mode), power=1.5)

    def robust(self, best: CPTrial) -> Iterator[Proposal]:
        """Huber's loss, if the errors suggest spikes."""
        setting = best.setting
        kind = setting.encoding.kind
        if self.options.loss != AUTO or setting.encoding.loss != "squared_error":
            return
        # The errors, in the standard deviations that the model predicts for them.
        scores = (kind.encode(self.truth) - best.centres) / best.deviations
        squares = scores**2
        capped_squares = np.minimum(squares, np.quantile(squares, 0.97))
        are_spiky = squares.mean() > _SPIKY * capped_squares.mean()
        # Spikes that were not held out show as noise far larger than most errors.
        if are_spiky or np.median(np.abs(scores)) < _OVERSTATED_NOISE:
            yield Proposal(setting.with_encoding(has_spikes=True), power=1)
            if kind.transform is not None:  # Spikes alone can make y look skewed.
                yield Proposal(setting.with_encoding(has_spikes=True, kind=Real()), power=1)

    def folded(self, best: CPTrial) -> Iterator[Proposal]:
        """Time as two modes, if it has a cycle."""
        has_cycle = self.table is not None and bool(self.table.timeline.periods)
        if has_cycle and not best.setting.is_folded:
            yield Proposal(best.setting._replace(is_folded=True))

    def without_biases(self, best: CPTrial) -> Iterator[Proposal]:
        """With few entries for each label, biases may do harm."""
        if not self.has_full_rows and best.setting.encoding.standardize is None:
            yield Proposal(best.setting._replace(bias=False))

    def _errors_grow(self, trial: CPTrial) -> bool:
        """Whether the top third of the predictions have twice the errors of the bottom third."""
        errors = np.abs(trial.means - self.truth)[np.argsort(trial.means)]
        lowest, _, highest = np.array_split(errors, 3)
        return bool(highest.mean() > 2 * lowest.mean())
