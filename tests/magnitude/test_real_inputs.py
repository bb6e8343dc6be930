"""Point sets as other libraries hand them over."""

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.metrics import pairwise_distances

import explo2_sparse as ex
from explo2_sparse.geometry.neighbors import searches
from explo2_sparse.geometry.spaces import inputs, sets


@pytest.fixture
def embeddings(rng):
    return (rng.normal(size=(150, 6)) @ rng.normal(size=(6, 96)) + 1).astype(np.float32)


@pytest.mark.parametrize("form", ["cosine", "widened", "correlation", "euclidean", "precomputed"])
def test_copies_that_differ_by_rounding(form, embeddings):
    def function(points):
        if form == "precomputed":
            return ex.magnitude_function(pairwise_distances(points, metric="cosine"), metric=form)
        if form == "widened":
            return ex.magnitude_function(points.astype(float), metric="cosine")
        return ex.magnitude_function(points, metric=form)

    copies = 3 * embeddings[:50] / (3 if form == "euclidean" else 1)
    assert not (copies / 3 == embeddings[:50]).all()
    alone, both = function(embeddings), function(np.r_[embeddings, copies])
    assert both.n_distinct == 150
    assert_allclose(
        [both.convergence_scale, both.dimension], [alone.convergence_scale, alone.dimension], 1e-3
    )


def test_points_that_use_every_digit_are_no_copies():
    line = (np.float32(2**23) + np.arange(50)).astype(np.float32)
    assert ex.weighting(line, 1.0).magnitude == pytest.approx(1 + 49 * np.tanh(0.5))
    apart = np.array([0, 1e7, 1e7 + 1, 2e7], np.float32)
    assert ex.weighting(apart, 50.0).magnitude == pytest.approx(4)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_distances_from_a_gram_matrix(kind, rng):
    points = (10 + rng.normal(size=(120, 20))).astype(kind)
    points[:10] = points[10:20]
    expected = ex.diversity_distribution(points, 0.2)
    for d in pairwise_distances(points, points.copy()), pairwise_distances(points):
        assert_allclose(
            ex.diversity_distribution(d, 0.2, metric="precomputed"), expected, atol=1e-5
        )


def test_the_most_diverse_distribution_where_z_is_indefinite():
    def best(points, t, metric="graph"):
        with pytest.warns(ex.AccuracyWarning, match="local"):
            p = ex.diversity_distribution(points, t, metric=metric)
        return p, 1 / (p @ (ex.similarity_operator(points, t, metric=metric) @ p))

    path = [[0, 0, np.inf], [0, 0, 0], [np.inf, 0, 0]]
    assert_allclose(best(path, 1, "precomputed")[0], [0.5, 0, 0.5], atol=1e-9)
    assert best(nx.complete_bipartite_graph(5, 5), 0.5)[1] == pytest.approx(5 / (1 + 4 / np.e))
    assert best(nx.to_numpy_array(nx.karate_club_graph(), weight=None), 0.1)[1] > 1.353


def test_a_matrix_that_is_singular_only_by_rounding():
    with pytest.warns(ex.AccuracyWarning, match="magnitude holds"):
        result = ex.weighting(nx.hypercube_graph(9), 0.01, "graph")
    assert result.magnitude == pytest.approx((1 + np.tanh(0.005)) ** 9, rel=1e-9)


def test_the_default_scales_do_not_step_over_the_dimension(rng):
    towns = rng.random((150, 2))
    places = np.vstack([towns, towns[:100] + 1e-4 * rng.normal(size=(100, 2))])
    f, fine = (ex.magnitude_function(places, s) for s in (None, np.geomspace(0.1, 1e5, 80)))
    assert_allclose(np.diff(f.scales), f.convergence_scale / 29)
    assert f.dimension == pytest.approx(fine.dimension, rel=0.03)


def test_a_function_with_poles_has_no_dimension_or_area():
    f = ex.magnitude_function(nx.complete_bipartite_graph(3, 2), np.linspace(0.3, 0.4, 21))
    assert f.magnitudes.min() < 1
    with pytest.warns(ex.AccuracyWarning, match="poles"):
        assert np.isnan([f.dimension, f.area(), f.difference(f)]).all()


def test_the_error_of_a_threshold_shows_in_high_dimension(rng):
    points = rng.normal(size=(1200, 60))
    t = 3 / np.median(ex.nearest_neighbors(points, 1).distances)
    cut, true = (ex.weighting(points, t, method=method) for method in ("threshold", "dense"))
    assert 2 < cut.magnitude / true.magnitude - 1 < 3 * cut.magnitude_error


@pytest.mark.parametrize("metric", ["cosine", "euclidean", "jaccard"])
def test_wide_sparse_rows_are_solved_as_they_are(metric, rng, monkeypatch):
    monkeypatch.setattr(inputs, "_CONVERT_BELOW", 0)
    columns = np.where(rng.random(4000) < 0.1, 7, rng.integers(2**20, size=4000))
    rows = sparse.coo_array(
        (rng.random(4000), (np.arange(4000) % 200, columns)), (200, 2**20)
    ).tocsr()
    rows = sparse.vstack(
        [rows, rows[[3]] * (2 if metric == "cosine" else 1), rows[[4]] * 1.001]
    ).tocsr()
    assert inputs.as_space(rows, metric).dimension < 50
    dense = rows[:, np.unique(columns)].toarray()
    expected = ex.weighting(dense, 2.0, metric).weights
    if metric == "jaccard":
        expected = ex.weighting(cdist(dense > 0, dense > 0, metric), 2.0, "precomputed").weights
    for method in "dense", "iterative":
        assert_allclose(ex.weighting(rows, 2.0, metric, method).weights, expected, atol=1e-6)


@given(st.integers(0, 999), st.integers(1, 200), st.sampled_from([0.01, 0.2, 0.9]))
def test_sets_as_bits_and_as_lists(seed, width, density):
    members = np.random.default_rng(seed).random((21, width)) < density
    rows = sets.as_rows(members)
    assert_array_equal(sets.from_bits(sets.as_bits(rows))[:, :width], members)
    forms = (sets.as_bits(rows), sets.BITS), (sets._listed(rows, valued=False), sets.JACCARD)
    for space in (sets.SetSpace.of(*form) for form in forms):
        assert_allclose(space.distances(space), cdist(members, members, "jaccard"), atol=1e-15)
        assert_allclose(
            space.distances_from(3), cdist(members[3:4], members, "jaccard")[0], atol=1e-15
        )


def test_fingerprints_are_compared_by_bit_counts(rng):
    assert inputs.as_space(rng.random((300, 2048)) < 0.02, "jaccard").metric == sets.BITS


def test_columns_of_vectors_and_graphs(embeddings):
    expected, rows = ex.weighting(embeddings, 0.1).weights, embeddings.tolist()
    columns = pd.Series(list(embeddings)), pd.DataFrame({"e": rows}), pl.Series(rows)
    for column in (*columns, pl.DataFrame({"e": rows}), pl.Series(embeddings)):
        assert_allclose(ex.weighting(column, 0.1).weights, expected)
    tree = nx.MultiGraph([("a", "b", {"weight": 2}), ("b", "c"), ("a", "b", {"weight": 5})])
    assert ex.weighting(tree, 1.0).magnitude == pytest.approx(1 + np.tanh(1) + np.tanh(0.5))


def test_distances_without_their_metric_are_refused(embeddings):
    d = cdist(embeddings, embeddings)
    for function, matrix in (ex.weighting, d), (ex.weighting, np.tril(d)), (ex.GrowingSet, d):
        with pytest.raises(ValueError, match="precomputed"):
            function(matrix, 1.0)
        assert function(matrix, 1.0, metric="euclidean").magnitude > 1


def test_half_a_matrix_of_distances_is_refused(embeddings):
    d = cdist(embeddings, embeddings)
    for half in np.tril(d), np.triu(d), sparse.csr_array(np.triu(d * (d < 20))):
        with pytest.raises(ValueError, match=r"d \+ d\.T"):
            ex.weighting(half, 1.0, "precomputed")
    # These are one-sided on purpose: a chain in an order, and the two remedies.
    assert ex.weighting(np.tril(np.full((4, 4), np.inf), -1), 1, "precomputed").magnitude == 1
    assert ex.weighting([0, 1, 2], 1, lambda a, b: max(a - b, 0)).magnitude == pytest.approx(1)
    onward = sparse.csr_array([[0, 1, 0], [np.inf, 0, 1], [0, 0, 0]])
    assert ex.weighting(onward, 1, "precomputed").magnitude == pytest.approx(
        3 - 2 / np.e + np.e**-2
    )


def test_amounts_are_no_sets(rng):
    counts = rng.integers(3, size=(20, 30))
    for points, metric in (rng.random((20, 16)), "jaccard"), (counts, "tanimoto"):
        for function in ex.weighting, ex.GrowingSet, ex.Coreset:
            with pytest.raises(ValueError, match="points > 0"):
                function(points, 3, metric=metric)
    assert ex.spread(counts, 3, metric="jaccard") == ex.spread(counts > 0, 3, metric="tanimoto")


def test_no_seed_is_a_fixed_seed(embeddings, monkeypatch):
    draws = []

    def search(space, count, queries, rng):
        draws.append(rng.random())
        return np.zeros((len(queries), count), int)

    monkeypatch.setitem(searches.SEARCHES, "pynndescent", search)
    for _ in range(2):
        ex.nearest_neighbors(embeddings, 3, search="pynndescent")
        ex.similarity_matrix(embeddings, 1.0, 3, neighbors="pynndescent")
    assert len(draws) == 4 > len({*draws}) == 1


def test_sparse_distances_honour_the_method_and_the_threshold():
    n = 2100
    d = sparse.diags_array([np.full(n - 1, 2.0), np.full(n - 2, 5.0)], offsets=[1, 2])
    results = {m: ex.weighting(d + d.T, 1.0, "precomputed", m) for m in ("iterative", "factor")}
    assert [r.method for r in results.values()] == ["iterative"] * 2
    assert "'factor' has nothing to gain" in results["factor"].reason
    cut = ex.weighting(d + d.T, 1.0, "precomputed", "threshold", threshold=0.1)
    error = cut.magnitude / results["iterative"].magnitude - 1
    assert 0.005 < error < 2 * cut.magnitude_error < 0.1
