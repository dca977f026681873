"""Limits that keep one odd series or option from spoiling a fit."""

import numpy as np
import pytest

from graph_tc._auto.calibrate import Calibration
from graph_tc._auto.estimates import Filling, Smoother
from graph_tc._auto.examples import Cells
from graph_tc._auto.table import coprime_stride
from tests.auto.common import autoregression, error_in_gaps, fit, with_gaps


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


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_an_estimate_that_diverges_is_left_out_of_the_blend(monkeypatch, value):
    def diverged(estimate, task, learned):
        return Filling(np.full(task.grid.known.shape, value, np.float32))

    monkeypatch.setattr(Smoother, "fill", diverged)
    rng = np.random.default_rng(0)
    truth = autoregression((200, 3), 0.98, rng)
    is_gap = rng.random(truth.shape) < 0.2
    model = fit(with_gaps(truth, is_gap), rank=1)
    assert not any("smoother" in name for name in model.choices_["blend"])
    assert error_in_gaps(model, truth, is_gap) < 0.25


def test_counts_that_were_only_0_or_1_so_far_are_not_capped_under_the_poisson_loss():
    counts = np.random.default_rng(0).poisson([0.5, 3, 3], (40, 3)).astype(float)
    counts[:, 0] = np.minimum(counts[:, 0], 1)
    assert fit(counts, loss="poisson", rank=1).choices_["bounds"] == (0, None)
