import numpy as np
import pytest
from numpy.testing import assert_allclose

from graph_tc._cp.objective.objective import Penalty
from tests.reference import SHAPES, full, make_case, random_point

pytestmark = pytest.mark.parametrize("order", SHAPES)


def test_value_is_the_papers(order):
    case = make_case(order)
    objective, (matrices, factors) = case.objective(), random_point(case.shape, 3)
    value = objective.entries.squared_error(factors) / 2 + Penalty(objective, factors).value()
    assert_allclose(value, case.value(matrices))


def test_gradient_matches_finite_differences(order):
    case = make_case(order)
    objective, (matrices, factors) = case.objective(), random_point(case.shape, 2)
    for mode, matrix in enumerate(matrices):
        slopes = np.empty_like(matrix)
        for cell in np.ndindex(matrix.shape):
            matrix[cell] += 0.5
            above = case.value(matrices)
            matrix[cell] -= 1
            slopes[cell] = above - case.value(matrices)  # exact: it is quadratic in one factor
            matrix[cell] += 0.5
        gradient, curvature = objective.gradients(factors)[mode]
        assert_allclose(gradient, slopes, atol=1e-8)
        assert_allclose(case.gradient(mode, matrices), slopes, atol=1e-8)
        assert_allclose(curvature.ravel(), case.system(mode, matrices)[0].diagonal())


@pytest.mark.parametrize("zero_lambda", [False, True])
def test_rebalancing_keeps_the_tensor_and_finds_the_best_scales(order, zero_lambda):
    case = make_case(order)
    case.lambda_reg[0] *= not zero_lambda
    matrices, factors = random_point(case.shape, 3)
    factors[0][:] *= 100
    for _ in range(10):
        Penalty(case.objective(), factors).rebalance(factors.stack[None])
    balanced = factors.matrices()
    assert_allclose(full(balanced), 100 * full(matrices))
    for mode in range(1, order):
        for stretch in (0.99, 1.01):
            moved = list(balanced)
            moved[0], moved[mode] = moved[0] * stretch, moved[mode] / stretch
            assert case.value(moved) > case.value(balanced)
