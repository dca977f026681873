"""The warning of series that seem to be angles."""

import warnings

import numpy as np
import pytest

from graph_tc._checks.fits import warn_of_wrapping

DIRECTIONS = 60 * np.sin(np.arange(200) / 7) % 360


def test_a_series_is_no_angle_if_others_of_its_column_go_beyond_a_turn():
    known = np.column_stack([DIRECTIONS, 2 * DIRECTIONS])
    is_open = np.ones(2, bool)
    with pytest.warns(UserWarning, match="'wind' jump between the two ends"):
        warn_of_wrapping(known, is_open, np.array(["wind", "power"]))
    with warnings.catch_warnings(action="error"):
        warn_of_wrapping(known, is_open, np.array(["power", "power"]))
