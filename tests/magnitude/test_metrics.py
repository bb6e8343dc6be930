import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.spatial.distance import cdist

import explo2_sparse as ex
from explo2_sparse import gallery
from explo2_sparse.geometry.neighbors.balls import BallTree
from explo2_sparse.geometry.neighbors.searches import by_tiles
from explo2_sparse.geometry.spaces.inputs import as_space

TWINS = {
    "chebyshev": lambda x: cdist(x, x, "chebyshev"),
    "minkowski:3": lambda x: cdist(x, x, "minkowski", p=3),
    "minkowski:1.5": lambda x: cdist(x, x, "minkowski", p=1.5),
    "cosine": lambda x: cdist(*[x / np.linalg.norm(x, axis=1)[:, None]] * 2),
    "hamming": lambda x: cdist(x, x, "hamming"),
    "jaccard": lambda x: cdist(x != 0, x != 0, "jaccard"),
}


def solved(d, t):
    return np.linalg.solve(np.exp(-t * d), np.ones(len(d)))


@pytest.mark.parametrize("metric", TWINS)
def test_each_metric_by_each_exact_route(metric, rng):
    points = rng.integers(0, 4, (120, 30)) * (rng.random((120, 30)) < 0.5)
    d = TWINS[metric](points.astype(float))
    t, doubled = 2.1 / np.median(d), np.vstack([points, points[:3]])
    for method in ("dense", "iterative"):
        assert_allclose(ex.weighting(points, t, metric, method).weights, solved(d, t), atol=1e-5)
    assert ex.weighting(doubled, t, metric).magnitude == pytest.approx(solved(d, t).sum())
    for search in ("tiles", "tree"):
        found = ex.nearest_neighbors(sparse.csr_array(points), 5, metric=metric, search=search)
        assert_allclose(found.distances, np.sort(d, axis=1)[:, 1:6], atol=1e-12)


def test_the_ball_tree_finds_earlier_neighbours(rng):
    space = as_space(rng.random((900, 2)) @ rng.normal(size=(2, 20)), "euclidean")
    shuffled, everyone = space.take(rng.permutation(900)), np.arange(900)
    found = BallTree(space).search(shuffled, 7, everyone, earlier=True)
    assert (found == by_tiles(shuffled, 7, everyone, earlier=True)).all()


def test_a_users_function_of_any_objects():
    words = ["a", "bb", "cccc", "ddddddd"]
    result = ex.weighting(words, 0.7, lambda a, b: abs(len(a) - len(b)))
    assert_allclose(result.weights, gallery.line_weights(np.array([1.0, 2, 4, 7]), 0.7))


def test_shortest_paths_in_a_tree(rng):
    edges = np.array([(rng.integers(i), i) for i in range(1, 50)])
    lengths = rng.uniform(0.5, 2, 49)
    graph = sparse.coo_array((lengths, edges.T), (50, 50))
    for form in (graph + graph.T, (graph + graph.T).toarray()):
        assert_allclose(
            ex.weighting(form, 0.9, "graph").weights, gallery.tree_weights(edges, lengths, 0.9)
        )


@pytest.mark.parametrize("n", [40, 200])
@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("t", [0.2, 2.0])  # indefinite, and definite
def test_sparse_distances(n, symmetric, t, rng, monkeypatch):
    monkeypatch.setattr("explo2_sparse.geometry.spaces.matrices._FILLED_POINTS", 100)
    lengths = rng.uniform(0.5, 1, (2, n - 1))
    d = sparse.diags_array([lengths[0], lengths[int(not symmetric)]], offsets=[1, -1]).tocsr()
    z = d.copy()
    z.data = np.exp(-t * z.data)
    z = z + sparse.eye_array(n)
    found = ex.weighting(d, t, "precomputed")
    assert t < 1 or (found.method == "dense") == (n == 40)
    assert_allclose(z @ found.weights, 1, atol=1e-6)
    assert_allclose(z.T @ ex.coweighting(d, t, "precomputed").weights, 1, atol=1e-6)


@pytest.mark.parametrize(
    ("points", "metric", "message"),
    [
        ([[1, 0], [0, 0]], "cosine", "row 1 .* no direction"),
        ([[1, 0]], "minkowski:0.5", "at least 1"),
        (sparse.csr_array([[0, -1.0], [1, 0]]), "graph", "row 0, column 1"),
        (sparse.csr_array(np.ones((2, 3))), "precomputed", "square"),
    ],
)
def test_bad_input(points, metric, message):
    with pytest.raises(ValueError, match=message):
        ex.weighting(points, 1, metric)


@pytest.mark.slow
def test_sparse_sets_through_pynndescent(rng):
    sets = sparse.csr_array(
        (rng.random((20, 300)) < 0.1).repeat(40, axis=0) & (rng.random((800, 300)) < 0.8)
    )
    result = ex.weighting(
        sets, 30.0, "jaccard", "threshold", n_neighbors=45, neighbors="pynndescent"
    )
    assert result.recall > 0.8
    assert result.magnitude == pytest.approx(
        ex.weighting(sets, 30.0, "jaccard").magnitude, rel=1e-4
    )
