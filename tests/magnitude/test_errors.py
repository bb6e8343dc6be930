"""`weights_error`, `magnitude_error` and `weights_rtol`."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from numpy.linalg import norm
from scipy.sparse import diags_array

import explo2_sparse as ex
from explo2_sparse.geometry.spaces.inputs import as_space
from explo2_sparse.linalg.operators.exact import Tiles
from explo2_sparse.linalg.reduced import ReducedSystem
from explo2_sparse.magnitude.solve import plan, refinement, residual
from explo2_sparse.magnitude.solve.costs import Cost
from explo2_sparse.magnitude.solve.estimates import estimate
from tests import reference

N = 1300
CLOUDS = {
    "sheet": lambda rng: reference.uneven(rng, N),
    "cube": lambda rng: rng.random((N, 3)),
    "wide": lambda rng: rng.normal(size=(N, 10)),
}


@pytest.fixture(autouse=True)
def inexact_products(monkeypatch):
    monkeypatch.setattr(plan, "INEXACT_POINTS", N)
    monkeypatch.setattr(residual, "_ROWS", N // 5)  # so that a sample is not all the rows


@cache
def case(kind, scale):
    points = CLOUDS[kind](np.random.default_rng(1))
    t = scale / np.median(ex.nearest_neighbors(points, 1).distances)
    return points, t, reference.weights(points, t)


def check(result, true):
    """Both estimates are near the true errors, of which the first is returned."""
    errors = norm(result.weights - true) / norm(true), abs(result.magnitude / true.sum() - 1)
    for guess, error in zip((result.weights_error, result.magnitude_error), errors, strict=True):
        assert error / 3 <= guess <= 10 * error if error > 1e-6 else 0 <= guess < 1e-4
    return errors[0]


@pytest.mark.filterwarnings("ignore::explo2_sparse.AccuracyWarning")
@pytest.mark.parametrize("scale", [0, 0.1, 3])
@pytest.mark.parametrize("kind", CLOUDS)
def test_every_method_knows_how_wrong_it_is(kind, scale):
    points, t, true = case(kind, scale)
    for method, most in ("threshold", 100), ("factor", None), ("iterative", 2), ("dense", None):
        check(ex.weighting(points, t, method=method, max_iter=most), true)


@pytest.mark.parametrize(("method", "scale"), [("factor", 0.1), ("threshold", 3)])
def test_estimates_from_sampled_rows(monkeypatch, method, scale):
    monkeypatch.setattr(residual, "FULL_PASS_WORK", 0)
    monkeypatch.setattr(residual, "_rows_for", lambda *_: N // 3)
    points, t, true = case("cube", scale)
    assert (result := ex.weighting(points, t, method=method)).sampled
    assert 1 / 3 < result.weights_error * norm(true) / norm(result.weights - true) < 10


def test_more_rows_have_less_noise(rng):
    points, t, true = case("cube", 0.1)
    system = ReducedSystem(Tiles(as_space(points, "euclidean")), t, 0)
    a = system.unknowns(true * rng.normal(1, 0.01, len(true)))
    few = residual.Residual.measured(system, a, [a], rng, sample=True)
    assert few.redrawn([a], rng, 0.0) is few
    more, whole = (few.redrawn([a], rng, share * system.exact.work) for share in (0.95, 1.1))
    assert whole.against(a)[1] == 0 < more.against(a)[1] < few.against(a)[1]
    assert abs(more.against(a)[0] - whole.against(a)[0]) < 4 * more.against(a)[1]


def test_an_error_that_gathers_in_one_weight_is_seen():
    points, t, true = case("wide", 0)
    a = true + 0.01 * norm(true)
    system = ReducedSystem(Tiles(as_space(points, "euclidean")), t, 0)
    rng, a[0] = np.random.default_rng(0), 0
    found = estimate(residual.Residual.whole(system, a, system.g - system.product(a)), [], 0, rng)
    assert 1 / 3 < found.weights * norm(true) / norm(system.weights(a) - true) < 10


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6])
@pytest.mark.parametrize(
    ("kind", "scale", "method"),
    [
        ("sheet", 0, "hierarchical"),
        ("cube", 0.1, "hierarchical"),
        ("wide", 0.1, "iterative"),
        ("cube", 3, "auto"),
    ],
)
def test_a_tolerance_in_the_weights_is_met(kind, scale, method, tolerance):
    points, t, true = case(kind, scale)
    result = ex.coweighting(points, t, method=method, rtol=0, weights_rtol=tolerance)
    assert result.converged
    assert method in (result.method, "auto")
    assert max(check(result, true), result.weights_error) <= tolerance


@pytest.mark.parametrize(("kind", "method"), [("wide", "iterative"), ("cube", "hierarchical")])
def test_the_last_step_needs_no_product(monkeypatch, kind, method):
    monkeypatch.setattr(residual, "FULL_PASS_WORK", 0)
    (points, t, true), steps = case(kind, 0.1), {False: 0, True: 0}
    for early, tolerance in product(steps, (0.05, 0.02, 0.005)):
        monkeypatch.setattr(plan.Plan, "ends_early", early)
        result = ex.weighting(points, t, method=method, weights_rtol=tolerance)
        assert max(check(result, true), result.weights_error) <= tolerance
        steps[early] += result.iterations
    assert steps[True] < steps[False]


def test_a_residual_after_a_step_keeps_what_was_known_before(rng):
    points, t, true = case("cube", 0.1)
    system = ReducedSystem(Tiles(as_space(points, "euclidean")), t, 0)
    a, step = system.unknowns(true / 2), system.unknowns(true * rng.normal(0, 1e-3, N))
    after = residual.Residual.whole(system, a, system.g - system.product(a)).stepped(step, rng)
    slope, noise = after.slope()
    assert abs(slope - after.a @ (system.g - system.product(after.a))) < 4 * noise
    assert noise < after.against(after.a)[1] / 100


def test_a_looser_tolerance_takes_fewer_steps():
    points, t, _ = case("wide", 0.1)
    loose, tight = (
        ex.weighting(points, t, method="iterative", weights_rtol=x) for x in (0.1, 1e-6)
    )
    assert loose.iterations < tight.iterations / 2


def test_the_residual_of_a_hierarchy_is_that_of_the_true_z():
    points, t, _ = case("cube", 0.1)
    z = reference.similarities(points, t)
    for options in {"weights_rtol": 0.3}, {"rtol": 1e-10}:
        result = ex.weighting(points, t, method="hierarchical", **options)
        assert result.converged
        assert result.residual == pytest.approx(reference.residual(z, result.weights), rel=0.3)


def test_a_tight_hierarchy_corrects_a_loose_one(monkeypatch):
    points, t, true = case("sheet", 0.1)
    start = refinement.Refinement.__init__

    def as_if_large(self, problem, chosen):
        chosen = refinement.replace(chosen, corrector="hierarchical", cost=Cost(1e8))
        start(self, problem, chosen)
        monkeypatch.setattr(problem.layout.exact, "product", None)

    monkeypatch.setattr(refinement.Refinement, "__init__", as_if_large)
    result = ex.weighting(points, t, method="hierarchical", weights_rtol=1e-6)
    assert result.sampled
    assert check(result, true) <= 1e-6
    monkeypatch.setattr(residual, "FULL_PASS_WORK", 0)
    again = ex.weighting(points, t, method="hierarchical", weights_rtol=1e-5, warm_start=result)
    assert again.iterations == 0


@pytest.mark.parametrize("method", ["iterative", "hierarchical"])
def test_pairs_too_close_for_single_precision(rng, method):
    points = rng.random((N, 3))
    points[:20] = points[20:40] + 1e-8 * rng.normal(size=(20, 3))
    result, true = (
        ex.weighting(points, 2.0, method=method, weights_rtol=1e-3),
        ex.weighting(points, 2.0, method="dense"),
    )
    assert norm(result.weights - true.weights) <= 1e-3 * norm(true.weights)


def test_a_missed_tolerance_warns_with_the_figure_and_the_remedy():
    points, t, true = case("wide", 0.1)
    with pytest.warns(ex.AccuracyWarning, match="weights_rtol=1e-06.*work_limit") as caught:
        result = ex.weighting(points, t, weights_rtol=1e-6, work_limit=1e6)
    assert not result.converged
    assert f"off by about {result.weights_error:.2g}" in str(caught[0].message)
    assert f"weights_error={result.weights_error}" in repr(result)
    check(result, true)


@pytest.mark.parametrize("symmetric", [True, False])
def test_indefinite_and_asymmetric_distances(rng, symmetric):
    d = rng.uniform(1, 3, (600, 600)) * (1 - np.eye(600))
    d = np.maximum(d, d.T) if symmetric else d
    true = np.linalg.solve(np.exp(-2 * d), np.ones(600))
    result = ex.weighting(d, 2.0, "precomputed", "iterative", weights_rtol=1e-3)
    assert check(result, true) <= 1e-3


def test_sparse_distances():
    d = diags_array([np.ones(N - 1)] * 2, offsets=[-1, 1]).tocsr()
    true = np.linalg.solve(np.eye(N) + np.exp(-0.8) * d.toarray(), np.ones(N))
    assert check(ex.weighting(d, 0.8, "precomputed", rtol=1e-3), true) > 1e-6


@pytest.mark.parametrize("tolerance", [-1, np.nan, "small"])
def test_a_bad_tolerance(tolerance):
    with pytest.raises((ValueError, TypeError), match="weights_rtol"):
        ex.weighting([0.0, 1.0], 1.0, weights_rtol=tolerance)
