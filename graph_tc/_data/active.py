"""Leave out the indices that a solver can know nothing about, so that a vast shape costs little."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._entries import factorize
from .graphs.sources import GraphSource
from .labels.mode import Mode


def restrict_modes(
    modes: Sequence[Mode], codes: list[np.ndarray], sources: Sequence[GraphSource]
) -> tuple[list[Mode], list[np.ndarray]]:
    """The modes cut down to their active indices, and those indices. `codes` is renumbered.

    An index is active if it has entries, or if its mode has a graph that does not come from them.
    """
    restricted, active = list(modes), [np.arange(mode.size) for mode in modes]
    for axis, (mode, source) in enumerate(zip(modes, sources, strict=True)):
        if mode.declared and (source is None or (isinstance(source, str) and not mode.layout)):
            is_used = np.zeros(mode.size, bool)
            is_used[codes[axis][: 20 * mode.size]] = True
            if is_used.all():  # as is usual, and then known from the first few entries
                continue
            active[axis], codes[axis] = factorize(codes[axis])
            restricted[axis] = replace(mode, labels=mode.labels[active[axis]])
    return restricted, active
