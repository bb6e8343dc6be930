"""GrowingSet(solver="threshold"), and the graph under it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

import explo2_sparse as ex
from explo2_sparse.geometry.neighbors import graph as graphs
from explo2_sparse.geometry.spaces.metrics import EUCLIDEAN


def add(graph, x):
    return graph.add(x, graph.search(x, graph.count))


def matrix(graph):
    starts, columns, lengths = graph.rows(np.arange(n := len(graph.points)))
    return csr_array((lengths, columns, starts), (n, n)).toarray()


def true_matrix(points, count):
    d = cdist(points, points)
    kept = d <= np.sort(d, axis=1)[:, [min(count, len(d) - 1)]]
    return d * (kept | kept.T)


@given(st.integers(0, 2**32), st.integers(1, 150), st.integers(1, 8), st.integers(1, 6))
def test_a_graph_that_grows_is_exact(seed, start, count, dimension):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(start + 120, dimension)) * rng.choice([0.01, 1, 9], (start + 120, 1))
    graph = graphs.GrowingGraph(points[:start].copy(), EUCLIDEAN, count, rng)
    for x in points[start:]:
        add(graph, x)
    assert_allclose(matrix(graph)[np.ix_(graph.slots, graph.slots)], true_matrix(points, count))


@given(st.integers(0, 2**32), st.integers(1, 8))
def test_the_changes_add_up_to_the_graph(seed, count):
    rng = np.random.default_rng(seed)
    graph = graphs.GrowingGraph(rng.random((12, 2)), EUCLIDEAN, count, rng)
    total = np.pad(matrix(graph), (0, 100))
    for _ in range(60):
        if len(graph) > 1 and rng.random() < 0.5:
            changes = graph.remove(rng.choice(graph.slots))
        else:
            changes = add(graph, rng.random(2) + 9 * rng.integers(3))[1]
        for pairs in changes.pairs, changes.pairs[:, ::-1]:
            np.add.at(total, tuple(pairs.T), changes.signs * changes.lengths)
    n, listed = len(graph.points), (graph.lists(count)[graph.slots] >= 0).sum(axis=1)
    assert_allclose(total[:n, :n], matrix(graph), atol=1e-12)
    assert_array_equal(listed, min(count, len(graph) - 1))


def test_a_search_along_the_edges_finds_most_neighbours(rng, monkeypatch):
    monkeypatch.setattr(graphs, "_EXACT_VISITS", 30)
    points, queries = rng.normal(size=(6000, 16)), rng.normal(size=(30, 16))
    graph, found = graphs.GrowingGraph(points, EUCLIDEAN, 10, rng), []
    for x, row in zip(queries, cdist(queries, points), strict=True):
        seen = graph.search(x, 24)
        assert len(seen.slots) < 1500
        found.append(np.isin(np.argsort(row)[:10], seen.slots[seen.nearest]))
    assert np.mean(found) > 0.95


@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
@pytest.mark.parametrize("start", [0, 1, 600])
def test_it_follows_a_dense_set(rng, metric, start):
    points, t = rng.random((start + 150, 2)), 250.0
    own, dense = (
        ex.GrowingSet(points[:start], t, metric=metric, solver=solver)
        for solver in ("threshold", "dense")
    )
    for i, x in enumerate([*points[start:], *points[:5], points[-1] + 1e-6]):
        for s in own, dense:
            s.add(x)
            if i % 3 == 2:
                s.remove(i * 7 % len(s))
        assert own.magnitude == pytest.approx(dense.magnitude, rel=1e-7)
    assert_array_equal(own.points, dense.points)
    assert_allclose(own.weights, dense.weights, atol=1e-6)
    assert own.residual < 1e-6

    candidates = np.vstack([rng.random((40, 2)), own.points[:1], own.points[1] + 1e-7])
    assert_allclose(own.gain(candidates), dense.gain(candidates), atol=1e-6)
    assert_allclose(own.gain_gradient(candidates), dense.gain_gradient(candidates), atol=1e-3)
    crowd = 0.5 + 0.01 * rng.normal(size=(40, 2))
    assert_array_equal(own.select(crowd, 8), dense.select(crowd, 8))


def test_a_change_is_local_and_cg_removes_its_drift(rng):
    points = rng.random((3100, 2))
    s = ex.GrowingSet(points[:3000], 150.0, solver="threshold", rtol=1e-11)
    cold = s._core.iterations
    for x in points[3000:]:
        s.add(x)
        s.remove(0)
    fresh = ex.weighting(s.points, 150.0, method="threshold", rtol=1e-11)
    assert s.magnitude == pytest.approx(fresh.magnitude, rel=1e-5)
    assert s._core.iterations == cold
    assert_allclose(s.weights, fresh.weights, atol=1e-5)
    assert cold < s._core.iterations < 2 * cold


@pytest.mark.parametrize("grown", [False, True])
def test_a_small_scale_warns_and_the_error_is_known(rng, grown):
    points = rng.random((400, 3))

    def made():
        s = ex.GrowingSet(points[: 0 if grown else None], 10.0, solver="threshold")
        for x in points[len(s) :]:
            s.add(x)
        return s

    with pytest.warns(ex.AccuracyWarning, match="too small.*solver='sparse'") as caught:
        s = made()
    assert len(caught) == 1
    true = ex.weighting(points, 10.0)
    wrong = np.linalg.norm(s.weights - true.weights) / np.linalg.norm(true.weights)
    assert 1 / 3 < s.weights_error / wrong < 10
    assert 1 / 3 < s.magnitude_error / abs(s.magnitude / true.magnitude - 1) < 10
    with pytest.raises(ValueError, match="t=0 is too small"):
        ex.GrowingSet(points, 0.0, solver="threshold")


@pytest.mark.parametrize("solver", ["dense", "sparse", "threshold"])
def test_every_solver_extends_empties_and_gives_its_error(rng, solver):
    points = rng.random((300, 2))
    s = ex.GrowingSet([], 200.0, solver=solver)
    assert s.weights_error == 0
    for part in points[:3], points, points[:9] + 0.001:
        s.extend(part)
    assert_allclose(s.weights, ex.weighting(s.points, 200.0).weights, atol=1e-6)
    assert max(s.weights_error, s.magnitude_error) < 1e-6
    assert s.gain(np.empty((0, 2))).shape == s.select(points, 0).shape == (0,)
    while len(s):
        s.remove(-1)
    s.add(points[0])
    assert s.magnitude == pytest.approx(1)


def test_the_streaming_profile_covers_each_solver_and_size():
    costs = ex.profile_updates(sizes=[200, 100], dimensions=2, updates=3)
    assert [(c.solver, c.n) for c in costs] == [
        (solver, n) for solver in ("dense", "sparse", "threshold") for n in (100, 200)
    ]
    assert all(c.drift < 1e-4 and min(c[4:8]) > 0 for c in costs)
    with pytest.raises(ValueError, match="lower updates"):
        ex.profile_updates(np.eye(5))
