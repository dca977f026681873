"""Give a fitted model rows for new labels, while its fitted rows stay as they are.

The rows that are solved for are *open*: those of new labels, and the cold rows about which
something new is known. Their prior is that they are like the warm rows. All the others are
*fixed*.

As in a `Model`, a mode's draws end with one extra row, the average row, whose index is -1.
"""

from .extension import FitSummary, Folded, fold_in

__all__ = ["FitSummary", "Folded", "fold_in"]
