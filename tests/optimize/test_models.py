import ast
import inspect
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist

import explo2_sparse as ex
from explo2_sparse.geometry.spaces.space import Space
from explo2_sparse.optimize import tuning
from explo2_sparse.optimize.models import radial
from explo2_sparse.optimize.models.curvatures import curvatures
from explo2_sparse.optimize.models.outliers import Odds
from explo2_sparse.optimize.models.radial import Sample
from explo2_sparse.optimize.models.smoothing import Variogram
from explo2_sparse.optimize.models.threshold_smoothing import ThresholdSmoother
from explo2_sparse.optimize.models.values import filled, sound, spikes
from explo2_sparse.optimize.searches.radius import Radius

VARIOGRAM = Variogram(t=0.2, kink=0.5, nugget=0.01, capacity=307)


def fitted(points, values, solver, first):
    sample = Sample(
        np.where(np.arange(len(points))[:, None] < first, points, 0),
        first,
        VARIOGRAM,
        None if solver == "dense" else 150,
    )
    with mock.patch.object(radial, "warped", lambda excess: (excess[:, None], np.zeros(1))):
        if first < len(points):
            sample.fit(values[:first], points[:first, :0], points[0], 0.3)
            sample.extend(points[first:])
        return sample.fit(values, points[:, :0], points[0], 0.3)[0]


@pytest.mark.parametrize("solver", ["dense", "threshold"])
@pytest.mark.parametrize("first", [60, 45])
def test_the_model_is_the_kriging_solution(solver, first, rng):
    points, values = rng.normal(size=(60, 5)), rng.random(60)
    gaps = -np.expm1(-0.2 * cdist(points, points)) / 0.2
    kernel = 0.01 * np.eye(60) - gaps**2 / 0.6 - 0.5 * gaps
    tail = np.column_stack([np.ones(60), ((points - points[0]) ** 2).sum(axis=1)])
    excess = values - values.min()
    target = np.append(excess / np.median(excess[excess > 0]), [0, 0])
    expected = np.linalg.solve(np.block([[kernel, tail], [tail.T, np.zeros((2, 2))]]), target)
    model = fitted(points, values, solver, first)
    assert_allclose(model.weights[:, 0], expected[:60], atol=2e-3 * np.abs(expected).max())


@pytest.mark.parametrize("solver", ["dense", "threshold"])
@pytest.mark.parametrize("dimension", [4, 40])
def test_the_model_finds_the_curvature_of_each_variable(solver, dimension, rng):
    points, curvature = rng.normal(size=(200, dimension)), np.geomspace(1, 100, dimension)
    model = fitted(points, (points - points[0]) ** 2 @ curvature, solver, 200)
    assert_allclose(
        model.curvatures[:, 0] / model.curvatures.sum(), curvature / curvature.sum(), atol=3e-3
    )


def test_thousands_of_near_copies_leave_the_system_definite(rng):
    """As in a run that has converged to the last digits, with a few far points in its sample."""
    points = np.vstack([rng.normal(size=(2, 5)), 1e-9 * rng.normal(size=(2998, 5))]) / 2
    sample = Sample(points.copy(), 2950, Variogram(2.7, 0, 0, len(points)))
    sample.extend(points[2950:])
    smoothed = sample.fit(np.linalg.norm(points, axis=1), points[:, :0], points[2], 1e-9)[1]
    assert smoothed[:2].min() > smoothed[2:].max()


@pytest.mark.parametrize("added", [0, 7])
def test_the_thresholded_system_is_smooth_through_knots_and_thresholded_to_neighbours(rng, added):
    n, space = 300, Space.of(rng.normal(size=(300 + added, 6)))
    smoother = ThresholdSmoother(space.take(slice(n)), VARIOGRAM, 20)
    if added:
        smoother.extend(space)
    c, knots = VARIOGRAM.covariances(space, space), np.r_[:20, n : len(space)]

    def through(knots):
        return c[:, knots] @ np.linalg.solve(c[np.ix_(knots, knots)], c[knots])

    left = c - through(knots[:20]) + VARIOGRAM.ridge * np.eye(len(c))
    f, d = np.eye(len(c)) / np.sqrt(VARIOGRAM.ridge), space.own_distances()
    for i in range(20, n):
        near = np.append(20 + np.argsort(d[i, 20:i])[:16], i)
        column = np.linalg.inv(left[np.ix_(near, near)])[-1]
        f[i, near] = column / np.sqrt(column[-1])
    matrix = through(knots) + np.linalg.inv(f.T @ f)
    b = rng.normal(size=(len(space), 2))
    x = smoother.solve(b)
    assert_allclose(matrix @ x, b, atol=1e-5)
    at, weights = smoother.expansion(x[:, 0])
    assert_allclose(c[:, at] @ weights, through(knots) @ x[:, 0], atol=1e-5)


@pytest.mark.parametrize(
    ("options", "noise", "thresholded"),
    [
        ({"solver": "threshold", "n_sample": 600}, 1, True),
        ({"solver": "sparse", "n_sample": 600}, 1, True),
        ({}, 1, True),
        ({}, 0, False),
        ({"n_sample": 600}, 1, False),
        ({"solver": "dense"}, 1, False),
    ],
)
def test_large_samples_and_noise_go_to_the_thresholded_solver(rng, options, noise, thresholded):
    start = mock.patch.object(radial, "ThresholdSmoother", side_effect=ThresholdSmoother)

    def fun(x):
        return (x - 1) @ (x - 1) + noise * rng.normal()

    with start as made:
        result = ex.minimize(fun, [(-5, 5)] * 20, 1700, batch_size=64, rng=0, **options)
    assert made.called == thresholded
    assert ((result.xs - 1) ** 2).sum(axis=1).min() < 0.5


def test_a_few_quiet_replicates_do_not_refute_noise():
    radius, spread, verdicts = Radius(10, 0.1, 0.1), np.array([0.0, 1.0]), []
    for replicate in [1.0] * 20 + [0.0] * 18:
        radius.observe(spread, spread, replicate * spread, 1.0)
        verdicts.append(radius.noisy)
    assert verdicts[1:] == [True] * 35 + [False] * 2


def test_curvatures_are_the_ridge_solution_at_the_likeliest_prior(rng):
    squares = rng.normal(size=(80, 6)) ** 2
    y = squares @ rng.normal(size=6) + rng.normal(size=80)
    a, b = squares.T @ squares, y @ squares
    h = curvatures(squares, np.copy, y, y @ y)
    ridges = (b - a @ h) / h
    assert_allclose(ridges, ridges[0], rtol=1e-6)
    assert 0.1 < ridges[0] < 10  # the variance of the noise over that of h is 1


@pytest.mark.parametrize("kind", ["noise", "even", "rotated", "constant"])
def test_one_curvature_serves_where_the_variables_are_alike(kind, rng):
    points, turn = rng.normal(size=(200, 40)), np.linalg.qr(rng.normal(size=(40, 40)))[0]
    values = {
        "noise": rng.normal(size=200),
        "even": ((points - 1) ** 2).sum(axis=1),
        "rotated": (points @ turn) ** 2 @ np.geomspace(1, 100, 40),
        "constant": np.ones(200),
    }
    assert np.ptp(fitted(points, values[kind], "dense", 200).curvatures) == 0


def test_bounds_of_very_different_widths_cost_little():
    widths = np.geomspace(2, 40, 40)[:, None]
    result = ex.minimize(lambda x: ((x - 1) ** 2).sum(), widths * [-1, 1], 600, rng=0)
    assert result.fun < 1e-4 * result.ys[0]


@pytest.mark.parametrize("unevenness", [0, 100])
def test_the_models_derivatives(unevenness, rng):
    points, z = rng.normal(size=(40, 4)), rng.normal(size=4)
    model = fitted(points, rng.random(40) + unevenness * points[:, 0] ** 2, "dense", 40)
    assert (np.ptp(model.curvatures) > 0) == (unevenness > 0)
    assert_allclose(model.values_and_jacobian(z)[1][0], approx_fprime(z, model, 1e-7), atol=1e-4)
    hessian = approx_fprime(z, lambda x: model.values_and_jacobian(x)[1][0], 1e-7)
    assert_allclose(model.hessian(z, np.ones(1), full=True), hessian, atol=1e-4)
    assert_allclose(model.hessian(z, np.ones(1), full=False), hessian.diagonal(), atol=1e-4)


def test_the_tuned_numbers_do_not_multiply_and_each_has_its_reason():
    """The target is 60, which docs/optimizer-results.md reports as missed."""
    statements = ast.parse(inspect.getsource(tuning)).body[1:]
    assert len(statements) <= 2 * 80
    assert [type(each) for each in statements] == [ast.Assign, ast.Expr] * (len(statements) // 2)


def test_penalties_and_failures_are_told_from_values():
    values = np.array([1, 2, 4, 8, 16, 30, 1e9, 2e9, np.nan, np.inf])
    assert sound(values).tolist() == [True] * 6 + [False] * 4


def test_a_spike_stands_out_from_its_round_but_a_step_of_a_plateau_does_not():
    assert spikes(np.array([1, 2, 3, 4, 5, 9, 40, -90])).tolist() == [0] * 6 + [1, 0]
    assert not spikes(np.array([1.0] * 7 + [2])).any()
    assert not spikes(np.array([-1.7e308, 1.7e308] * 4)).any()


def test_a_failure_takes_a_poor_value_of_its_own_time(rng):
    values, order = 100.0 - np.arange(100), rng.permutation(100)
    values[[0, 50, 99]] = np.nan, 1e12, np.inf
    expected = values.copy()
    expected[[0, 50, 99]] = 96, 55, 14
    assert_array_equal(filled(values[order], order), expected[order])


@pytest.mark.parametrize("rate", [0.05, 0.3])
@pytest.mark.parametrize("together", [False, True])
def test_random_failures_are_told_from_an_infeasible_region(rate, together, rng):
    odds, verdicts = Odds(0), []
    for _ in range(200):
        near = np.resize(rng.random(1 if together else 5) < rate, 5)
        odds.observe(near, rng.random(500) < rate)
        verdicts.append(odds.random)
    assert np.mean(verdicts) == pytest.approx(0 if together else 1, abs=0.1)


@pytest.mark.parametrize("failure", [np.nan, 1e12, 200.0])
@pytest.mark.parametrize("batch_size", [1, 16])
def test_random_failures_and_spikes_do_not_stall_the_search(failure, batch_size, rng):
    def fun(x):
        return failure if rng.random() < 0.15 else ((x - 1) ** 2).sum()

    options = {"batch_size": batch_size, "target": 1e-3, "rng": 0}
    assert ex.minimize(fun, [(-5, 5)] * 20, 500, **options).fun < 1e-3
