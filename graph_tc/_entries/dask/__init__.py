"""All that touches Dask: reading its collections, sums on its workers, and lazy predictions.

Dask is an extra, so it is imported only inside functions, which run only once the user has passed
a Dask collection.
"""

from .blocks import header
from .predicting import predict_lazily, score_lazily
from .reading import read_dask_problem, uses_dask

__all__ = ["header", "predict_lazily", "read_dask_problem", "score_lazily", "uses_dask"]
