import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, special, stats

from graph_tc._cp.model.compression import compress
from graph_tc._cp.sampling import gibbs
from graph_tc._cp.sampling.calibration import _EDGES, count_errors, half_width, no_counts
from graph_tc._cp.sampling.gibbs import GraphGrid, ModeSampler, draw_hyperparameters
from graph_tc._cp.sampling.spectrum import log_determinants
from graph_tc._data.graphs.graph import Graph
from graph_tc.graphs import chain_graph, knn_graph
from tests.reference import full, laplacian, make_case, random_factors, random_point


@pytest.mark.parametrize("mode", [0, 1], ids=["graph", "no graph"])
def test_factor_draws_have_the_conditional_mean_and_covariance(mode):
    case, variance, mean = make_case(3), 30.0, np.array([1.0, -2.0])
    (matrices, factors), rng = random_point(case.shape, 2), np.random.default_rng(0)
    entries, grid = case.entries(), GraphGrid(case.objective().graphs[mode], rng)
    sampler = ModeSampler(entries, mode, grid, [slice(2)], 2)
    sampler.root, sampler.lambda_graph[:] = np.array([[1.0, 0], [0.7, 0.6]]), 2.0
    precision = sampler.root @ sampler.root.T
    sampler.weighted_mean = precision @ mean
    design, size = case.design(mode, matrices), case.shape[mode]
    prior = np.kron(np.eye(size) + 2 * case.laplacian(mode), precision)
    covariance = np.linalg.inv(prior + design.T @ (case.weights[:, None] * design) / variance)
    centre = covariance @ (
        prior @ np.tile(mean, size) + design.T @ (case.weights * case.y) / variance
    )
    draws = []
    for _ in range(12_000):
        sampler.draw_factor(entries, factors, variance, rng)
        draws.append(factors[mode][:, :2].flatten())
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws[100:] - centre).T)
    assert abs(white.mean(axis=1)).max() < 0.03
    assert abs(np.cov(white) - np.eye(2 * size)).max() < 0.17
    assert_allclose(white.var(), 1, rtol=0.04)


def test_hyperparameter_draws_follow_the_normal_wishart_posterior():
    case = make_case(3)
    rng, size = np.random.default_rng(0), case.shape[0]
    grid = GraphGrid(case.objective().graphs[0], rng)
    factor, graph = random_point(case.shape, 2)[0][0] + 1, case.laplacian(0)
    strengths, logs, precisions = grid.values, [], []
    for strength in strengths:
        # With μ integrated out, the rows' covariance gains a matrix of ones.
        rows = np.linalg.inv(np.linalg.inv(np.eye(size) + strength * graph) + 1)
        scatter = gibbs._PRIOR_SCATTER * np.eye(2) + factor.T @ rows @ factor
        logs.append(np.linalg.slogdet(rows)[1] - (size + 2) / 2 * np.linalg.slogdet(scatter)[1])
        precisions.append((size + 2) * np.linalg.inv(scatter))
    shares, draws = special.softmax(logs), []
    for _ in range(4000):
        strength, root, weighted_mean = draw_hyperparameters(factor, grid, rng)
        draws.append((np.log(strength), root @ root.T, weighted_mean))
    found = [np.mean(own, axis=0) for own in zip(*draws, strict=True)]
    precision = np.tensordot(shares, precisions, 1)
    assert_allclose(found[0], shares @ np.log(strengths), atol=0.2)
    assert_allclose(found[1], precision, atol=0.06 * precision.max())
    assert_allclose(found[2], precision @ factor.sum(axis=0) / (size + 1), atol=0.06)


@pytest.mark.parametrize("kind", ["chain", "neighbours", "pairs"])
def test_lanczos_log_determinants_match_dense_ones(kind):
    rng, strengths = np.random.default_rng(0), np.array([0.1, 10, 1000])
    adjacency = {
        "chain": chain_graph(700),
        "neighbours": knn_graph(rng.random((700, 2)), 5),
        "pairs": sparse.kron(sparse.eye_array(350), [[0, 1.0], [1, 0]], format="csr"),
    }[kind]
    matrices = np.eye(700) + strengths[:, None, None] * laplacian(adjacency.toarray())
    found = log_determinants(Graph(adjacency), strengths, rng)
    assert_allclose(found, np.linalg.slogdet(matrices)[1], rtol=0.04)


def test_compression_recovers_a_model_that_the_draws_permute_and_rescale():
    factors = random_factors((6, 5, 4), 3, np.random.default_rng(0))
    draws = [np.array([f * 1.5, f[:, ::-1] * s]) for f, s in zip(factors, (2, 1, 0.5), strict=True)]
    assert_allclose(full(compress(draws)), full(factors) * (1.5**3 + 1) / 2, atol=1e-8)


@pytest.mark.parametrize("coverage", [0.5, 0.9, 0.99])
def test_half_width_is_normal_without_counts_and_follows_many(coverage):
    level = (1 + coverage) / 2
    assert_allclose(half_width(no_counts(), coverage), stats.norm.ppf(level), rtol=0.01)
    counts = np.diff(stats.t(3).cdf(_EDGES)) * 1e6
    assert_allclose(half_width(counts, coverage), stats.t(3).ppf(level), rtol=0.01)


def test_errors_are_counted_in_predictive_deviations():
    case = make_case(3)
    points = [random_point(case.shape, 2, seed) for seed in range(4)]
    values = np.array([full(matrices)[tuple(case.X.T)] for matrices, _ in points])
    errors = abs(case.y - values.mean(0)) / np.sqrt(values.var(0) + 0.3 / case.weights)
    found = count_errors(case.entries(), [factors for _, factors in points], 0.3)
    assert_allclose(found, np.histogram(errors, _EDGES)[0])
