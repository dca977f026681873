"""Recognize the objects of optional libraries."""

import sys
from typing import Any


def is_from(library: str, item: Any, *class_names: str) -> bool:
    """Whether `item` is of one of these classes of the module `library`."""
    # Whoever holds a library's object has imported that library, so there is no need to.
    module = sys.modules.get(library)
    return any(isinstance(item, getattr(module, name, ())) for name in class_names)


def is_lazy(item: Any) -> bool:
    """Whether `item` is a Dask array, DataFrame or Series, without importing Dask."""
    is_table = is_from("dask.dataframe", item, "DataFrame", "Series")
    return is_table or is_from("dask.array", item, "Array")
