"""Recognize the objects of optional libraries, without importing those libraries."""

import sys
from typing import Any

import scipy.sparse


def is_from(library: str, item: Any, *class_names: str) -> bool:
    """Whether `item` is of one of these classes of the module `library`."""
    # Whoever holds a library's object has imported that library, so there is no need to.
    module = sys.modules.get(library)
    if module is None:
        return False
    classes = tuple(getattr(module, name) for name in class_names if hasattr(module, name))
    return isinstance(item, classes)


def is_lazy(item: Any) -> bool:
    """Whether `item` is a Dask array, DataFrame or Series."""
    is_table = is_from("dask.dataframe", item, "DataFrame", "Series")
    return is_table or is_from("dask.array", item, "Array")


def is_sparse(item: Any) -> bool:
    """Whether `item` is a sparse array of SciPy or of pydata's `sparse`."""
    return scipy.sparse.issparse(item) or is_from("sparse", item, "SparseArray")
