"""The package in unusual installs: without its sources, or beside later releases of others."""

import compileall
import shutil
import zipfile

import pytest
from numpy.testing import assert_allclose

from tests.estimators.common import ROOT, run_python

# A cheap call that compiles a kernel. It prints 3² + 4².
ONE_KERNEL = """
import numpy as np
import graph_tc
from graph_tc._kernels import LANES, cholesky, pad_rows

identity = np.tile(np.array([1.0, 0.0, 1.0])[:, None], (1, 1, LANES))
rows = pad_rows(np.array([[3.0, 4.0]]))
print(cholesky.solve(identity, rows, rows, np.empty((4, LANES))))
"""

# Only the package is refused these names, since their owners would follow their own renaming.
WITHOUT_PRIVATE_NAMES = """
import builtins

plain_import = builtins.__import__

def public_import(name, globals=None, locals=None, fromlist=(), level=0):
    importer = (globals or {}).get("__name__", "")
    library, *path = [*name.split("."), *(fromlist or ())]
    if importer.startswith("graph_tc") and library in ("numba", "sklearn") and level == 0:
        if any(part == "core" or part.startswith("_") for part in path):
            raise ImportError(name)
    return plain_import(name, globals, locals, fromlist, level)

builtins.__import__ = public_import
"""

REFUSALS = """
from graph_tc import FrobRegCPCompleter
from graph_tc._sklearn import validate_parameters

good = [{}, {"rank": 1}, {"rank": "auto"}, {"tol": 0}, {"max_time": np.inf}, {"n_jobs": -1}]
bad = [{"rank": 0}, {"rank": 1.5}, {"rank": "high"}, {"tol": np.nan}, {"max_time": 0}]
for parameters in good + bad:
    try:
        validate_parameters(FrobRegCPCompleter(**parameters))
    except ValueError as error:
        assert parameters in bad, error
        print(error)
"""


@pytest.mark.parametrize("is_zipped", [False, True], ids=["folder", "zip"])
def test_it_runs_from_bytecode_with_no_sources_or_docstrings(is_zipped, tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    place = tmp_path / "site"
    package = shutil.copytree(ROOT / "graph_tc", place / "graph_tc", ignore=ignored)
    compileall.compile_dir(package, legacy=True, optimize=2, quiet=1)
    for source in list(package.rglob("*.py")):
        source.unlink()
    if is_zipped:
        with zipfile.ZipFile(tmp_path / "site.zip", "w") as archive:
            for path in package.rglob("*.pyc"):
                archive.write(path, path.relative_to(place))
        place = tmp_path / "site.zip"

    code = ONE_KERNEL + "print(graph_tc.__file__)"
    answer, file = run_python(code, cwd=tmp_path, PYTHONPATH=place).splitlines()
    assert_allclose(float(answer), 25)
    assert file == str(place / "graph_tc" / "__init__.pyc")


def test_it_runs_and_checks_parameters_without_private_names_of_numba_or_scikit_learn(tmp_path):
    code = WITHOUT_PRIVATE_NAMES + ONE_KERNEL + REFUSALS
    answer, *refusals = run_python(code, NUMBA_CACHE_DIR=tmp_path).splitlines()
    assert_allclose(float(answer), 25)
    assert len(refusals) == 5
    assert "'rank' parameter" in refusals[0]
    assert "Integral in [1, inf)" in refusals[0]
    assert "str among auto" in refusals[0]
