"""`pareto_front`, on problems whose fronts are known."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint

import explo2_sparse as ex


def octant(count):
    """The front is the positive part of the unit sphere."""

    def fun(x):
        angles, lag = np.pi / 2 * x[: count - 1], ((x[count - 1 :] - 0.3) ** 2).sum()
        return (1 + lag) * np.append(1, np.cumprod(np.cos(angles))) * np.append(np.sin(angles), 1)

    return fun


def distance_to_sphere(front):
    true = np.abs(np.random.default_rng(0).normal(size=(300, front.shape[1])))
    true /= np.linalg.norm(true, axis=1, keepdims=True)
    return np.linalg.norm(true[:, None] - front, axis=2).min(axis=1).mean()


@pytest.mark.parametrize(("count", "most"), [(2, 0.04), (3, 0.13), (4, 0.25)])
def test_it_finds_the_whole_front_in_any_units(count, most):
    units = 1000.0 ** np.arange(count)
    result = ex.pareto_front(lambda x: units * octant(count)(x), [(0, 1)] * 10, 240, count, rng=0)
    assert distance_to_sphere(result.fun / units) < most
    ys = result.ys
    beaten = ((ys[:, None] <= ys).all(axis=2) & (ys[:, None] < ys).any(axis=2)).any(axis=0)
    assert {*map(tuple, result.fun)} == {*map(tuple, ys[~beaten])}
    assert_array_equal(result.x, result.xs[result.front])


def test_the_hypervolume_is_that_of_the_feasible_front():
    goal = ex.ParetoFront(reference=[4, 0])
    optimizer = ex.Optimizer([(0, 9)], 9, goal=goal, maximize=[False, True])
    ys = [[1, 1], [2, 3], [3, 2], [0, 9], [np.nan, 9], [5, 7]]
    optimizer.tell(np.arange(6), ys, [0, 0, 0, 1, 0, 0])
    assert (optimizer.result.front.tolist(), optimizer.result.hypervolume) == ([0, 1, 5], 7)


def test_directions_only_turn_the_signs():
    fun, signs = octant(2), np.array([1, -1])
    low = ex.pareto_front(fun, [(0, 1)] * 4, 60, rng=0)
    mixed = ex.pareto_front(lambda x: signs * fun(x), [(0, 1)] * 4, 60, maximize=signs < 0, rng=0)
    assert_array_equal(mixed.fun, signs * low.fun)
    assert mixed.hypervolume == low.hypervolume


def test_a_reference_keeps_the_search_to_what_is_of_use():
    def share(**options):
        result = ex.pareto_front(octant(2), [(0, 1)] * 5, 150, rng=0, **options)
        return (result.ys[-60:, 0] < 0.55).mean()

    assert share(reference=[0.5, 2]) > 0.8 > 0.6 > share()


@pytest.mark.parametrize(
    "options",
    [
        {"constraints": NonlinearConstraint(lambda x: x[0] ** 2, 0.36, np.inf)},
        {"constraints": LinearConstraint([[1, 1, 0, 0], [0, 0, 1, -1]], [0.9, 0], [np.inf, 0])},
        {"step": [0.05, 0.1, 0.1, 0]},
        {"fun": lambda x: np.nan if x[0] < 0.6 else octant(2)(x)},
    ],
)
def test_constraints_grids_and_failures(options):
    result = ex.pareto_front(**{"fun": octant(2)} | options, bounds=[(0, 1)] * 4, budget=160, rng=0)
    assert result.feasible
    near = np.linalg.norm(result.fun, axis=1) < 1.02
    assert near.sum() > 8
    assert np.ptp(result.x[near, 0]) > 0.3
    assert (result.violations[-60:] == 0).mean() > 0.5


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"n_objectives": 5}, "2 to 4"),
        ({"n_objectives": 3}, "expected 3 objectives .* but got 2"),
        ({"reference": [1]}, "2 finite numbers"),
        ({"maximize": [True] * 3}, "each of the 2"),
        ({"target": 1}, "use a callback"),
        ({"constraints": NonlinearConstraint(np.sum, 1, 1)}, "give it a band"),
    ],
)
def test_bad_input_is_refused(options, remedy):
    with pytest.raises(ValueError, match=remedy):
        ex.pareto_front(octant(2), [(0, 1)] * 3, 9, **options)
