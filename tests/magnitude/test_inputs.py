import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.metrics import pairwise_distances

import explo2_sparse as ex
from explo2_sparse.geometry.spaces import inputs
from tests import reference

exact = pytest.mark.parametrize("method", ["dense", "iterative", "auto"])
every = pytest.mark.parametrize("method", ["dense", "iterative", "auto", "threshold", "factor"])


@every
def test_weights_follow_the_rows(rng, method):
    points, order = rng.random((300, 2)), rng.permutation(300)
    shuffled = ex.weighting(points[order], 200.0, method=method)
    assert_allclose(shuffled.weights, reference.weights(points, 200.0)[order], atol=1e-6)


@every
@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "precomputed"])
def test_copies_share_their_weight(rng, method, metric):
    points = rng.random((100, 3))
    picks = rng.permutation(np.r_[np.arange(100), rng.integers(20, size=80), np.zeros(50, int)])
    data = cdist(points[picks], points[picks]) if metric == "precomputed" else points[picks]
    result = ex.weighting(data, 50.0, metric, method)
    distinct = reference.weights(points, 50.0, metric.replace("precomputed", "euclidean"))
    assert_allclose(result.weights, (distinct / np.bincount(picks))[picks], atol=1e-6)


@every
def test_all_points_alike(method):
    result = ex.weighting([[0.0, 2.0], [-0.0, 2.0]] * 50, 1.0, method=method)
    assert result.magnitude == 1
    assert_allclose(result.weights, 0.01)


@exact
@pytest.mark.parametrize("apart", [1e-9, 1e-10, 1e-12, 1e-14, 3e-16])
@pytest.mark.parametrize("t", [1e-6, 1.0, 100.0])
@pytest.mark.parametrize("dimension", [2, 40])
def test_points_that_nearly_coincide(rng, method, apart, t, dimension):
    points = rng.random((180, dimension))
    near = points[:60] + apart * rng.normal(size=(60, dimension))
    result = ex.weighting(np.vstack([points, near]), t, method=method)
    assert result.magnitude == pytest.approx(reference.weights(points, t).sum(), rel=1e-6)


def test_close_points_are_told_apart_at_a_large_enough_scale():
    assert ex.weighting([0.0, 1e-20, 1.0, 2.0, 3.0], 1e25).magnitude == pytest.approx(5)


@every
@pytest.mark.parametrize("dimension", [3, 40])
def test_offsets_and_units_do_not_matter(rng, method, dimension):
    points = rng.normal(size=(200, dimension)) + 1e8 - 1e8
    expected = ex.weighting(points, 3.0, method=method).weights
    assert_allclose(ex.weighting(points + 1e8, 3.0, method=method).weights, expected, atol=1e-7)
    for unit in (1e4, 1e-200, 1e200):
        scaled = ex.weighting(points * unit, 3 / unit, method=method)
        assert_allclose(scaled.weights, expected, atol=1e-7)


@every
def test_few_points(rng, method):
    for empty in ([], np.empty((0, 3))):
        result = ex.weighting(empty, 1.0, method=method)
        assert (result.magnitude, result.weights.shape) == (0, (0,))
    assert ex.weighting([[4.0, 2.0]], 1.0, method=method).weights.tolist() == [1]
    for n in (2, 3, 31):
        points = rng.normal(size=(n, 3))
        for t in (0.0, 0.4):
            result = ex.weighting(points, t, method=method)
            assert_allclose(result.weights, reference.weights(points, t), atol=1e-10)


def test_any_kind_of_array(rng):
    points = rng.integers(-100, 100, (60, 3)).astype(float)
    expected, before = ex.weighting(points, 0.05).weights, points.copy()
    for same in (
        points.astype(np.int8),
        points.astype(np.float32),
        np.broadcast_to(points, points.shape),
        np.repeat(points, 2, axis=1)[:, ::2],
        np.asfortranarray(points),
        points.astype(">f8"),
        points.tolist(),
        pd.DataFrame(points).astype({0: "Int64"}),
        pl.DataFrame(points),
    ):
        assert_array_equal(ex.weighting(same, 0.05).weights, expected)
    assert_array_equal(points, before)
    assert points.flags.writeable


def test_large_float32_arrays_are_read_in_place(rng, monkeypatch):
    points = rng.normal(size=(200, 30)).astype(np.float32)
    monkeypatch.setattr(inputs, "_CONVERT_BELOW", 0)
    assert np.shares_memory(inputs.as_space(points, "euclidean").data, points)


@pytest.mark.builds
def test_the_kernels_for_float32_give_the_same_weights(rng, monkeypatch):
    points = rng.normal(size=(200, 30)).astype(np.float32)
    expected = ex.weighting(points, 0.3).weights
    monkeypatch.setattr(inputs, "_CONVERT_BELOW", 0)
    assert_allclose(ex.weighting(points, 0.3).weights, expected, atol=1e-12)


def test_a_matrix_that_is_symmetric_up_to_rounding(rng):
    points = rng.normal(size=(200, 5))
    d = pairwise_distances(points) + 1e-16 * np.eye(200)
    assert_allclose(ex.weighting(d, 1.0, "precomputed").weights, reference.weights(points, 1.0))


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_the_first_bad_row_is_named(bad):
    points = np.zeros((20, 3))
    points[[7, 12], 1] = bad
    for function in (ex.weighting, ex.similarity_matrix, ex.similarity_operator, ex.GrowingSet):
        with pytest.raises(ValueError, match="row 7, column 1"):
            function(points, 1.0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"t": -1}, "t must be finite and at least 0"),
        ({"t": np.nan}, "t must be"),
        ({"t": [1, 2]}, "one real number"),
        ({"method": "cg"}, "'iterative'"),
        ({"metric": "l7"}, "'cityblock'"),
        ({"n_neighbors": 0}, "at least 1"),
        ({"n_neighbors": 2.5}, "whole number"),
        ({"warm_start": [1.0]}, "each of the 2 points"),
        ({"points": [["a", "b"]]}, "real numbers"),
        ({"points": [[1j, 2]]}, "real numbers"),
        ({"points": [[1, 2], [3]]}, "equal length"),
        ({"points": np.zeros((2, 2, 2))}, "one row per point"),
        ({"points": np.ma.masked_equal([[1, 2], [3, 4]], 3)}, "row 1"),
        ({"points": [[0, 1, 2]], "metric": "precomputed"}, "square"),
        ({"points": [[0, -1], [1, 0]], "metric": "precomputed"}, "row 0, column 1"),
        ({"points": [[0, 1], [np.nan, 0]], "metric": "precomputed"}, "row 1, column 0"),
        ({"points": [[1, 0.5], [0.5, 1]], "metric": "precomputed"}, "not similarities"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ex.weighting(**{"points": [[0.0], [1.0]], "t": 1.0, **arguments})


@pytest.mark.parametrize("solver", ["sparse", "threshold"])
def test_a_set_with_too_many_neighbours_is_refused(solver):
    with pytest.raises(ex.TooLargeError, match="lower n_neighbors"):
        ex.GrowingSet([0.0, 1.0, 3.0], 1.0, solver=solver, n_neighbors=10**9)


def test_a_dense_request_that_cannot_fit_is_refused():
    with pytest.raises(ex.TooLargeError, match="method='iterative'"):
        ex.weighting(np.arange(2e6), 1.0, method="dense")
