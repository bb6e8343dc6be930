import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import explo2_sparse as ex
from explo2_sparse import threads
from explo2_sparse.geometry.neighbors.balls import BallTree
from explo2_sparse.geometry.ordering import coarse_to_fine
from explo2_sparse.geometry.partition import REACH, Partition
from explo2_sparse.geometry.spaces.space import Space
from explo2_sparse.linalg.operators.hierarchical import Hierarchical, Incompressible
from explo2_sparse.linalg.operators.skeletons import interpolate_rows
from tests import reference


def partition_of(points, leaf_size):
    tree = BallTree(space := Space.of(points))
    ordering = coarse_to_fine(space, 0, np.random.default_rng(0), tree)
    return Partition.of(space, tree, ordering, leaf_size)


@given(reference.clouds(most=400))
def test_blocks_cover_each_pair_once_and_skeletons_face_only_far_points(points):
    partition = partition_of(points, 16)
    d = cdist(*[points[partition.order]] * 2)
    covered, nodes = np.zeros(d.shape), len(partition.spans)
    for block in partition.blocks:
        spans = [slice(*partition.spans[k if k < nodes else k - partition.leaves]) for k in block]
        covered[spans[0], spans[1]] += 1
        covered[spans[1], spans[0]] += block[0] != block[1]
        for k, own, other in zip(block, spans, spans[::-1], strict=True):
            if k < nodes:
                row = d[partition.centres[k]]
                assert row[other].min() >= REACH * row[own].max() * (1 - 1e-12)
    assert (covered == 1).all()


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6, 1e-9])
def test_rows_are_interpolated_to_the_tolerance(rng, tolerance):
    a = cdist(rng.random((150, 2)), rng.random((200, 2)) + 1.5)
    order, mix = interpolate_rows(a, tolerance)
    rank = mix.shape[1]
    assert norm(a[order[rank:]] - mix @ a[order[:rank]], axis=1).max() <= 2 * tolerance
    assert_allclose(mix.sum(axis=1), 1)
    assert rank <= np.linalg.matrix_rank(a, tolerance) + 8


@pytest.mark.parametrize("t", [0.0, 1e-9, 3.0, 300.0])
@pytest.mark.parametrize("in_single", [False, True])
def test_products_with_the_variogram_follow_the_tolerance(rng, t, in_single):
    points, v = reference.uneven(rng, 1500), rng.normal(size=1500)
    expected, partition = (
        reference.variogram(cdist(points, points), t) @ v,
        partition_of(points, 48),
    )
    for tolerance in 1e-3, 1e-5 if in_single else 1e-9:
        operator = Hierarchical(partition, t, tolerance, in_single=in_single)
        assert norm(operator.multiply(t, v, variogram=True) - expected) <= 5 * tolerance * norm(v)
    assert partition.near_pairs < 1500**2 / 5


@pytest.mark.parametrize(
    ("t", "rtol"), [(0, 1e-6), (0.5, 1e-3), (5, 1e-9), (40, 1e-6), (1e4, 1e-4)]
)
def test_the_operator_keeps_its_bound_for_any_vector(rng, t, rtol):
    points = reference.uneven(rng, 5000) @ np.linalg.qr(rng.normal(size=(20, 3)))[0].T
    points[:300] = points[0]
    v = np.column_stack([np.ones(5000), rng.normal(size=5000), np.eye(5000, 6, -4994)])
    z, operator = (ex.similarity_operator(points, t, rtol=r) for r in (0, rtol))
    assert isinstance(operator._operator, Hierarchical)
    assert (norm(operator.T @ v - z @ v, axis=0) <= rtol * norm(z @ np.abs(v), axis=0)).all()


@given(st.sampled_from(["euclidean", "cityblock"]), st.sampled_from([1e-3, 1e-9]))
def test_the_bound_holds_where_nothing_compresses(metric, rtol):
    points, v = np.random.default_rng(0).normal(size=(2100, 30)), np.ones(2100)
    z, operator = (ex.similarity_operator(points, 0.3, metric=metric, rtol=r) for r in (0, rtol))
    assert norm(operator @ v - z @ v) <= rtol * norm(z @ v)


def test_blocks_that_do_not_compress_stop_the_set_up(rng):
    with pytest.raises(Incompressible):
        Hierarchical(partition_of(rng.normal(size=(9000, 4)), 70), 0.1, 1e-10)


def test_the_same_bits_on_any_number_of_threads(rng, monkeypatch):
    points, found = rng.random((2500, 2)), []
    for count in 1, 3:
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        found.append(ex.weighting(points, 5.0, method="hierarchical", weights_rtol=0.01).weights)
    assert_array_equal(*found)


def test_a_bad_tolerance():
    with pytest.raises(ValueError, match="rtol"):
        ex.similarity_operator([0.0, 1.0], 1.0, rtol=-1)
