"""Entries that stay on a Dask cluster.

This package sits between the estimators and the coordinates. Dask is an extra, so it is imported
only inside functions, which run only once the user has passed a Dask collection.
"""

from .collections import header, is_lazy, map_rows
from .entries import DaskEntries
from .partitions import Partitions
from .runner import Runner, start_runner
from .survey import Rows, survey

__all__ = [
    "DaskEntries",
    "Partitions",
    "Rows",
    "Runner",
    "header",
    "is_lazy",
    "map_rows",
    "start_runner",
    "survey",
]
