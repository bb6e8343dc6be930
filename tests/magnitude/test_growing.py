import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import explo2_sparse as ex
from explo2_sparse.linalg.operators.exact import Tiles
from explo2_sparse.linalg.operators.stored import StoredSingles
from explo2_sparse.linalg.updates import cholesky
from explo2_sparse.magnitude.sets import sparse
from explo2_sparse.magnitude.solve import plan
from tests import reference

solvers = pytest.mark.parametrize("solver", ["dense", "sparse"])


def gains(points, candidates, t, metric="euclidean"):
    more = np.array([reference.excess(np.vstack([points, x]), t, metric) for x in candidates])
    return (more - reference.excess(points, t, metric)) * (t or 1)


@solvers
@given(reference.clouds(least=7), reference.metrics, reference.scales)
def test_gains_are_differences_of_magnitudes(solver, cloud, metric, t):
    points, candidates = cloud[5:], cloud[:5]
    s = ex.GrowingSet(points, t, metric=metric, solver=solver, rtol=1e-11, n_neighbors=8)
    expected, tolerance = gains(points, candidates, t, metric), 1e-9 * (t or 1)
    assert_allclose(s.gain(candidates), expected, rtol=1e-6, atol=tolerance)
    assert (s.gain(candidates, exact=False) <= expected * (1 + 1e-6) + tolerance).all()
    assert_allclose(s.gain(points), 0, atol=tolerance)


@solvers
@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
@pytest.mark.parametrize("t", [0.0, 1e-9, 0.8])
def test_gradients_match_differences(rng, solver, metric, t):
    s = ex.GrowingSet(rng.normal(size=(60, 3)), t, metric=metric, solver=solver, rtol=1e-13)
    x = 2 * rng.normal(size=(6, 3))
    expected = np.transpose([(s.gain(x + h) - s.gain(x - h)) / 2e-6 for h in 1e-6 * np.eye(3)])
    assert_allclose(s.gain_gradient(x), expected, atol=1e-6 * (t or 1))


@solvers
@pytest.mark.parametrize("t", [0.0, 1e-10, 1.0, 30.0])
def test_no_drift_over_thousands_of_updates(rng, solver, t):
    points = list(rng.normal(size=(50, 4)))
    s = ex.GrowingSet(points, t, solver=solver, rtol=1e-12, n_neighbors=10)
    for step in range(1000):
        points.append(rng.normal(size=4) + step / 100)
        s.add(points[-1])
        index = rng.integers(-len(points), len(points)) if step % 2 else 0
        s.remove(index)
        del points[index]
        if step % 100 == 0:
            assert_allclose(s.weights, reference.weights(points, t), atol=1e-10)
    assert_array_equal(s.points, points)
    assert s.residual < 1e-12


@solvers
@given(st.lists(st.integers(-6, 5), max_size=30), st.sampled_from([0.0, 0.7]))
def test_it_behaves_like_a_list_with_copies_and_with_nothing(solver, moves, t):
    places = np.random.default_rng(0).normal(size=(6, 2))
    s, points = ex.GrowingSet([], t, solver=solver), []
    for move in moves:
        if move >= 0:
            s.add(places[move])
            points.append(places[move])
        elif points:
            s.remove(move % len(points))
            del points[move % len(points)]
        expected = ex.weighting(points, t)
        assert len(s) == len(points)
        assert_allclose(s.weights, expected.weights, atol=1e-8)
        assert s.magnitude == pytest.approx(expected.magnitude)


@solvers
def test_changes_do_not_refactorise(rng, solver, monkeypatch):
    s = ex.GrowingSet(rng.normal(size=(40, 3)), 1.0, solver=solver)
    monkeypatch.delattr(cholesky.Cholesky, "__init__")
    with monkeypatch.context() as until_read:
        until_read.delattr(sparse, "Layout")
        for x in rng.normal(size=(60, 3)):
            s.add(x)
            s.remove(0)
    assert_allclose(s.weights, reference.weights(s.points, 1.0), atol=1e-6)


@solvers
@pytest.mark.parametrize("t", [0.0, 1.0])
def test_select_is_greedy(rng, solver, t):
    points, candidates = rng.normal(size=(25, 5)), rng.normal(size=(30, 5))
    s, expected = ex.GrowingSet(points, t, solver=solver), []
    for _ in range(8):
        rest = np.delete(np.arange(30), expected)
        expected.append(
            rest[gains(np.vstack([points, candidates[expected]]), candidates[rest], t).argmax()]
        )
    assert s.select(candidates, 8).tolist() == expected
    assert s.select(candidates, 8, exact=False).tolist() == expected  # all points are neighbours
    assert sorted(s.select(points[[0, 0, 1]], 3)) == [0, 1, 2]


def test_magnitude_is_not_submodular():
    s = ex.GrowingSet([[1, 0], [0, 1]], 1.0)
    base, apart = s.magnitude, s.gain([[-1, 0], [2, 0]]).sum()
    s.add([-1, 0])
    s.add([2, 0])
    assert (2 * base + apart, s.magnitude + base) == pytest.approx((4.1773, 4.1815), abs=1e-4)


@solvers
@pytest.mark.parametrize("t", [1e-3, 1.0])
@pytest.mark.parametrize("apart", [1e-8, 1e-9, 1e-12, 1e-13, 1e-15])
def test_near_copies_that_are_added_count_as_in_a_new_set(rng, solver, t, apart):
    points = rng.normal(size=(40, 3))
    s = ex.GrowingSet(points, t, solver=solver)
    before, twins = s.magnitude, points + apart * rng.normal(size=(40, 3))
    for x in twins[:20]:
        s.add(x)
    s.extend(twins[20:])
    assert s.magnitude == pytest.approx(before, rel=1e-7)
    assert s.weights == pytest.approx(ex.weighting(s.points, t).weights, abs=1e-5)


def test_bad_input_leaves_the_set_as_it_was():
    points = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
    s = ex.GrowingSet(points, 0.0, metric="cityblock")
    points[:] = 9
    weights = s.weights
    for point, message in [
        ([1, 2, 3], "2 coordinates"),
        ([1, np.nan], "nan"),
        ([1, 1], "singular"),
    ]:
        with pytest.raises(ValueError, match=message):
            s.add(point)
    with pytest.raises(IndexError, match="out of range"):
        s.remove(3)
    assert_array_equal(s.weights, weights)
    assert s.points.max() == 1


@pytest.mark.parametrize("solver", ["dense", "sparse"])
def test_extend_is_adding_one_by_one(solver, rng):
    points = rng.random((90, 3))
    points[80] = points[3]
    s = ex.GrowingSet(points[:0], 2.0, solver=solver)
    for part in (points[:5], points[5:70], points[70:]):
        s.extend(part)
    assert_allclose(s.points, points)
    assert_allclose(s.weights, ex.weighting(points, 2.0).weights, atol=1e-6)


@pytest.fixture
def past_dense(monkeypatch):
    """A few hundred points are planned for as 13,000 would be."""
    for name in "CHANGING_DENSE", "INEXACT_POINTS", "_ALWAYS_DENSE", "_MOST_DENSE":
        monkeypatch.setattr(plan, name, 100)


@pytest.fixture
def passes(monkeypatch):
    """The number of columns in each exact product."""
    product, seen = Tiles.product, []

    def counted(self, scales, v):
        seen.append(v.shape[1])
        return product(self, scales, v)

    monkeypatch.setattr(Tiles, "product", counted)
    return seen


@pytest.mark.usefixtures("past_dense")
def test_a_large_set_takes_no_more_passes_than_a_weighting(rng, passes):
    points, candidates = np.split(rng.normal(size=(820, 100)), [800])
    expected, most = ex.weighting(points, 2.0, "cosine").magnitude, len(passes)
    s = ex.GrowingSet(points, 2.0, metric="cosine")
    assert (s.solver, s.magnitude) == ("sparse", pytest.approx(expected, rel=1e-8))
    assert len(passes) <= 2 * most
    passes.clear()
    found = s.gain(candidates)
    assert passes == [1]
    dense = ex.GrowingSet(points, 2.0, metric="cosine", solver="dense")
    assert_allclose(found, dense.gain(candidates), rtol=1e-5)
    assert_allclose(s.gain_gradient(candidates), dense.gain_gradient(candidates), atol=1e-9)
    assert_array_equal(s.select(candidates, 6), dense.select(candidates, 6))
    saved = pickle.dumps(s)
    assert len(saved) < 5 * points.nbytes
    assert_allclose(pickle.loads(saved).gain(candidates), found, rtol=1e-5)


@pytest.mark.usefixtures("past_dense")
@pytest.mark.parametrize("rtol", [1e-5, 1e-8, 1e-12])
@pytest.mark.parametrize(("dimension", "t"), [(3, 0.0), (8, 1.0), (60, 0.1)])
def test_gains_meet_their_tolerance_after_changes(rng, dimension, t, rtol):
    points, new = np.split(rng.normal(size=(510, dimension)), [500])
    candidates = np.vstack([2 * new, points[1:4] + 1e-3 * new[:3]])
    s, dense = (ex.GrowingSet(points, t, solver=x, rtol=rtol) for x in ("auto", "dense"))
    s.gain(candidates)
    for each in s, dense:
        each.extend(new)
        each.remove(0)
    floor = abs(s.magnitude - dense.magnitude) + 1e-14
    assert_allclose(s.gain(candidates), dense.gain(candidates), rtol=1e3 * rtol, atol=floor)


@pytest.mark.usefixtures("past_dense")
def test_the_sparse_solver_stores_no_distances_and_shares_its_passes(rng, passes, monkeypatch):
    monkeypatch.delattr(StoredSingles, "product")
    points, candidates = np.split(rng.normal(size=(820, 100)), [800])
    s = ex.GrowingSet(points, 2.0, metric="cosine", solver="sparse")
    assert s.magnitude > 1
    passes.clear()
    s.gain(candidates)
    assert len(passes) <= 7


def test_a_tolerance_that_cannot_be_met_warns(rng):
    s = ex.GrowingSet(rng.normal(size=(60, 3)), 1.0, solver="sparse", rtol=0)
    with pytest.warns(ex.AccuracyWarning, match="raise rtol"):
        assert s.magnitude > 1


def test_by_default_the_sparse_solver_bounds_the_weights_too(rng):
    points = np.vstack([rng.normal(size=(400, 3)), [[1e9] * 3]])
    sparse, dense = (ex.GrowingSet(points, 0, solver=x).weights for x in ("sparse", "dense"))
    assert np.linalg.norm(sparse - dense) < 0.01 * np.linalg.norm(dense)


def test_an_empty_set_takes_its_form_from_its_first_points():
    s = ex.GrowingSet([], 1e-200)
    s.extend([0, 1e200, 3e200])
    assert (len(s), s.magnitude) == (3, pytest.approx(1 + np.tanh(0.5) + np.tanh(1)))
