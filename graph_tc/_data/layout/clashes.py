"""Judge whether some keys identify a table's rows, by how few rows agree in all of them.

A *clash* is a pair of rows that agree in all the keys. True keys have far fewer clashes than chance
would give. A table of cars has a year and a maker too, but there many rows agree in both.
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from .candidates import is_name_or_id
from .keys import Key, joint_codes
from .repeats import MAX_ROWS_PER_LABEL, has_many_repeats

# Independent columns must be expected to give at least this many clashes, so that having none by
# luck has a probability of e⁻¹².
_MIN_EXPECTED_CLASHES = 12
# True keys may still have this share of the clashes expected by chance, which allows for rows that
# were entered twice.
_MAX_SHARE_OF_EXPECTED_CLASHES = 0.05
# A table that is too small for that test must have a row for this share of its units × times.
_MIN_DENSITY = 0.5
# Clashes are counted among about this many rows, so that the search costs little beside a fit.
_MAX_ROWS_COMPARED = 10_000


def form_panel(time: Key, unit: Key) -> bool:
    """Whether a time and one unit identify the rows, in a table of any size."""
    return beat_chance(time, [unit]) or _is_small_panel(time, unit)


def beat_chance(time: Key, units: Sequence[Key]) -> bool:
    """Whether the keys have far fewer clashes than they would have if they were independent."""
    n_rows = len(time.codes)
    n_cells = time.size * math.prod(unit.size for unit in units)
    if n_rows > MAX_ROWS_PER_LABEL * n_cells:
        return False
    # Only rows with the same time can clash, so subsample the times and keep all their rows.
    stride = math.ceil(n_rows / _MAX_ROWS_COMPARED)
    rows = np.flatnonzero(time.codes % stride == 0)
    keys = [dataclasses.replace(key, codes=key.codes[rows]) for key in (time, *units)]
    # Under independence, the probability that two rows agree in all keys is the product of the
    # probabilities that they agree in each.
    n_pairs = max(len(rows) * (len(rows) - 1) // 2, 1)
    expected = n_pairs * math.prod(_count_clashes(key.codes) / n_pairs for key in keys)
    if expected < _MIN_EXPECTED_CLASHES:
        return False
    return _count_clashes(joint_codes(keys)) <= _MAX_SHARE_OF_EXPECTED_CLASHES * expected


def is_dense(first: Key, second: Key) -> bool:
    """Whether the number of rows is at least `_MIN_DENSITY` of the two keys' label combinations."""
    return len(first.codes) >= _MIN_DENSITY * first.size * second.size


def _is_small_panel(time: Key, unit: Key) -> bool:
    """Whether a name or id and a time identify the rows exactly, and most such pairs have a row."""
    if not (is_name_or_id(unit) and is_dense(time, unit) and has_many_repeats(time.codes)):
        return False
    return _count_clashes(joint_codes([time, unit])) == 0


def _count_clashes(codes: np.ndarray) -> int:
    """The number of pairs of rows that have the same code."""
    _, counts = np.unique(codes, return_counts=True)
    return int((counts * (counts - 1) // 2).sum())
