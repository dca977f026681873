"""One choice of everything that the search varies."""

from typing import NamedTuple

from scipy import sparse

from ..._data import Problem, strongest_edges
from ..values import ValueKind

_N_NEIGHBOURS = 5  # edges that a node keeps in a thinned graph, as in `from_similarity`


class Setting(NamedTuple):
    rank: int
    kind: ValueKind
    is_robust: bool = False  # whether the loss is Huber's, in place of squared error
    standardize: int | None = None  # a mode whose slices have different units
    bias: bool = True
    is_folded: bool = False  # whether time is two modes: the cycle, and the phase within it
    learns_graphs: bool = False  # for the modes that have none, from the entries
    thins_graphs: bool = False  # whether the user's graphs are cut to their strongest edges

    @property
    def loss(self) -> str:
        return "huber" if self.is_robust else self.kind.loss

    def given_graphs(self, problem: Problem) -> list[sparse.csr_array | None]:
        """The problem's adjacency matrices, as this setting uses them."""
        return [
            strongest_edges(source, _N_NEIGHBOURS)
            if self.thins_graphs and isinstance(source, sparse.csr_array)
            else adjacency
            for source, adjacency in zip(problem.sources, problem.adjacencies, strict=True)
        ]

    def describe(self) -> str:
        traits = {
            f"{self.kind.transform} of y": self.kind.transform is not None,
            f"mode {self.standardize} standardized": self.standardize is not None,
            "no biases": not self.bias,
            "folded": self.is_folded,
            "learned graphs": self.learns_graphs,
            "thinned graphs": self.thins_graphs,
        }
        present = [trait for trait, is_present in traits.items() if is_present]
        return ", ".join([f"rank {self.rank}", self.loss, *present])
