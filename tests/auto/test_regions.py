"""Connected regions of a mask, against SciPy's."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

from graph_tc._auto.holdout.regions import label_regions
from graph_tc._auto.holdout.tracks import find_tracks


@pytest.mark.parametrize("share", [0, 0.1, 0.4, 1])
@pytest.mark.parametrize("shape", [(40,), (9, 1), (12, 11), (7, 2, 6), (4, 3, 2, 5)])
def test_regions_are_scipys(shape, share):
    mask = np.random.default_rng(0).random(shape) < share
    expected, _ = ndimage.label(mask, ndimage.generate_binary_structure(mask.ndim, 2))
    assert_array_equal(label_regions(mask), expected)


def test_more_axes_than_any_table_of_neighbours_could_hold():
    mask = np.zeros((2,) * 3 + (1,) * 27, bool)  # Such a table would have 3 ** 30 cells.
    mask[0, 0, 0] = mask[1, 1, 1] = True
    assert label_regions(mask)[mask].tolist() == [1, 2]
    mask[0, 1, 1] = True
    assert label_regions(mask)[mask].tolist() == [1, 1, 1]


def test_tracks_are_found_beside_many_axes_that_are_no_chains():
    is_known = np.eye(30, dtype=bool)[:, :, None].repeat(8, axis=2)
    is_known = is_known.reshape((30, 30) + (2,) * 3 + (1,) * 25)
    tracks = find_tracks(is_known, [True, True] + [False] * 28)
    assert_array_equal(tracks[is_known].reshape(30, 8), np.tile(np.arange(1, 9), (30, 1)))
