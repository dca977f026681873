"""The entries on which a start is found and penalties are tried: enough of them, and nearby."""

import numpy as np

from .._entries import Entries, Holdout, LocalEntries

_PER_PARAMETER = 10  # entries, beyond which more of them change neither the start nor the λs much
_FEWEST = 500_000  # entries, below which a sample saves too little
_MOST_FETCHED = 5_000_000  # entries that are brought from a cluster, to save its round trips


def trial_entries(entries: Entries, rank: int, rng: np.random.Generator) -> Entries:
    """A penalty is a prior, so the same λs suit a random sample and the whole."""
    n_rows = sum(map(np.count_nonzero, entries.row_weights))
    share = max(_PER_PARAMETER * rank * n_rows, _FEWEST) / entries.count
    if share <= 0.5:
        keys = rng.integers(2**64, size=sum(entries.shape), dtype=np.uint64)
        entries = entries.select(Holdout(keys, 0.0, share), held=True)
    if isinstance(entries, LocalEntries) or entries.count > _MOST_FETCHED:
        return entries
    codes, values, weights = entries.to_codes()
    return LocalEntries.from_codes(codes, values, weights, entries.shape, entries.threads)
