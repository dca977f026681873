"""What the completers that fit one CP model share: its loss, terms and units, and its export."""

import copy
from collections.abc import Sequence
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._cp.fitting import check_values, read_nonnegative, read_orders
from .._cp.folding_in import FitSummary, Folded, fold_in
from .._cp.model import HALVING, Model, normalized
from .._cp.objective import LOSSES
from .._cp.tuning import FIRST_RANK
from .._data import (
    ExtendedMode,
    NewEntries,
    Problem,
    extend_modes,
    read_new_entries,
    side_information_from,
)
from .._entries.dask import uses_dask
from .._sklearn import Interval, StrOptions
from .._threads import start_threads
from .base import BaseCompleter, mode_names


class CPCompleter(BaseCompleter):
    """The base of the penalized completers and the Bayesian one."""

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **BaseCompleter._parameter_constraints,
        "graph_order": "no_validation",
        "loss": [StrOptions(set(LOSSES))],
        "bias": ["boolean"],
        "standardize": [str, Integral, None],
        "max_iter": [Interval(Integral, 1, None, closed="left")],
    }
    rank: Any
    loss: str
    bias: bool
    standardize: Any
    factors_: list[np.ndarray]
    intercept_: float
    biases_: list[np.ndarray]
    shape_: tuple[int, ...]
    _model: Model
    _noise_variance: float  # of an entry of unit weight, in the units of the fit

    def _given_rank(self, problem: Problem, n_kept: int = 0) -> int | None:
        """The rank, or None for ``"auto"``.

        It raises unless memory can hold a fit of that rank, and `n_kept` copies of its factors.
        """
        rank = None if isinstance(self.rank, str) else int(self.rank)
        problem.require_memory(rank or FIRST_RANK, n_kept)
        return rank

    def fold_in(
        self,
        X: Any = None,
        y: Any = None,
        *,
        sample_weight: Any = None,
        graphs: Any = None,
        features: Any = None,
    ) -> Self:
        """A fitted copy that also knows new labels, from their entries, edges or features.

        The fitted rows stay as they are, and the fitted entries are not needed. A new row is the
        most probable one, under the prior that it is like the fitted rows. It follows features and
        neighbours as far as those predict the fitted rows. A label that the model already has, but
        without entries, counts as new.

        Parameters
        ----------
        X : DataFrame, array or list of shape (n_entries, n_modes), default=None
            Entries with a new label in one mode or more, in the columns that `fit` had.
        y : array-like of shape (n_entries,), default=None
            Their values.
        sample_weight : array-like of shape (n_entries,), default=None
            Their weights, on the scale of those in `fit`.
        graphs : list or dict, default=None
            By mode, edges that link new labels to fitted ones or to each other. They are added to
            those of the fit. A chain or a cycle takes in new labels by itself.
        features : list or dict, default=None
            By mode, a table for the new labels, with the columns that `fit` had. If `fit` had none,
            the table must describe fitted labels too.

        Returns
        -------
        estimator
            A copy with the same parameters. The new labels show in `labels_`, and their rows in
            `factors_`, `biases_` and `to_frames`. This estimator is not changed.
        """
        check_is_fitted(self)
        if X is None and y is None and graphs is None and features is None:
            raise ValueError("fold_in needs something new: X and y, graphs or features.")
        entries = None if X is None and y is None else self._read_new_entries(X, y, sample_weight)
        model = self._model
        fitted = model.side_information
        if not fitted:
            fitted = side_information_from(getattr(self, "graphs", None), model.modes)
        columns = None if entries is None else entries.columns
        modes = extend_modes(model.modes, columns, fitted, graphs, features, model.symmetric)
        with start_threads(self.n_jobs) as threads:
            folded = fold_in(
                model, modes, entries, self._summary(modes), self._generator(), threads
            )
        twin = copy.copy(self)
        for name, value in self._folded_attributes(folded).items():
            setattr(twin, name, value)
        return twin

    def _read_new_entries(self, X: Any, y: Any, sample_weight: Any) -> NewEntries:
        """The entries for `fold_in`, checked against the fitted columns and loss."""
        if X is None or y is None:
            raise ValueError("fold_in needs both X and y for new entries, or neither.")
        if uses_dask(X, y, sample_weight):
            raise ValueError("fold_in needs its entries in memory. Call compute() on X and y.")
        entries = read_new_entries(X, y, sample_weight)
        self._check_features(X)
        self._check_column_order(X, [column.name for column in entries.columns])
        check_values(entries.tally, self._model.loss, standardize=None)
        return entries

    def _summary(self, modes: list[ExtendedMode]) -> FitSummary:
        """What `fold_in` needs to know of the fit, beside its model."""
        model = self._model
        names = [mode.name for mode in model.modes]
        graphs = [extended.graph for extended in modes]
        orders = read_orders(getattr(self, "graph_order", 1), names, graphs, model.symmetric)
        return FitSummary(
            noise_variance=self._noise_variance,
            orders=orders,
            nonnegative=read_nonnegative(getattr(self, "nonnegative", False), names),
        )

    def _folded_attributes(self, folded: Folded) -> dict[str, Any]:
        """The fitted attributes that gain rows in `fold_in`."""
        model = folded.model
        components = [stack[..., : model.n_components] for stack in folded.draws]
        for mode in model.symmetric or ():
            components[mode] = components[mode] / HALVING
        factors = []
        biases = []
        for mode, layout in enumerate(folded.layouts):
            # A new label about which nothing is known gets the last row, of zeros.
            fitted_codes = self._model.modes[mode].find(model.modes[mode].labels)
            factor = np.pad(self.factors_[mode], [(0, 1), (0, 0)])[fitted_codes]
            mode_biases = np.append(self.biases_[mode], 0)[fitted_codes]
            open_labels = layout.active[layout.is_open]
            if len(open_labels):
                factor[open_labels] = self._public_rows(folded, mode, components)
            if model.has_biases:
                drawn = model.scale * folded.draws[mode][..., model.rank + mode].mean(axis=0)
                mode_biases[open_labels] = drawn[:-1][layout.is_open] - drawn[-1]
            factors.append(factor)
            biases.append(mode_biases)
        shape = tuple(mode.size for mode in model.modes)
        return {"_model": model, "factors_": factors, "biases_": biases, "shape_": shape}

    def _public_rows(self, folded: Folded, mode: int, components: list[np.ndarray]) -> np.ndarray:
        """The open rows of one mode, as `factors_` shows them, from the drawn `components`."""
        (factor,) = components[mode]
        return factor[:-1][folded.layouts[mode].is_open]

    def to_cp(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """The whole model in TensorLy's form: the components, largest first, then any other terms.

        With ``bias=True``, a column follows for each mode's biases, and one for the intercept.
        With `standardize`, a last one holds the slices' means. The columns add up to the
        prediction in the unit of y, or to its logarithm under ``"poisson"``, or to its logit under
        ``"log_loss"``. With `symmetric`, each component comes twice, once in each order.

        Returns
        -------
        weights : ndarray of shape (n_columns,)
            The size of each column.
        factors : list of ndarray of shape (``shape_[i]``, n_columns)
            Columns of unit length. In all modes but the first, a column's largest element is
            positive. Rows without entries are filled as `predict` fills them.
        """
        check_is_fitted(self)
        return normalized(self._cp_factors(), self._model.scale, self._model.rank)

    def to_frames(self) -> dict[str, Any]:
        """The factors of `to_cp` as labelled tables. It needs pandas.

        Returns
        -------
        dict of pandas.DataFrame
            For each mode's name, a table with a row for each label. The components' columns are
            numbered, and the others are named, as in ``"sensor bias"`` and ``"intercept"``.
        """
        import pandas as pd

        _, factors = self.to_cp()
        columns = pd.Index(self._column_names(), name="component")
        return {
            name: pd.DataFrame(factor, pd.Index(labels, name=name), columns)
            for name, labels, factor in zip(mode_names(self), self.labels_, factors, strict=True)
        }

    def _column_names(self) -> Sequence[int | str]:
        """A number for each component, then a name for each other column of `to_cp`."""
        model = self._model
        modes = mode_names(self)
        term_names = []
        if model.standardized:
            standardized_mode, _, _ = model.standardized
            term_names = [f"{modes[standardized_mode]} mean"]
        # The model is asked, since `bias` may have been set again after the fit.
        if model.has_biases:
            term_names = [*(f"{mode} bias" for mode in modes), "intercept", *term_names]
        component_numbers = range(model.rank)
        return [*component_numbers, *term_names] if term_names else component_numbers

    def _cp_factors(self) -> list[np.ndarray]:
        """The factors of one CP model that holds every term, for ``y / scale_``."""
        return self._model.joined_factors()
