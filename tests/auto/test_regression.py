"""The regression of each column on the others, and the chained trees."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from graph_tc._auto.estimates.chained_trees import ChainedTrees
from graph_tc._auto.estimates.regression import Regression
from tests.auto.common import learn_and_fill, rmse, task_for, with_gaps


def test_a_gap_gets_its_mean_and_variance_under_the_normal_law_that_was_learned():
    rng = np.random.default_rng(0)
    mixing = rng.normal(size=(5, 5))
    records = with_gaps(3 + rng.normal(size=(3000, 5)) @ mixing, rng.random((3000, 5)) < 0.3)
    task = task_for(records, has_time=False)
    learned = Regression().learn(task)
    covariance = learned["covariance"] * np.outer(learned["scales"], learned["scales"])
    assert_allclose(covariance, mixing.T @ mixing, atol=0.08 * covariance.max())

    filling = Regression().fill(task, learned)
    for row, record in enumerate(records[:40]):
        gaps = np.isnan(record)
        slopes = np.linalg.solve(covariance[~gaps][:, ~gaps], covariance[~gaps][:, gaps])
        means = learned["centres"][gaps] + (record - learned["centres"])[~gaps] @ slopes
        variances = np.diag(covariance[gaps][:, gaps] - covariance[gaps][:, ~gaps] @ slopes)
        assert_allclose(filling.means[row, gaps], means, atol=1e-4)
        assert_allclose(filling.deviations[row, gaps], np.sqrt(variances), atol=1e-4)


def test_with_few_records_loose_relations_are_shrunk():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(30, 15))
    is_gap = rng.random(noise.shape) < 0.15
    filling = learn_and_fill(Regression(), task_for(with_gaps(noise, is_gap), has_time=False))
    assert rmse(noise[is_gap], filling.means[is_gap]) < 1.45


def test_trees_find_a_relation_that_is_not_linear():
    rng = np.random.default_rng(0)
    cause = rng.uniform(-2, 2, 500)
    records = np.column_stack([cause, cause**2, rng.normal(size=500)])
    is_gap = np.zeros(records.shape, bool)
    is_gap[:100, 1] = True
    task = task_for(with_gaps(records, is_gap), has_time=False)
    linear = learn_and_fill(Regression(), task)
    trees = learn_and_fill(ChainedTrees(), task._replace(base=linear))
    assert rmse(records[is_gap], trees.means[is_gap]) < 0.3 * rmse(
        records[is_gap], linear.means[is_gap]
    )


def test_both_use_the_categories_of_the_rows():
    rng = np.random.default_rng(0)
    is_large = rng.random((300, 1)) < 0.4
    records = rng.normal(size=(300, 2)) + is_large * np.array([10, 0])
    is_gap = rng.random(records.shape) < 0.2
    task = task_for(with_gaps(records, is_gap), has_time=False, indicators=1.0 * is_large)
    linear = learn_and_fill(Regression(), task)
    trees = learn_and_fill(ChainedTrees(), task._replace(base=linear))
    assert rmse(records[is_gap], linear.means[is_gap]) < 1.2
    assert rmse(records[is_gap], trees.means[is_gap]) < 1.4


@pytest.mark.parametrize("seed", range(4))
def test_full_sets_of_one_hot_columns_do_not_make_the_regression_diverge(seed):
    rng = np.random.default_rng(seed)
    answers = [np.eye(5)[rng.choice(5, 400, p=[0.5, 0.3, 0.15, 0.04, 0.01])] for _ in range(3)]
    truth = np.hstack([rng.normal(size=(400, 3)), *answers])
    is_unanswered = (rng.random((400, 3)) < 0.2).repeat(5, axis=1)
    is_gap = (rng.random(truth.shape) < 0.08) | np.pad(is_unanswered, [(0, 0), (3, 0)])
    filling = learn_and_fill(Regression(), task_for(with_gaps(truth, is_gap), has_time=False))
    assert np.abs(filling.means[:, 3:] - 0.5).max() < 1.5
