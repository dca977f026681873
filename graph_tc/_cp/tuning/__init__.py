"""The start, the rank and the penalties of a CP model, chosen on held-out entries."""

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
