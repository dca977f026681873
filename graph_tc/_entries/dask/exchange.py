"""Send the parts of each worker's data to the workers that own them."""

import itertools
import operator
from collections.abc import Sequence

import numpy as np

from .runner import Handle, Runner


def exchange(runner: Runner, bundles: Sequence[Handle], size: int) -> list[list[Handle]]:
    """For each position up to `size`, that item of every bundle."""
    items = runner.map(operator.getitem, itertools.product(bundles, range(size)))
    return [items[position::size] for position in range(size)]


def positions_by_owner(owners: np.ndarray, n_owners: int) -> list[np.ndarray]:
    # NumPy sorts narrow integers in linear time.
    order = np.argsort(owners.astype(np.min_scalar_type(n_owners)), kind="stable")
    return np.split(order, np.bincount(owners, minlength=n_owners).cumsum()[:-1])
