"""Each method of the Dask provider, against the local one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from graph_tc._data.problem import read_problem
from graph_tc._entries import Factors, HashRange
from graph_tc._entries.dask import read_dask_problem
from graph_tc._entries.dask.entries import DaskEntries
from graph_tc._entries.dask.shard import Shard, build_shard, on_shard
from graph_tc._kernels.layout import blocks_shape, groups, pad_rows
from graph_tc._threads import Threads

da = pytest.importorskip("dask.array")


def random_entries(shape, count, weighted):
    rng = np.random.default_rng(0)
    # Squares leave some rows crowded, and others empty.
    X = (rng.random((count, len(shape))) ** 2 * shape).astype(int)
    return X, rng.normal(size=count), rng.random(count) if weighted else None


def equations(entries, mode, factors):
    size = entries.shape[mode]
    blocks = np.full(blocks_shape(size, factors.rank), np.nan)
    rhs = np.full(factors[mode].shape, np.nan)

    def consume(rows, run_blocks, run_rhs):
        assert np.isnan(rhs[rows]).all()
        blocks[groups(rows)], rhs[rows] = run_blocks, run_rhs

    entries.normal_equations(mode, factors, consume)
    return np.append(blocks, rhs)


def assert_same_sums(found, expected, rank):
    rng = np.random.default_rng(1)
    factors = Factors.from_matrices([rng.normal(size=(m, rank)) for m in expected.shape])
    assert (found.shape, found.count) == (expected.shape, expected.count)
    assert_allclose(found.sum_of_squares, expected.sum_of_squares)
    assert_allclose(found.largest_value(), expected.largest_value())
    assert_allclose(found.squared_error(factors), expected.squared_error(factors))
    for mode, size in enumerate(expected.shape):
        assert found.count_fibres(mode) == expected.count_fibres(mode)
        assert_allclose(found.row_weights[mode], expected.row_weights[mode])
        both = [equations(entries, mode, factors) for entries in (found, expected)]
        assert_allclose(*both, atol=1e-10)
        arguments = mode, factors, pad_rows(rng.normal(size=(size, rank))), 0.5
        both = [entries.residual_product(*arguments) for entries in (found, expected)]
        assert_allclose(*both, atol=1e-10)


@pytest.mark.parametrize(
    ("backend", "shape", "count", "rank", "weighted"),
    [
        ("client", (30, 700, 9), 2000, 3, True),
        ("many_shards", (30, 5000, 900), 2000, 10, False),
        ("many_shards", (20, 15), 500, 8, True),
        ("many_shards", (4, 5, 21, 6), 900, 1, False),
        ("many_shards", (9, 9, 9), 3, 2, False),
    ],
)
def test_every_sum_matches_the_local_one(request, backend, shape, count, rank, weighted):
    request.getfixturevalue(backend)
    arrays = random_entries(shape, count, weighted)
    lazy = [None if array is None else da.from_array(array, 300) for array in arrays]
    keys = np.random.default_rng(2).integers(2**64, size=(2, sum(shape)), dtype=np.uint64)
    keys[1, shape[0] : shape[0] + shape[1]] = 0
    local = read_problem(*arrays, None, shape, Threads())
    with read_dask_problem(*lazy, None, shape, Threads()) as remote:
        found, expected = remote.entries, local.entries
        assert isinstance(found, DaskEntries)
        assert len(found._shards) > 1
        (kept, held), (local_kept, local_held) = (
            entries.split(HashRange(keys[0], 0.1, 0.4)) for entries in (found, expected)
        )
        # The splits must keep the old unit.
        assert_allclose(found.normalize(), expected.normalize())
        assert_same_sums(found, expected, rank)
        assert_same_sums(held, local_held, rank)
        fibres = HashRange(keys[1], 0.0, 0.5)
        for part, local_part in zip(kept.split(fibres), local_kept.split(fibres), strict=True):
            assert_same_sums(part, local_part, rank)


def test_dividing_leaves_the_old_shard_as_it_was():
    shard = build_shard(1, ([np.arange(3, dtype=np.int32)] * 2, np.array([2.0, 4, 8]), None))
    assert shard.divide(2).entries.largest_value() == 4
    assert shard.entries.largest_value() == 8


@pytest.mark.parametrize(
    ("columns", "values"), [([0, 2, 1], [2.0, 4, 8]), ([0, 1, 2], [2.0, 4, 9])]
)
def test_a_shard_rebuilt_from_other_entries_is_refused(columns, values):
    rows = np.arange(3, dtype=np.int32)
    first = build_shard(1, ([rows, rows], np.array([2.0, 4, 8]), None))
    second = build_shard(1, ([rows, np.array(columns, np.int32)], np.array(values), None))
    with pytest.raises(RuntimeError, match="not the same"):
        on_shard(second, first.stamp, Shard.count_fibres, 0)
