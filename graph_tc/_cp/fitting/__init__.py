"""Whole fits of a CP model to a `Problem`, as plain functions."""

from .objective import (
    build_objective,
    check_values,
    read_nonnegative,
    read_orders,
    standardized_mode,
)
from .posterior import PosteriorFit, SamplerSettings, fit_posterior

__all__ = [
    "PosteriorFit",
    "SamplerSettings",
    "build_objective",
    "check_values",
    "fit_posterior",
    "read_nonnegative",
    "read_orders",
    "standardized_mode",
]
