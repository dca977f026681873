"""The residual term: what is near a gap, in time and on the graphs, says about it."""

from .basis import Basis
from .blocks import MOST_AXES, block_length, fill, first_guess, has_graph_basis, learn, likeness
from .field import NUGGETS, Field
from .profile import Profile, chunks, fit_profile
from .surroundings import N_KINDS, N_TRENDS, Cells, Surroundings

__all__ = [
    "MOST_AXES",
    "NUGGETS",
    "N_KINDS",
    "N_TRENDS",
    "Basis",
    "Cells",
    "Field",
    "Profile",
    "Surroundings",
    "block_length",
    "chunks",
    "fill",
    "first_guess",
    "fit_profile",
    "has_graph_basis",
    "learn",
    "likeness",
]
