"""The likelihood that matches each loss, written as a mixture of normal distributions."""

from .base import Likelihood
from .bernoulli import Bernoulli
from .counts import NegativeBinomial
from .normal import Normal, Student

LIKELIHOODS: dict[str, type[Likelihood]] = {
    own.loss_name: own for own in (Normal, Student, NegativeBinomial, Bernoulli)
}

__all__ = ["LIKELIHOODS", "Likelihood"]
