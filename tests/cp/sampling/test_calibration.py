import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from graph_tc._cp.sampling.calibration import BIN_EDGES, count_errors, half_width, no_counts
from tests.reference import full, make_case, random_point


@pytest.mark.parametrize("coverage", [0.5, 0.9, 0.99])
def test_half_width_is_normal_without_counts_and_follows_many(coverage):
    level = (1 + coverage) / 2
    assert_allclose(half_width(no_counts(), coverage), stats.norm.ppf(level), rtol=0.01)
    counts = np.diff(stats.t(3).cdf(BIN_EDGES)) * 1e6
    assert_allclose(half_width(counts, coverage), stats.t(3).ppf(level), rtol=0.01)


def test_a_tail_beyond_the_counted_errors_is_no_lighter_than_normal():
    small_errors, _ = np.histogram(np.full(500, 0.1), BIN_EDGES)
    assert_allclose(half_width(small_errors, 0.999), stats.norm.ppf(0.9995))


def test_errors_are_counted_in_predictive_deviations():
    case = make_case(3)
    points = [random_point(case.shape, 2, seed) for seed in range(4)]
    values = np.array([full(matrices)[tuple(case.X.T)] for matrices, _ in points])
    errors = abs(case.y - values.mean(0)) / np.sqrt(values.var(0) + 0.3 / case.weights)
    counts = count_errors(case.entries(), [factors for _, factors in points], 0.3)
    assert_allclose(counts, np.histogram(errors, BIN_EDGES)[0])
