import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

import explo2_sparse as ex
from explo2_sparse import gallery
from explo2_sparse.geometry.spaces.inputs import as_space
from explo2_sparse.linalg.operators.exact import Tiles
from explo2_sparse.linalg.operators.stored import StoredSingles
from explo2_sparse.magnitude import layout
from explo2_sparse.magnitude.solve import plan
from tests import reference


def magnitude(d, t):
    return np.linalg.solve(np.exp(-t * d), np.ones(len(d))).sum() if t else 1.0


@pytest.mark.parametrize("scales", [[1, 2, 3, 5, 5, 30], [0.3, 0.1, 7.0]])
@pytest.mark.parametrize("variogram", [False, True])
def test_one_pass_serves_several_scales(scales, variogram, rng):
    points, v = rng.normal(size=(300, 3)), rng.normal(size=(300, len(scales)))
    d = cdist(points, points)
    matrices = [reference.variogram(d, t) if variogram else np.exp(-t * d) for t in scales]
    expected = np.column_stack([m @ x for m, x in zip(matrices, v.T, strict=True)])
    got = Tiles(as_space(points, "euclidean")).multiply(
        np.array(scales, float), v, variogram=variogram
    )
    assert_allclose(got, expected, atol=1e-12)


@pytest.mark.parametrize(("n", "dimension"), [(60, 3), (600, 2), (600, 40)])
def test_chosen_scales_are_right_and_say_how_right(n, dimension, rng):
    points = rng.normal(size=(n, dimension))
    f = ex.magnitude_function(np.vstack([points, points[:5]]), n_scales=12)
    d = cdist(points, points)
    errors = np.abs(f.magnitudes / [magnitude(d, t) for t in f.scales] - 1)
    assert_allclose(f.scales, np.linspace(0, f.convergence_scale, 12))
    assert f.magnitudes[-1] == pytest.approx(0.95 * n, rel=1e-5)
    assert (errors <= f.errors + 1e-11).all()
    assert f.errors.max() <= 1e-6


@pytest.mark.parametrize(
    ("dimension", "metric"), [(7, "euclidean"), (64, "euclidean"), (9, "cityblock")]
)
def test_errors_hold_after_passes_in_single_precision(dimension, metric, rng, monkeypatch):
    monkeypatch.setattr(plan, "INEXACT_POINTS", 2000)
    passes, product = [], StoredSingles.product
    monkeypatch.setattr(StoredSingles, "product", lambda *a: passes.append(1) or product(*a))
    points, scales = rng.normal(size=(1000, dimension)), np.arange(1, 5) / dimension
    d = cdist(points, points, metric)
    true = [magnitude(d, t) for t in scales]
    for rtol in 1e-3, 1e-4, 1e-11:
        f = ex.magnitude_function(points, scales, rtol, metric=metric)
        assert (np.abs(f.magnitudes / true - 1) <= f.errors + 1e-13).all()
        assert f.errors.max() <= rtol
    assert passes


def test_scales_in_any_order_and_of_any_size(rng):
    x, scales = rng.random(700), np.array([1e5, 1e-9, 3.0, 0, 3.0, 200, 0.01])
    expected = [gallery.line_weights(x, t).sum() for t in scales]
    assert_allclose(ex.magnitude_function(x, scales).magnitudes, expected, rtol=1e-6)


def test_neighbours_are_found_once(rng, monkeypatch):
    calls, find = [], layout.factor_pattern
    monkeypatch.setattr(layout, "factor_pattern", lambda *a: calls.append(1) or find(*a))
    assert ex.magnitude_function(rng.random((600, 2)), np.arange(1, 31)).passes < 30
    assert len(calls) == 1


def test_past_the_work_limit_it_warns_and_gives_its_errors(rng):
    points = rng.random((1600, 2))
    with pytest.warns(ex.AccuracyWarning, match="work_limit"):
        f = ex.magnitude_function(points, [4.0], 1e-6, work_limit=1)
    assert abs(f.magnitudes[0] / magnitude(cdist(points, points), 4) - 1) <= f.errors[0]


def test_a_pole_is_nan_and_the_rest_is_kept():
    d = shortest_path(np.pad(np.ones((3, 2)), [(0, 2), (3, 0)]), directed=False)
    with pytest.warns(ex.AccuracyWarning, match="singular"):
        f = ex.magnitude_function(d, [0.2, np.log(2) / 2, 1], metric="precomputed")
    assert_allclose(f.magnitudes, [magnitude(d, 0.2), np.nan, magnitude(d, 1)])


def test_too_few_points():
    assert ex.magnitude_function(np.empty((0, 2)), [0, 1]).magnitudes.tolist() == [0, 0]
    assert set(ex.magnitude_function([[1.0], [1.0]]).magnitudes) == {1}


def test_summaries():
    def function(scales, magnitudes):
        return ex.MagnitudeFunction(np.array(scales), np.array(magnitudes), 0, 99, None, 0)

    f = function([0, 4, 1, 2], [1, 32, 2, 4])
    assert f.area() == 1.5 + 3 + 36
    assert_allclose(f.dimension_profile(), [[2**0.5, 8**0.5], [1, 3]])
    assert f.dimension == pytest.approx(3)
    assert f.difference(function([0, 4], [1, 1])) == 0.5 + 2 + 34
    assert f.difference(function([0, 2, 3.99], [1, 1, 1])) == pytest.approx(36.19, abs=0.01)
    with pytest.raises(ValueError, match="compare"):
        f.difference(function([0, 2], [1, 1]))


def test_sets_whose_names_print_alike_are_all_compared():
    c = ex.compare({1: [0.0, 1.0], "1": [0.0, 2.0], 2: [0.0, 3.0]}, [0, 1])
    assert c.names == ["1", "'1'", "2"]
    assert (np.diff(c.areas) > 0).all()


def test_spread(rng):
    points = rng.random((50, 2))
    expected = (1 / np.exp(-3 * cdist(points, points)).sum(axis=1)).sum()
    assert ex.spread(points, 3) == pytest.approx(expected)


def test_weights_turn_negative_just_below_the_cutoff(rng):
    points = rng.normal(size=(40, 2))
    t = ex.positive_cutoff(points)
    least = [ex.weighting(points, share * t).weights.min() for share in (0.999, 1, 1.5, 4)]
    assert least[0] < -1e-8 < min(least[1:])


@pytest.mark.parametrize("t", [0.05, 1.0, 30.0])
def test_the_most_diverse_distribution(t, rng):
    points = rng.normal(size=(70, 2))
    lower = np.linalg.cholesky(np.exp(-t * cdist(points, points)))
    w = nnls(lower.T, np.linalg.solve(lower, np.ones(70)))[0]
    assert_allclose(ex.diversity_distribution(points, t), w / w.sum(), atol=1e-7)


def test_a_diverse_subset_is_greedy(rng):
    points = rng.normal(size=(40, 3))
    picks, d = ex.diverse_subset(points, 7, 0.8).tolist(), cdist(points, points)
    for k in range(1, 7):
        rest = [i for i in range(40) if i not in picks[:k]]
        sets = [[*picks[:k], i] for i in rest]
        assert picks[k] == rest[np.argmax([magnitude(d[np.ix_(s, s)], 0.8) for s in sets])]


def test_a_diverse_subset_visits_every_cluster_and_copies_last(rng):
    points = np.repeat(10 * np.array([(i, j) for i in range(3) for j in range(3)]), 30, axis=0)
    assert sorted(ex.diverse_subset(points + rng.random(points.shape), 9) // 30) == list(range(9))
    picks = ex.diverse_subset(points, 12)
    assert (len(set(picks[:9] // 30)), len(set(picks))) == (9, 12)


def test_the_low_rank_term_helps_in_high_dimension(rng):
    points, t = rng.normal(size=(1600, 40)), 0.05
    runs = {
        (method, kind): ex.weighting(points, t, method=method, preconditioner=kind)
        for method in ("factor", "iterative")
        for kind in ("factor", "auto")
    }
    assert runs["factor", "auto"].residual < runs["factor", "factor"].residual / 2
    assert runs["iterative", "auto"].iterations < runs["iterative", "factor"].iterations
    assert_allclose(
        runs["iterative", "auto"].weights, runs["iterative", "factor"].weights, atol=1e-6
    )
