import sys
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from sklearn.neighbors import kneighbors_graph

import explo2_sparse as ex
from explo2_sparse.geometry.neighbors.balls import BallTree
from explo2_sparse.geometry.neighbors.lists import earlier_neighbors
from explo2_sparse.geometry.neighbors.searches import choose
from explo2_sparse.geometry.ordering import coarse_to_fine
from explo2_sparse.geometry.spaces.inputs import as_space
from explo2_sparse.geometry.spaces.space import Space
from tests import reference


def others(points, metric="euclidean"):
    return cdist(points, points, metric) + np.diag(np.full(len(points), np.inf))


@given(reference.clouds(most=700), reference.metrics, st.sampled_from(["tiles", "tree"]))
def test_exact_searches_match_sorting(points, metric, search):
    found = ex.nearest_neighbors(points, 6, metric=metric, search=search)
    d, count = others(points, metric), min(6, len(points) - 1)
    assert_array_equal(found.indices, np.argsort(d, axis=1)[:, :count])
    assert_allclose(found.distances, np.sort(d, axis=1)[:, :count])


def test_asymmetric_and_infinite_distances():
    d = [[0, 1, 2], [5, 0, 3], [np.inf, 4, 0]]
    found = ex.nearest_neighbors(d, 2, metric="precomputed")
    assert found.indices.tolist() == [[1, 2], [2, 0], [1, -1]]


@pytest.mark.slow
def test_pynndescent_on_points_that_float32_cannot_separate(rng):
    points = rng.normal(size=(3000, 6)) + 1e8
    points[:40] = points[0]
    points[40:80] = points[80:120] + 1e-7
    found = ex.nearest_neighbors(points, 10, search="pynndescent", rng=0)
    d = others(points)
    recall = np.mean(found.distances <= np.sort(d, axis=1)[:, 9:10] * (1 + 1e-12))
    assert found.search == "pynndescent"
    assert recall > 0.95
    assert found.recall == pytest.approx(recall, abs=0.02)
    assert_allclose(found.distances, np.take_along_axis(d, found.indices, axis=1), rtol=1e-13)
    for method in ("threshold", "iterative"):
        result = ex.weighting(points, 30.0, method=method, neighbors="pynndescent")
        assert result.magnitude == pytest.approx(ex.weighting(points, 30.0).magnitude, rel=1e-6)


def test_the_quirks_of_pynndescent_are_mended(rng, monkeypatch):
    class Sloppy:
        """float32, with a missing entry and a repeat, and the point itself not first."""

        def __init__(self, data, metric, n_neighbors, random_state):
            assert data.dtype == np.float32
            lists = KDTree(data).query(data, n_neighbors)[1][:, ::-1].copy()
            lists[:, 0], lists[:, 1] = -1, lists[:, 2]
            self.neighbor_graph = lists, None

    monkeypatch.setitem(sys.modules, "pynndescent", SimpleNamespace(NNDescent=Sloppy))
    points = rng.normal(size=(500, 6)) + 1e8
    found = ex.nearest_neighbors(points, 10, search="pynndescent")
    assert (found.search, found.recall) == ("pynndescent", 1)
    assert_allclose(found.distances, np.sort(others(points), axis=1)[:, :10], rtol=1e-13)


def test_the_search_is_chosen_by_size_and_intrinsic_dimension(rng):
    flat = rng.random((50_000, 2)) @ rng.normal(size=(2, 12))
    assert choose(Space.of(flat), 30, "auto") == "tree"
    assert choose(Space.of(rng.normal(size=(50_000, 12))), 30, "auto") == "tiles"
    huge = Space.of(rng.normal(size=(1_000_000, 16)))
    assert choose(huge, 30, "auto") == "pynndescent"
    assert choose(huge, 30, "exact") == "tiles"


def test_a_graph_in_any_usual_form(rng):
    points = rng.random((300, 2))
    own = ex.nearest_neighbors(points, 8)
    distances, indices = KDTree(points).query(points, 9)
    sloppy = np.column_stack([indices, indices[:, 3], np.full(300, -1)])
    graphs = [own, sloppy, (distances, indices), (indices, distances), kneighbors_graph(points, 8)]
    expected = ex.similarity_matrix(points, 5.0, 8).toarray()
    for graph in graphs:
        assert_array_equal(ex.similarity_matrix(points, 5.0, neighbors=graph).toarray(), expected)
        assert ex.weighting(points, 500.0, method="threshold", neighbors=graph).recall == 1


def test_a_poor_graph_shows_in_the_recall_and_the_residual(rng):
    points, graph = rng.random((300, 2)), rng.integers(300, size=(300, 8))
    poor = ex.weighting(points, 60.0, method="threshold", neighbors=graph)
    assert poor.recall < 0.1
    assert poor.residual > 0.1
    exact = ex.weighting(points, 60.0, method="iterative", neighbors=graph)
    assert_allclose(exact.weights, reference.weights(points, 60.0), atol=1e-6)


@pytest.mark.parametrize(
    ("graph", "message"),
    [([[1], [0]], "each of the 3"), ([[1], [3], [0]], "row 1"), ("ball", "unknown")],
)
def test_a_bad_graph_is_refused(graph, message):
    with pytest.raises(ValueError, match=message):
        ex.weighting([0.0, 1.0, 2.0], 1.0, neighbors=graph)


@pytest.mark.parametrize(("search", "least_recall"), [("tiles", 1.0), ("tree", 0.97)])
def test_earlier_neighbors(rng, search, least_recall):
    points = rng.random((4000, 2))
    found = earlier_neighbors(Space.of(points), 8, search, rng)
    assert (found < np.arange(4000)[:, None]).all()
    d = np.where(np.tri(4000, k=-1, dtype=bool), cdist(points, points), np.inf)
    assert np.mean(found[8:] == np.argsort(d[8:], axis=1)[:, :8]) >= least_recall


def in_order(space, first, rng):
    return coarse_to_fine(space, first, rng, BallTree(space)).positions


@given(reference.clouds(most=300), reference.metrics)
def test_the_ordering_is_farthest_first(points, metric):
    space = as_space(points, metric)
    order, d = in_order(space, 1, np.random.default_rng(0)), cdist(points, points, metric)
    expected = [1]
    while len(expected) < len(points):
        expected.append(np.argmax(d[expected].min(axis=0)))
    assert order.tolist() == expected


def test_an_ordering_that_is_cut_short_is_still_a_permutation(rng):
    order = in_order(Space.of(rng.normal(size=(6000, 40))), 5, rng)
    assert order[0] == 5
    assert_array_equal(np.sort(order), np.arange(6000))


def test_the_coarsest_points_are_found_where_the_tree_gives_up(rng):
    tree = BallTree(space := Space.of(points := rng.normal(size=(6000, 40))))
    order, separations = coarse_to_fine(space, 5, rng, tree, 1000)
    assert_array_equal(np.sort(order), np.arange(6000))
    nearest = np.minimum.accumulate(cdist(points[order[:999]], points))
    assert_allclose(separations[1:1000], nearest[np.arange(999), order[1:1000]], rtol=1e-5)
    assert (separations[1:1000] >= 0.9 * nearest.max(axis=1)).all()


def test_a_long_ordering_stays_nearly_farthest_first(rng):
    points = rng.random((6000, 2))
    ordered = points[in_order(Space.of(points), 0, rng)]
    separations = np.full(len(points), np.inf)
    for i in range(1, len(points)):
        separations = np.minimum(separations, cdist(ordered[i - 1 : i], ordered)[0])
        assert 0 < 0.9499 * separations.max() <= separations[i]
