"""`weights_error` where the error sits in a few close points."""

import numpy as np
import pytest
from numpy.linalg import norm

import explo2_sparse as ex
from explo2_sparse.geometry.spaces.inputs import as_space
from explo2_sparse.linalg.operators.exact import Tiles
from explo2_sparse.linalg.reduced import ReducedSystem
from explo2_sparse.magnitude.solve.estimates import estimate
from explo2_sparse.magnitude.solve.residual import Residual, sample_rows


def on_a_line(x, t):
    halves = np.tanh(t * np.diff(np.sort(x)) / 2)
    return (np.append(1, halves) + np.append(halves, 1))[x.argsort().argsort()] / 2


def overstatement(system, true, a, rng, *, sample):
    residual = Residual.measured(system, a, [a], rng, sample=sample)
    return estimate(residual, [], 0, rng).weights * norm(true) / norm(system.weights(a) - true)


@pytest.mark.parametrize("seed", [56, 1, 2])
def test_the_factor_on_a_slanted_line(seed):
    x = np.random.default_rng(seed).uniform(size=3000)
    result, true = ex.weighting(x[:, None] * [0.6, 0.8], 100, method="factor"), on_a_line(x, 100)
    assert 1 / 3 < result.weights_error * norm(true) / norm(result.weights - true) < 3


@pytest.mark.parametrize("sample", [False, True])
@pytest.mark.parametrize(("dimension", "t"), [(2, 0.0), (3, 20.0), (40, 1.0)])
def test_weight_that_has_moved_within_one_pair(rng, dimension, t, sample):
    points = rng.random((2100, dimension))
    points[7] = points[1500] + 1e-6 * rng.normal(size=dimension)
    true = ex.weighting(points, t, method="dense").weights
    system = ReducedSystem(Tiles(space := as_space(points, "euclidean")), t, 0)
    a = system.unknowns(true * rng.normal(1, 1e-5, len(space)))
    a[[7, 1500]] += np.array([1e-3, -1e-3]) * norm(true)
    for _ in range(3):
        assert 1 / 3 < overstatement(system, true, a, rng, sample=sample) < 3


def test_sampled_rows_lead_the_probes_to_scattered_errors(rng):
    x, t = np.sort(rng.random(8000)), 3e4
    system, true = ReducedSystem(Tiles(as_space(x, "euclidean")), t, 0), on_a_line(x, t)
    a = system.unknowns(true)
    a[50::100] += 0.01
    for _ in range(5):
        assert 1 / 3 < overstatement(system, true, a, rng, sample=True) < 3


def test_a_sample_of_all_rows_is_in_their_order(rng):
    assert sample_rows([np.ones(9)], 99, rng)[0].tolist() == list(range(9))


def test_the_gradient_at_close_pairs_far_from_the_other_points(rng):
    far = 1e6 + rng.normal(size=(5, 3))
    points = np.vstack([rng.normal(size=(40, 3)), far, far + 1e-7 * rng.normal(size=(5, 3))])
    w, offsets = ex.weighting(points, 1.0).weights, points[:, None] - points
    d = np.linalg.norm(offsets, axis=2) + np.eye(50)
    expected = 2 * w[:, None] * np.einsum("ij,ijk->ik", w * np.exp(-d) / d, offsets)
    assert ex.magnitude_gradient(points, 1.0, weights=w) == pytest.approx(expected, abs=1e-10)
