"""The estimates of a dense table's gaps, which the blend weighs against one another."""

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
# runs out. Pickles hold their names, so renaming one breaks saved models.
ESTIMATES: dict[str, Estimate] = {
    estimate.name: estimate
    for estimate in [
        SeriesProfile(),
        Interpolation(),
        CommonChange(),
        Regression(),
        Smoother(),
        SmootherOnProfile(),
        Field(builds_on="profile", on_graphs=True),
        Field(builds_on="profile", on_graphs=False),
        SmootherWithRegression(),
        ChainedTrees(),
        NearestRecords(),
        GraphNeighbours(),
        KernelRidge(),
        Field(builds_on=CP, on_graphs=False),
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


def is_always_kept(name: str) -> bool:
    return ESTIMATES[name].is_always_kept if name in ESTIMATES else name == CP


def needs_cp(name: str) -> bool:
    return CP in with_bases([name])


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
    "is_always_kept",
    "needs_cp",
    "with_bases",
]
