"""Choose a CP model's initial factors (its "start"), rank and penalties by cross-validation.

A model is a sum of rank-one *components* and of optional *terms*, such as biases. A *sweep* updates
each mode's factor once. The *λs* are `lambda_reg` (λ) and `lambda_graph` (λ_L). An *entry* is an
observed cell, and a *gap* is a missing one. The *energy* is the deviance of the all-zero model.
"""

from .chains import begin_chains
from .constant import loses_to_constant
from .folds import make_folds
from .rank import FIRST_RANK, RANKS, RankTrial, affordable_ranks, climb_ranks
from .start import find_start
from .terms import first_term_lambdas
from .tuning import tune
from .validation import Validator

__all__ = [
    "FIRST_RANK",
    "RANKS",
    "RankTrial",
    "Validator",
    "affordable_ranks",
    "begin_chains",
    "climb_ranks",
    "find_start",
    "first_term_lambdas",
    "loses_to_constant",
    "make_folds",
    "tune",
]
