import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import explo2_sparse as ex
from explo2_kernels.peeling import peel
from tests.timeseries import naive


@given(st.integers(2, 30), st.integers(0, 9999))
def test_peeling_solves_every_equation_off_the_even_cycles(n, seed):
    rng = np.random.default_rng(seed)
    neighbors = np.where(rng.random(n) < 0.05, -1, (np.arange(n) + rng.integers(1, n, n)) % n)
    z = np.eye(n) + np.eye(n + 1)[neighbors, :n]
    v, singular = peel(neighbors)
    assert_array_equal((z.T @ v)[~singular], 1)
    assert not v[singular].any()
    assert singular.any() == (np.linalg.matrix_rank(z) < n)


def test_odd_and_even_cycles():
    v, singular = peel(np.array([1, 2, 0, 0, 5, 6, 7, 4]))
    assert v.tolist() == [0, 1, 0, 1, 0, 0, 0, 0]
    assert singular.tolist() == [False] * 4 + [True] * 4


@pytest.fixture(scope="module")
def walk():
    series = np.random.default_rng(3).normal(size=4000).cumsum()
    return series, ex.window_coweighting(series, 100)


def test_ready_indices_in_any_form(walk):
    series, c = walk
    p = c.profile
    stump = np.column_stack([p.distances, p.indices, p.indices, p.indices]).astype(object)
    for indices in (p, p.indices, p.indices.tolist(), stump):
        again = ex.window_coweighting(series, 100, indices=indices)
        assert_array_equal(again.coweights, c.coweights)
        assert_array_equal(again.discords(), c.discords())
    with pytest.raises(ValueError, match="3,901 windows"):
        ex.window_coweighting(series, 100, indices=p.indices[1:])


class Stumped(np.ndarray):
    """Like STUMPY's result for k = 2, whose slices keep its attribute."""

    I_ = property(lambda self: self[:, 2:4].astype(int))


def test_the_result_of_stumpy_may_be_sliced_or_plain(walk):
    series, c = walk
    p = ex.matrix_profile(series, 100, k=2)
    columns = p.distances, p.indices, p.indices
    stump = np.hstack([x.astype(object) for x in columns]).view(Stumped)
    for indices in stump, stump[:, 2], stump[:, 2:4], np.asarray(stump):
        again = ex.window_coweighting(series, 100, indices=indices)
        assert_array_equal(again.coweights, c.coweights)


def test_pairs_are_linked_cancel_and_do_not_overlap(walk):
    c = walk[1]
    pairs, v, neighbors = c.pairs(4), c.coweights, c.profile.indices
    assert all(v[i] < 0 < v[j] and (neighbors[i] == j or neighbors[j] == i) for i, j in pairs)
    apart = np.abs(np.subtract.outer(pairs, pairs)).min(axis=(1, 3))
    assert apart[~np.eye(4, dtype=bool)].min() >= 100


def test_witnesses_are_peaks_with_no_negative_weight(walk):
    series, c = walk
    found, sizes = c.witnesses(), np.abs(c.coweights)
    assert len(found) >= 2
    assert all(sizes[i] == sizes[max(i - 50, 0) : i + 51].max() for i in found)
    assert ex.weighting(naive.windows(series, 100)[found], 0).weights.min() >= 0


@pytest.mark.parametrize("series", [np.zeros(50), np.arange(8.0)])
def test_series_with_nothing_to_find(series):
    c = ex.window_coweighting(series, 5)
    assert len(c.coweights) == len(series) - 4
    assert len(c.witnesses()) <= 2
    assert c.pairs() == []


@pytest.mark.parametrize("normalize", [True, False])
def test_windows_are_points_for_every_method(normalize, rng):
    series = rng.normal(size=640).cumsum()
    series[100:160], series[400:450] = 2.0, series[300:350]
    windows, points = (
        ex.Windows(series, 30, normalize=normalize),
        naive.windows(series, 30, normalize),
    )
    v = rng.normal(size=len(points))
    assert_allclose(
        ex.similarity_operator(windows, 0.4) @ v, ex.similarity_operator(points, 0.4) @ v, atol=1e-9
    )
    for method, t in [
        ("dense", 0.3),
        ("iterative", 0.3),
        ("iterative", 0),
        ("threshold", 9),
        ("factor", 9),
    ]:
        expected = ex.weighting(points, t, method="dense").weights
        assert_allclose(ex.weighting(windows, t, method=method).weights, expected, atol=1e-5)
    functions = [ex.magnitude_function(form, np.arange(8) / 4) for form in (windows, points)]
    assert_allclose(functions[0].magnitudes, functions[1].magnitudes, rtol=2e-6)
    found = [ex.nearest_neighbors(form, 4).distances for form in (windows, points)]
    assert_allclose(*found, atol=1e-6)


def test_the_published_data_gives_the_reference_values(shared_data):
    x = np.concatenate([pd.read_csv(shared_data / f"series/ldpa_{part}.csv")["x"] for part in "AB"])
    c = ex.window_coweighting(np.convolve(x, np.ones(20) / 20, "valid"), 1000)
    v = c.coweights
    assert (len(v), c.singular.sum(), v.argmin(), v.min()) == (56_605, 10_518, 10571, -215)
    assert c.profile.indices[[10570, 10568]].tolist() == [21306, 21305]
    assert v[[10570, 21306, 10568, 21305]].tolist() == [-205, 211, -188, 201]
