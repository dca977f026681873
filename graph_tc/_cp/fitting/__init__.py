"""Whole fits of a CP model to a `Problem`, as plain functions."""

from .objective import (
    build_objective,
    check_values,
    read_nonnegative,
    read_orders,
    standardized_mode,
)
from .optimum import Optimum, fit_optimum
from .posterior import PosteriorFit, SamplerSettings, fit_posterior

__all__ = [
    "Optimum",
    "PosteriorFit",
    "SamplerSettings",
    "build_objective",
    "check_values",
    "fit_optimum",
    "fit_posterior",
    "read_nonnegative",
    "read_orders",
    "standardized_mode",
]
