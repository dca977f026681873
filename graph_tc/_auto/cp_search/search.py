"""Choose the CP model's setting: try one change at a time, and keep those that clearly help."""

import math
from collections.abc import Sequence

import numpy as np

from ..._cp.objective import LOSSES
from ..._cp.tuning import RANKS, RankTrial, climb_ranks
from ..._data import Problem
from ..._entries import LocalEntries
from ..._threads import Threads
from ..budget import BLENDING_ENDS, ENCODING_ENDS, TRIALS_END, Budget
from ..encoding import Encoding
from ..holdout import N_FIRST_FOLDS, Holdout, all_entries
from ..judge import Judge
from ..options import AUTO, Options, Period
from ..slice_units import MIXED_UNITS, find_slice_units
from ..table import Table
from ..values import Real
from .fitting import CPFit, CPFitter
from .proposals import Proposal, Propose, Proposer, possible_value_kinds
from .setting import Setting
from .trial import CPTrial

_LEAST_GAIN = 0.01  # the share by which a change must cut the error
_PRICE_OF_ROBUSTNESS = 0.05  # the share by which Huber's loss may raise the squared error
_LOW_RANK = 3  # tried if the rows have few entries
_MANY_ENTRIES = 50_000  # With more, and many in each row, the search begins at the second rank.
_MOST_WORK = 4e9  # multiplications in a sweep, beyond which the rank is not raised
# The search begins at the second rank only if a sweep has at most this many multiplications for
# each second of `max_time`. A sweep then takes at most a fiftieth of that time.
_WORK_PER_SECOND = 1e9


class Search:
    """`setting` is the best so far. `choose_encoding` improves it first, and then `tune`."""

    def __init__(
        self,
        problem: Problem,
        table: Table | None,
        holdouts: Sequence[Holdout],
        options: Options,
        budget: Budget,
        seed: int,
    ) -> None:
        self._problem = problem
        self._table = table
        self._holdouts = holdouts
        self._options = options
        self._budget = budget
        self._seed = seed
        self._fitter = CPFitter(problem, table, seed)
        self._is_lone_series = table is not None and table.n_series == 1 and table.timeline.is_chain
        self._may_fold = table is not None and bool(table.timeline.periods)
        # The fits under the present setting, by the numbers of their hold-outs.
        self._fits: dict[int, CPFit] = {}
        self.slice_units = find_slice_units(problem, table, options, budget)
        self.setting = self._first_setting()
        if holdouts:
            is_dense = table is not None and table.is_dense
            for_search = holdouts[:N_FIRST_FOLDS] if is_dense else holdouts
            self._judge = Judge(problem, for_search, self.slice_units, options.bounds)
            truth = self._judge.truth
            has_full_rows = self._fitter.has_full_rows
            self._proposer = Proposer(
                problem, table, options, self.slice_units, truth, has_full_rows
            )

    def choose_encoding(self) -> None:
        """Choose what all the estimates share, and the CP model's chains and folding, by its runs.

        Folding cannot wait for `tune`, which is only called for a model that is near the best: it
        may be what brings the model there. Waiting costs 7% on hourly loads with gaps of 36 hours.
        """
        self._adopt(self._run(self.setting, ENCODING_ENDS))
        proposer = self._proposer
        changes = [
            proposer.thinned_graphs,
            proposer.without_guessed_chains,
            proposer.other_kinds,
            proposer.standardized,
            proposer.robust,
            proposer.folded,
        ]
        self._try_changes(changes, ENCODING_ENDS)

    def tune(self) -> bool:
        """Choose the CP model's biases and rank. Return whether the setting has changed."""
        before = self.setting
        self._try_changes([self._proposer.without_biases], TRIALS_END)
        if self._options.rank == AUTO:
            self._choose_rank()
        return self.setting is not before

    def fit_to_holdout(self, number: int) -> CPFit:
        """The model of the entries that a hold-out keeps, under the present setting."""
        if number not in self._fits:
            entries = self._holdouts[number].kept
            deadline = self._budget.time_at(BLENDING_ENDS)
            self._fits[number] = self._fitter.trial(self.setting, entries, deadline)
        return self._fits[number]

    def fit_to_all(self, weight: float, deadline: float) -> CPFit:
        """The model of all the entries, with an effort that suits its `weight` in the blend.

        If there is no time for that, it is the first hold-out's model, whose error is known.
        """
        if self._fits and not self._budget.can_refit(self._fits[0].seconds):
            return self._fits[0]
        entries = all_entries(self._problem, self._table, np.random.default_rng(self._seed))
        fit = self._fitter.final(self.setting, entries, weight, deadline)
        self._budget.note_if_past(deadline)
        return fit

    def trial_for(self, judge: Judge) -> CPTrial:
        """The present setting on all the hold-outs, which must be the judge's."""
        if len(self._best.fits) == len(self._holdouts):
            return self._best
        threads = self._problem.entries.threads
        fits = threads.map(self.fit_to_holdout, range(len(self._holdouts)))
        return CPTrial.of(self.setting, fits, judge, threads)

    def _try_changes(self, changes: Sequence[Propose], time_share: float) -> None:
        """Test each proposal against the best so far, until that share of the allowed time."""
        for propose in changes:
            for proposal in propose(self._best):
                if self._budget.is_too_late(time_share):
                    return
                trial = self._run(proposal.setting, time_share)
                if self._wins(trial, proposal):
                    self._adopt(trial)

    def _choose_rank(self) -> None:
        """Raise the rank while that lowers the error. If entries are few, try lower ranks too."""
        first = self._best
        setting = first.setting

        def try_rank(rank: int) -> RankTrial[CPTrial]:
            is_first = rank == setting.rank
            trial = first if is_first else self._run(setting._replace(rank=rank), TRIALS_END)
            return RankTrial(trial, self._judge.mean(self._errors(trial, first)), rank)

        def is_late() -> bool:
            return self._budget.is_too_late(TRIALS_END)

        best = climb_ranks(try_rank, self._affordable_ranks(), is_late)
        if not self._fitter.has_full_rows:
            # Rank 0 is the biases alone.
            lower_ranks = (_LOW_RANK, 0) if setting.bias else (_LOW_RANK,)
            for rank in lower_ranks:
                if rank < setting.rank and not is_late():
                    best = min(best, try_rank(rank), key=lambda trial: trial.error)
        if best.candidate is not first:
            self._adopt(best.candidate)

    def _adopt(self, trial: CPTrial) -> None:
        self._best = trial
        self._fits = dict(enumerate(trial.fits))
        self.setting = trial.setting

    def _first_setting(self) -> Setting:
        options = self._options
        kind = possible_value_kinds(self._problem, options, np.empty(0))[0]
        standardize = options.standardize
        if standardize == AUTO:
            is_mixed = self.slice_units.ratio > MIXED_UNITS and not LOSSES[kind.loss].has_link
            standardize = self.slice_units.mode if is_mixed else None
        encoding = Encoding(kind, has_spikes=options.loss == "huber", standardize=standardize)
        rank = self._first_rank() if options.rank == AUTO else options.rank
        # A lone series has no low-rank structure until it is folded.
        must_fold = self._is_lone_series and self._may_fold
        is_folded = must_fold or isinstance(options.period, Period)
        return Setting(encoding, rank, is_folded=is_folded, follows_order=options.time is not None)

    def _first_rank(self) -> int:
        """The lowest of `RANKS`, or for large data the second lowest, if there is time for it."""
        if not self._holdouts:  # Entries that are too few to hold any out bear no more.
            return 1
        low, high = (min(rank, self._highest_rank()) for rank in RANKS[:2])
        entries = self._problem.entries
        if entries.count <= _MANY_ENTRIES or not self._fitter.has_full_rows or low == high:
            return low
        work = self._fitter.work(Setting(Encoding(Real()), high), entries)
        is_affordable = self._budget.afford(work, _WORK_PER_SECOND) == work
        return high if is_affordable else low

    def _run(self, setting: Setting, time_share: float) -> CPTrial:
        """Try a setting, and end by that share of the allowed time."""
        deadline = self._budget.time_at(time_share)

        def fit(holdout: Holdout) -> CPFit:
            return self._fitter.trial(setting, holdout.kept, deadline)

        entries = self._problem.entries
        # One fit to Dask's entries already keeps all its workers busy.
        threads = entries.threads if isinstance(entries, LocalEntries) else Threads()
        fits = threads.map(fit, self._judge.holdouts)
        self._budget.note_if_past(deadline)
        trial = CPTrial.of(setting, fits, self._judge, entries.threads)
        self._budget.report(f"{setting.describe()}: RMSE {self._judge.rmse(trial.means):.4g}")
        return trial

    def _errors(self, trial: CPTrial, rival: CPTrial, power: float | None = None) -> np.ndarray:
        """The errors of `trial`, by a measure that is fair to it and to its `rival`."""
        encodings = trial.setting.encoding, rival.setting.encoding
        kinds = [encoding.kind for encoding in encodings]
        # If either kind has a link, it sets the measure for both.
        kind = max(kinds, key=lambda kind: LOSSES[kind.loss].has_link)
        if power is None:
            power = 1 if all(encoding.has_spikes for encoding in encodings) else 2
        by_slice = any(encoding.standardize is not None for encoding in encodings)
        return self._judge.errors(trial.means, kind, power, by_slice)

    def _wins(self, trial: CPTrial, proposal: Proposal) -> bool:
        """Whether the `trial` of a proposal is to replace the best so far."""
        best = self._best
        new = self._errors(trial, best, proposal.power)
        old = self._errors(best, trial, proposal.power)
        if proposal.tolerance is not None:
            return self._judge.mean(new) < (1 + proposal.tolerance) * self._judge.mean(old)
        if trial.setting.encoding.has_spikes and not best.setting.encoding.has_spikes:
            # If ignoring the large values costs squared error, they are signal, and not spikes.
            new_squared_error = self._judge.mean(self._errors(trial, best, power=2))
            old_squared_error = self._judge.mean(self._errors(best, trial, power=2))
            if new_squared_error > (1 + _PRICE_OF_ROBUSTNESS) * old_squared_error:
                return False
        return self._judge.is_clear_gain(new, old, _LEAST_GAIN)

    def _highest_rank(self) -> int:
        """No tensor needs more components than it has fibres along its longest mode."""
        row_weights = self._problem.entries.row_weights
        sizes = sorted(int(np.count_nonzero(weights)) for weights in row_weights)
        if self._may_fold:  # Folding adds a mode, so even a lone series can use components.
            return max(math.prod(sizes[:-1]), _LOW_RANK)
        return 0 if self._is_lone_series else math.prod(sizes[:-1])  # A vector is all biases.

    def _affordable_ranks(self) -> list[int]:
        """The present rank, and the higher ones of `RANKS` whose sweeps are cheap enough."""
        setting = self.setting
        entries = self._holdouts[0].kept
        ladder = {min(rank, self._highest_rank()) for rank in RANKS}
        return [setting.rank] + [
            rank
            for rank in sorted(ladder)
            if rank > setting.rank
            and self._fitter.work(setting._replace(rank=rank), entries) <= _MOST_WORK
        ]
