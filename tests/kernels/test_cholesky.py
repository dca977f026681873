import numpy as np
import pytest
from numpy.testing import assert_allclose

from graph_tc._kernels import cholesky
from graph_tc._kernels.layout import pad_rows, padded
from graph_tc._kernels.vector import LANES


def pack(matrices):
    packed = np.zeros((padded(len(matrices)), len(np.tril_indices(matrices.shape[1])[0])))
    packed[: len(matrices)] = matrices[:, *np.tril_indices(matrices.shape[1])]
    return packed.reshape(-1, LANES, packed.shape[1]).transpose(0, 2, 1).copy()


@pytest.mark.parametrize("rank", [1, 5, 8, 19])
@pytest.mark.parametrize("n_rows", [1, 8, 21])
def test_batched_factorization_matches_lapack(rank, n_rows):
    rng = np.random.default_rng(rank)
    roots = rng.standard_normal((n_rows + 2, rank, rank + 2))
    *grams, shared, coupling = roots @ roots.mT
    degrees, (rhs, point, noise) = rng.random(n_rows), rng.standard_normal((3, n_rows, rank))
    matrices = grams + shared + degrees[:, None, None] * coupling
    blocks, residual, scratch = pack(np.array(grams)), pad_rows(rhs), np.empty((2 * rank, LANES))
    penalty = pad_rows(shared), pad_rows(coupling), degrees, np.ones(rank)
    cholesky.factorize(blocks, residual, pad_rows(point), *penalty, scratch)
    assert_allclose(residual[:, :rank], rhs - np.einsum("sij,sj->si", matrices, point))

    solution, expected = pad_rows(0 * rhs), np.linalg.solve(matrices, rhs[..., None])[..., 0]
    inner = cholesky.solve(blocks, pad_rows(rhs), solution, scratch)
    assert_allclose(solution, pad_rows(expected), atol=1e-9)
    assert_allclose(inner, np.sum(rhs * expected))

    draws = pad_rows(noise)
    cholesky.correlate(blocks, draws, scratch)
    expected = np.einsum("sij,sj->si", np.linalg.cholesky(matrices), noise)
    assert_allclose(draws[:, :rank], expected, atol=1e-8)
