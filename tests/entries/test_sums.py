import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from graph_tc._entries import HashRange, LocalEntries, ordering
from graph_tc._kernels import evaluate
from graph_tc._kernels.layout import pad_rows
from graph_tc._threads import Threads, start_threads
from tests.reference import SHAPES, Case, full, make_case, random_point

RANKS = 1, 3, 8, 13, 33


def unpack(blocks, rank):
    packed = blocks.transpose(0, 2, 1).reshape(-1, blocks.shape[1])
    matrices = np.zeros((len(packed), rank, rank))
    rows, columns = np.tril_indices(rank)
    matrices[:, rows, columns] = matrices[:, columns, rows] = packed
    return matrices


def normal_equations(entries, mode, factors):
    rank, size = factors.rank, entries.shape[mode]
    grams, moments = np.full((size, rank, rank), np.nan), np.full((size, rank), np.nan)

    def consume(rows, blocks, rhs):
        grams[rows], moments[rows] = unpack(blocks, rank)[: len(rhs)], rhs[:, :rank]

    entries.normal_equations(mode, factors, consume)
    return grams, moments


def numpy_normal_equations(case, mode, matrices):
    z = np.prod([m[case.X[:, j]] for j, m in enumerate(matrices) if j != mode], axis=0)
    weights = 1 if case.weights is None else case.weights
    owner = (case.X[:, mode] == np.arange(case.shape[mode])[:, None]) * weights
    return np.array([z.T @ (row[:, None] * z) for row in owner]), owner @ (case.y[:, None] * z)


@pytest.mark.parametrize("order", SHAPES)
@pytest.mark.parametrize("rank", RANKS)
@pytest.mark.parametrize("weighted", [True, False])
def test_sums_match_numpy(order, rank, weighted):
    case = make_case(order) if weighted else make_case(order)._replace(weights=None)
    entries, (matrices, factors) = case.entries(), random_point(case.shape, rank)
    for mode in range(order):
        grams, moments = numpy_normal_equations(case, mode, matrices)
        found = normal_equations(entries, mode, factors)
        assert_allclose(found[0], grams, atol=1e-10)
        assert_allclose(found[1], moments, atol=1e-10)
        other = np.cos(matrices[mode])
        product, diagonal = entries.residual_product(mode, factors, pad_rows(other), 0.5)
        assert_allclose(product[:, :rank], np.einsum("sij,sj->si", grams, other) - moments / 2)
        assert_allclose(diagonal[:, :rank], np.einsum("sii->si", grams))
    values, expected = np.empty(len(case.y)), full(matrices)[tuple(case.X.T)]
    evaluate(factors.stack, (case.X + factors.offsets[:-1]).T.astype(np.int32, order="C"), values)
    assert_allclose(values, expected)
    errors = (case.y - expected) ** 2 * (case.weights if weighted else 1)
    assert_allclose(entries.squared_error(factors), errors.sum())


def test_long_and_skewed_slices_are_summed_alike_on_any_threads():
    rng, shape = np.random.default_rng(0), (3, 300, 400)
    X = np.column_stack([rng.integers(size, size=250_000) for size in shape])
    X[:, 1] = X[:, 1] ** 3 // 300**2
    case = Case(X, rng.standard_normal(len(X)), None, shape, None, None, None)
    matrices, factors = random_point(shape, 3)
    with start_threads(3) as threads:
        serial, parallel = case.entries(), case.entries(threads)
        for mode in range(3):
            found = normal_equations(parallel, mode, factors)
            assert_array_equal(found[0], normal_equations(serial, mode, factors)[0])
        expected = numpy_normal_equations(case, 0, matrices)
        assert_allclose(normal_equations(parallel, 0, factors)[1], expected[1])
        assert parallel.squared_error(factors) == serial.squared_error(factors)


@pytest.mark.parametrize("swapped", [None, 0, 15, 16, 198])
def test_sorted_cells_skip_the_sort_and_give_the_same_entries(swapped, monkeypatch):
    monkeypatch.setattr(ordering, "_BLOCK_SIZE", 16)
    rng = np.random.default_rng(0)
    shape = (9, 5, 6)
    # Some rows have no entries, and the last cell is repeated.
    cells = np.sort(rng.choice(np.arange(30, 240), 200, replace=False))
    cells = np.append(cells, cells[-1])
    if swapped is not None:
        cells[[swapped, swapped + 1]] = cells[[swapped + 1, swapped]]
    codes = [mode_codes.astype(np.int32) for mode_codes in np.unravel_index(cells, shape)]
    assert ordering._are_sorted(codes) == (swapped is None)

    values, weights = rng.random((2, len(cells)))
    values.flags.writeable = weights.flags.writeable = False
    found = ordering.sort_entries(list(codes), values, weights, shape, Threads())
    reversed_codes = [mode_codes[::-1] for mode_codes in codes]
    expected = ordering.sort_entries(reversed_codes, values[::-1], weights[::-1], shape, Threads())
    for found_ordering, expected_ordering in zip(found, expected, strict=True):
        for found_array, expected_array in zip(found_ordering, expected_ordering, strict=True):
            assert_allclose(found_array, expected_array, strict=True)


def test_repeated_cells_merge_into_their_weighted_mean():
    codes = list(np.array([[1, 0, 1, 1], [2, 0, 2, 1]], np.int32))
    values, weights = np.array([1.0, 5, 4, 7]), np.array([2.0, 1, 1, 3])
    entries = LocalEntries.from_codes(codes, values, weights, (2, 3), Threads())
    codes, values, weights = entries.to_codes()
    assert_array_equal(codes, [[0, 1, 1], [0, 1, 2]])
    assert_allclose([values, weights], [[5, 7, 2], [1, 3, 3]])
    assert_allclose(entries.row_weights[1], [1, 3, 3])


@pytest.mark.parametrize("order", SHAPES)
def test_a_split_parts_the_cells_in_every_ordering(order):
    case = make_case(order)
    entries, (_, factors) = case.entries(), random_point(case.shape, 2)
    keys = np.random.default_rng(0).integers(2**64, size=sum(case.shape), dtype=np.uint64)
    kept, held = entries.split(HashRange(keys, 0.2, 0.5))
    assert kept.count + held.count == entries.count
    assert 0.15 < held.count / entries.count < 0.45
    for mode in range(order):
        again = LocalEntries.from_codes(*held.to_codes(), case.shape, Threads())
        sums = [normal_equations(own, mode, factors)[1] for own in (entries, kept, held, again)]
        assert_allclose(sums[0], sums[1] + sums[2])
        assert_allclose(sums[2], sums[3])
        assert entries.count_fibres(mode) == len(np.unique(np.delete(case.X, mode, 1), axis=0))


@pytest.mark.parametrize("order", [2, 4])
def test_sums_and_maps_see_each_entry_with_its_predictions(order, monkeypatch):
    monkeypatch.setattr("graph_tc._entries.local._BATCH_SIZE", 17)
    case = make_case(order)
    points = [random_point(case.shape, rank) for rank in (2, 11)]
    one, two = (full(matrices)[tuple(case.X.T)] for matrices, _ in points)
    entries, models = case.entries(), [factors for _, factors in points]
    total = entries.sum(lambda batch: batch.predictions @ (batch.values * batch.weights), models)
    assert_allclose(total, np.array([one, two]) @ (case.y * case.weights))

    def change(batch):
        return batch.values - batch.predictions[0], batch.weights * batch.predictions[1] ** 2

    found = entries.map(change, models)
    expected = case._replace(y=case.y - one, weights=case.weights * two**2).entries()
    for mode in range(order):
        pair = [normal_equations(own, mode, models[0])[1] for own in (found, expected)]
        assert_allclose(*pair)
        assert_allclose(found.row_weights[mode], expected.row_weights[mode])
