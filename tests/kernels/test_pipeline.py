"""The lean compiler against Numba's own."""

import numba
import numpy as np
import pytest
from numba.core.compiler import Compiler
from numpy.testing import assert_allclose

from graph_tc._kernels import compilation
from graph_tc._kernels.compilation import helper
from graph_tc._kernels.vector import LANES, load, multiply, total

CHOSEN = compilation._choose_compiler().get("pipeline_class", Compiler)
is_lean = CHOSEN is not Compiler


def squared_norm_and_its_helper(compiler):
    @helper
    def squares(values, offset):
        return total(multiply(load(values, offset), load(values, offset)))

    @numba.njit(pipeline_class=compiler)
    def squared_norm(values):
        return squares(values, len(values) - LANES) + squares(values, len(values) - 2 * LANES)

    return squared_norm, squares


@pytest.mark.parametrize("compiler", [Compiler, CHOSEN], ids=["default", "chosen"])
def test_either_compiler_inlines_the_helpers(compiler):
    values = np.arange(2.0 * LANES)
    squared_norm, _ = squared_norm_and_its_helper(compiler)
    assert_allclose(squared_norm(values), values @ values)


@pytest.mark.skipif(not is_lean, reason="this release of Numba gets its default compiler")
def test_a_helper_gets_no_machine_code_of_its_own():
    squared_norm, squares = squared_norm_and_its_helper(CHOSEN)
    squared_norm(np.ones(2 * LANES))
    (compiled,) = squares.overloads.values()
    assert compiled.library.get_pointer_to_function(compiled.fndesc.mangled_name) == 0


def test_an_untested_release_of_numba_gets_its_default_compiler(monkeypatch):
    monkeypatch.setattr(compilation, "_NEWEST_TESTED_NUMBA", (0, 1))
    assert compilation._choose_compiler() == {}
