"""The bulk normal numbers, against SciPy's distribution."""

import numpy as np
import pytest
from scipy import stats

from graph_tc._cp.priors.normal import standard_normals


@pytest.mark.parametrize("shape", [(0, 3), (1,), (7, 3), (4, 2)])
def test_any_shape_is_filled(shape):
    draws = standard_normals(np.random.default_rng(0), shape)
    assert draws.shape == shape
    assert np.isfinite(draws).all()


def test_the_draws_are_standard_normal_out_into_the_tails():
    draws = standard_normals(np.random.default_rng(0), (1_000_000,))
    assert stats.kstest(draws, "norm").pvalue > 0.01
    assert np.mean(abs(draws) > 3) == pytest.approx(2 * stats.norm.sf(3), rel=0.06)


def test_the_two_draws_of_a_pair_are_independent():
    first, second = standard_normals(np.random.default_rng(0), (2, 500_000))
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.005
    assert abs(np.corrcoef(first**2, second**2)[0, 1]) < 0.005


def test_a_uniform_number_of_zero_gives_a_finite_draw():
    class Zeros:
        def random(self, shape, dtype):
            return np.zeros(shape, dtype)

    assert np.isfinite(standard_normals(Zeros(), (4,))).all()
