"""Starts that the user chooses: given factors, random ones, or the last fit's."""

from typing import Any, NamedTuple

import numpy as np

from .._cp.model import HALVING, Model, Units
from .._cp.objective import Objective
from .._data import Problem
from .._entries import Factors


class LastFit(NamedTuple):
    """What a warm start reads from the fit before it: the model, and some public attributes."""

    model: Model
    factors: list[np.ndarray]
    has_biases: bool
    biases: list[np.ndarray]
    intercept: float


def from_init(
    init: Any, problem: Problem, objective: Objective, rank: int | None, rng: np.random.Generator
) -> Factors:
    """The start for an `init` that is ``"random"`` or a list of factors. Any biases start at 0.

    A list may come with a `rank` of None, and then has as many components as it has columns.
    """
    if isinstance(init, str):
        matrices = [rng.standard_normal((size, rank or 0)) for size in problem.shape]
    else:
        matrices = _check_init(init, problem.shape, rank)
    return _as_solver_factors(matrices, problem, objective).join(objective.term_start())


def from_last_fit(
    last: LastFit, problem: Problem, objective: Objective, units: Units, rank: int | None
) -> Factors:
    """The start of a warm fit: the `last` model, for the labels and the `units` of the new one."""
    _check_can_resume(last, problem, objective, units, rank)
    n_modes = len(problem.modes)
    # The model is a product of the factors, so each takes an equal share of the change of scale.
    rescaling = (last.model.scale / units.scale) ** (1 / n_modes)
    matrices = [rescaling * _resumed_factor(last, problem, mode) for mode in range(n_modes)]
    components = _as_solver_factors(matrices, problem, objective)
    return components.join(_resumed_terms(last, problem, objective, units))


def _resumed_factor(last: LastFit, problem: Problem, mode: int) -> np.ndarray:
    """One mode's components from the `last` fit, with a row for each label of the new `problem`.

    A label that is new, or that now has entries, starts from the row that `predict` used for it.
    A row of zeros would not do: an entry whose rows are zero in two modes is never fitted. Any
    other label keeps its row of `factors_`.
    """
    model = last.model
    new_mode = problem.modes[mode]
    (only_draw,) = model.draws[mode]
    predicting_factor = only_draw[:, : model.n_components]
    if mode in (model.symmetric or ()):
        predicting_factor = predicting_factor / HALVING
    if model.standardized:
        standardized_mode, slice_scales, _ = model.standardized
        if mode == standardized_mode:
            # The model's rows have been multiplied by their slices' scales, unlike the solver's.
            divisors = np.where(slice_scales > 0, slice_scales, 1)
            predicting_factor = predicting_factor / divisors[:, None]
    factor = model.rows_at(mode, new_mode, predicting_factor)

    last_rows = _last_rows(last, problem, mode)
    rows_with_entries = problem.active[mode][problem.entries.row_weights[mode] > 0]
    keeps_its_row = last_rows >= 0
    keeps_its_row[rows_with_entries] = False
    factor[keeps_its_row] = last.factors[mode][last_rows[keeps_its_row]]
    return factor


def _resumed_terms(last: LastFit, problem: Problem, objective: Objective, units: Units) -> Factors:
    """The `last` fit's biases and intercept in the new `units`. A new label has a bias of 0."""
    terms = objective.term_start()
    if not last.has_biases:
        return terms
    # Column i holds the biases in mode i. The last column holds the intercept in the first mode.
    for mode, active in enumerate(problem.active):
        last_rows = _last_rows(last, problem, mode)
        biases = np.where(last_rows >= 0, last.biases[mode][last_rows], 0)
        terms[mode][:, mode] = biases[active] / units.scale
    intercept_column = terms.rank - 1
    terms[0][:, intercept_column] = (last.intercept - units.centre) / units.scale
    return terms


def _last_rows(last: LastFit, problem: Problem, mode: int) -> np.ndarray:
    """For each label of a mode of the new `problem`: its row in the `last` fit, or -1."""
    return last.model.modes[mode].find(problem.modes[mode].labels)


def _as_solver_factors(
    matrices: list[np.ndarray], problem: Problem, objective: Objective
) -> Factors:
    """Keep only the rows that the solver works on, and drop the signs if it allows no negatives."""
    matrices = [matrix[active] for matrix, active in zip(matrices, problem.active, strict=True)]
    return Factors.from_matrices(objective.without_forbidden_signs(matrices))


def _check_can_resume(
    last: LastFit, problem: Problem, objective: Objective, units: Units, rank: int | None
) -> None:
    """Raise unless the new fit is of the same kind of model as the `last`, on the same modes."""
    model = last.model
    last_standardized_mode = None
    if model.standardized:
        last_standardized_mode, _, _ = model.standardized
    new_standardized_mode = units.slices.mode if units.slices else None
    last_and_new = {
        "rank": (model.n_components, model.n_components if rank is None else rank),
        "loss": (model.loss.name, objective.loss.name),
        "bias": (last.has_biases, bool(objective.terms)),
        "standardized mode": (last_standardized_mode, new_standardized_mode),
        "number of modes": (len(model.modes), len(problem.modes)),
    }
    for name, (last_value, new_value) in last_and_new.items():
        if last_value != new_value:
            raise ValueError(
                f"warm_start needs the {name} of the last fit, which was {last_value!r} and is now "
                f"{new_value!r}. Set warm_start=False."
            )
    last_names = [mode.name for mode in model.modes]
    new_names = [mode.name for mode in problem.modes]
    if last_names != new_names and set(last_names) == set(new_names):
        raise ValueError(
            f"warm_start needs the columns in the order of the last fit: {last_names}."
        )


def _check_init(init: Any, shape: tuple[int, ...], rank: int | None) -> list[np.ndarray]:
    """The items of `init` as finite matrices, one for each mode, with `rank` columns."""
    try:
        matrices = [np.asarray(matrix, dtype=float) for matrix in init]
    except (TypeError, ValueError):
        matrices = []
    if rank is None:
        # The first matrix gives the rank. If it cannot, 1 stands in for it in the error below.
        has_columns = bool(matrices) and matrices[0].ndim > 0
        rank = max(matrices[0].shape[-1], 1) if has_columns else 1
    given_shapes = [matrix.shape for matrix in matrices]
    expected_shapes = [(size, rank) for size in shape]
    if given_shapes != expected_shapes:
        if matrices:
            fault = f"its items have shapes {given_shapes}"
        else:
            fault = "it is not a list of matrices"
        raise ValueError(
            f"init must be a list of factors with shapes {expected_shapes}, like factors_, but "
            f"{fault}."
        )
    if not all(np.isfinite(matrix).all() for matrix in matrices):
        raise ValueError("init contains NaN or infinite values.")
    return matrices
