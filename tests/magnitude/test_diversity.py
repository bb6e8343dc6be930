"""Comparing sets, diversity, the gradient, and sets that grow in further metrics."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances

import explo2_sparse as ex
from tests import reference


def test_compare_gives_areas_and_differences_on_common_scales(rng):
    sets = {"tight": rng.normal(size=(40, 2)), "wide": 3 * rng.normal(size=(30, 5)), "one": [[0.0]]}
    c = ex.compare(sets, n_scales=9)
    assert c.scales[-1] == pytest.approx(ex.convergence_scale(sets["wide"]))
    true = np.array(
        [[reference.weights(np.array(x), t).sum() for t in c.scales] for x in sets.values()]
    )
    assert_allclose(c.areas, np.trapezoid(true, c.scales), rtol=1e-6)
    assert_allclose(c.differences, np.trapezoid(np.abs(true[:, None] - true), c.scales), atol=1e-6)
    assert c.names == [*sets]
    with pytest.raises(ValueError, match="set 1: points has nan"):
        ex.compare([[0.0, 1.0], [np.nan]])
    with pytest.raises(TypeError, match="list of sets"):
        ex.compare(sets["wide"])


@given(st.integers(0, 999), st.sampled_from([0.0, 0.3, 5.0]), st.sampled_from([0, 0.5, 2, 7, -1]))
def test_diversity_matches_the_dense_formula(seed, t, q):
    rng = np.random.default_rng(seed)
    points, counts = rng.integers(4, size=(30, 2)), np.append(rng.integers(5, size=29), 1)
    p = counts / counts.sum()
    p, z = p[p > 0], (np.exp(-t * cdist(points, points)) @ p)[p > 0]
    expected = [(p @ z ** (q - 1)) ** (1 / (1 - q)), np.exp(-p @ np.log(z)), 1 / z.max()]
    assert_allclose(ex.diversity(points, t, counts, [q, 1, np.inf]), expected, rtol=1e-12)
    assert_allclose(ex.diversity(points, t, counts, [1 + 1e-13, 1e14]), expected[1:], rtol=1e-10)


def test_diversity_tends_to_hills_numbers_and_peaks_at_the_magnitude():
    p, line = np.array([0.5, 0.25, 0.25, 0]), [0.0, 1.0, 2.0, 4.0]
    assert_allclose(ex.diversity(line, 1e3, p, [[0, 1], [2, np.inf]]), [[3, 2**1.5], [8 / 3, 2]])
    w = ex.weighting(line, 1.0)
    assert ex.diversity(line, 1.0, w.weights, 0.7) == pytest.approx(w.magnitude)
    for bad, message in (
        ([1, -1, 1, 1], "abundance 1"),
        ([0] * 4, "above 0"),
        ([1], "each of the 4"),
    ):
        with pytest.raises(ValueError, match=message):
            ex.diversity(line, 1.0, bad)


@pytest.mark.parametrize(
    ("n", "dimension", "metric"),
    [(2300, 3, "euclidean"), (300, 40, "euclidean"), (60, 5, "cosine"), (60, 3, "cityblock")],
)
def test_the_gradient_matches_finite_differences(n, dimension, metric, rng):
    points, direction = 5 + rng.normal(size=(n, dimension)), rng.normal(size=(n, dimension))
    t = 4 / dimension**0.5
    gradient = ex.magnitude_gradient(points, t, metric=metric)
    ends = [
        ex.weighting(points + h * direction, t, metric, "dense").magnitude for h in (1e-6, -1e-6)
    ]
    assert np.sum(gradient * direction) == pytest.approx((ends[0] - ends[1]) / 2e-6, rel=1e-6)


def test_the_gradient_on_a_line_in_any_unit_and_with_copies():
    slopes = 1 / np.cosh(np.array([1.0, 2.0]) / 2) ** 2 / 2
    expected = np.array([-slopes[0], slopes[0] - slopes[1], slopes[1] / 2, slopes[1] / 2])
    for unit in 1, 1e-100:
        found = ex.magnitude_gradient(unit * np.array([0, 1, 3, 3]), 1 / unit)
        assert_allclose(found * unit, expected)
    assert not ex.magnitude_gradient([0, 1, 3], 0).any()


def places(rng, n):
    return np.column_stack([np.arcsin(rng.uniform(-1, 1, n)), rng.uniform(-4, 4, n)])


def test_haversine_and_correlation(rng):
    points, rows = (
        np.vstack([places(rng, 150), [[0.5, 1], [-0.5, 1 + np.pi]]]),
        rng.normal(size=(99, 6)),
    )
    for x, metric, d in [
        (points, "haversine", haversine_distances(points)),
        (
            rows,
            "correlation",
            np.sqrt(2 * cdist(rows, rows, "correlation").clip(0)) * (1 - np.eye(99)),
        ),
    ]:
        assert_allclose(
            ex.similarity_operator(x, 1.0, metric=metric) @ np.eye(len(x)), np.exp(-d), atol=1e-8
        )
        assert_allclose(
            ex.nearest_neighbors(x, 3, metric=metric).distances, np.sort(d)[:, 1:4], atol=1e-12
        )
        expected = np.linalg.solve(np.exp(-3 * d), np.ones(len(x)))
        assert_allclose(ex.weighting(x, 3.0, metric, "iterative").weights, expected, atol=1e-6)
    with pytest.raises(ValueError, match="radians"):
        ex.weighting([[52.5, 13.4]], 1.0, "haversine")


@pytest.mark.parametrize(
    ("alias", "name"),
    [("l2", "euclidean"), ("L1", "cityblock"), ("infinity", "chebyshev"), ("tanimoto", "jaccard")],
)
def test_aliases(alias, name, rng):
    points = rng.integers(2, size=(9, 12))
    assert ex.spread(points, 2.0, metric=alias) == ex.spread(points, 2.0, metric=name)


@pytest.mark.parametrize("solver", ["dense", "sparse", "threshold"])
@pytest.mark.parametrize("metric", ["cosine", "jaccard", "haversine"])
def test_a_set_grows_in_further_metrics(metric, solver, rng):
    kinds = {"cosine": rng.normal(size=(50, 7)), "jaccard": rng.random((50, 130)) < 0.1}
    points, form = (
        kinds.get(metric, places(rng, 50)),
        sparse.csr_array if metric == "jaccard" else np.array,
    )
    s = ex.GrowingSet(form(points[:0]), 6.0, metric=metric, solver=solver, n_neighbors=60)
    s.add(form(points[:1]))
    s.extend(form(points[1:40]))
    s.remove(3)
    s.add(points[5] * (2 if metric == "cosine" else 1))
    assert_array_equal(s.points[:-1], np.delete(points[:40], 3, axis=0))
    assert_allclose(s.weights, ex.weighting(s.points, 6.0, metric).weights, atol=1e-6)
    gains = [
        ex.weighting(np.vstack([s.points, x]), 6.0, metric).magnitude - s.magnitude
        for x in points[40:]
    ]
    assert_allclose(s.gain(form(points[40:])), gains, atol=1e-6)
    assert s.select(points[40:], 2)[0] == np.argmax(gains)


@pytest.mark.parametrize("metric", ["cosine", "jaccard"])
def test_a_diverse_subset_is_greedy_in_further_metrics(metric, rng):
    points = rng.normal(size=(80, 60)).clip(1) - 1
    picks = ex.diverse_subset(points, 6, 2.0, metric=metric)
    assert_array_equal(
        ex.GrowingSet(points[picks[:1]], 2.0, metric=metric).select(points, 5), picks[1:]
    )


def test_the_gradient_of_a_gain_in_the_cosine(rng):
    s, (x, step) = (
        ex.GrowingSet(rng.normal(size=(9, 4)), 2.0, metric="cosine"),
        rng.normal(size=(2, 4)),
    )
    slope = np.diff(s.gain([x - 1e-6 * step, x + 1e-6 * step]))[0] / 2e-6
    assert s.gain_gradient(x)[0] @ step == pytest.approx(slope, rel=1e-6)
