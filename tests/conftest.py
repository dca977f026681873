import os

import pytest

from tests.stand_in import fits  # noqa: F401


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """Give each parallel worker one core. Libraries read these as they load, in the workers."""
    for library in "OMP", "OPENBLAS", "MKL":
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
