"""The two algorithms that minimize the completers' objective.

Pass an instance as ``solver`` to change its settings, or to search over them as ``solver__gamma``.
"""

from ._admm import ADMM
from ._altmin import AltMinCG

__all__ = ["ADMM", "AltMinCG"]
