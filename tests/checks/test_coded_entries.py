"""Samples of the entries, and searches among them, against the dense tensor."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from graph_tc._checks.fits.coded_entries import CodedEntries
from graph_tc._entries import LocalEntries
from graph_tc._threads import Threads


def tensor_and_entries(shape, is_weighted=False):
    """Half of the cells are known, but none in the first, the third and the last row."""
    rng = np.random.default_rng(0)
    tensor = np.where(rng.random(shape) < 0.5, rng.normal(size=shape), np.nan)
    tensor[[0, 2, -1]] = np.nan
    cells = np.nonzero(~np.isnan(tensor))
    weights = rng.uniform(1, 3, len(cells[0])) if is_weighted else None
    entries = LocalEntries.from_codes(list(cells), tensor[cells], weights, shape, Threads())
    return tensor, CodedEntries(entries)


@pytest.mark.parametrize("is_weighted", [False, True])
def test_a_sample_of_a_sample_and_a_search_give_the_tensors_values(is_weighted):
    tensor, entries = tensor_and_entries((7, 6, 5), is_weighted)

    sample = entries.sample(30).sample(10)
    found = entries.values_at(list(np.indices(tensor.shape).reshape(3, -1)))

    assert len(set(zip(*sample.codes, strict=True))) == 10
    assert_allclose(sample.values, tensor[tuple(sample.codes)])
    assert_allclose(found, tensor.ravel())


def test_sampling_and_searching_copy_no_column_of_the_entries():
    tensor, entries = tensor_and_entries((100, 100, 100))
    bytes_of_one_column = 4 * np.count_nonzero(~np.isnan(tensor))

    tracemalloc.start()
    try:
        entries.values_at(entries.sample(100).codes)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()

    assert peak < bytes_of_one_column
