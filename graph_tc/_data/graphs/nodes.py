"""The labels of a graph's nodes."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..labels.column import Column
from ..labels.kinds import show
from ..labels.series import read_labels
from ..libraries import is_from


class GivenGraph(NamedTuple):
    """A canonical adjacency matrix, and the label of each row unless it is a bare matrix."""

    adjacency: sparse.csr_array
    nodes: Column | None = None


def read_nodes(labels: Any, subject: str) -> Column:
    """The labels of a graph's nodes, which must be distinct."""
    if isinstance(labels, set | frozenset):
        raise TypeError(f"The nodes of {subject} are a set, which has no order. Pass a list.")
    nodes = read_labels(labels, f"the nodes of {subject}")
    if len(nodes) == 0:
        raise ValueError(f"There are no nodes in {subject}.")
    distinct, codes = nodes.sorted_labels()
    if len(distinct) < len(nodes):
        repeated = show(distinct[np.bincount(codes) > 1], nodes.kind)
        raise ValueError(f"The nodes of {subject} must be distinct, but these repeat: {repeated}.")
    return nodes


def index_of_labels(table: Any) -> Any:
    """The index of a pandas frame or series, or None if it only counts the rows."""
    if not is_from("pandas", table, "DataFrame", "Series"):
        return None
    index = table.index
    is_default = is_from("pandas", index, "RangeIndex") and index.start == 0 and index.step == 1
    return None if is_default else index
