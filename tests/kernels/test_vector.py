import json
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from graph_tc._kernels import plain_vector, vector

SMALL_FITS = """
import json
import numpy as np
from graph_tc import GraphRegCPCompleter

rng = np.random.default_rng(0)
X = rng.integers((4, 3, 5), size=(50, 3))
y = (1.0 + X).prod(axis=1) + rng.normal(0, 0.1, 50)
common = {"rank": 2, "graphs": {2: "chain"}, "max_iter": 3, "random_state": 0}
fixed = common | {"lambda_reg": 0.01, "lambda_graph": 1, "init": "random", "tol": 0}
options = [{}, {"solver": "admm"}, {"nonnegative": True}]
answers = [GraphRegCPCompleter(**fixed, **own).fit(X, y).predict(X).tolist() for own in options]
"""
each_module = pytest.mark.parametrize(
    ("module", "compile_function"), [(vector, numba.njit), (plain_vector, lambda run: run)]
)


def exercise(module):
    """A function that uses every operation of `module`."""
    names = "load store prefetch at put splat total add subtract multiply add_scaled"
    load, store, prefetch, at, put, splat, total, add, subtract, multiply, add_scaled = (
        getattr(module, name) for name in names.split()
    )

    def run(values, codes):
        prefetch(values, 16)
        a, b = load(values, 1), load(values, at(codes, 1))
        store(values, 3, add_scaled(multiply(a, b), at(values, 0), subtract(a, splat(2.0))))
        put(codes, 0, at(codes, 2) * 2**16 // 2**17)
        return total(add(a, b))

    return run


@pytest.mark.parametrize("run", [numba.njit(exercise(vector)), exercise(plain_vector)])
def test_the_operations_and_their_twins_do_the_arithmetic(run):
    values, codes = np.random.default_rng(0).normal(size=24), np.int32([0, 13, 2**30])
    expected, a, b = values.copy(), values[1:9].copy(), values[13:21].copy()
    expected[3:11] = a * b + values[0] * (a - 2)
    assert_allclose(run(values.reshape(3, 8), codes), (a + b).sum())
    assert_allclose(values, expected)
    assert_array_equal(codes, [2**29, 13, 2**30])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@each_module
def test_a_short_vector_has_eight_elements_in_either_precision(module, compile_function, dtype):
    load_short = module.load_short
    add_to = module.add_to
    add_scaled = module.add_scaled
    zeros_like = module.zeros_like

    def run(values):
        short = load_short(values, 1)
        add_to(values, 12, add_scaled(zeros_like(short), 2.0, short))

    values = np.arange(32, dtype=dtype)
    expected = values.copy()
    expected[12:20] += 2 * values[1:9]
    compile_function(run)(values)
    assert_array_equal(values, expected)


@each_module
def test_a_column_moves_between_rows_and_lanes_and_nothing_else_does(module, compile_function):
    load_column = module.load_column
    store_column = module.store_column
    store = module.store

    @compile_function
    def run(rows, count, lanes):
        column = load_column(rows, 1, 3, count)
        store(lanes, 0, column)
        store_column(rows, 2, 3, count, column)

    for count in range(1, 9):
        rows = np.arange(27.0).reshape(9, 3)
        expected = rows.copy()
        expected[:count, 2] = rows[:count, 1]
        lanes = np.empty(8)
        run(rows, count, lanes)
        assert_array_equal(lanes, np.pad(expected[:count, 1], (0, 8 - count)))
        assert_array_equal(rows, expected)


@each_module
def test_a_reciprocal_root_is_zero_where_there_is_none(module, compile_function):
    load = module.load
    store = module.store
    splat = module.splat
    divide_or_zero = module.divide_or_zero
    square_root = module.square_root
    positive_part = module.positive_part

    def run(values):
        store(values, 0, divide_or_zero(splat(1.0), square_root(positive_part(load(values, 0)))))

    values = np.array([4, 0.25, 1, 0, -1, -np.inf, np.inf, np.nan])
    compile_function(run)(values)
    assert_array_equal(values, [0.5, 2, 1, 0, 0, 0, 0, np.nan])


def test_fits_are_the_same_without_the_compiler():
    process = subprocess.run(
        [
            sys.executable,
            "-Werror::RuntimeWarning",
            "-c",
            SMALL_FITS + "print(json.dumps(answers))",
        ],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert process.returncode == 0, process.stderr
    exec(SMALL_FITS, compiled := {})
    assert_allclose(json.loads(process.stdout), compiled["answers"], rtol=1e-6)
