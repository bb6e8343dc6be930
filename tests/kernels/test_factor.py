import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

from explo2_sparse.geometry.neighbors.balls import BallTree
from explo2_sparse.geometry.ordering import coarse_to_fine
from explo2_sparse.geometry.spaces.inputs import as_space
from explo2_sparse.linalg.operators.exact import Tiles
from explo2_sparse.linalg.preconditioners.factor import Factor, factor_pattern
from explo2_sparse.linalg.reduced import ReducedSystem
from tests import reference


def build(space, t, count):
    tree, rng = BallTree(space), np.random.default_rng(0)
    order = coarse_to_fine(space, 0, rng, tree).positions
    pattern = factor_pattern(space, tree, order, count, "auto", rng)
    return Factor.on_pattern(space, t, ReducedSystem(Tiles(space), t, 0).g, pattern)


@given(reference.clouds(), reference.metrics, reference.scales)
def test_each_row_is_a_small_dense_solve(points, metric, t):
    factor = build(as_space(points, metric), t, 5)
    k, _ = reference.reduced(points, t, metric)
    f = np.zeros((len(k), len(k)))
    for row, pattern in zip(f, factor.pattern, strict=True):
        used = pattern[pattern >= 0] - 1
        column = np.linalg.inv(k[np.ix_(used, used)])[-1]
        row[used] = column / np.sqrt(column[-1])
    expected = f.T @ f
    tolerance = 1e-8 * np.abs(expected).max()
    assert_allclose(factor(np.eye(len(points)))[1:, 1:], expected, atol=tolerance)
    assert_allclose(factor(np.eye(len(points))[1])[1:], expected[0], atol=tolerance)


@pytest.mark.parametrize("columns", [1, 2, 3, 4, 9])
def test_any_number_of_columns_gives_the_matrix_product(rng, columns):
    factor = build(as_space(rng.normal(size=(30, 3)), "euclidean"), 0.5, 6)
    f, x = factor.matrix(30).toarray(), rng.normal(size=(30, columns))
    assert_allclose(factor(x), f.T @ f @ x, atol=1e-11)


@pytest.mark.parametrize("n", [2, 4, 5, 11])
def test_a_low_rank_part_is_taken_from_the_first_columns(rng, n):
    points, u = rng.normal(size=(n, 8)), 0.05 * rng.normal(size=(n, 7))
    pattern = np.where(np.tri(n, k=-1), np.arange(n), -1)
    pattern[:, -1] = np.arange(n)
    factor = Factor.on_pattern(as_space(points, "euclidean"), 1.0, np.ones(n), pattern, u, rank=5)
    z = np.exp(-np.linalg.norm(points[:, None] - points, axis=2))
    assert_allclose(factor(z - u[:, :5] @ u[:, :5].T), np.eye(n), atol=1e-9)


def test_with_all_earlier_points_it_is_the_inverse(rng):
    points = rng.normal(size=(40, 3))
    factor = build(as_space(points, "euclidean"), 0.5, 40)
    k, _ = reference.reduced(points, 0.5)
    assert_allclose(factor(np.eye(40))[1:, 1:] @ k, np.eye(39), atol=1e-11)


def test_it_is_definite_where_z_is_not(rng):
    d = rng.uniform(1, 2, (60, 60))
    d = (d + d.T) * (1 - np.eye(60))
    assert np.linalg.eigvalsh(np.exp(-0.05 * d))[0] < 0
    factor = build(as_space(d, "precomputed"), 0.05, 59)
    assert np.linalg.eigvalsh(factor(np.eye(60))[1:, 1:])[0] > 0
