"""Gibbs chains and their calibration."""

from .calibration import half_width, normal_half_width
from .posterior import Budget, Posterior, compress, sample

__all__ = ["Budget", "Posterior", "compress", "half_width", "normal_half_width", "sample"]
