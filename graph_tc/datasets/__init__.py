"""Synthetic and real tensors, and the ``.tns`` file format."""

from ._dump_tns import dump_tns
from ._load_tns import load_tns
from ._real import fetch_fia, fetch_hangzhou, fetch_movielens_100k
from ._synthetic import make_graph_tensor

__all__ = [
    "dump_tns",
    "fetch_fia",
    "fetch_hangzhou",
    "fetch_movielens_100k",
    "load_tns",
    "make_graph_tensor",
]
