"""Our objects to and from builtins and arrays, so that a pickle names none of our private classes.

An object becomes ``{stored name: {field: value}}``, and a plain dict ``{"dict": {key: value}}``.
A sparse matrix becomes ``{its format: (shape, three arrays)}``. Lists are converted item by item.
Anything else, tuples included, is stored as it is.
"""

from typing import Any

from scipy import sparse

from .names import RECORDS

_STORED_NAMES = {record.cls: name for name, record in RECORDS.items()}
_SPARSE_CLASSES = {"csr": sparse.csr_array, "csc": sparse.csc_array}


def to_plain(item: Any) -> Any:
    if type(item) in _STORED_NAMES:
        name = _STORED_NAMES[type(item)]
        return {name: {field: to_plain(getattr(item, field)) for field in RECORDS[name].fields}}
    if isinstance(item, sparse.csr_array | sparse.csc_array):
        return {item.format: (item.shape, (item.data, item.indices, item.indptr))}
    if isinstance(item, dict):
        return {"dict": {key: to_plain(value) for key, value in item.items()}}
    if isinstance(item, list):
        return [to_plain(element) for element in item]
    return item


def from_plain(item: Any) -> Any:
    if isinstance(item, list):
        return [from_plain(element) for element in item]
    if not isinstance(item, dict):
        return item
    ((name, stored),) = item.items()
    if name in _SPARSE_CLASSES:
        shape, arrays = stored
        return _SPARSE_CLASSES[name](arrays, shape=shape)
    contents = {key: from_plain(value) for key, value in stored.items()}
    return contents if name == "dict" else RECORDS[name].cls(**contents)
