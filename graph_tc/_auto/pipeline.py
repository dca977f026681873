"""The whole fit: read the table, hold out some entries, fit each channel of y, and score them.

A *channel* is a real number for each entry. As a rule y is its own only channel, but an angle has
two: its cosine and its sine. `channel.py` has the steps that follow the holding out.
"""

import copy
import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._data import Problem
from .budget import Budget
from .channel import FittedChannel, fit_channel
from .choices import describe_choices, describe_kinds
from .contradictions import (
    warn_of_angles_in_another_unit,
    warn_of_meters_that_fall,
    warn_of_values_outside_bounds,
)
from .cp_search import CPFit
from .holdout import Holdout, make_holdouts
from .kinds import bounds_for_channels, encode_channel, find_constraints, read_kinds
from .model import Filler, KindedFiller, ready_for_draws
from .options import read_options
from .table import Table, read_table
from .validation import held_out_rmses

# The names of the steps, in the order in which callbacks receive them. The second chooses the
# encoding of y, and the third the rest of the CP model's setting.
STEPS = ("hold out", "choose the CP model", "fit the estimates", "blend and calibrate", "refit")


class Outcome(NamedTuple):
    """`errors` are RMSEs on the held-out entries: the model's, and those of simple rivals."""

    model: Filler | KindedFiller
    cp: CPFit
    errors: dict[str, float]
    choices: dict[str, Any]


def fit_automatically(
    problem: Problem, parameters: Mapping[str, Any], budget: Budget, rng: np.random.Generator
) -> Outcome:
    """`parameters` are the `TensorCompleter`'s."""
    kinds = read_kinds(parameters["kinds"], problem)
    options = read_options(parameters, problem)
    options = options._replace(bounds=bounds_for_channels(options.bounds, kinds))
    warn_of_values_outside_bounds(problem, options.bounds)
    warn_of_angles_in_another_unit(problem, kinds)

    budget.begin_part(0, kinds.n_channels)
    problems = [encode_channel(problem, kinds, number) for number in range(kinds.n_channels)]
    tables = [read_table(encoded, options, budget) for encoded in problems]
    # The channels must all be on one grid, or none of them.
    first_table = None if any(table is None for table in tables) else tables[0]
    constraints = find_constraints(problems[0], first_table, kinds, options.local is not False)
    if first_table is not None:
        warn_of_meters_that_fall(problem, first_table, constraints)
    if constraints:  # They need the grid of known values, which only a blend keeps.
        options = options._replace(local=True)

    # With the same random numbers, every channel has the same cells held out. So those cells'
    # answers can be decoded.
    generators = [rng] + [copy.deepcopy(rng) for _ in problems[1:]]
    all_holdouts: list[list[Holdout]] = []
    channels: list[FittedChannel] = []
    fillers = []
    for number, (encoded, table, generator) in enumerate(
        zip(problems, tables, generators, strict=True)
    ):
        budget.begin_part(number, kinds.n_channels)
        table = _on_same_grid(table, first_table)
        holdouts = make_holdouts(encoded, table, budget, generator, like=first_table)
        budget.report(f"holding out {sum(len(holdout.values) for holdout in holdouts):,} entries")
        budget.finish_step("hold out")

        seed = int(generator.integers(2**31))
        channel = fit_channel(encoded, table, holdouts, options, budget, seed)
        errors = channel.plan.standardized_errors
        fillers.append(ready_for_draws(channel.model, encoded, kinds, holdouts, errors))
        budget.finish_step("refit")
        all_holdouts.append(holdouts)
        channels.append(channel)

    first = channels[0]
    choices = describe_choices(problems[0], first_table, first.plan, first.model, first.cp)
    choices["kinds"] = describe_kinds(problem, first_table, kinds, constraints)
    rmses = held_out_rmses(first_table, kinds, constraints, all_holdouts, channels)
    if kinds.n_channels == 1 and not constraints:
        return Outcome(fillers[0], first.cp, rmses, choices)
    return Outcome(KindedFiller(fillers, kinds, constraints), first.cp, rmses, choices)


def _on_same_grid(table: Table | None, first: Table | None) -> Table | None:
    """A channel's table if it has the `first` one's layout, and else its values in that layout."""
    if table is None or first is None:
        return None
    has_same_places = np.array_equal(table.timeline.lattice.places, first.timeline.lattice.places)
    if has_same_places and (table.axes, table.chains) == (first.axes, first.chains):
        return table
    return dataclasses.replace(first, values=table.values)
