"""All that touches Dask: reading its collections, sums on its workers, and lazy predictions.

Each module imports only those listed before it.

``runner``
    Runs tasks, on a cluster or in this process. Their results stay where they are, behind handles.
``partitions``
    Takes the user's collections apart, and reads the matching rows of X, y and the weights.
``partial``
    The sums over some of the entries, in the compact form that workers send.
``shard``
    One worker's share of the entries, and the sums over it.
``entries``
    `DaskEntries`, which asks every shard for its sums and adds them up.
``problem``
    For `fit`: finds the labels, and moves the entries from the partitions into shards.
``predicting``
    For `predict` and `score`, which work on the partitions as they are.

Dask is an optional dependency, so it is imported only inside functions, which run only once the
user has passed a Dask collection.
"""

from .partitions import header, uses_dask
from .predicting import predict_lazily, score_lazily
from .problem import read_dask_problem

__all__ = ["header", "predict_lazily", "read_dask_problem", "score_lazily", "uses_dask"]
