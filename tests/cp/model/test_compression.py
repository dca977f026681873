import numpy as np
from numpy.testing import assert_allclose

from graph_tc._cp.model import compress
from tests.reference import full, random_factors


def test_compression_recovers_a_model_that_the_draws_permute_and_rescale():
    factors = random_factors((6, 5, 4), 3, np.random.default_rng(0))
    draws = [
        np.array([factor * 1.5, factor[:, ::-1] * scale])
        for factor, scale in zip(factors, (2, 1, 0.5), strict=True)
    ]
    assert_allclose(full(compress(draws)), full(factors) * (1.5**3 + 1) / 2, atol=1e-8)
