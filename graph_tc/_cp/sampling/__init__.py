"""Gibbs chains and their calibration."""

from .calibration import half_width, normal_half_width
from .likelihoods import LIKELIHOODS
from .posterior import Beginning, Budget, Posterior, pilot_error, sample

__all__ = [
    "LIKELIHOODS",
    "Beginning",
    "Budget",
    "Posterior",
    "half_width",
    "normal_half_width",
    "pilot_error",
    "sample",
]
