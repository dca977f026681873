"""The form in which every estimate is given the data."""

from typing import NamedTuple

from scipy import sparse

from .._data import Problem, strongest_edges
from .values import ValueKind

_N_NEIGHBOURS = 5  # edges that a node keeps in a thinned graph, as in `from_similarity`


class Encoding(NamedTuple):
    """It is chosen first, by trials of the CP model, and then holds for all the estimates."""

    kind: ValueKind  # the transform of y, and its loss
    has_spikes: bool = False  # If so, the CP model has Huber's loss, and the grid leaves them out.
    standardize: int | None = None  # a mode whose slices have different units
    thins_graphs: bool = False  # whether the user's graphs are cut to their strongest edges

    @property
    def loss(self) -> str:
        return "huber" if self.has_spikes else self.kind.loss

    def given_graphs(self, problem: Problem) -> list[sparse.csr_array | None]:
        """The problem's adjacency matrices, thinned if they are to be."""
        return [
            strongest_edges(source, _N_NEIGHBOURS)
            if self.thins_graphs and isinstance(source, sparse.csr_array)
            else adjacency
            for source, adjacency in zip(problem.sources, problem.adjacencies, strict=True)
        ]
