"""The Gibbs sampler of the Bayesian CP model, and the calibration of its intervals.

A model is a sum of rank-one *components* and of optional *terms*, such as biases. Its value at a
cell is the linear predictor η. A *sweep* draws every unknown once, and a *start* is a chain's
initial factors. A graph's *strength* β is the weight of its Laplacian in the prior.
"""

from .calibration import error_quantiles, no_counts, normal_half_width
from .ensemble import Beginning
from .gibbs import ChainInputs
from .likelihoods import LIKELIHOODS, Likelihood, RowSummary
from .pilot import deviance_of_mean, run_pilot
from .run import Posterior, RunLimits, sample
from .warm_up import warm_up

__all__ = [
    "LIKELIHOODS",
    "Beginning",
    "ChainInputs",
    "Likelihood",
    "Posterior",
    "RowSummary",
    "RunLimits",
    "deviance_of_mean",
    "error_quantiles",
    "no_counts",
    "normal_half_width",
    "run_pilot",
    "sample",
    "warm_up",
]
