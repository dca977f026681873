"""Choose the CP model's setting: try one change at a time, and keep those that clearly help."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._cp.objective import LOSSES
from ..._cp.tuning import RANKS, RankTrial, climb_ranks
from ..._data import Problem
from ..._entries import LocalEntries
from ..._threads import Threads
from ..budget import Budget
from ..holdout import Holdout
from ..model import CPPart
from ..options import AUTO, Options, Period
from ..table import Table
from ..values import VALUE_KINDS, Evidence, Real, ValueKind
from .fitting import CPFit, CPFitter
from .judge import Judge
from .problems import can_learn_graph
from .setting import Setting
from .units import MIXED_UNITS, find_slice_units

_LEAST_GAIN = 0.01  # the share by which a change must cut the error
_PRICE_OF_EVEN_NOISE = 0.08  # the share by which a square root of y may raise the error
_PRICE_OF_ROBUSTNESS = 0.05  # the share by which Huber's loss may raise the squared error
_MOST_TABLE_HOLDOUTS = 2  # on which the CP model of a dense table is chosen
_LOW_RANK = 3  # tried if the rows have few entries
_MANY_ENTRIES = 50_000  # With more, and many in each row, the search begins at the second rank.
_MOST_WORK = 4e9  # multiplications in a sweep, beyond which the rank is not raised
# The search begins at the second rank only if a sweep has at most this many multiplications for
# each second of `max_time`. It then takes at most about a fiftieth of that time.
_WORK_PER_SECOND = 1e9
_SPIKY = 4.0  # Errors are spiky if capping the largest 3% divides their mean square by this.
_OVERSTATED_NOISE = 0.3  # a median error in standard deviations: normal noise has 0.67
# Shares of the allowed time.
_LAST_PROPOSAL_BEGINS = 0.3
_LAST_RANK_BEGINS = 0.35
_TRIALS_END = 0.45


class Trial(NamedTuple):
    """A model for each hold-out, and their predictions of all the scored entries.

    `centres` and `deviations` are those of the encoded y, and `means` those of y.
    """

    setting: Setting
    fits: list[CPFit]
    centres: np.ndarray
    deviations: np.ndarray
    means: np.ndarray

    @property
    def parts(self) -> list[CPPart]:
        return [fit.part for fit in self.fits]


class _Proposal(NamedTuple):
    """A `setting` to try, which is judged by its errors to this `power`.

    If `power` is None, `Search._errors` chooses it. A proposal must show a clear gain, unless it
    has a `tolerance`. It then wins if its error is not higher by that share.
    """

    setting: Setting
    power: float | None = None
    tolerance: float | None = None


class Search:
    """The steps, in order, are `choose_form`, `choose_rank` and `on_all_holdouts`."""

    def __init__(
        self,
        problem: Problem,
        table: Table | None,
        holdouts: Sequence[Holdout],
        fitter: CPFitter,
        options: Options,
        budget: Budget,
    ) -> None:
        self._problem = problem
        self._table = table
        self._fitter = fitter
        self._options = options
        self._budget = budget
        self._is_dense = table is not None and table.is_dense
        self._is_lone_series = table is not None and table.n_series == 1 and table.timeline.is_chain
        self._may_fold = table is not None and bool(table.timeline.periods)
        self._all_holdouts = holdouts
        self._holdouts = holdouts[:_MOST_TABLE_HOLDOUTS] if self._is_dense else holdouts
        self.slice_units = find_slice_units(problem, table, options, budget)
        if holdouts:
            self._judge = Judge(problem, self._holdouts, self.slice_units)

    def simplest_setting(self) -> Setting:
        """For entries that are too few to hold any out."""
        setting = self._first_setting()
        return setting._replace(rank=1) if self._options.rank == AUTO else setting

    def _first_setting(self) -> Setting:
        options = self._options
        # A lone series has no low-rank structure until it is folded.
        must_fold = self._is_lone_series and self._may_fold
        rank = options.rank
        if rank == AUTO:
            rank = self._first_rank()
        kind = self._possible_kinds(np.empty(0))[0]
        standardize = options.standardize
        if standardize == AUTO:
            is_mixed = self.slice_units.ratio > MIXED_UNITS and not LOSSES[kind.loss].has_link
            standardize = self.slice_units.mode if is_mixed else None
        return Setting(
            rank,
            kind,
            is_robust=options.loss == "huber",
            standardize=standardize,
            is_folded=must_fold or isinstance(options.period, Period),
        )

    def _first_rank(self) -> int:
        """The lowest of `RANKS`, or for large data the second lowest, if there is time for it."""
        low, high = (min(rank, self._full_rank()) for rank in RANKS[:2])
        entries = self._problem.entries
        if entries.count <= _MANY_ENTRIES or not self._fitter.is_rich or low == high:
            return low
        work = self._fitter.work(Setting(high, Real()), entries)
        is_affordable = self._budget.afford(work, _WORK_PER_SECOND) == work
        return high if is_affordable else low

    def choose_form(self) -> Trial:
        """Choose everything but the rank, by testing each proposal against the best so far."""
        best = self._run(self._first_setting())
        for propose in (
            self._thinned_graphs,
            self._other_kinds,
            self._standardized,
            self._robust,
            self._folded,
            self._without_biases,
            self._learned_graphs,
        ):
            for proposal in propose(best):
                if self._budget.is_past(_LAST_PROPOSAL_BEGINS):
                    return best
                trial = self._run(proposal.setting)
                if self._wins(trial, best, proposal):
                    best = trial
        return best

    def choose_rank(self, first: Trial, is_called_off: Callable[[], bool] = lambda: False) -> Trial:
        """Raise the rank while that lowers the error. If entries are few, try lower ranks too.

        No further rank is begun once the search `is_called_off`.
        """
        if self._options.rank != AUTO:
            return first
        setting = first.setting

        def try_rank(rank: int) -> RankTrial[Trial]:
            trial = first if rank == setting.rank else self._run(setting._replace(rank=rank))
            return RankTrial(trial, self._judge.mean(self._errors(trial, first)), rank)

        def is_late() -> bool:
            return is_called_off() or self._budget.is_past(_LAST_RANK_BEGINS)

        best = climb_ranks(try_rank, self._affordable_ranks(setting), is_late)
        if not self._fitter.is_rich:
            # Rank 0 is the biases alone.
            lower_ranks = (_LOW_RANK, 0) if setting.bias else (_LOW_RANK,)
            for rank in lower_ranks:
                if rank < setting.rank and not is_late():
                    best = min(best, try_rank(rank), key=lambda trial: trial.error)
        return best.candidate

    def on_all_holdouts(self, trial: Trial) -> Trial:
        """The trial, with a model for each of the hold-outs that the search did not use."""
        others = self._all_holdouts[len(self._holdouts) :]
        fits = trial.fits + self._fit_each(trial.setting, others)
        return self._predict(trial.setting, fits, self._all_holdouts) if others else trial

    def _run(self, setting: Setting) -> Trial:
        trial = self._predict(setting, self._fit_each(setting, self._holdouts), self._holdouts)
        self._budget.report(f"{setting.describe()}: RMSE {self._judge.rmse(trial.means):.4g}")
        return trial

    def _fit_each(self, setting: Setting, holdouts: Sequence[Holdout]) -> list[CPFit]:
        deadline = self._budget.time_at(_TRIALS_END)

        def fit(holdout: Holdout) -> CPFit:
            return self._fitter.trial(setting, holdout.kept, deadline)

        entries = self._problem.entries
        # One fit to Dask's entries already keeps all its workers busy.
        threads = entries.threads if isinstance(entries, LocalEntries) else Threads()
        return threads.map(fit, holdouts)

    def _predict(self, setting: Setting, fits: list[CPFit], holdouts: Sequence[Holdout]) -> Trial:
        threads = self._problem.entries.threads
        pairs = zip(fits, holdouts, strict=True)
        centres, deviations = np.hstack(
            [fit.part.moments(held.columns, threads) for fit, held in pairs]
        )
        means = centres
        if setting.kind.transform is not None:
            # Two points, one standard deviation to each side, give the mean to second order.
            decode = setting.kind.decode
            means = (decode(centres - deviations) + decode(centres + deviations)) / 2
        bounds = self._options.bounds
        means = np.clip(means, bounds.lows.min(), bounds.highs.max())
        return Trial(setting, fits, centres, deviations, means)

    def _errors(self, trial: Trial, rival: Trial, power: float | None = None) -> np.ndarray:
        """The errors of `trial`, by a measure that is fair to it and to its `rival`."""
        settings = trial.setting, rival.setting
        kinds = [setting.kind for setting in settings]
        # If either kind has a link, it sets the measure for both.
        kind = max(kinds, key=lambda kind: LOSSES[kind.loss].has_link)
        if power is None:
            power = 1 if all(setting.is_robust for setting in settings) else 2
        by_slice = any(setting.standardize is not None for setting in settings)
        return self._judge.errors(trial.means, kind, power, by_slice)

    def _wins(self, trial: Trial, best: Trial, proposal: _Proposal) -> bool:
        new = self._errors(trial, best, proposal.power)
        old = self._errors(best, trial, proposal.power)
        if proposal.tolerance is not None:
            return self._judge.mean(new) < (1 + proposal.tolerance) * self._judge.mean(old)
        if trial.setting.is_robust and not best.setting.is_robust:
            # If ignoring the large values costs squared error, they are signal, and not spikes.
            new_squared_error = self._judge.mean(self._errors(trial, best, power=2))
            old_squared_error = self._judge.mean(self._errors(best, trial, power=2))
            if new_squared_error > (1 + _PRICE_OF_ROBUSTNESS) * old_squared_error:
                return False
        return self._judge.is_clear_gain(new, old, _LEAST_GAIN)

    def _full_rank(self) -> int:
        """No tensor needs more components than it has fibres along its longest mode."""
        row_weights = self._problem.entries.row_weights
        sizes = sorted(int(np.count_nonzero(weights)) for weights in row_weights)
        if self._may_fold:  # Folding adds a mode, so even a lone series can use components.
            return max(math.prod(sizes[:-1]), _LOW_RANK)
        return 0 if self._is_lone_series else math.prod(sizes[:-1])  # A vector is all biases.

    def _affordable_ranks(self, setting: Setting) -> list[int]:
        """The setting's rank, and the higher ones of `RANKS` whose sweeps are cheap enough."""
        entries = self._holdouts[0].kept
        ladder = {min(rank, self._full_rank()) for rank in RANKS}
        return [setting.rank] + [
            rank
            for rank in sorted(ladder)
            if rank > setting.rank
            and self._fitter.work(setting._replace(rank=rank), entries) <= _MOST_WORK
        ]

    def _possible_kinds(self, sample: np.ndarray) -> list[ValueKind]:
        """The kinds that y may be of, and that the user's loss and `standardize` allow."""
        loss = self._options.loss
        if loss != AUTO and LOSSES[loss].has_link:
            return [kind() for kind in VALUE_KINDS if kind.loss == loss][:1]
        allows_link = loss == AUTO and self._options.standardize in (AUTO, None)
        evidence = Evidence(self._problem.tally, sample)
        offers = [kind.offer(evidence) for kind in VALUE_KINDS]
        return [
            kind
            for kind in offers
            if kind is not None and (allows_link or not LOSSES[kind.loss].has_link)
        ]

    def _thinned_graphs(self, best: Trial) -> Iterator[_Proposal]:
        """Propose thinning if it removes more than half of some graph's edges."""
        thinned = best.setting._replace(thins_graphs=True)
        pairs = zip(thinned.given_graphs(self._problem), self._problem.adjacencies, strict=True)
        if any(new is not None and old is not None and 2 * new.nnz < old.nnz for new, old in pairs):
            yield _Proposal(thinned, tolerance=0.0)

    def _other_kinds(self, best: Trial) -> Iterator[_Proposal]:
        setting = best.setting
        if LOSSES[setting.loss].has_link:
            # Outcomes of 0 or 1 call for probabilities. A model of real numbers would give many
            # cells exactly 0, and held-out entries have too few rare outcomes to show that cost.
            return
        # One transform cannot suit columns in different units, nor a table of unordered rows.
        table = self._table
        are_records = table is not None and len(table.shape) == 2 and not table.timeline.is_chain
        is_mixed = setting.standardize is not None and self.slice_units.ratio > MIXED_UNITS
        may_transform = not (is_mixed or are_records)
        for kind in self._possible_kinds(self._judge.truth)[1:]:
            if LOSSES[kind.loss].has_link:
                yield _Proposal(setting._replace(kind=kind, standardize=None))
            elif kind.transform is None or may_transform:
                # If the errors grow with y, take a square root even at a slightly higher error:
                # the other estimates and the intervals work best with equal noise.
                is_welcome = kind.transform == "sqrt" and self._is_dense and self._errors_grow(best)
                tolerance = _PRICE_OF_EVEN_NOISE if is_welcome else None
                yield _Proposal(setting._replace(kind=kind), kind.error_power, tolerance)

    def _errors_grow(self, trial: Trial) -> bool:
        """Whether the top third of the predictions have twice the errors of the bottom third."""
        errors = np.abs(trial.means - self._judge.truth)[np.argsort(trial.means)]
        lowest, _, highest = np.array_split(errors, 3)
        return bool(highest.mean() > 2 * lowest.mean())

    def _standardized(self, best: Trial) -> Iterator[_Proposal]:
        mode = self.slice_units.mode
        is_undecided = self._options.standardize == AUTO and best.setting.standardize is None
        if is_undecided and mode is not None and not LOSSES[best.setting.loss].has_link:
            # Between squared and absolute errors, so that a few large ones do not decide.
            yield _Proposal(best.setting._replace(standardize=mode), power=1.5)

    def _robust(self, best: Trial) -> Iterator[_Proposal]:
        setting = best.setting
        if self._options.loss != AUTO or setting.loss != "squared_error":
            return
        # The errors, in the standard deviations that the model predicts for them.
        scores = (setting.kind.encode(self._judge.truth) - best.centres) / best.deviations
        squares = scores**2
        capped_squares = np.minimum(squares, np.quantile(squares, 0.97))
        are_spiky = squares.mean() > _SPIKY * capped_squares.mean()
        # Spikes that were not held out show as noise far larger than most errors.
        if are_spiky or np.median(np.abs(scores)) < _OVERSTATED_NOISE:
            yield _Proposal(setting._replace(is_robust=True), power=1)
            if setting.kind.transform is not None:  # Spikes alone can make y look skewed.
                yield _Proposal(setting._replace(is_robust=True, kind=Real()), power=1)

    def _folded(self, best: Trial) -> Iterator[_Proposal]:
        if self._may_fold and not best.setting.is_folded:
            yield _Proposal(best.setting._replace(is_folded=True))

    def _without_biases(self, best: Trial) -> Iterator[_Proposal]:
        """With few entries in a row, biases may do harm."""
        if not self._fitter.is_rich and best.setting.standardize is None:
            yield _Proposal(best.setting._replace(bias=False))

    def _learned_graphs(self, best: Trial) -> Iterator[_Proposal]:
        """With few entries in a row, any graph may help."""
        problem = self._problem
        entries = problem.entries
        if self._fitter.is_rich or self._table is not None or not isinstance(entries, LocalEntries):
            return
        if any(can_learn_graph(problem, axis) for axis in range(len(problem.modes))):
            yield _Proposal(best.setting._replace(learns_graphs=True))
