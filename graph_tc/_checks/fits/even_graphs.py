"""Warn of a dense graph whose weights are so nearly uniform that it says little about any node."""

import numpy as np

from ..._cp.objective import Objective
from ..._data import Graph, Problem
from ..._warnings import warn

# A graph is dense if at least this share of all pairs of nodes are linked. In a sparser one, the
# edges that are absent tell the nodes apart.
_MIN_DENSITY = 0.9
# A dense graph is even if a typical node's weight is spread over more than this share of the other
# nodes. Published similarities of drugs and of proteins have 0.67 to 0.98, and Gaussian kernels
# with a third of the median distance as their bandwidth have less than 0.25.
_EVEN_SHARE = 0.6
# A warning also needs more effective neighbours than this, since a few do little harm. It is three
# times the number that `from_similarity` keeps.
_MANY_NEIGHBOURS = 15


def warn_of_even_graphs(problem: Problem, objective: Objective) -> None:
    """Warn of each dense, nearly uniform graph of the user's, unless its λ in `objective` is 0."""
    for mode, source, graph in zip(problem.modes, problem.sources, objective.graphs, strict=True):
        n_nodes = len(graph.degrees)
        n_pairs = n_nodes * (n_nodes - 1) / 2
        is_recipe = isinstance(source, str)
        if is_recipe or not graph.has_edges or graph.n_edges < _MIN_DENSITY * n_pairs:
            continue
        n_neighbours = _effective_neighbours(graph)
        if n_neighbours > max(_MANY_NEIGHBOURS, _EVEN_SHARE * (n_nodes - 1)):
            warn(
                f"The graph of mode {mode.name!r} is dense, and so even that it says little: a "
                f"typical node's weight is spread over {n_neighbours:.0f} of the {n_nodes - 1} "
                "others, which pulls it towards the mean of them all. Keep each node's strongest "
                "edges with graph_tc.graphs.from_similarity(matrix)."
            )


def _effective_neighbours(graph: Graph) -> float:
    """The median over the nodes of ``(Σ w)² / Σ w²``, which is k for k edges of equal weight."""
    squared_shares = graph.adjacency.copy()
    degree_of_edge = np.repeat(graph.degrees, np.diff(squared_shares.indptr))
    squared_shares.data = (squared_shares.data / degree_of_edge) ** 2
    concentrations = squared_shares.sum(axis=1)
    return float(np.median(1 / concentrations[graph.degrees > 0]))
