import math
from fractions import Fraction

import numpy as np
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.exceptions import UndefinedMetricWarning
from sklearn.model_selection import cross_val_score

from graph_tc.metrics import relative_error, relative_error_scorer

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("shape", [(7,), (4, 3), (2, 3, 4)])
@pytest.mark.parametrize("unit", [1e-300, 1e-8, 1, 1e8, 1e300])
def test_agrees_with_exact_arithmetic_in_any_unit(shape, unit):
    rng = np.random.default_rng(0)
    truth, prediction = rng.normal(size=(2, *shape)) * unit
    weights = rng.random(shape) * unit
    error = size = Fraction(0)
    for true, predicted, weight in zip(truth.flat, prediction.flat, weights.flat, strict=True):
        error += Fraction(weight) * (Fraction(true) - Fraction(predicted)) ** 2
        size += Fraction(weight) * Fraction(true) ** 2
    result = relative_error(truth, prediction, sample_weight=weights)
    assert result == pytest.approx(math.sqrt(error / size), rel=1e-13)


@pytest.mark.parametrize(
    ("truth", "prediction", "expected"),
    [
        ([1.7e308, 1.7e308], [-1.7e308, -1.7e308], 2),
        ([5e-324], [0], 1),
        ([1, 0], [1, 1e-200], 1e-200),
        ([1e-200], [1], 1e200),
        ([1e-300], [1e300], np.inf),
        (np.uint8([200]), np.uint8([100]), 0.5),
    ],
)
def test_extreme_values_neither_overflow_nor_vanish(truth, prediction, expected):
    assert relative_error(truth, prediction) == pytest.approx(expected, rel=1e-13, abs=0)


def test_a_weight_on_the_first_axis_equals_repeating_the_slice():
    truth, prediction = np.random.default_rng(0).normal(size=(2, 3, 3))
    counts = [2, 0, 1]
    repeated = relative_error(truth.repeat(counts, axis=0), prediction.repeat(counts, axis=0))
    assert relative_error(truth, prediction, sample_weight=counts) == pytest.approx(repeated)


def test_entries_of_weight_zero_are_not_read():
    assert relative_error([2, np.nan], [1, np.inf], sample_weight=[True, False]) == 0.5


def test_zero_truth_gives_zero_or_infinity():
    assert relative_error([0, 0], [0, 0]) == 0
    with pytest.warns(UndefinedMetricWarning, match="all zero"):
        assert relative_error([0, 0], [0, 1]) == np.inf


@pytest.mark.parametrize(
    ("truth", "prediction", "weights", "message"),
    [
        ([1, 2], [[1], [2]], None, r"\(2,\).*\(2, 1\)"),
        ([], [], None, "empty"),
        ([1, np.nan], [1, 2], None, "y_true.* 1 of 2"),
        (np.ma.array([1, 2], mask=[0, 1]), [1, 2], None, "masked"),
        ([1, 2], [np.inf, 2], None, "y_pred.* 1 of 2"),
        ([1j], [1], None, "complex"),
        ([1, 2], [1, 2], [1], "sample_weight has shape"),
        ([1, 2], [1, 2], [1, -1], "non-negative"),
        ([1, 2], [1, 2], [1, np.nan], "finite"),
        ([1, 2], [1, 2], [0, 0], "not all zero"),
    ],
)
def test_bad_input_names_the_cause(truth, prediction, weights, message):
    with pytest.raises(ValueError, match=message):
        relative_error(truth, prediction, sample_weight=weights)


def test_scorer_is_negated():
    model = DummyRegressor(strategy="constant", constant=3)
    scores = cross_val_score(
        model, np.zeros((4, 2)), [4, 4, 2, 2], cv=2, scoring=relative_error_scorer
    )
    assert scores == pytest.approx([-0.25, -0.5])
