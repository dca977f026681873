"""Limits that keep one odd series or option from spoiling a fit."""

import numpy as np
import pytest

from graph_tc._auto.calibrate import Calibration
from graph_tc._auto.examples import Cells
from graph_tc._auto.table import coprime_stride
from tests.auto.common import fit


def test_a_runaway_deviation_gives_a_bounded_expected_error():
    zeros = np.zeros(2, int)
    cells = Cells({}, {"smoother": np.array([2.0, 1e12])}, {}, zeros, zeros)
    calibration = Calibration.unlearned()._replace(powers={"smoother": 1.0})
    usual, runaway = calibration.sizes(cells)
    assert usual == pytest.approx(2)
    assert runaway < 1000


@pytest.mark.parametrize("least", range(7))
def test_a_sampling_stride_visits_every_column(least):
    stride = coprime_stride(least, period=12)
    assert stride >= least
    assert set(np.arange(12) * stride % 12) == set(range(12))


def test_bounds_outside_the_domain_of_the_loss_are_refused():
    counts = np.random.default_rng(0).poisson(3, (10, 5)).astype(float)
    with pytest.raises(ValueError, match="bounds leave out every value"):
        fit(counts, loss="poisson", bounds=(-5, -1))
