"""One choice of everything that the search varies."""

from typing import Any, NamedTuple

from ..encoding import Encoding


class Setting(NamedTuple):
    """The `encoding` is shared with the other estimates. The rest is the CP model's own."""

    encoding: Encoding
    rank: int
    bias: bool = True
    is_folded: bool = False  # whether time is two modes: the cycle, and the phase within it
    follows_order: bool = True  # whether a mode with ordered labels and no graph may get a chain

    def with_encoding(self, **changes: Any) -> "Setting":
        """The same setting with these fields of its encoding changed."""
        return self._replace(encoding=self.encoding._replace(**changes))

    def describe(self) -> str:
        encoding = self.encoding
        traits = {
            f"{encoding.kind.transform} of y": encoding.kind.transform is not None,
            f"mode {encoding.standardize} standardized": encoding.standardize is not None,
            "no guessed chains": not self.follows_order,
            "no biases": not self.bias,
            "folded": self.is_folded,
            "thinned graphs": encoding.thins_graphs,
        }
        present = [trait for trait, is_present in traits.items() if is_present]
        return ", ".join([f"rank {self.rank}", encoding.loss, *present])
