import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import spsolve
from sklearn.datasets import load_digits

import explo2_sparse as ex
from explo2_sparse.magnitude.solve import residual
from tests import reference


def agree_at_every_scale(points):
    spacing = np.median(ex.nearest_neighbors(points, 1).distances)
    for t in np.array([0, 1e-9, 1e-3, 0.1, 1, 6, 50]) / spacing:
        expected = reference.weights(points, t)
        for method in ("dense", "iterative", "auto"):
            result = ex.weighting(points, t, method=method)
            assert result.converged
            assert result.magnitude == pytest.approx(expected.sum(), rel=1e-7)
            assert_allclose(result.weights, expected, atol=1e-5)


def test_digits():
    agree_at_every_scale(load_digits().data[:700])


def test_taxi_windows(shared_data):
    series = np.loadtxt(shared_data / "series/nyc_taxi.csv", delimiter=",", skiprows=1, usecols=1)
    windows = np.lib.stride_tricks.sliding_window_view(series, 48)[:1100]
    agree_at_every_scale((windows - windows.mean(axis=1)[:, None]) / windows.std(axis=1)[:, None])


@pytest.mark.parametrize("method", ["threshold", "factor", "iterative"])
@pytest.mark.parametrize("t", [1.5, 6.0])
def test_the_residual_is_that_of_the_true_z(rng, method, t):
    points = rng.normal(size=(700, 8))
    result = ex.weighting(points, t, method=method, rtol=1e-4)
    expected = reference.residual(reference.similarities(points, t), result.weights)
    assert result.method == method
    assert result.residual == pytest.approx(expected, rel=1e-5)
    assert result.magnitude == pytest.approx(result.weights.sum())
    assert result.converged == (result.scaled_residual <= 1e-4)


@pytest.mark.parametrize("threshold", [0.0, 0.01])
def test_threshold_solves_with_the_similarity_matrix(rng, threshold):
    points = rng.random((800, 2))
    matrix = ex.similarity_matrix(points, 80.0, 12, threshold)
    result = ex.weighting(points, 80.0, method="threshold", n_neighbors=12, threshold=threshold)
    assert_allclose(result.weights, spsolve(matrix, np.ones(800)), atol=1e-6)


def test_threshold_says_when_its_matrix_is_indefinite(rng):
    with pytest.warns(ex.AccuracyWarning, match="indefinite"):
        result = ex.weighting(rng.random((2000, 2)), 0.1, method="threshold")
    assert result.residual > 1


@pytest.mark.parametrize("t", [0.0, 1.0, 20.0])
def test_the_factor_is_good_in_low_dimension(rng, t):
    points = rng.random((2000, 2))
    result = ex.weighting(points, t, method="factor")
    assert result.scaled_residual < 0.05
    assert result.magnitude == pytest.approx(ex.weighting(points, t).magnitude, rel=0.02)
    assert ex.weighting(points, t, method="iterative").iterations <= 8


@pytest.mark.parametrize(("method", "t"), [("factor", 10.0), ("threshold", 400.0)])
def test_a_sampled_residual_finds_trouble_in_a_few_points(rng, monkeypatch, method, t):
    points = rng.random((8000, 2))
    points[:50] = 0.5 + 0.01 * rng.random((50, 2))
    full = ex.weighting(points, t, method=method)
    monkeypatch.setattr(residual, "FULL_PASS_WORK", 0)
    estimate = ex.weighting(points, t, method=method)
    assert (full.sampled, estimate.sampled) == (False, True)
    assert 0.6 < estimate.residual / full.residual < 1.6


def test_auto_takes_the_cheapest_that_is_accurate(rng):
    points = rng.random((5000, 2))
    assert ex.weighting(points[:200], 1.0).method == "dense"
    assert ex.weighting(points, 1.0).method == "iterative"
    assert ex.weighting(points, 2000.0).method == "threshold"
    wide = rng.normal(size=(3000, 64))  # a pass costs more, so a direct solve wins for longer
    direct = ex.weighting(wide, 0.1)
    assert direct.method == "dense"
    assert ex.weighting(wide, 0.1, warm_start=direct).method == "iterative"
    assert ex.weighting(wide, 10.0).method == "threshold"


@pytest.mark.parametrize(("work_limit", "method"), [(1e6, "factor"), (6e9, "iterative")])
def test_auto_warns_at_the_work_limit(rng, work_limit, method):
    points = rng.normal(size=(5000, 8))
    with pytest.warns(ex.AccuracyWarning, match="residual is .*work_limit"):
        result = ex.weighting(points, 0.3, work_limit=work_limit, rtol=1e-12)
    assert (result.method, result.converged) == (method, False)


def test_cg_that_stops_short_warns_with_its_residual(rng):
    with pytest.warns(ex.AccuracyWarning, match="did not converge") as caught:
        result = ex.weighting(rng.normal(size=(2000, 8)), 0.3, method="iterative", max_iter=2)
    assert f"{result.residual:.2g}" in str(caught[0].message)
    assert caught[0].filename == __file__


def test_warm_starts(rng):
    points = rng.normal(size=(900, 8))
    cold = ex.weighting(points, 0.5, method="iterative")
    for start in (cold, cold.weights, cold.weights.tolist()):
        assert ex.weighting(points, 0.5, method="iterative", warm_start=start).iterations == 0
    near = ex.weighting(points, 0.501, method="iterative", warm_start=cold)
    assert 0 < near.iterations < cold.iterations
    wild = ex.weighting(points, 0.5, method="iterative", warm_start=1e12 * rng.normal(size=900))
    assert wild.magnitude == pytest.approx(cold.magnitude, rel=1e-8)


@pytest.mark.parametrize("method", ["dense", "iterative", "auto"])
@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("t", [0.05, 3.0])
def test_any_distances(rng, method, symmetric, t):
    d = rng.uniform(1, 3, (300, 300)) * (1 - np.eye(300))
    d[rng.random((300, 300)) < 0.01 * (d > 0)] = np.inf
    d = np.maximum(d, d.T) if symmetric else d
    z = np.exp(-t * d)
    for function, matrix in [(ex.weighting, z), (ex.coweighting, z.T)]:
        result = function(d, t, "precomputed", method, rtol=1e-10)
        assert_allclose(result.weights, np.linalg.solve(matrix, np.ones(300)), atol=1e-6)


@pytest.mark.parametrize("method", ["threshold", "factor"])
def test_approximations_of_asymmetric_distances_are_honest(rng, method):
    d = rng.uniform(1, 3, (300, 300)) * (1 - np.eye(300))
    result = ex.coweighting(d, 6.0, "precomputed", method)
    assert result.residual == pytest.approx(reference.residual(np.exp(-6 * d.T), result.weights))
    assert result.residual < 0.1


def test_the_same_call_gives_the_same_bits(rng):
    points = rng.normal(size=(5000, 30))
    assert_array_equal(*(ex.weighting(points, 1.0, method="factor").weights for _ in range(2)))
