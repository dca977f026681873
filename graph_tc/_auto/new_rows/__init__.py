"""Fill rows that come after the fit. Begin with `filler.py`, and then `rehearsal.py`."""

from .candidates import Candidates, straight_lines
from .filler import FillByCP, NewRowFiller
from .groundwork import Groundwork
from .outlook import Outlook
from .rehearsal import fit_new_row_filler
from .rows import GridAxes, Rows

__all__ = [
    "Candidates",
    "FillByCP",
    "GridAxes",
    "Groundwork",
    "NewRowFiller",
    "Outlook",
    "Rows",
    "fit_new_row_filler",
    "straight_lines",
]
