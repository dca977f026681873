"""The paper's formulas in dense NumPy, and small problems to hold the package to them."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import sparse

from graph_tc._cp.objective.objective import Objective
from graph_tc._data.graphs.graph import Graph
from graph_tc._entries import Factors, LocalEntries
from graph_tc._threads import Threads

SHAPES = {2: (13, 9), 3: (11, 6, 5), 4: (9, 4, 5, 3), 5: (4, 3, 5, 3, 4)}


def full(factors):
    return khatri_rao(factors).sum(axis=1).reshape([len(factor) for factor in factors])


def khatri_rao(factors):
    return functools.reduce(lambda a, b: (a[:, None] * b).reshape(-1, a.shape[1]), factors)


def laplacian(adjacency):
    return np.diag(adjacency.sum(axis=1)) - adjacency


def random_adjacency(size, rng):
    upper = np.triu(rng.random((size, size)) * (rng.random((size, size)) < 0.5), 1)
    upper[0, -1] = 1
    return upper + upper.T


class Case(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    shape: tuple
    graphs: list
    lambda_reg: np.ndarray
    lambda_graph: np.ndarray
    orders: tuple | None = None

    def laplacian(self, mode):
        graph = self.graphs[mode]
        return np.zeros((self.shape[mode],) * 2) if graph is None else laplacian(graph)

    def shifted_laplacian(self, mode):
        shifted = self.lambda_graph[mode] * self.laplacian(mode) + np.eye(self.shape[mode])
        return np.linalg.matrix_power(shifted, self.orders[mode] if self.orders else 1)

    def value(self, factors):
        value = self.weights @ (self.y - full(factors)[tuple(self.X.T)]) ** 2
        for mode, factor in enumerate(factors):
            others = khatri_rao(factors[:mode] + factors[mode + 1 :])
            smooth = np.trace(factor.T @ self.shifted_laplacian(mode) @ factor)
            value += self.lambda_reg[mode] * (smooth + np.sum(others**2))
        return value / 2

    def design(self, mode, factors):
        """The matrix that takes a mode's flattened factor to the model's values at X."""
        rows = np.prod([f[self.X[:, j]] for j, f in enumerate(factors) if j != mode], axis=0)
        return (np.eye(self.shape[mode])[self.X[:, mode], :, None] * rows[:, None]).reshape(
            len(rows), -1
        )

    def khatri_rao_ridge(self, mode, factors):
        norms = np.array([np.sum(factor**2, axis=0) for factor in factors])
        others = [j for j in range(len(factors)) if j != mode]
        return sum(self.lambda_reg[j] * np.delete(norms, [mode, j], 0).prod(0) for j in others)

    def system(self, mode, factors):
        """The matrix and the right-hand side of a mode's subproblem."""
        design, rank = self.design(mode, factors), factors[0].shape[1]
        matrix = design.T @ (self.weights[:, None] * design)
        matrix += self.lambda_reg[mode] * np.kron(self.shifted_laplacian(mode), np.eye(rank))
        matrix += np.kron(np.eye(self.shape[mode]), np.diag(self.khatri_rao_ridge(mode, factors)))
        return matrix, design.T @ (self.weights * self.y)

    def gradient(self, mode, factors):
        matrix, rhs = self.system(mode, factors)
        return (matrix @ factors[mode].ravel() - rhs).reshape(factors[mode].shape)

    def entries(self, threads=None):
        codes = list(self.X.T.astype(np.int32))
        return LocalEntries.from_codes(
            codes, self.y, self.weights, self.shape, threads or Threads()
        )

    def objective(self, nonnegative=False):
        graphs = [
            Graph.empty(size) if graph is None else Graph(sparse.csr_array(graph))
            for size, graph in zip(self.shape, self.graphs, strict=True)
        ]
        lambdas = np.array([[self.lambda_reg, self.lambda_graph]])
        return Objective(self.entries(), graphs, lambdas, nonnegative)

    def parameters(self):
        names = "shape", "graphs", "lambda_reg", "lambda_graph"
        return {name: getattr(self, name) for name in names} | {"scale": False}


def make_case(order, seed=0):
    """Weights, λs that differ by mode, and a graph on every other mode."""
    rng, shape = np.random.default_rng([order, seed]), SHAPES[order]
    X = np.argwhere(rng.random(shape) < 0.6)
    y = full(random_factors(shape, 2, rng))[tuple(X.T)] + 0.1 * rng.standard_normal(len(X))
    graphs = [None if i % 2 else random_adjacency(size, rng) for i, size in enumerate(shape)]
    lambdas = rng.uniform(0.01, 0.03, order), rng.uniform(1, 5, order)
    return Case(X, y, rng.uniform(0.5, 2, len(X)), shape, graphs, *lambdas)


def random_factors(shape, rank, rng):
    return [rng.standard_normal((size, rank)) for size in shape]


def random_point(shape, rank, seed=0):
    matrices = random_factors(shape, rank, np.random.default_rng(seed))
    return matrices, Factors.from_matrices(matrices)


def planted(shape=(12, 10, 8), rank=2, share=0.5, noise=0.0, seed=0):
    """Revealed X and y, then hidden X and y, of a tensor that is smooth along every mode."""
    rng = np.random.default_rng(seed)
    phases = rng.uniform(0, 6, (len(shape), rank))
    factors = [
        0.5 + np.sin(np.linspace(0, 2, size)[:, None] * np.arange(1, rank + 1) + phase)
        for size, phase in zip(shape, phases, strict=True)
    ]
    tensor = full(factors) + noise * rng.standard_normal(shape)
    mask = rng.random(shape) < share
    return np.argwhere(mask), tensor[mask], np.argwhere(~mask), tensor[~mask]
