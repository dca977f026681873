"""Weigh the CP model against the residual term's fields, on the held-out cells."""

import numpy as np

from .._cp.objective import LOSSES, mean_value
from .._data import Problem
from .blocks import first_guess
from .candidates import Setting
from .field import NUGGETS
from .filler import Filler
from .global_part import GlobalPart
from .holdouts import Fold
from .local_part import LocalPart
from .options import Options
from .residual import FieldChoice, Residuals
from .search import Search, Trial
from .stack import Examples, Stack, blend_weights, fit_stack
from .surroundings import N_KINDS, N_TRENDS, Cells
from .table import Table

_CP_IS_BEHIND = 1.05  # its error over a field's, at which a higher rank would not catch up
_BASIS_IS_BEHIND = 1.15  # a field's error over the other basis's, at which it gets no second field
_LEAST_WEIGHT = 0.04  # of a field in the blend, below which it is not worth its solve
_LOCAL_GAIN = 0.01, 0.04  # that the residual term must bring: without a link, and with one
_CP = N_TRENDS - 1


class Blender:
    """`choose` learns the `stack`, and `finish` puts it on the parts fitted to all the entries."""

    def __init__(
        self,
        problem: Problem,
        table: Table | None,
        folds: list[Fold],
        search: Search,
        options: Options,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._table, self._folds, self._search = problem, table, folds, search
        self._options, self._rng = options, rng
        self.cp_share, self.errors = 1.0, {"model": float("nan")}
        self._stack = Stack.unlearned()
        self._residuals: list[Residuals] = []
        self._choices: list[FieldChoice] = []
        self._plain: list[FieldChoice] = []  # those that need no CP model, and serve new rows
        self._plain_weights = np.empty(0)
        self._bases, self._nugget = [False, True], NUGGETS[0]

    def _joined(self, name: str) -> np.ndarray:
        return np.concatenate([getattr(fold, name) for fold in self._folds])

    def choose(self) -> Setting:
        table, options, search = self._table, self._options, self._search
        best, is_behind = search.choose_form(), False
        self._truth, self._typical = self._joined("values"), self._joined("typical")
        self.errors["mean"] = self._rmse(np.array(mean_value(self._folds[0].kept)))
        if table and table.is_dense and options.local is not False:
            self._residuals = [
                Residuals(self._problem, table, best.setting, fold.cells, options)
                for fold in self._folds
            ]
            self._choose_nugget()
            self._add_fields(after_cp=False)
            examples, offsets, units = self._examples(best.setting)
            errors = (examples.cells.estimates - examples.truth[:, None]) * units[:, None]
            own = np.abs(best.centres - offsets - units * examples.truth)[self._typical].mean()
            sizes = np.abs(errors[self._typical]).mean(axis=0)
            is_behind, sizes = own > _CP_IS_BEHIND * sizes.min(), sizes[N_TRENDS:]
            pairs = zip(self._choices, sizes, strict=True)
            self._bases = [
                own.on_graphs for own, size in pairs if size < _BASIS_IS_BEHIND * sizes.min()
            ]
            if table.timeline.is_chain:
                self.errors["interpolation"] = self._interpolation_error(table)
        best = best if is_behind else search.choose_rank(best)
        means = self._stack_alone(best)
        if self._residuals:
            means = self._stack_all(best, means)
        self.errors["model"] = self._rmse(means)
        return best.setting

    def finish(self, setting: Setting, cp: GlobalPart) -> Filler:
        local = None
        if self._residuals and self._table:
            fields, self._residuals = self._residuals[0].fields, []
            nothing = np.empty(0, int)
            whole = Residuals(self._problem, self._table, setting, nothing, self._options)
            whole.use_cp(cp)
            for choice in self._choices:
                self._options.report(f"filling the residual: {_name(choice)}")
                is_late = self._options.is_past(0.9)
                whole.add_field(choice, self._rng, fields[choice] if is_late else None)
            plain = [(fields | whole.fields)[choice] for choice in self._plain]
            local = whole.part(self._choices)._replace(
                mismatches=whole.mismatches(), fields=plain, field_weights=self._plain_weights
            )
        return self._filler(setting, cp, local, self._stack)

    def _filler(
        self, setting: Setting, cp: GlobalPart, local: LocalPart | None, stack: Stack
    ) -> Filler:
        problem, has_entries = self._problem, []
        for mode, active, weights in zip(
            problem.modes, problem.active, problem.entries.row_weights, strict=True
        ):
            has_entries.append(np.zeros(mode.size, bool))
            has_entries[-1][active] = weights > 0
        return Filler(
            problem.modes, has_entries, setting.transform, self._options.bounds, cp, local, stack
        )

    def _stack_alone(self, best: Trial) -> np.ndarray:
        """Learn the errors of the CP model by itself, and return its means."""
        truth = (best.setting.transform.forward(self._truth) - best.centres) / best.deviations
        cells = best.parts[0].describe(best.centres, best.deviations)
        examples = Examples(cells, truth, np.ones(len(truth)), self._joined("groups"))
        is_brief = self._options.is_past(0.6) or bool(self._residuals)
        self._stack, _, sizes = fit_stack(examples, np.ones((1, 1)), best.centres, False, is_brief)
        filler = self._filler(best.setting, best.parts[0], None, self._stack)
        return filler.summarize(best.centres, sizes * best.deviations, None)[:, 0]

    def _stack_all(self, best: Trial, alone: np.ndarray) -> np.ndarray:
        """Learn the blend, and return its means. If it is no better than the CP model, drop it."""
        assert self._table
        setting, options = best.setting, self._options
        for residuals, part in zip(self._residuals, best.parts, strict=True):
            residuals.use_cp(part)
        self._add_fields(after_cp=True)
        examples, offsets, units = self._examples(setting)
        plain = np.array([False] * N_TRENDS + [not choice.after_cp for choice in self._choices])
        self._plain = [choice for choice in self._choices if not choice.after_cp]
        self._plain_weights = self._overall(self._weights(examples, plain), examples)[plain]
        weights = self._weights(examples)
        in_use = weights[np.unique(examples.cells.kinds), N_TRENDS:].max(axis=0) >= _LEAST_WEIGHT
        in_use[0] |= not in_use[plain[N_TRENDS:]].any()  # One serves gaps unlike any held out.
        self._choices = [choice for choice, own in zip(self._choices, in_use, strict=True) if own]
        examples, offsets, units = self._examples(setting)
        weights = self._weights(examples)
        levels = offsets + units * np.sum(
            examples.cells.estimates * weights[examples.cells.kinds], 1
        )
        stack, centres, sizes = fit_stack(examples, weights, levels, True, options.is_past(0.6))
        filler = self._filler(setting, best.parts[0], self._part, stack)
        means = filler.summarize(offsets + units * centres, units * sizes, None)[:, 0]
        shares = self._overall(weights, examples)
        names = ["profile", "interpolation", "CP", *map(_name, self._choices)]
        blend = ", ".join(
            f"{share:.2f} {name}"
            for name, share in zip(names, shares, strict=True)
            if share > 0.005
        )
        options.report(f"blend of {blend}: RMSE {self._rmse(means):.4g}")
        measure = setting.loss, setting.standardize is not None
        new, old = (
            self._search.deviances_of(own, *measure)[self._typical].mean() for own in (means, alone)
        )
        gain = _LOCAL_GAIN[LOSSES[setting.loss].has_link] + 10 / len(means) * (
            not self._table.timeline.is_chain
        )
        if options.local is not True and not new < (1 - gain) * old:
            self._residuals = []
            return self._stack_alone(best)
        uses_cp = [False, False, True, *(choice.after_cp for choice in self._choices)]
        self._stack, self.cp_share = stack, float(shares[uses_cp].sum())
        return means

    def _choose_nugget(self) -> None:
        """On one field, which is kept."""
        tried = [self._residuals[0].choices(False, nugget)[-1] for nugget in NUGGETS]
        errors: dict[FieldChoice, float] = {}
        for choice in tried[: 1 if self._options.is_past(0.3) else None]:
            self._add_field(choice)
            errors[choice] = sum(own.error(choice) for own in self._residuals)
        best = min(errors, key=errors.__getitem__)
        self._choices, self._nugget = [best], best.nugget
        for residuals in self._residuals:
            residuals.filled = {best: residuals.filled[best]}

    def _add_fields(self, after_cp: bool) -> None:
        for choice in self._residuals[0].choices(after_cp, self._nugget):
            is_wanted = choice.on_graphs in self._bases and choice not in self._choices
            if is_wanted and not self._options.is_past(0.5):
                self._add_field(choice)
                self._choices.append(choice)

    def _add_field(self, choice: FieldChoice) -> None:
        self._options.report(f"learning the residual: {_name(choice)}, nugget {choice.nugget:g}")
        for residuals in self._residuals:
            residuals.add_field(choice, self._rng)

    def _examples(self, setting: Setting) -> tuple[Examples, np.ndarray, np.ndarray]:
        """The held-out cells in the grids' units, with the offsets and units that lead back."""
        parts = [residuals.part(self._choices) for residuals in self._residuals]
        self._part = parts[0]
        described, *ways_back = zip(
            *(part.describe(fold.cells) for part, fold in zip(parts, self._folds, strict=True)),
            strict=True,
        )
        cells = Cells(*map(np.concatenate, zip(*described, strict=True)))
        offsets, units = map(np.concatenate, ways_back)
        truth = (setting.transform.forward(self._truth) - offsets) / np.where(
            units > 0, units, np.inf
        )
        # Between equal weights and those of the squared error in y.
        weights = np.ones(len(truth))
        if setting.standardize is None and units.any():
            weights = setting.transform.slope(offsets + units * cells.features[:, 0])
            weights = (weights / (weights.mean() or 1) + 0.1) * (units / units.mean())
            weights = np.minimum(weights, np.quantile(weights, 0.99)) + 1e-6
        return Examples(cells, truth, weights, self._joined("groups")), offsets, units

    def _weights(self, examples: Examples, usable: np.ndarray | None = None) -> np.ndarray:
        assert self._table
        prior = np.zeros((N_KINDS, N_TRENDS + len(self._choices)))
        if self._table.timeline.is_chain:  # Far from any entry, a field falls back on the profile.
            prior[[2, 5], N_TRENDS:] = [not choice.after_cp for choice in self._choices]
        else:  # A row with no entries has only its graph, which the CP model knows.
            prior[3:, _CP] = 1
        usable = np.ones(prior.shape[1], bool) if usable is None else usable
        return blend_weights(examples, prior, usable)

    def _overall(self, weights: np.ndarray, examples: Examples) -> np.ndarray:
        return weights[examples.cells.kinds[self._typical]].mean(axis=0)

    def _rmse(self, means: np.ndarray) -> float:
        units = self._search.units
        return float(
            units[0] * np.sqrt(np.mean(((means - self._truth) / units)[self._typical] ** 2))
        )

    def _interpolation_error(self, table: Table) -> float:
        middle, size, found = np.median(self._truth), np.ptp(self._truth) or 1.0, []
        for fold in self._folds:
            grid = table.grid(lambda values, _: np.clip((values - middle) / size, -1e30, 1e30))
            grid.ravel()[fold.cells] = np.nan
            found.append(first_guess(grid, True).ravel()[fold.cells])
        return self._rmse(middle + size * np.concatenate(found).astype(float))


def _name(choice: FieldChoice) -> str:
    basis = "on the graphs" if choice.on_graphs else "on principal axes"
    return f"{'CP' if choice.after_cp else 'profile'} + field {basis}"
