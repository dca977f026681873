"""Hold-outs that look like the gaps, and every choice that is made on them."""

from .chains import begin_chains
from .constant import find_start, loses_to_constant
from .rank import FIRST_RANK
from .terms import first_term_lambdas
from .tuning import Tuner
from .validation import Validator

__all__ = [
    "FIRST_RANK",
    "Tuner",
    "Validator",
    "begin_chains",
    "find_start",
    "first_term_lambdas",
    "loses_to_constant",
]
