"""Split an array of labels into its distinct values and an int32 code for each row."""

from collections.abc import Iterator
from typing import Any

import numpy as np

# Temporaries of this many rows stay in the processor's cache.
_BLOCK_SIZE = 2**15
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


def factorize(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sorted distinct `labels` and new `codes`, such that ``labels[codes] == values``."""
    if len(values) == 0:
        return values.copy(), np.empty(0, np.int32)
    if values.dtype == object:
        items = values.tolist()
        labels = sorted(dict.fromkeys(items))
        return np.array(labels, dtype=object), _look_up(items, labels)
    if values.dtype.kind in "mM":
        ticks, codes = factorize(values.view(np.int64))
        return ticks.view(values.dtype), codes
    if values.dtype == bool:
        flags, codes = factorize(values.view(np.uint8))
        return flags.astype(bool), codes
    return _factorize_by_table(values) or _factorize_by_sorting(values)


def factorize_objects(items: list[Any]) -> tuple[list[Any], np.ndarray]:
    """Like `factorize`, but in order of appearance, since the items may not compare."""
    distinct = list(dict.fromkeys(items))
    return distinct, _look_up(items, distinct)


def renumber(codes: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Replace `codes` by ``table[codes]``, in place."""
    for block in _blocks(len(codes)):
        codes[block] = table.take(codes[block])
    return codes


def _look_up(items: list[Any], distinct: list[Any]) -> np.ndarray:
    code_of = dict(zip(distinct, range(len(distinct)), strict=True))
    return np.fromiter(map(code_of.__getitem__, items), np.int32, len(items))


def _blocks(n_rows: int) -> Iterator[slice]:
    return (slice(start, start + _BLOCK_SIZE) for start in range(0, n_rows, _BLOCK_SIZE))


def _factorize_by_table(values: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Whole numbers in a narrow range, in linear time; None for anything else."""
    codes = np.empty(len(values), np.int32)
    bounds = _copy_low_bits(values, codes)
    if bounds is None:
        return None
    low, high = bounds
    present = np.zeros(high - low + 1, bool)
    # The range fits in 31 bits, so a difference of the low 32 bits is the true difference.
    low_bits = np.uint32(low % 2**32)
    for block in _blocks(len(codes)):
        codes[block].view(np.uint32)[:] -= low_bits
        present[codes[block].astype(np.intp)] = True
    offsets = np.flatnonzero(present)
    if len(offsets) < len(present):
        table = np.empty(len(present), np.int32)
        table[offsets] = np.arange(len(offsets))
        renumber(codes, table)
    return offsets.astype(np.int64 if high < 2**63 else np.uint64) + low, codes


def _copy_low_bits(values: np.ndarray, out: np.ndarray) -> tuple[int, int] | None:
    """Copy a column and find its range in one pass, since a strided pass is the main cost."""
    widest = min(4 * len(values) + 2**16, 2**31 - 1)
    low = high = int(values[0])
    for block in _blocks(len(values)):
        part = np.ascontiguousarray(values[block])
        low, high = min(low, int(part.min())), max(high, int(part.max()))
        if high - low >= widest:
            return None
        if part.dtype.kind == "f":
            if max(-low, high) >= 2**63 or (np.rint(part) != part).any():
                return None
            if max(-low, high) >= 2**31:
                part = part.astype(np.int64)
        out[block] = part
    return low, high


def _factorize_by_sorting(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ordered = np.sort(values)
    labels = ordered[np.concatenate([[True], ordered[1:] != ordered[:-1]])]
    del ordered
    return _whole_as_integers(labels), _search_with_hints(labels, values)


def _search_with_hints(labels: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`searchsorted`, several times faster: a hash table guesses, and only misses are searched."""
    n_bits = (4 * len(labels)).bit_length()
    guesses = np.zeros(2**n_bits, np.int32)
    guesses[_hash(labels, n_bits)] = np.arange(len(labels))
    codes = np.empty(len(values), np.int32)
    for block in _blocks(len(values)):
        part = np.ascontiguousarray(values[block])
        guess = guesses.take(_hash(part, n_bits))
        missed = np.flatnonzero(labels.take(guess) != part)
        guess[missed] = labels.searchsorted(part[missed])
        codes[block] = guess
    return codes


def _hash(values: np.ndarray, n_bits: int) -> np.ndarray:
    bits = values.view(f"u{values.itemsize}").astype(np.uint64)
    bits ^= bits >> 32
    return (bits * _GOLDEN_RATIO >> (64 - n_bits)).view(np.int64)


def _whole_as_integers(labels: np.ndarray) -> np.ndarray:
    """Sorted numbers as int64 where that is exact, so that the input's type leaves no trace."""
    fits = int(labels[0]) >= -(2**63) and int(labels[-1]) < 2**63
    whole = labels.dtype.kind != "f" or (np.rint(labels) == labels).all()
    return labels.astype(np.int64) if fits and whole else labels
