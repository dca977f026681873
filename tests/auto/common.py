"""Small tables whose truth is known, and the inputs that single parts of the pipeline take."""

import math
import time

import numpy as np
from scipy import signal

from graph_tc import TensorCompleter, to_entries
from graph_tc._auto.budget import Budget
from graph_tc._auto.estimates import Structure, Task
from graph_tc._auto.options import read_options
from graph_tc._auto.table import GappyGrid, GridUnits, read_table
from graph_tc._data import read_problem
from graph_tc._threads import Threads


def rmse(truth, estimates):
    return math.sqrt(np.mean((np.asarray(truth) - np.asarray(estimates)) ** 2))


def autoregression(shape, memory, rng):
    """Series along the first axis, each with a variance of 1."""
    gain = math.sqrt(1 - memory**2)
    return signal.lfilter([gain], [1, -memory], rng.normal(size=shape), axis=0)


def with_gaps(truth, is_gap):
    return np.where(is_gap, np.nan, truth)


def fit(table, **options):
    """A `TensorCompleter` of an array with NaN in its gaps."""
    options = {"random_state": 0, "shape": table.shape} | options
    return TensorCompleter(**options).fit(*to_entries(table))


def error_in_gaps(model, truth, is_gap):
    return rmse(truth[is_gap], model.predict(np.argwhere(is_gap)))


def budget_of(seconds):
    """A budget of that span, on a clock that has not yet reached its beginning."""
    began = time.perf_counter() + 10**6
    return Budget(began, began + seconds, verbose=0, on_step=lambda name: False)


def problem_and_table(array, **options):
    """An array with NaN in its gaps, as the first step of a fit reads it."""
    completer = TensorCompleter(**options)
    cells, values = to_entries(array)
    problem = read_problem(cells, values, None, completer.graphs, array.shape, Threads())
    budget = budget_of(math.inf)
    return problem, read_table(problem, read_options(completer.get_params(), problem), budget)


def task_for(known, has_time, cycles=(), graphs=None, indicators=None):
    """The task of filling `known`, on a grid whose standard values are the values themselves."""
    units = GridUnits.identity(known.shape[1:])
    steps = np.arange(len(known))
    structure = Structure(
        known.shape,
        chains=[has_time] + [False] * (known.ndim - 1),
        graphs=graphs or [None] * known.ndim,
        similarities=graphs or [None] * known.ndim,
        cycles=cycles,
        row_features=np.empty((len(known), 0)) if indicators is None else indicators,
        persistence=float(has_time),
    )
    grid = GappyGrid(known.astype(np.float32), units, steps.astype(float), steps)
    return Task(grid, Threads(), structure=structure)


def learn_and_fill(estimate, task):
    return estimate.fill(task, estimate.learn(task))
