"""Build the graphs that tie the indices of a mode together.

Every builder returns a symmetric :class:`scipy.sparse.csr_array` of float64 with an empty
diagonal, or a :class:`LabelledGraph` that holds one when the nodes have labels.

Wherever the package takes a graph, the same rules hold. A directed graph is made symmetric by the
elementwise maximum of the matrix and its transpose. Self-loops are dropped, and isolated nodes are
allowed. Weights must be finite and not negative. The caller's object is never changed.
"""

from ._community import community_graph
from ._edges import from_edges
from ._features import epsilon_graph, inverse_distance_graph, knn_graph
from ._labelled import LabelledGraph
from ._matrices import from_similarity, laplacian
from ._paths import chain_graph, cycle_graph

__all__ = [
    "LabelledGraph",
    "chain_graph",
    "community_graph",
    "cycle_graph",
    "epsilon_graph",
    "from_edges",
    "from_similarity",
    "inverse_distance_graph",
    "knn_graph",
    "laplacian",
]
