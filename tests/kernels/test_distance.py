import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from explo2_sparse.geometry.spaces.inputs import as_space
from explo2_sparse.linalg.operators.exact import Tiles
from tests import reference


@given(reference.clouds(), reference.metrics, st.sampled_from([0, 3, 1e8]))
def test_tiles_match_cdist_wherever_the_points_lie(points, metric, offset):
    points = points + offset
    space = as_space(points, metric)
    rows = np.arange(len(points))[::-2]
    expected = cdist(points[rows], points, metric)
    assert_allclose(space.take(rows).distances(space), expected, rtol=1e-13)
    assert_allclose(space.distances_from(rows[0]), expected[0], rtol=1e-13)


@pytest.mark.parametrize("offset", [0, 50])
def test_close_pairs_do_not_cancel_in_high_dimension(rng, offset):
    points = rng.normal(size=(700, 64)) + offset
    points[1::2] = points[::2] + 1e-9 * rng.normal(size=(350, 64))
    space = as_space(points, "euclidean")
    assert_allclose(space.distances(space), cdist(points, points), rtol=1e-13)


@given(reference.clouds(most=1200), reference.metrics, reference.scales, st.integers(1, 3))
def test_products_match_the_stored_matrices(points, metric, t, count):
    space, d = as_space(points, metric), cdist(points, points, metric)
    v = np.random.default_rng(0).normal(size=(len(points), count))
    at = np.arange(len(points))[::7]
    for variogram, matrix in [(False, np.exp(-t * d)), (True, reference.variogram(d, t))]:
        tolerance = 1e-13 * (matrix @ np.abs(v)).max()
        assert_allclose(
            Tiles(space).multiply(t, v, variogram=variogram), matrix @ v, rtol=0, atol=tolerance
        )
        assert_allclose(
            Tiles(space).multiply(t, v, variogram=variogram, at=at),
            matrix[at] @ v,
            rtol=0,
            atol=tolerance,
        )
