"""A stationary Gaussian field on what another estimate leaves, smooth in time and on the graphs."""

from .estimate import Field, block_length, first_guess

__all__ = ["Field", "block_length", "first_guess"]
