"""Starts that the user chooses: given factors, random ones, or the last fit's."""

from typing import Any

import numpy as np

from .._cp.model import Units
from .._cp.objective import Objective
from .._data import Problem
from .._entries import Factors


def from_init(
    init: Any, problem: Problem, objective: Objective, rank: int | None, rng: np.random.Generator
) -> Factors:
    if isinstance(init, str):
        matrices = [rng.standard_normal((size, rank or 0)) for size in problem.shape]
    else:
        matrices = _check_init(init, problem.shape, rank)
    return _components(matrices, problem, objective).join(objective.term_start())


def from_last_fit(last: Any, problem: Problem, objective: Objective, units: Units) -> Factors:
    """`factors_`, but rows with entries start as `predict` had filled them, new labels included.

    An entry whose rows are zero in two modes would never be fitted.
    """
    _check_can_resume(last, problem, objective, units)
    model, matrices, terms = last._model, [], objective.term_start()
    unit = (model.scale / units.scale) ** (1 / len(problem.modes))
    for mode, (labels, active) in enumerate(zip(problem.modes, problem.active, strict=True)):
        filled = model.draws[mode][0, :, : model.rank]
        if model.standardized and model.standardized[0] == mode:
            filled = filled / np.where(model.standardized[1] > 0, model.standardized[1], 1)[:, None]
        rows, codes = model.rows_at(mode, labels, filled), model.modes[mode].find(labels.labels)
        is_unchanged = codes >= 0
        is_unchanged[active[problem.entries.row_weights[mode] > 0]] = False
        rows[is_unchanged] = last.factors_[mode][codes[is_unchanged]]
        matrices.append(unit * rows)
        if objective.terms:
            biases = np.where(codes >= 0, last.biases_[mode][codes], 0)
            terms[mode][:, mode] = biases[active] / units.scale
    if objective.terms:
        terms[0][:, terms.rank - 1] = (last.intercept_ - units.centre) / units.scale
    return _components(matrices, problem, objective).join(terms)


def _components(matrices: list[np.ndarray], problem: Problem, objective: Objective) -> Factors:
    matrices = [own[rows] for own, rows in zip(matrices, problem.active, strict=True)]
    return Factors.from_matrices(list(map(np.abs, matrices)) if objective.nonnegative else matrices)


def _check_can_resume(last: Any, problem: Problem, objective: Objective, units: Units) -> None:
    model = last._model
    before = {
        "rank": model.rank,
        "loss": model.loss.name,
        "bias": bool(len(last._term_lambdas)),
        "standardized mode": model.standardized and model.standardized[0],
        "number of modes": len(model.modes),
    }
    now = (
        model.rank if isinstance(last.rank, str) else last.rank,
        objective.loss.name,
        bool(objective.terms),
        units.slices and units.slices.mode,
        len(problem.modes),
    )
    for (name, old), new in zip(before.items(), now, strict=True):
        if old != new:
            raise ValueError(
                f"warm_start needs the {name} of the last fit, which was {old!r} and is now "
                f"{new!r}. Set warm_start=False."
            )
    names = [[mode.name for mode in modes] for modes in (model.modes, problem.modes)]
    if names[0] != names[1] and set(names[0]) == set(names[1]):
        raise ValueError(f"warm_start needs the columns in the order of the last fit: {names[0]}.")


def _check_init(init: Any, shape: tuple[int, ...], rank: int | None) -> list[np.ndarray]:
    try:
        matrices = [np.asarray(matrix, dtype=float) for matrix in init]
    except (TypeError, ValueError):
        matrices = []
    found = [matrix.shape for matrix in matrices]
    rank = rank or (found[0][-1] if found and found[0] else 0) or 1
    if found != (shapes := [(size, rank) for size in shape]):
        raise ValueError(
            f"init must be a list of factors with shapes {shapes}, like factors_, but "
            + (f"its items have shapes {found}." if found else "it is not a list of matrices.")
        )
    if not all(np.isfinite(matrix).all() for matrix in matrices):
        raise ValueError("init contains NaN or infinite values.")
    return matrices
