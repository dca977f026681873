"""The likelihood that matches each loss, written as a mixture of normal distributions."""

from .base import Likelihood, RowSummary, VarianceBounds
from .bernoulli import Bernoulli
from .counts import NegativeBinomial
from .normal import Normal, Student

LIKELIHOODS: dict[str, type[Likelihood]] = {
    likelihood.loss_name: likelihood
    for likelihood in (Normal, Student, NegativeBinomial, Bernoulli)
}

__all__ = ["LIKELIHOODS", "Likelihood", "RowSummary", "VarianceBounds"]
