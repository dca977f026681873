"""The banded factorization, on systems that rounding has spoilt."""

import numpy as np
import pytest

from graph_tc._cp.priors.band import factorize


def test_a_slightly_indefinite_system_is_damped_until_it_has_a_root():
    off_diagonal = 1 + 1e-6
    root = factorize(np.array([[1.0, 1.0], [off_diagonal, 0.0]]))
    lower = np.array([[root[0, 0], 0], [root[1, 0], root[0, 1]]])
    assert lower[1, 1] > 0
    np.testing.assert_allclose(lower @ lower.T, np.ones((2, 2)), atol=1e-4)


def test_a_system_without_a_root_is_an_error():
    with pytest.raises(FloatingPointError, match="singular"):
        factorize(np.array([[1.0, 1.0], [2.0, 0.0]]))
