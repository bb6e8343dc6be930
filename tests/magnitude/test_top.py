"""`top=` and `magnitude_rtol=`, against dense solves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import explo2_sparse as ex
from explo2_sparse.geometry.spaces.inputs import as_space
from explo2_sparse.magnitude.solve.coreset.convergence import Convergence

N = 1900


def top_error(weights, true, k):
    top = np.argsort(-true, kind="stable")[:k]
    return np.linalg.norm((weights - true)[top]) / np.linalg.norm(true[top])


def check(points, t, metric="euclidean", k=25, method="coreset"):
    found = ex.weighting(points, t, metric, method, top=k, weights_rtol=0.05)
    true = ex.weighting(points, t, metric, "dense")
    error = top_error(found.weights, true.weights, k)
    assert found.converged
    assert error <= min(0.05, 3 * found.top_error + 1e-3)
    assert_array_equal(found.weights[found.top], np.sort(found.weights)[::-1][:k])
    return found


@pytest.mark.parametrize(
    "metric", ["euclidean", "cityblock", "cosine", "correlation", "minkowski:1.5", "haversine"]
)
def test_every_definite_metric(rng, metric):
    n, dimension = (N, 2) if metric in ("haversine", "minkowski:1.5") else (2500, 4)
    points = 0.3 + 0.2 * rng.normal(size=(n, dimension))
    found = check(points, 0.05 / as_space(points, metric).spacing(), metric)
    assert found.method == "coreset"
    assert np.count_nonzero(found.weights) < n


@pytest.mark.parametrize("metric", ["hamming", "jaccard"])
def test_sets(rng, metric):
    check(rng.random((1200, 24)) < rng.uniform(0.2, 0.8, (1200, 1)), 0.5, metric)


@pytest.mark.parametrize("t", [0, 1e-9, 1e4])
def test_the_extreme_scales(rng, t):
    check(rng.normal(size=(1200, 3)), t)


def test_errors_fall_at_once_when_the_last_points_that_matter_are_in(rng):
    points = np.vstack([rng.normal(size=(1000, 3)), 1e-3 * rng.normal(size=(1000, 3))])
    found = ex.weighting(points, 5.0, method="coreset", top=25, weights_rtol=0.05)
    true = ex.weighting(points, 5.0, method="dense")
    assert 1 / 3 < found.magnitude_error / (1 - found.magnitude / true.magnitude) < 10
    error = np.linalg.norm(found.weights - true.weights) / np.linalg.norm(true.weights)
    assert 1 / 3 < found.weights_error / error < 10


def test_a_probe_outweighs_rounds_that_seem_to_have_converged(rng, monkeypatch):
    monkeypatch.setattr(Convergence, "_extrapolated", lambda *_: 1e-9)
    assert check(rng.normal(size=(2500, 6)), 0.3).top_error > 1e-3


def test_the_many_light_points_outside_count_against_a_small_top():
    points = np.random.default_rng(0).normal(size=(10_000, 8))
    true = ex.weighting(points, 0.03, weights_rtol=5e-3).weights
    for seed in range(2):
        found = ex.weighting(points, 0.03, method="coreset", top=5, weights_rtol=0.05, rng=seed)
        assert top_error(found.weights, true, 5) <= min(0.05, 1.5 * found.top_error)


def test_a_memory_map_in_single_precision(rng, tmp_path):
    np.save(tmp_path / "x.npy", 100 + rng.normal(size=(N, 5)).astype("f4"))
    check(np.load(tmp_path / "x.npy", mmap_mode="r"), 0.2)


def test_copies_share_their_weight(rng):
    points = rng.normal(size=(N, 3))
    outermost = points[np.argsort(-np.linalg.norm(points, axis=1))[:10]]
    check(np.vstack([points, outermost, outermost[:3]]), 0.3)


@pytest.mark.parametrize("gap", [1e-2, 1e-4])
def test_near_copies_split_it(rng, gap):
    points = rng.normal(size=(N // 2, 4))
    check(np.vstack([points, points + gap * rng.normal(size=points.shape)]), 0.3)


@pytest.mark.parametrize(("distance", "t"), [(30, 0.3), (1e6, 0.3), (1e3, 0)])
def test_a_rare_far_point_is_found(rng, distance, t):
    points = rng.normal(size=(N, 3))
    points[1234] = distance
    assert check(points, t).top[0] == 1234


def test_windows_with_a_gap(rng):
    series = np.sin(np.arange(N) / 6) + 0.05 * rng.normal(size=N)
    series[700:704] += 1
    series[1500:1510] = np.nan
    found = ex.window_weighting(series, 16, 0.2, top=25, weights_rtol=0.05, method="coreset")
    true = ex.window_weighting(series, 16, 0.2, method="dense")
    assert_array_equal(np.isnan(found.weights), np.isnan(true.weights))
    assert top_error(found.weights, true.weights, 25) < 0.05
    assert_array_equal(found.peaks(1), true.peaks(1))
    assert found.top[0] == np.nanargmax(true.weights)


@pytest.mark.parametrize("method", ["auto", "coreset", "iterative", "hierarchical"])
def test_the_magnitude_alone(rng, method):
    points = rng.normal(size=(N, 3))
    found = ex.weighting(points, 0.5, method=method, magnitude_rtol=1e-3)
    error = abs(found.magnitude / ex.weighting(points, 0.5).magnitude - 1)
    assert error <= min(1e-3, 3 * found.magnitude_error + 1e-9)
    assert found.top is found.top_error is None


@pytest.mark.parametrize("method", ["auto", "dense", "iterative", "hierarchical"])
def test_other_methods_serve_the_top_too(rng, method):
    check(rng.normal(size=(1500, 3)), 0.5, method=method)


@pytest.mark.parametrize("n", [0, 1, 2, 300])
def test_a_top_of_more_than_all_the_points(rng, n):
    points = rng.normal(size=(n, 2))
    found = ex.weighting(points, 1.0, method="coreset", top=1000)
    assert len(found.top) == n
    assert_allclose(found.weights, ex.weighting(points, 1.0).weights, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"top": 0}, "top"),
        ({"method": "coreset"}, "serves only top="),
        ({"method": "coreset", "top": 3, "metric": "chebyshev"}, "definite"),
        ({"magnitude_rtol": -1}, "magnitude_rtol"),
    ],
)
def test_what_is_refused(rng, options, words):
    with pytest.raises(ValueError, match=words):
        ex.weighting(rng.normal(size=(50, 3)), 1.0, **options)
