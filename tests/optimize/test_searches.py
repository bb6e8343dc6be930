"""The cloud's directions, the Pareto front, and the paper's strategy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import explo2_sparse as ex
from explo2_sparse.optimize.searches.directions import Directions
from explo2_sparse.optimize.searches.pareto import front
from explo2_sparse.optimize.searches.schedules import exploration


@pytest.mark.parametrize("dimension", [12, 17, 1000])
def test_directions_are_orthonormal(dimension, rng):
    axes = Directions(dimension, 12, rng).take(12, np.copy)
    assert_allclose(axes @ axes.T, np.eye(12), atol=1e-12)


def test_magnitude_mirrors_the_last_pass_and_turns_from_a_bound(rng):
    directions = Directions(6, 6, rng)
    assert_array_equal(directions.take(6, np.copy), -directions.take(6, np.copy))
    in_a_corner = Directions(6, 6, rng).take(6, lambda u: u.clip(0))
    assert ((in_a_corner.clip(0) ** 2).sum(axis=1) >= 0.5).all()


def test_the_pareto_front(rng):
    values, gains = rng.random((2, 200))
    beaten = ((values[:, None] > values) & (gains[:, None] < gains)).any(axis=1)
    assert sorted(front(values, gains)) == np.flatnonzero(~beaten).tolist()


@pytest.mark.parametrize(
    ("schedule", "expected"),
    [
        ("linear", [0.75, 0.5, 0.375, 0]),
        ("log", -np.log([0.25, 0.5, 0.625, 1])),
        ("sawtooth", [0.5, 1, 0.5, 0]),
        ("late", [1, 1, 0.75, 0]),
        (lambda tau: tau, [0.25, 0.5, 0.625, 1]),
        (np.arange(8), [1, 3, 4, 7]),
    ],
)
def test_schedules(schedule, expected):
    assert_allclose([exploration(schedule, done, 8, 4) for done in (2, 4, 5, 8)], expected)


def test_the_papers_first_designs():
    corners = np.vstack([np.zeros(3), np.eye(3)])
    for init, error in [("corners", 0), ("near_corners", 0.1)]:
        optimizer = ex.Optimizer([(0, 1)] * 3, 10, strategy=ex.PaperStrategy(init=init))
        assert_allclose(optimizer.ask(4), corners, atol=error)


@pytest.mark.parametrize("t", [0.0, 0.7])
def test_the_papers_point_minimises_its_surrogate(t):
    strategy = ex.PaperStrategy(schedule=lambda tau: 0.8, t=t, n_tries=20)
    optimizer = ex.Optimizer([(0, 1)], 10, strategy=strategy, rng=0)
    xs, ys = optimizer.ask(2), np.array([1.0, 0.0])
    optimizer.tell(xs, ys)
    grid, scale = np.linspace(0, 1, 2001)[:, None], t or 1e-6
    inverse, zeta = np.linalg.inv(np.exp(-scale * cdist(xs, xs))), np.exp(-scale * cdist(grid, xs))
    gains = ex.GrowingSet(xs, t).gain(grid)
    surrogate = zeta @ inverse @ ys - 0.8 * gains / gains[[0, -1]].max()
    found = round(2000 * optimizer.ask(1)[0, 0])
    around = surrogate[max(found - 20, 0) : found + 20]
    assert surrogate[found] <= around.min() + 1e-4


def test_the_paper_strategy_descends_with_a_small_sample():
    """Exploring finds the least corner anyway, so it is the last points that must lie near it."""
    options = {"bounds": [(-1, 1)] * 4, "budget": 30, "strategy": "paper", "n_sample": 12, "rng": 0}
    assert ex.minimize(lambda x: 0.0, **options).xs[-8:].mean() > -0.5
    for solver in "dense", "threshold":
        assert ex.minimize(np.sum, solver=solver, **options).xs[-8:].mean() < -0.5
