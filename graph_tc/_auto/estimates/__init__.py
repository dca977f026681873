"""The estimates of a dense table's gaps, which the blend weighs against one another."""

import math
from collections.abc import Iterable

from .base import CP, Estimate, Filling, Learned, Structure, Task
from .chained_trees import ChainedTrees
from .common_change import CommonChange
from .field import Field
from .interpolation import Interpolation, SeriesProfile
from .nearest_records import NearestRecords
from .neighbours import GraphNeighbours, KernelRidge
from .regression import Regression
from .smoother import Smoother, SmootherOnProfile, SmootherWithRegression

# Each comes after any that it builds on. Those that are most often useful come first, in case time
# runs out. Pickles hold their names, so renaming one breaks saved models. The comments say how much
# the error rose without each, on validation data: on average over 57 small tables, and at most.
ESTIMATES: dict[str, Estimate] = {
    estimate.name: estimate
    for estimate in [
        SeriesProfile(),
        Interpolation(),
        CommonChange(),  # 0%; 6% on stock indices
        Regression(),  # 2.4%; 75% on records
        Smoother(),  # 10%; 63%
        SmootherOnProfile(),
        Field(
            builds_on="profile", on_graphs=True
        ),  # With the next: 0.4%; 9%, and 5% on air quality
        Field(builds_on="profile", on_graphs=False),
        SmootherWithRegression(),  # 1.5%; 48%
        ChainedTrees(),  # 1%; 35%
        NearestRecords(),  # 0.1%; 6%
        GraphNeighbours(),  # 3% on new drugs
        KernelRidge(),  # 2% on new kinases
        Field(builds_on=CP, on_graphs=False),  # With the next: 0.1%; 8% on a water network
        Field(builds_on=CP, on_graphs=True),
    ]
}


def with_bases(names: Iterable[str]) -> list[str]:
    """The estimates' `names`, each after the names of all those that it rests on."""
    ordered = []
    for name in names:
        base = ESTIMATES[name].builds_on if name in ESTIMATES else None
        if base is not None:
            ordered += with_bases([base])
        ordered.append(name)
    return list(dict.fromkeys(ordered))


def needs_cp(name: str) -> bool:
    return CP in with_bases([name])


def cp_weight(weights: dict[str, float]) -> float:
    """That of the CP model, and of the estimates that build on it."""
    return math.fsum(weight for name, weight in weights.items() if needs_cp(name))


__all__ = [
    "CP",
    "ESTIMATES",
    "Estimate",
    "Filling",
    "Interpolation",
    "Learned",
    "Regression",
    "SeriesProfile",
    "Smoother",
    "SmootherOnProfile",
    "Structure",
    "Task",
    "cp_weight",
    "needs_cp",
    "with_bases",
]
