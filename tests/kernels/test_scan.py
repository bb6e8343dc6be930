import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from explo2_sparse.geometry.neighbors.searches import earlier_by_tiles
from explo2_sparse.geometry.neighbors.sketches import Sketched
from explo2_sparse.geometry.spaces.inputs import as_space
from explo2_sparse.geometry.spaces.space import Space
from explo2_sparse.linalg.operators.scan import Scanner
from tests import reference


@pytest.mark.parametrize("in_single", [False, True])
@given(reference.clouds(most=300), reference.scales, reference.metrics, st.sampled_from([0, 1e5]))
def test_a_scan_matches_its_twin(in_single, members, t, metric, offset):
    members = members + offset
    points = offset + np.random.default_rng(1).normal(size=(75, members.shape[1]))
    w, d = reference.weights(members, t, metric), cdist(points, members, metric)
    level = reference.variogram(cdist(members[:1], members, metric), t) @ w
    found = Scanner(as_space(members, metric), w, t, in_single=in_single)(as_space(points, metric))
    rounding = 1e-5 if in_single else 1e-9
    expected = reference.variogram(d, t) @ w - level
    assert_allclose(found.shortfalls, expected, rtol=0, atol=rounding * np.abs(w).sum() * d.max())
    for least in found.distances, d[np.arange(75), found.nearest]:
        assert_allclose(least, d.min(axis=1), rtol=0, atol=rounding * d.max())


def test_single_precision_tells_near_points_from_copies_and_reaches_far_ones(rng):
    members = rng.normal(size=(50, 30))
    points = np.vstack([members[3], members[4] + 1e-9, np.full(30, 1e25)])
    scanner = Scanner(Space.of(members), reference.weights(members, 0.1), 0.1, in_single=True)
    assert_allclose(scanner(Space.of(points[:2])).distances, [0, 1e-9 * 30**0.5], rtol=1e-5)
    assert_allclose(scanner(Space.of(points)).shortfalls[2], 10)


@pytest.mark.parametrize(("dimension", "decay"), [(12, 1.0), (70, 1.0), (40, 0.8)])
def test_earlier_neighbours_are_the_nearest(rng, dimension, decay):
    points = 1e4 + rng.normal(size=(2100, dimension)) * decay ** np.arange(dimension)
    sketched, gaps = Sketched.of(Space.of(points)), np.full(2100, 3.0)
    assert bool(len(sketched.sketches)) == (decay < 1)
    sketched.approach(np.arange(7, 30), gaps)
    assert_allclose(gaps, cdist(points, points[7:30]).min(axis=1).clip(max=3), rtol=1e-4, atol=1e-6)
    d = np.where(np.tri(2100, k=-1, dtype=bool), cdist(points, points), np.inf)
    found = earlier_by_tiles(Space.of(points), 5)
    distances = np.where(found < 0, np.inf, np.take_along_axis(d, found, axis=1))
    assert_allclose(np.sort(distances), np.sort(d)[:, :5], rtol=1e-5)
