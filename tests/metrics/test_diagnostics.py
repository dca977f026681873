"""Core consistency and leverage, against dense NumPy and TLViz."""

import functools

import numpy as np
import pandas as pd
import pytest
import tlviz
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError

from graph_tc import (
    BayesianCPCompleter,
    FrobRegCPCompleter,
    GraphRegCPCompleter,
    TensorCompleter,
    to_entries,
)
from graph_tc.metrics import core_consistency, leverage
from tests.data.helpers import with_peak_memory

MODELS = [
    FrobRegCPCompleter(3, lambda_reg=1e-4, random_state=0),
    GraphRegCPCompleter(3, graphs={1: "chain"}, nonnegative=True, random_state=0),
    BayesianCPCompleter(3, random_state=0),
]


def make_tensor(shape=(9, 10, 11)):
    """Three components that interact a little, so that the core consistency is well below 100."""
    rng = np.random.default_rng(0)
    core = rng.normal(0, 0.15, (3,) * len(shape))
    np.fill_diagonal(core, 1)
    for size in shape:
        core = np.tensordot(core, rng.random((size, 3)) ** 3, axes=(0, 1))
    return rng.normal(core, 0.002)


def with_gaps(tensor):
    return np.where(np.random.default_rng(1).random(tensor.shape) < 0.6, tensor, np.nan)


def components_of(model):
    weights, factors = model.to_cp()
    return weights[: model.rank_], [factor[:, : model.rank_] for factor in factors]


def dense_core_consistency(cp, tensor, weights=1.0):
    """The definition, by least squares on the known rows of a Kronecker product."""
    sizes, (first, *others) = cp
    rank = len(sizes)
    is_known = ~np.isnan(tensor.ravel())
    design = functools.reduce(np.kron, [first * sizes, *others])[is_known]
    roots = np.sqrt(np.broadcast_to(weights, len(design)))
    core, *_ = np.linalg.lstsq(roots[:, None] * design, roots * tensor.ravel()[is_known])
    ideal = np.zeros((rank,) * tensor.ndim)
    np.fill_diagonal(ideal, 1)
    return 100 * (1 - np.sum((core - ideal.ravel()) ** 2) / rank)


def assert_same_shortfall(consistency, expected):
    """The gaps' small weight may take up to a hundredth off the distance from 100."""
    assert expected < 99.9
    assert 100 - consistency == pytest.approx(100 - expected, rel=0.01)


def make_spectra(emissions, excitations, seed):
    """Mixtures of four fluorophores whose peaks drift a little, without the scattered light."""
    rng = np.random.default_rng(seed)
    emission = np.arange(290, 600, 10)[:, None]
    excitation = np.arange(240, 470, 10)[:, None]
    samples = []
    for amounts in rng.lognormal(0, 0.5, (20, 4)):
        emitted = np.exp(-0.5 * ((emission - rng.normal(emissions, 1.5)) / [16, 22, 26, 32]) ** 2)
        absorbed = np.exp(-0.5 * ((excitation - rng.normal(excitations)) / [12, 14, 18, 22]) ** 2)
        samples.append((emitted * amounts) @ absorbed.T)
    return np.where(emission > excitation.T + 15, rng.normal(samples, 0.02), np.nan)


@pytest.mark.parametrize("shape", [(9, 10, 11), (6, 7, 5, 8)])
@pytest.mark.parametrize("model", MODELS)
def test_both_diagnostics_agree_with_tlviz_on_a_whole_tensor(model, shape):
    tensor = make_tensor(shape)
    X, y = to_entries(tensor)
    cp = components_of(model.fit(X, y))
    expected = tlviz.model_evaluation.core_consistency(cp, tensor)
    assert expected < 99.9
    assert core_consistency(model, X, y) == pytest.approx(expected, rel=1e-6)
    for mode, factor in enumerate(cp[1]):
        assert_allclose(leverage(model, mode), tlviz.outliers.compute_leverage(factor), atol=1e-9)


@pytest.mark.parametrize("is_weighted", [False, True])
def test_with_gaps_the_core_is_fitted_to_the_revealed_entries(is_weighted):
    tensor = with_gaps(make_tensor())
    X, y = to_entries(tensor)
    weights = np.random.default_rng(2).integers(4, size=len(y)) if is_weighted else np.ones(len(y))
    model = FrobRegCPCompleter(3, random_state=0).fit(X, y, weights)
    expected = dense_core_consistency(components_of(model), tensor, weights)
    assert_same_shortfall(core_consistency(model, X, y, sample_weight=weights), expected)


@pytest.mark.parametrize("kind", [FrobRegCPCompleter, BayesianCPCompleter])
def test_biases_are_taken_out_of_the_values(kind):
    tensor = with_gaps(make_tensor() + 5 + np.arange(10)[:, None] / 10)
    X, y = to_entries(tensor)
    model = kind(3, bias=True, random_state=0).fit(X, y)
    first, second, third = model.biases_
    terms = model.intercept_ + first[:, None, None] + second[:, None] + third
    expected = dense_core_consistency(components_of(model), tensor - terms)
    assert_same_shortfall(core_consistency(model, X, y), expected)
    assert leverage(model, 1).sum() == pytest.approx(model.rank_)


@pytest.mark.parametrize("kind", [FrobRegCPCompleter, BayesianCPCompleter])
def test_standardized_slices_are_judged_as_they_were_fitted(kind):
    tensor = with_gaps(make_tensor()) * np.logspace(-3, 3, 11) + 7
    tensor[..., 4] = 7
    X, y = to_entries(tensor)
    model = kind(3, standardize=2, random_state=0).fit(X, y)

    deviations = np.nanstd(tensor, axis=(0, 1))
    deviations[4] = np.inf
    standardized = (tensor - np.nanmean(tensor, axis=(0, 1))) / deviations
    factors = [factor.copy() for factor in model.factors_]
    factors[2][4] = 0
    cp = tlviz.factor_tools.normalise_cp_tensor((np.full(3, model.scale_), factors))
    assert_same_shortfall(core_consistency(model, X, y), dense_core_consistency(cp, standardized))
    assert_allclose(leverage(model, 2), tlviz.outliers.compute_leverage(factors[2]), atol=1e-9)


def test_unused_components_and_labels_and_the_unit_of_y_do_not_count():
    tensor = make_tensor()
    X, y = to_entries(tensor)
    model = FrobRegCPCompleter(3, lambda_reg=1e-4, random_state=0).fit(X, y)
    start = [np.pad(factor, [(0, 4), (0, 2)]) for factor in model.factors_]
    padded = FrobRegCPCompleter(5, lambda_reg=1e-4, init=start, shape=(13, 14, 15))
    assert padded.fit(X, 1e200 * y).rank_ == 3
    expected = core_consistency(model, X, y)
    assert core_consistency(padded, X, 1e200 * y) == pytest.approx(expected, abs=0.1)
    assert leverage(padded, 0).sum() == pytest.approx(3)


def test_labels_are_matched_by_value_and_modes_by_name():
    X, y = to_entries(make_tensor())
    table = pd.DataFrame(X, columns=["sample", "emission", "excitation"])
    table["sample"] = np.array(list("ihgfedcba"))[table["sample"]]
    numbered = FrobRegCPCompleter(3, lambda_reg=1e-4, tol=1e-6, random_state=0).fit(X, y)
    named = FrobRegCPCompleter(3, lambda_reg=1e-4, tol=1e-6, random_state=0).fit(table, y)
    expected = core_consistency(numbered, X, y)
    assert core_consistency(named, table[::-1], y[::-1]) == pytest.approx(expected, abs=0.1)
    assert_allclose(leverage(named, "sample"), leverage(numbered, -3)[::-1], atol=1e-3)
    with pytest.raises(ValueError, match="'Sample', which is not a column"):
        leverage(named, "Sample")
    with pytest.raises(ValueError, match="same order"):
        core_consistency(named, table.iloc[:, ::-1], y)


@pytest.mark.parametrize("lambda_reg", ["auto", 1e-6])
def test_core_consistency_counts_fluorophores(lambda_reg):
    X, y = to_entries(make_spectra([325, 360, 410, 470], [265, 285, 315, 350], seed=0))
    model = FrobRegCPCompleter(lambda_reg=lambda_reg, nonnegative=True, random_state=0)
    assert core_consistency(model.set_params(rank=4).fit(X, y), X, y) > 95
    assert core_consistency(model.set_params(rank=6).fit(X, y), X, y) < 50


def test_an_interaction_that_the_gaps_hide_does_not_count_against_the_model():
    tensor = make_spectra([305, 350, 450, 540], [265, 285, 370, 440], seed=0)
    X, y = to_entries(tensor)
    model = FrobRegCPCompleter(4, nonnegative=True, random_state=0).fit(X, y)
    tensor = tensor[np.ix_(*model.labels_)]
    assert dense_core_consistency(components_of(model), tensor) < 50
    assert core_consistency(model, X, y) > 95


def test_a_sample_with_a_substance_of_its_own_has_the_highest_leverage():
    tensor = make_spectra([325, 360, 410, 470], [265, 285, 315, 350], seed=0)
    tensor[7, 18:31, :11] += 2 * np.outer(np.hanning(13), np.hanning(11))
    model = FrobRegCPCompleter(5, nonnegative=True, random_state=0).fit(*to_entries(tensor))
    leverages = leverage(model, 0)
    assert leverages[7] > 0.95
    assert np.delete(leverages, 7).max() < 0.8


def test_memory_follows_the_entries():
    rng = np.random.default_rng(0)
    factors = list(rng.normal(size=(3, 2000, 6)))
    X = rng.integers(2000, size=(200_000, 3))
    y = np.prod([factor[rows] for factor, rows in zip(factors, X.T, strict=True)], 0).sum(1)
    model = FrobRegCPCompleter(6, lambda_reg=1e-9, init=factors, tol=0, max_iter=2).fit(X, y)
    consistency, peak = with_peak_memory(lambda: core_consistency(model, X, y))
    assert consistency > 99.9
    assert peak < 6 * X.nbytes


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((9, 10), {}, "three or more modes"),
        ((9, 10, 11), {"loss": "poisson"}, "loss='poisson'"),
        ((2, 10, 11), {}, "span only 2 dimension.*mode 0, which has 2 label"),
    ],
)
def test_a_model_without_a_meaningful_core_is_refused_but_has_leverages(shape, options, message):
    X, y = to_entries(np.abs(make_tensor(shape)))
    model = FrobRegCPCompleter(3, lambda_reg=1e-5, tol=0, max_iter=20, random_state=0, **options)
    with pytest.raises(ValueError, match=message):
        core_consistency(model.fit(X, y), X, y)
    assert leverage(model, 0).sum() == pytest.approx(min(shape[0], 3))


def test_bad_entries_are_refused_with_their_cause():
    X, y = to_entries(make_tensor())
    model = FrobRegCPCompleter(3, lambda_reg=1e-4, random_state=0).fit(X, y)
    for bad_X, bad_y, message in [
        (X[:, :2], y, "2 features"),
        (pd.DataFrame(X).iloc[:, ::-1], y, "same order"),
        (X, y[1:], "inconsistent numbers"),
        (X, y * np.nan, "NaN"),
        (X + 1, y, "no row for 9"),
        (X[::50], y[::50], "27 elements, which 20 entries"),
    ]:
        with pytest.raises(ValueError, match=message):
            core_consistency(model, bad_X, bad_y)


def test_a_model_without_components_is_refused():
    X, _ = to_entries(make_tensor())
    y = np.random.default_rng(0).normal(X.sum(axis=1))
    only_biases = FrobRegCPCompleter(bias=True, random_state=0).fit(X, y)
    for model, error, message in [
        (only_biases, ValueError, "no components in use"),
        (FrobRegCPCompleter(), NotFittedError, "not fitted"),
        (TensorCompleter(), TypeError, "not a TensorCompleter"),
    ]:
        with pytest.raises(error, match=message):
            core_consistency(model, X, y)
        with pytest.raises(error, match=message):
            leverage(model, 0)
