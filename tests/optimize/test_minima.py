"""`distinct_minima`, and `Result.diverse`."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import NonlinearConstraint
from scipy.spatial.distance import pdist

import explo2_sparse as ex


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def test_it_finds_every_minimum_and_marks_the_points_that_only_fill_up():
    result = ex.distinct_minima(
        lambda x: -himmelblau(x), [(-5, 5)] * 2, 600, 6, maximize=True, rng=0
    )
    known = [[-3.779, -3.283], [-2.805, 3.131], [3, 2], [3.584, -1.848]]
    assert_allclose(sorted(result.points[:4].tolist()), known, atol=0.02)
    assert result.local.tolist() == [True] * 4 + [False] * 2
    assert (np.diff(result.values) <= 0).all()
    assert_array_equal(result.points[0], result.x)
    assert pdist(result.points, "chebyshev").min() > 0.999


def test_a_shallow_minimum_comes_before_the_shoulder_of_a_deep_one():
    optimizer = ex.Optimizer([(0, 10)], 999, goal=ex.DistinctMinima(2))
    optimizer.tell(xs := np.linspace(0, 10, 201), np.minimum((xs - 2) ** 2, (xs - 8) ** 2 + 5))
    assert optimizer.result.points.ravel().tolist() == [2, 8]


def test_the_points_are_feasible_and_keep_the_distance_that_was_asked():
    ring = NonlinearConstraint(lambda x: x @ x, 1, np.inf)
    options = {"min_distance": 0.7, "constraints": ring, "rng": 0}
    result = ex.distinct_minima(lambda x: x @ x, [(-2, 2)] * 3, 300, 4, **options)
    assert pdist(result.points).min() >= 0.7
    assert len(result.values) == 4
    assert 1 <= result.values.min() <= result.values.max() < 1.3


def test_a_run_that_converged_has_no_second_good_design():
    result = ex.minimize(lambda x: x @ x, [(-1, 2)] * 8, 200, rng=0)
    assert result.diverse(5).tolist() == [result.ys.argmin()]
    assert pdist(result.xs[result.diverse(5, at_most=1)], "chebyshev").min() > 0.299
