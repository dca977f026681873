"""The steps from a fitted model and new data to the model that knows the new labels."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._data import ExtendedMode, NewEntries, in_both_orders
from ..._entries import LocalEntries
from ..._threads import Threads
from ..._warnings import warn
from ..model import Model, SliceUnits, column_groups, to_unit_size, twin_columns
from ..priors import gram_of_others
from .layout import RowLayout
from .prior import OpenRowsPrior
from .solving import CellsInFitUnits, OpenMode, move_to_most_probable

# The relative change at which the rounds end. A posterior's draws vary so much that theirs can be
# loose.
_TOLERANCE = 1e-5
_TOLERANCE_OF_DRAWS = 3e-2


class FitSummary(NamedTuple):
    """What folding in needs to know of the fit, beside its model.

    `noise_variance` is that of an entry of unit weight, in the units of the fit. For each mode,
    `orders` has those that its graph may have, and `nonnegative` whether it is bounded.
    """

    noise_variance: float
    orders: Sequence[Sequence[int]]
    nonnegative: Sequence[bool]


class Folded(NamedTuple):
    """The new `model`, its `draws` in the units of the fit, and the `layouts` of their rows."""

    model: Model
    draws: list[np.ndarray]
    layouts: list[RowLayout]


def fold_in(
    model: Model,
    modes: Sequence[ExtendedMode],
    entries: NewEntries | None,
    summary: FitSummary,
    rng: np.random.Generator,
    threads: Threads,
) -> Folded:
    """The `model` on the extended `modes`, with its open rows fitted to the new `entries`."""
    cells = _merged_cells(model, modes, entries, threads)
    layouts = [
        RowLayout.of(model, number, extended, codes)
        for number, (extended, codes) in enumerate(zip(modes, cells.rows, strict=True))
    ]
    _check_usable(modes, layouts)
    cells = _in_open_rows(cells, layouts)

    draws = [
        layout.carry_over(stack, axis=1) for layout, stack in zip(layouts, model.draws, strict=True)
    ]
    slices = _slice_units(model, layouts, cells, threads)
    if slices is None:
        cells = cells._replace(values=cells.values / model.scale)
        fit_draws = draws  # the same arrays, so solving fills both
    else:
        cells = _standardized(cells, slices)
        fit_draws = _in_standard_units(model, layouts, draws)
    deviations = _solve_draws(model, modes, layouts, fit_draws, cells, summary, rng, threads)

    standardized = None
    if slices is not None:
        standardized = (slices.mode, slices.scales, slices.noise_scales)
        _restore_units(draws, fit_draws, deviations, layouts, slices)
    is_cold = [~(layout.is_warm | layout.has_new_entries) for layout in layouts]
    cold = [np.append(np.flatnonzero(marks), -1) for marks in is_cold]
    extended_model = dataclasses.replace(
        model,
        modes=[extended.mode for extended in modes],
        active=[layout.active for layout in layouts],
        draws=draws,
        cold=cold,
        wander=[
            _wander(model, number, layouts[number], cold[number], deviations[number])
            for number in range(len(model.wander))
        ],
        standardized=standardized,
        side_information=[extended.side_information for extended in modes],
    )
    return Folded(extended_model, fit_draws, layouts)


def _merged_cells(
    model: Model, modes: Sequence[ExtendedMode], entries: NewEntries | None, threads: Threads
) -> CellsInFitUnits:
    """The distinct cells of the `entries`, by their labels' codes."""
    if entries is None:
        return CellsInFitUnits([np.empty(0, np.int32) for _ in modes], np.empty(0), np.empty(0))
    pairs = zip(modes, entries.columns, strict=True)
    codes = [extended.mode.locate(column).codes for extended, column in pairs]
    shape = [extended.mode.size for extended in modes]
    merged = LocalEntries.from_codes(codes, entries.values, entries.weights, shape, threads)
    if model.symmetric is not None:
        merged = in_both_orders(merged, model.symmetric)
    codes, values, weights = merged.to_codes()
    return CellsInFitUnits(codes, values, np.ones(len(values)) if weights is None else weights)


def _check_usable(modes: Sequence[ExtendedMode], layouts: Sequence[RowLayout]) -> None:
    """Refuse new features or edges that nothing fitted gives a meaning to."""
    for extended, layout in zip(modes, layouts, strict=True):
        warm_labels = layout.active[layout.is_warm]
        is_informed = extended.graph.degrees > 0
        if extended.features is not None:
            is_informed |= extended.features.is_described
        if extended.is_described_anew.any() and not is_informed[warm_labels].any():
            raise ValueError(
                f"The graph or the features that fold_in has for mode {extended.mode.name!r} have "
                "no label in common with the fitted rows, so they cannot place the new ones. "
                "Include the fitted labels."
            )


def _in_open_rows(cells: CellsInFitUnits, layouts: Sequence[RowLayout]) -> CellsInFitUnits:
    """The cells that lie in an open row, by their rows. Any others are warned of."""
    pairs = zip(layouts, cells.rows, strict=True)
    rows = [layout.active.searchsorted(codes) for layout, codes in pairs]
    pairs = zip(layouts, rows, strict=True)
    is_used = np.any([layout.is_open[mode_rows] for layout, mode_rows in pairs], axis=0)
    if not is_used.all():
        warn(
            f"{np.count_nonzero(~is_used)} of the {len(is_used)} cells in fold_in have only labels "
            "that are fitted already. Their rows stay fixed, so those cells are not used. To learn "
            "from them, fit again, with warm_start=True where there is one."
        )
    used_rows = [mode_rows[is_used] for mode_rows in rows]
    return CellsInFitUnits(used_rows, cells.values[is_used], cells.weights[is_used])


def _solve_draws(
    model: Model,
    modes: Sequence[ExtendedMode],
    layouts: Sequence[RowLayout],
    draws: list[np.ndarray],
    cells: CellsInFitUnits,
    summary: FitSummary,
    rng: np.random.Generator,
    threads: Threads,
) -> list[np.ndarray]:
    """Fill the open rows of `draws`. For a posterior, also return each one's random deviations.

    A row with entries has its deviation added, as a warm row of the fit has.
    """
    are_open = [layout.is_open for layout in layouts]
    # Of two symmetric modes, the first is solved for, and the second copies its rows.
    twins = {}
    copying_modes = []
    if model.symmetric is not None:
        first, second = model.symmetric
        twins[first] = (second, twin_columns(model))
        copying_modes.append(second)
    open_modes = []
    for number, is_open in enumerate(are_open):
        if is_open.any() and number not in copying_modes:
            # A row of any other mode has both (i, j) and (j, i), which must count as one.
            n_copies = 2 if twins and number not in twins else 1
            twin = twins.get(number)
            open_modes.append(OpenMode(number, cells, are_open, threads, twin, n_copies))
    # Draws from chains of the biases alone come first, so the last has components if any does.
    last_draw = [stack[-1, :-1] for stack in draws]
    are_warm = [layout.is_warm for layout in layouts]
    priors = []
    for number in (open_mode.mode for open_mode in open_modes):
        gram = gram_of_others(last_draw, are_warm, number)
        groups = column_groups(model.rank, model.has_biases, number, summary.orders[number])
        arguments = (modes[number], layouts[number], last_draw[number], gram, groups, threads)
        priors.append(OpenRowsPrior(*arguments))

    is_posterior = bool(model.wander)
    tol = _TOLERANCE_OF_DRAWS if is_posterior else _TOLERANCE
    noise_std = math.sqrt(summary.noise_variance)
    n_columns = draws[0].shape[2]
    deviations = [np.zeros((model.n_draws, marks.sum(), n_columns)) for marks in are_open]
    for draw in range(model.n_draws):
        factors = [stack[draw, :-1] for stack in draws]
        row_priors = []
        roots = []
        for open_mode, prior in zip(open_modes, priors, strict=True):
            is_nonnegative = summary.nonnegative[open_mode.mode]
            means, row_prior, root = prior.for_draw(
                factors[open_mode.mode], model.rank, summary.noise_variance, is_nonnegative
            )
            open_mode.set_rows(factors, means)
            row_priors.append(row_prior)
            roots.append(root)
        move_to_most_probable(factors, open_modes, row_priors, model.loss, tol)
        if not is_posterior:
            continue
        for open_mode, row_prior, root in zip(open_modes, row_priors, roots, strict=True):
            drawn = open_mode.solve(factors, row_prior, model.loss, (rng, noise_std, root))
            expected = factors[open_mode.mode][open_mode.open_rows]
            deviations[open_mode.mode][draw] = drawn - expected
            has_entries = layouts[open_mode.mode].has_new_entries[open_mode.open_rows]
            open_mode.set_rows(factors, np.where(has_entries[:, None], drawn, expected))
    for number, (twin_mode, columns) in twins.items():
        deviations[twin_mode][..., : len(columns)] = deviations[number][..., columns]
    return deviations


def _wander(
    model: Model, number: int, layout: RowLayout, cold: np.ndarray, deviations: np.ndarray
) -> np.ndarray:
    """How far each draw of the rows that are still `cold` lies from their expected values.

    The open rows have their `deviations`, and the others keep those of `Model.wander`.
    """
    fitted_rows = np.append(layout.fitted_rows, -1)[cold]
    fitted_cold = model.cold[number][:-1]
    places = np.where(fitted_rows < 0, -1, fitted_cold.searchsorted(fitted_rows))
    wander = model.wander[number][:, places]
    is_open = np.append(layout.is_open, False)[cold]
    open_places = np.flatnonzero(layout.is_open).searchsorted(cold[is_open])
    # The last column of a standardized model is for the slices' centres, which were not drawn.
    drawn_columns = slice(-1 if model.standardized else None)
    wander[:, is_open, drawn_columns] = deviations[:, open_places, drawn_columns]
    return wander


def _slice_units(
    model: Model, layouts: Sequence[RowLayout], cells: CellsInFitUnits, threads: Threads
) -> SliceUnits | None:
    """The units of a standardized mode's rows. A new slice has those of its own entries."""
    if model.standardized is None:
        return None
    number, scales, noise_scales = model.standardized
    layout = layouts[number]
    centres = model.draws[number][0, :, -1]
    units = SliceUnits(number, *map(layout.carry_over, (centres, scales, noise_scales)))
    new_rows = np.flatnonzero(layout.has_new_entries)
    if len(new_rows):
        codes = [rows.astype(np.int32) for rows in cells.rows]
        shape = [len(each.active) for each in layouts]
        entries = LocalEntries.from_codes(codes, cells.values, cells.weights, shape, threads)
        is_robust = model.loss.is_robust
        # Given a mode, this centres and scales each of its slices, whatever the two flags say.
        _, own = to_unit_size(entries, number, scale=True, centre=False, robust=is_robust)
        assert own.slices is not None
        units.centres[new_rows] = own.slices.centres[new_rows]
        units.scales[new_rows] = own.slices.scales[new_rows]
        units.noise_scales[new_rows] = own.slices.noise_scales[new_rows]
    return units


def _standardized(cells: CellsInFitUnits, slices: SliceUnits) -> CellsInFitUnits:
    """The cells in standard units, less those of constant slices, which say nothing of a row."""
    rows = cells.rows[slices.mode]
    varies = slices.scales[rows] > 0
    rows = rows[varies]
    values = (cells.values[varies] - slices.centres[rows]) / slices.scales[rows]
    return CellsInFitUnits([each[varies] for each in cells.rows], values, cells.weights[varies])


def _in_standard_units(
    model: Model, layouts: Sequence[RowLayout], draws: list[np.ndarray]
) -> list[np.ndarray]:
    """`draws` with a copy of the standardized mode's, without its slices' centres and scales."""
    assert model.standardized is not None
    number, fitted_scales, _ = model.standardized
    scales = layouts[number].carry_over(fitted_scales)
    is_constant = scales == 0
    standard = draws[number] / np.where(is_constant, 1, scales)[:, None]
    standard[..., -1] = 0
    # A scale of 0 has erased a constant slice's row, and with it the 1s that multiply the other
    # modes' biases. The mean row has them.
    if not is_constant.all():
        standard[:, is_constant] = standard[:, ~is_constant].mean(axis=1, keepdims=True)
    return [standard if mode == number else stack for mode, stack in enumerate(draws)]


def _restore_units(
    draws: list[np.ndarray],
    fit_draws: list[np.ndarray],
    deviations: list[np.ndarray],
    layouts: Sequence[RowLayout],
    slices: SliceUnits,
) -> None:
    """Copy the standardized mode's open rows from `fit_draws` to `draws`, in the unit of y."""
    number = slices.mode
    open_rows = np.flatnonzero(layouts[number].is_open)
    scales = slices.scales[open_rows, None]
    draws[number][:, open_rows] = fit_draws[number][:, open_rows] * scales
    draws[number][:, open_rows, -1] = slices.centres[open_rows]
    deviations[number] *= scales
