"""Fit the Bayesian CP model: start the chains, run them, and assemble their draws."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._data import Problem
from ..._entries import Factors
from ...solvers._internal import Sweep
from ..model import Assembler, Model, Units
from ..objective import Objective
from ..sampling import Budget, Posterior, sample
from ..tuning import begin_chains
from .objective import build_objective


class SamplerSettings(NamedTuple):
    """The first seven are `BayesianCPCompleter`'s parameters. A `rank` of None is to be chosen.

    With `trusts_rank`, the rank is not compared with the biases alone. With `starts_quickly`, the
    chains' starts get the fewest sweeps.
    """

    rank: int | None
    loss: str
    bias: bool
    standardize: Any
    n_chains: int
    max_iter: int
    n_draws: int
    trusts_rank: bool = False
    starts_quickly: bool = False


class PosteriorFit(NamedTuple):
    """A posterior in the user's units, and what is known of the run that drew it.

    `noise` is the root of the likelihood's dispersion. `components` are each mode's draws before
    their units, and `assembled` holds the attributes that all CP completers have.
    """

    model: Model
    noise: float
    noise_std: float
    rank_in_use: int
    graph_strength: np.ndarray
    error_counts: np.ndarray
    has_settled: bool
    history: list[Sweep]
    components: list[np.ndarray]
    assembled: dict[str, Any]


# Called after each sweep, with its record and a way to get the fit so far. True stops the run.
Observer = Callable[[Sweep, Callable[[], PosteriorFit]], bool]
# Called at the end with the problem, the objective, its units and the last draw.
Inspector = Callable[[Problem, Objective, Units, Factors], None]


def fit_posterior(
    problem: Problem,
    settings: SamplerSettings,
    rng: np.random.Generator,
    deadline: float,
    observer: Observer | None = None,
    inspector: Inspector | None = None,
) -> PosteriorFit:
    """Draw from the posterior, and end by the `deadline`, a reading of `time.perf_counter`."""
    # The sampler draws its own priors, so the components' λs are unknown.
    unknown_lambdas = np.full((2, len(problem.modes)), np.nan)
    objective, units = build_objective(
        problem,
        unknown_lambdas,
        loss_name=settings.loss,
        bias=settings.bias,
        standardize=settings.standardize,
    )
    now = time.perf_counter()
    beginning = begin_chains(
        objective,
        settings.rank,
        settings.n_chains,
        rng,
        now + (deadline - now) / 3,
        is_settled=settings.trusts_rank,
        is_quick=settings.starts_quickly,
    )
    assembler = Assembler(problem, units, settings.bias)
    loss = beginning.objective.loss
    rank_in_use = objective.n_components(beginning.starts[0])

    def summarize(posterior: Posterior) -> PosteriorFit:
        factors, lambda_graph, dispersions = zip(*posterior.draws, strict=True)
        assembled, components = assembler.assemble(factors, lambda_graph, loss, settings.rank, True)
        noise = units.scale * float(np.sqrt(np.mean(dispersions)))
        if loss.has_link:
            noise_std = posterior.root_mean_square_error(objective.entries, loss)
        else:
            noise = noise_std = noise / problem.row_weight**0.5
        # Without components, a mode's only free column is its biases.
        medians = np.median(lambda_graph, axis=0)
        return PosteriorFit(
            model=assembled["_model"],
            noise=noise,
            noise_std=noise_std,
            rank_in_use=rank_in_use,
            graph_strength=medians[:, 0] if rank_in_use else medians.max(axis=1),
            error_counts=posterior.error_counts,
            has_settled=posterior.has_settled(),
            history=posterior.history,
            components=components,
            assembled=assembled,
        )

    def observe(posterior: Posterior) -> bool:
        if observer is None:
            return False
        return observer(posterior.history[-1], lambda: summarize(posterior))

    budget = Budget(settings.max_iter, settings.n_draws, deadline)
    posterior = sample(objective.entries, beginning, rng, budget, observe)
    if inspector is not None:
        for rows in assembler.cold:
            rows.warn_if_cut_off()
        inspector(problem, objective, units, Factors.from_matrices(posterior.draws[-1].factors))
    return summarize(posterior)
