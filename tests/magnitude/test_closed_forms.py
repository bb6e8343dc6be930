import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

import explo2_sparse as ex
from explo2_sparse import gallery

exact = pytest.mark.parametrize("method", ["dense", "iterative", "auto"])
every = pytest.mark.parametrize("method", ["dense", "iterative", "auto", "threshold", "factor"])
scales = pytest.mark.parametrize("t", [0.0, 1e-12, 1e-6, 0.05, 1.0, 40.0, 1e300])


def graph(edges, lengths=None):
    edges = np.array(edges, np.int32)
    lengths = np.ones(len(edges)) if lengths is None else lengths
    adjacency = coo_array((lengths, edges.T), shape=(edges.max() + 1,) * 2)
    return shortest_path(adjacency.tocsr(), directed=False)


K32 = graph([(i, j) for i in range(3) for j in (3, 4)])
BULL = graph([(0, 1), (1, 2), (2, 0), (0, 3), (1, 4)])


@exact
@scales
def test_a_line(rng, method, t):
    x = rng.uniform(0, 10, 1100)
    result = ex.weighting(x, t, method=method, rtol=1e-11)
    assert_allclose(result.weights, gallery.line_weights(x, t), atol=1e-6)
    assert result.magnitude == pytest.approx(
        1 + np.tanh(t * np.diff(np.sort(x)) / 2).sum(), rel=1e-10
    )


@exact
@scales
def test_a_tree(rng, method, t):
    edges, lengths = [(rng.integers(i), i) for i in range(1, 200)], rng.uniform(0.1, 2, 199)
    result = ex.weighting(graph(edges, lengths), t, "precomputed", method, rtol=1e-11)
    assert_allclose(result.weights, gallery.tree_weights(edges, lengths, t), atol=1e-7)


@exact
@pytest.mark.parametrize("t", [0.05, 1.0, 40.0])
def test_a_cityblock_grid(rng, method, t):
    points, weights = gallery.grid([np.cumsum(rng.uniform(0.5, 2, n)) for n in (7, 6, 5)], t)
    result = ex.weighting(points, t, "cityblock", method, rtol=1e-12)
    assert_allclose(result.weights, weights, atol=1e-7)


@pytest.mark.parametrize("t", [0.0, 1e-10])
def test_a_cityblock_grid_at_no_scale_has_a_magnitude_but_many_weightings(t):
    points, weights = gallery.grid([np.arange(5.0)] * 3, t)
    with pytest.warns(ex.AccuracyWarning, match="singular"):
        result = ex.weighting(points, t, "cityblock")
    assert result.magnitude == pytest.approx(weights.sum(), rel=1e-14)
    assert result.scaled_residual < 1e-8


@exact
@pytest.mark.parametrize("t", [0.0, 1e-9, 1.0, 300.0])
def test_a_circle(method, t):
    points, magnitude = gallery.circle(500, t)
    result = ex.weighting(points, t, method=method, rtol=1e-12)
    assert_allclose(result.weights, magnitude / 500, rtol=1e-6)


@exact
@scales
def test_a_simplex(method, t):
    result = ex.weighting(np.eye(80) / np.sqrt(2), t, method=method)
    assert_allclose(result.weights, 1 / (1 + 79 * np.exp(-t)), rtol=1e-6)


@every
@pytest.mark.parametrize("t", [0.01, 10.0, 1e4])
def test_three_points_two_of_them_close(method, t):
    q, p = np.exp(-t), np.exp(-1e-3 * t)
    result = ex.weighting([[0, 1, 1], [1, 0, 1e-3], [1, 1e-3, 0]], t, "precomputed", method)
    assert_allclose(result.weights, np.array([1 + p - 2 * q, 1 - q, 1 - q]) / (1 + p - 2 * q * q))


@every
@pytest.mark.parametrize("t", [0.0, 1e-9, 0.2, 0.346, 0.347, 2.0])
def test_graphs_definite_or_not(method, t):
    q = np.exp(-t)
    for d, magnitude in [
        (K32, (5 - 7 * q) / ((1 + q) * (1 - 2 * q * q))),
        (BULL, (5 + 5 * q - 4 * q * q) / ((1 + q) * (1 + 2 * q))),
    ]:
        assert ex.weighting(d, t, "precomputed", method).magnitude == pytest.approx(magnitude)


@every
def test_the_pole_of_k32_is_an_error(method):
    with pytest.raises(ex.SingularMatrixError, match=r"singular at t=0.34"):
        ex.weighting(K32, np.log(np.sqrt(2)), "precomputed", method)


@every
@pytest.mark.parametrize("t", [0.0, 1e-12, 1.0])
def test_two_points_at_asymmetric_distances(method, t):
    w = np.expm1([-t, -2 * t]) / np.expm1(-3 * t) if t else np.array([1, 2]) / 3
    assert_allclose(ex.weighting([[0, 1], [2, 0]], t, "precomputed", method).weights, w)
    assert_allclose(ex.coweighting([[0, 1], [2, 0]], t, "precomputed", method).weights, w[::-1])


@exact
@scales
def test_components_at_infinite_distance_add_up(rng, method, t):
    lines = [rng.uniform(0, 9, n) for n in (40, 25, 2)]
    d = block_diag(*(np.abs(x - x[:, None]) for x in lines))
    d[block_diag(*(np.ones((len(x),) * 2) for x in lines)) == 0] = np.inf
    result = ex.weighting(d, t, "precomputed", method, rtol=1e-11)
    expected = np.concatenate([gallery.line_weights(x, t) for x in lines])
    assert_allclose(result.weights, expected, atol=1e-7)


@exact
@pytest.mark.parametrize("t", [0.0, 1e-12, 1.0])
def test_a_one_way_path(method, t):
    steps = np.arange(50) - np.arange(50)[:, None]
    result = ex.weighting(np.where(steps >= 0, steps, np.inf), t, "precomputed", method)
    assert_allclose(result.weights, np.r_[np.full(49, -np.expm1(-t)), 1], atol=1e-7)


@pytest.mark.parametrize("t", [1e-12, 1e-8, 1e-3, 50.0])
def test_against_sixty_digits(rng, t):
    points = rng.normal(size=(20, 5))
    with mpmath.workdps(60):
        rows = [mpmath.matrix(p.tolist()) for p in points]
        z = mpmath.matrix([[mpmath.exp(-t * mpmath.norm(a - b)) for a in rows] for b in rows])
        expected = [float(w) for w in mpmath.lu_solve(z, mpmath.ones(20, 1))]
    for method in every.args[1]:
        assert_allclose(ex.weighting(points, t, method=method).weights, expected, atol=1e-12)
