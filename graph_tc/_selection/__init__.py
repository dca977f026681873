"""Hold-outs that look like the gaps, and every choice that is made on them."""

from .boosting import Trees
from .chains import begin_chains
from .constant import find_start, loses_to_constant
from .folds import make_folds
from .gaps import hold_out_like_gaps
from .periods import autocorrelation, find_periods, is_smooth
from .rank import FIRST_RANK
from .stack import LEVELS, Examples, Stack, blend_weights, fit_stack
from .terms import first_term_lambdas
from .tuning import Tuner
from .validation import Validator

__all__ = [
    "FIRST_RANK",
    "LEVELS",
    "Examples",
    "Stack",
    "Trees",
    "Tuner",
    "Validator",
    "autocorrelation",
    "begin_chains",
    "blend_weights",
    "find_periods",
    "find_start",
    "first_term_lambdas",
    "fit_stack",
    "hold_out_like_gaps",
    "is_smooth",
    "loses_to_constant",
    "make_folds",
]
