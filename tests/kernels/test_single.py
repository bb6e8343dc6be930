import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from explo2_kernels.stored import TILE
from explo2_sparse.geometry.neighbors.balls import BallTree
from explo2_sparse.geometry.spaces.inputs import as_space
from explo2_sparse.geometry.spaces.space import Space
from explo2_sparse.linalg.operators.single import SingleTiles
from explo2_sparse.linalg.operators.stored import StoredSingles
from tests import reference


def on_the_fly(space):
    return SingleTiles(space, BallTree(space).positions(space))


@pytest.mark.parametrize("build", [on_the_fly, lambda space: StoredSingles(space, 1.0)])
@given(reference.clouds(most=3 * TILE), reference.scales, st.sampled_from([0, 1e6]))
def test_products_match_the_true_ones(build, points, t, offset):
    points = points + offset
    d, v = cdist(points, points), np.random.default_rng(0).normal(size=(len(points), 2))
    operator = build(Space.of(points))
    for variogram, matrix in [(False, np.exp(-t * d)), (True, reference.variogram(d, t))]:
        tolerance = 1e-6 * (1 + t) * (matrix @ np.abs(v)).max()
        assert_allclose(
            operator.multiply(t, v, variogram=variogram), matrix @ v, rtol=0, atol=tolerance
        )
        at = np.arange(len(points))[::-2]
        rows = operator.multiply(t, v[:, 0], variogram=variogram, at=at, exactly=False)
        assert_allclose(rows, matrix[at] @ v[:, 0], rtol=0, atol=tolerance)
        if build is on_the_fly:
            columns = operator.columns_product(at, t, v[at, 0], variogram=variogram)
            assert_allclose(columns, matrix[:, at] @ v[at, 0], rtol=0, atol=tolerance)


def test_close_pairs_do_not_cancel_in_high_dimension(rng):
    points = rng.normal(size=(400, 64))
    points[1::2] = points[::2] + 1e-4 * rng.normal(size=(200, 64))
    expected = reference.similarities(points, 10.0).sum(axis=1)
    assert_allclose(on_the_fly(Space.of(points)).multiply(10.0, np.ones(400)), expected, rtol=1e-5)


@given(
    reference.clouds(most=2 * TILE + 9),
    st.sampled_from([[0.4], [0.1, 0.2, 0.2, 0.5], [0.9, 0.1, 0.35], [2.0, 50.0, 1e4]]),
)
def test_stored_distances_serve_several_scales(points, scales):
    v = np.random.default_rng(0).normal(size=(len(points), len(scales)))
    expected = [reference.similarities(points, t) @ x for t, x in zip(scales, v.T, strict=True)]
    got = StoredSingles(Space.of(points), 1.0).multiply(np.array(scales), v)
    assert_allclose(got.T, expected, atol=3e-5)


@pytest.mark.parametrize("unit", [1e-60, 1.0, 1e60])
def test_sizes_outside_single_precision_and_infinite_distances(unit):
    d = np.array([[0, 1, np.inf], [1, 0, 1e45], [np.inf, 1e45, 0]])
    space, v = as_space(d * unit, "precomputed"), np.array([[1.0], [2.0], [3.0]]) * unit
    stored = StoredSingles(space, unit / space.unit)
    assert_allclose(stored.multiply(np.array([space.unit / unit]), v), np.exp(-d) @ v, rtol=1e-6)


@pytest.mark.parametrize("variogram", [False, True])
def test_some_rows_in_single_precision(rng, variogram):
    operator, v, at = on_the_fly(Space.of(rng.random((700, 20)))), rng.random(700), np.arange(5, 12)
    rough, true = (
        operator.multiply(0.3, v, variogram=variogram, at=at, exactly=way) for way in (False, True)
    )
    assert 0 < np.abs(rough / true - 1).max() < 1e-6
