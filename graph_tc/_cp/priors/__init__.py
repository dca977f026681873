"""The prior of a mode's rows, which for the penalized estimators is the penalty.

Each column of a factor is normal, with a mean that is linear in the rows' features, and a precision
that is proportional to ``(I + β𝓛)^order``. 𝓛 is the Laplacian of the mode's graph, and β is the
graph's *strength*, which the penalized objective calls λ_L. The *order* is 1 or 2.

A row is *warm* if its slice of the tensor has entries, and *cold* if it has none.
"""

from .band import Band
from .borrowing import Borrowing, BorrowingLearner, ColumnGroup, gram_of_others
from .cg import ConjugateGradient
from .conditional import Conditional, harmonic_weights
from .quadratic import RowPrior, Shift
from .regression import FeatureRegression, offset_of_described
from .spectrum import log_determinants

__all__ = [
    "Band",
    "Borrowing",
    "BorrowingLearner",
    "ColumnGroup",
    "Conditional",
    "ConjugateGradient",
    "FeatureRegression",
    "RowPrior",
    "Shift",
    "gram_of_others",
    "harmonic_weights",
    "log_determinants",
    "offset_of_described",
]
