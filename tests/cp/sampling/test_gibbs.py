"""Each conditional draw, against the dense normal or normal–Wishart distribution."""

from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, special, stats

from graph_tc._cp.priors import FeatureRegression
from graph_tc._cp.priors.spectrum import log_determinants
from graph_tc._cp.sampling.gibbs import ModeSampler
from graph_tc._cp.sampling.priors import (
    ColumnPrior,
    StrengthGrid,
    draw_coefficients,
    draw_prior,
    draw_prior_scatter,
)
from graph_tc._data import Features, Graph
from graph_tc._entries import Factors, LocalEntries
from graph_tc._threads import Threads
from graph_tc.graphs import chain_graph, knn_graph
from tests.reference import laplacian, make_case, random_point


class ChosenNoise:
    """Stands for a generator, and hands out the given standard normal values in order."""

    def __init__(self, values):
        self.values = values
        self.n_used = 0

    def standard_normal(self, size):
        first = self.n_used
        self.n_used += np.prod(size)
        return self.values[first : self.n_used].reshape(size)

    def normal(self, mean, deviation, size):
        return mean + deviation * self.standard_normal(size)


class GapProblem:
    """A matrix whose rows 10 to 49 have no entries, and the exact conditional of its first factor.

    The last column is held fixed, as a column of ones is for the other mode's biases.
    """

    n_rows = 60
    variance = 0.5

    def __init__(self, adjacency, rank, strength, prefers_lapack=False, order=1):
        rng = np.random.default_rng(0)
        cells = np.argwhere(rng.random((self.n_rows, 6)) < 0.8)
        cells = cells[(cells[:, 0] < 10) | (cells[:, 0] >= 50)]
        values = rng.normal(size=len(cells))
        weights = rng.uniform(0.5, 2, len(cells))
        codes = list(cells.T.astype(np.int32, order="C"))
        self.entries = LocalEntries.from_codes(codes, values, weights, (self.n_rows, 6), Threads(1))
        self.rank = rank
        self.fixed_column = rng.normal(size=self.n_rows)
        self.other_factor = rng.normal(size=(6, rank + 1))

        root = np.eye(rank) + 0.3 * np.tril(rng.normal(size=(rank, rank)), -1)
        prior_mean = rng.normal(size=rank)
        grid = StrengthGrid(Graph(sparse.csr_array(adjacency)), np.empty(0), np.empty(0))
        self.sampler = ModeSampler(0, grid, [slice(0, rank)], rank + 1, prefers_lapack)
        self.sampler.strengths[:rank] = strength
        self.sampler.orders[:rank] = order
        self.sampler.precision_root[:rank, :rank] = root
        self.sampler.precision_times_mean[:rank] = root @ root.T @ prior_mean

        rows, columns = cells.T
        design = np.eye(self.n_rows)[rows][:, :, None] * self.other_factor[columns, None, :rank]
        design = design.reshape(len(cells), -1)
        residuals = values - self.fixed_column[rows] * self.other_factor[columns, rank]
        smoothing = np.eye(self.n_rows) + strength * laplacian(adjacency)
        prior = np.kron(np.linalg.matrix_power(smoothing, order), root @ root.T)
        self.precision = prior + design.T @ (weights[:, None] * design) / self.variance
        rhs = prior @ np.tile(prior_mean, self.n_rows)
        rhs += design.T @ (weights * residuals) / self.variance
        self.mean = np.linalg.solve(self.precision, rhs)

    def draw(self, point, rng):
        """The free columns after one draw from `point`, flattened like it."""
        factor = np.column_stack([point.reshape(self.n_rows, self.rank), self.fixed_column])
        factors = Factors.from_matrices([factor, self.other_factor])
        self.sampler.draw_factor(self.entries, factors, self.variance, rng)
        assert_allclose(factors[0][:, self.rank], self.fixed_column)
        return factors[0][:, : self.rank].flatten()


def adjacency_of(kind):
    weights = np.random.default_rng(1).uniform(0.5, 2, GapProblem.n_rows - 1)
    if kind == "broken path":
        weights[[3, 30]] = 0
    upper = np.diag(weights, 1)
    if kind == "cycle":
        upper[0, -1] = 1.0
    if kind == "hub":
        upper[0, 2::3] = 1.0
    return np.zeros_like(upper) if kind == "none" else upper + upper.T


@pytest.mark.parametrize(
    ("kind", "rank"),
    [("path", 1), ("path", 7), ("path", 9), ("broken path", 2), ("cycle", 2), ("none", 2)],
)
def test_a_draw_keeps_the_exact_conditional_distribution(kind, rank):
    problem = GapProblem(adjacency_of(kind), rank, strength=300.0)
    assert_draws_are_exact(problem, tolerance=0.01 if kind == "cycle" else 1e-6)


@pytest.mark.parametrize("kind", ["path", "broken path"])
def test_a_path_that_is_eliminated_from_both_ends_gives_exact_draws(kind, monkeypatch):
    monkeypatch.setattr("graph_tc._cp.sampling.tridiagonal._LEAST_WORK_TO_SPLIT", 0)
    assert_draws_are_exact(GapProblem(adjacency_of(kind), 3, strength=300.0), tolerance=1e-6)


@pytest.mark.parametrize("kind", ["path", "broken path", "cycle", "none"])
def test_lapack_gives_exact_draws_without_the_solvers_kernels(kind, monkeypatch):
    monkeypatch.delattr("graph_tc._cp.sampling.tridiagonal._eliminate")
    monkeypatch.delattr("graph_tc._kernels.cholesky.factorize")
    problem = GapProblem(adjacency_of(kind), 2, strength=300.0, prefers_lapack=True)
    assert_draws_are_exact(problem, tolerance=1e-6)


@pytest.mark.parametrize("prefers_lapack", [False, True])
@pytest.mark.parametrize(
    ("kind", "rank"), [("path", 1), ("path", 9), ("broken path", 2), ("cycle", 3), ("hub", 2)]
)
def test_a_second_order_draw_keeps_the_exact_conditional_distribution(kind, rank, prefers_lapack):
    problem = GapProblem(adjacency_of(kind), rank, 30.0, prefers_lapack, order=2)
    assert_draws_are_exact(problem, tolerance=0.01 if kind == "hub" else 1e-5)


@mock.patch("graph_tc._cp.priors.quadratic.standard_normals", ChosenNoise.standard_normal)
def assert_draws_are_exact(problem, tolerance):
    # A draw is linear in its start and its noise, so both maps can be compared with dense ones.
    whiten = np.linalg.cholesky(problem.precision).T

    offset = np.linalg.solve(whiten, np.random.default_rng(2).normal(size=len(whiten)))
    no_noise = ChosenNoise(np.zeros(10_000))
    moved = problem.draw(problem.mean + offset, no_noise) - problem.mean
    correlation = -0.9
    assert_allclose(whiten @ moved, correlation * whiten @ offset, atol=tolerance)

    responses = [
        problem.draw(problem.mean, ChosenNoise(unit)) - problem.mean
        for unit in np.eye(no_noise.n_used)
    ]
    white = whiten @ np.transpose(responses)
    assert_allclose(white @ white.T / (1 - correlation**2), np.eye(len(white)), atol=tolerance)


@pytest.mark.parametrize("kind", ["path", "cycle"])
def test_draws_in_a_long_gap_have_the_exact_spread(kind):
    problem = GapProblem(adjacency_of(kind), 2, strength=300.0)
    rng = np.random.default_rng(0)
    draws = [problem.mean]
    for _ in range(1500):
        draws.append(problem.draw(draws[-1], rng))
    ratios = np.var(draws[50:], axis=0) / np.linalg.inv(problem.precision).diagonal()
    assert_allclose(ratios.reshape(-1, 2)[20:40].mean(), 1, atol=0.2)


def test_prior_draws_follow_the_normal_wishart_posterior():
    case = make_case(3)
    rng = np.random.default_rng(0)
    size = case.shape[0]
    grid = StrengthGrid.for_graph(case.objective().graphs[0])
    matrices, _ = random_point(case.shape, 2)
    factor = matrices[0] + 1
    prior_scatter = 0.3

    log_densities = []
    mean_precisions = []
    for strength in grid.strengths:
        # With μ integrated out, the rows' covariance gains a matrix of ones.
        rows = np.linalg.inv(np.linalg.inv(np.eye(size) + strength * case.laplacian(0)) + 1)
        scatter = prior_scatter * np.eye(2) + factor.T @ rows @ factor
        log_scatter = np.linalg.slogdet(scatter).logabsdet
        log_densities.append(np.linalg.slogdet(rows).logabsdet - (size + 2) / 2 * log_scatter)
        mean_precisions.append((size + 2) * np.linalg.inv(scatter))
    shares = special.softmax(log_densities)
    precision = np.tensordot(shares, mean_precisions, 1)

    draws = [draw_prior(factor, grid, prior_scatter, rng) for _ in range(4000)]
    strengths, roots, weighted_means, _ = map(np.array, zip(*draws, strict=True))
    assert_allclose(np.log(strengths).mean(), shares @ np.log(grid.strengths), atol=0.2)
    assert_allclose((roots @ roots.mT).mean(axis=0), precision, atol=0.06 * precision.max())
    expected = precision @ factor.sum(axis=0) / (size + 1)
    assert_allclose(weighted_means.mean(axis=0), expected, atol=0.06)


def test_the_order_is_drawn_with_its_posterior_probability():
    rng = np.random.default_rng(0)
    adjacency = chain_graph(8)
    factor = rng.normal(size=(8, 2)).cumsum(axis=0)
    grid = StrengthGrid.for_graph(Graph(adjacency), orders=(1, 2))

    log_densities = np.empty((2, len(grid.strengths)))
    for order, index in np.ndindex(log_densities.shape):
        smoothing = np.eye(8) + grid.strengths[index] * laplacian(adjacency.toarray())
        covariance = np.linalg.matrix_power(np.linalg.inv(smoothing), order + 1)
        rows = np.linalg.inv(covariance + 1)
        log_scatter = np.linalg.slogdet(0.3 * np.eye(2) + factor.T @ rows @ factor).logabsdet
        log_densities[order, index] = np.linalg.slogdet(rows).logabsdet - 5 * log_scatter
    share_of_second = special.softmax(log_densities)[1].sum()

    orders = [draw_prior(factor, grid, 0.3, rng).order for _ in range(2000)]
    assert 0.1 < share_of_second < 0.9
    assert_allclose(np.mean(orders) - 1, share_of_second, atol=0.035)


@pytest.mark.parametrize(("kind", "order"), [("none", 1), ("hub", 1), ("hub", 2)])
def test_the_features_coefficients_are_drawn_from_their_matrix_normal_conditional(kind, order):
    rng = np.random.default_rng(0)
    adjacency = adjacency_of(kind)
    values = rng.normal(size=(60, 3))
    values -= values.mean(axis=0)
    regression = FeatureRegression(Features(values, np.zeros(3), np.ones(60, bool)))
    columns = rng.normal(size=(60, 2))
    root = np.array([[2.0, 0.7], [0, 0.5]])
    prior = ColumnPrior(1.5, root, np.zeros(2), order)
    graph = Graph(sparse.csr_array(adjacency))

    def draw(noise):
        return draw_coefficients(columns, regression, graph, prior, 4.0, noise).ravel()

    smoothing = np.linalg.matrix_power(np.eye(60) + 1.5 * laplacian(adjacency), order)
    system = values.T @ smoothing @ values + 4 * np.eye(3)
    no_noise = ChosenNoise(np.zeros(1000))
    mean = draw(no_noise)
    assert_allclose(mean, np.linalg.solve(system, values.T @ smoothing @ columns).ravel(), 1e-3)
    responses = np.array([draw(ChosenNoise(unit)) - mean for unit in np.eye(no_noise.n_used)])
    covariance = np.linalg.inv(np.kron(system, root @ root.T))
    assert_allclose(responses.T @ responses, covariance, atol=1e-3 * covariance.max())


@pytest.mark.parametrize("size", [0.1, 1.0, 4.0], ids=["at the top", "inside", "at the bottom"])
def test_prior_scatter_draws_follow_the_wishart_density(size):
    rng = np.random.default_rng(0)
    root = size * np.array([[1.0, 0], [0.7, 0.6]])
    scatters = np.geomspace(0.1, 100, 200)
    densities = [stats.wishart(2, np.eye(2) / scatter).pdf(root @ root.T) for scatter in scatters]
    draws = [draw_prior_scatter(root, rng) for _ in range(2000)]
    assert_allclose(np.mean(draws), np.average(scatters, weights=densities), rtol=0.04)


@pytest.mark.parametrize(
    ("kind", "tolerance"),
    [
        ("path", 1e-9),
        ("short heavy path", 1e-9),
        ("uneven path", 1e-9),
        ("small", 1e-9),
        ("neighbours", 0.04),
        ("pairs", 0.04),
    ],
)
def test_log_determinants_match_dense_ones(kind, tolerance):
    rng = np.random.default_rng(0)
    strengths = np.array([0.1, 10, 1000])
    adjacency = {
        "path": chain_graph(600),
        "short heavy path": 3 * chain_graph(4),
        "uneven path": sparse.csr_array(np.diag([1.0, 0, 2], 1) + np.diag([1.0, 0, 2], -1)),
        "small": knn_graph(rng.random((50, 2)), 5),
        "neighbours": knn_graph(rng.random((600, 2)), 5),
        "pairs": sparse.kron([[0, 1.0], [1, 0]], sparse.eye_array(300), format="csr"),
    }[kind]
    dense = laplacian(adjacency.toarray())
    expected = np.linalg.slogdet(np.eye(len(dense)) + strengths[:, None, None] * dense).logabsdet
    assert_allclose(log_determinants(Graph(adjacency), strengths), expected, rtol=tolerance)


def test_a_spectrum_is_reused_only_for_an_equal_graph(monkeypatch):
    monkeypatch.setattr("graph_tc._cp.priors.spectrum._KNOWN_SPECTRA", {})
    adjacency = knn_graph(np.random.default_rng(1).random((600, 2)), 5)
    strengths = np.array([0.1, 10])
    first = log_determinants(Graph(adjacency), strengths)
    assert_allclose(log_determinants(Graph(2 * adjacency), strengths / 2), first)

    monkeypatch.delattr("graph_tc._cp.priors.spectrum._lanczos")
    assert_allclose(log_determinants(Graph(adjacency.copy()), strengths), first)
