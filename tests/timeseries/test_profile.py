import numba
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import explo2_sparse as ex
from explo2_sparse.io.read import read_table
from explo2_sparse.io.table import Wishes
from tests.timeseries import naive


def check(series, length, k=1, normalize=True, exclusion=None, atol=1e-6):
    d = naive.distances(series, length, normalize, exclusion)
    p = ex.matrix_profile(series, length, k=k, normalize=normalize, exclusion=exclusion)
    distances, indices = p.distances.reshape(len(d), k), p.indices.reshape(len(d), k)
    expected = np.sort(np.pad(d, [(0, 0), (0, k)], constant_values=np.inf), axis=1)[:, :k]
    assert_allclose(distances, expected, atol=atol, rtol=1e-9)
    assert_array_equal(indices < 0, np.isinf(expected))
    found = indices >= 0
    assert_allclose(
        np.take_along_axis(d, indices, axis=1)[found], expected[found], atol=atol, rtol=1e-9
    )


@st.composite
def rough_series(draw):
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    series = rng.normal(size=draw(st.integers(8, 700))).cumsum()
    for value in draw(st.lists(st.sampled_from([np.nan, np.inf, 0.1, 7.0]), max_size=3)):
        start = rng.integers(len(series))
        series[start : start + (rng.integers(60) if np.isfinite(value) else 1)] = value
    return series, draw(st.integers(3, min(40, len(series))))


@given(rough_series(), st.integers(1, 3), st.booleans(), st.sampled_from([None, 0, 9]))
def test_it_matches_brute_force(case, k, normalize, exclusion):
    check(*case, k, normalize, exclusion)


@pytest.mark.parametrize("normalize", [True, False])
def test_outliers_and_bursts_do_no_lasting_harm(normalize, rng):
    series = rng.normal(size=2600)
    series[200:260] *= 1e6
    series[900] = -1e10
    series[1500:1600] *= 1e-7
    check(series, 30, normalize=normalize, atol=1e-5)


@pytest.mark.parametrize(
    ("factor", "offset"), [(1e-6, 0), (1e6, 0), (1, 1e8), (1e200, 0), (1e-200, 0)]
)
def test_units_and_offsets_do_not_matter(factor, offset, rng):
    series = rng.normal(size=500).cumsum()
    moved, plain = ex.matrix_profile(series * factor + offset, 20), ex.matrix_profile(series, 20)
    assert_allclose(moved.distances, plain.distances, atol=1e-6)
    assert_array_equal(moved.indices, plain.indices)


def test_ties_do_not_depend_on_the_threads(rng):
    series, most = np.tile(rng.normal(size=37), 120), numba.get_num_threads()
    shared = ex.matrix_profile(series, 16)
    numba.set_num_threads(1)
    try:
        assert_array_equal(ex.matrix_profile(series, 16).indices, shared.indices)
    finally:
        numba.set_num_threads(most)
    assert shared.distances.max() < 1e-12


def test_columns_of_any_kind(rng):
    series = rng.integers(-99, 99, 200)
    expected = ex.matrix_profile(series.astype(float), 9).distances
    for form in (
        series,
        series.astype(np.float32),
        pd.Series(series),
        pl.Series(series),
        list(series),
    ):
        assert_array_equal(ex.matrix_profile(form, 9).distances, expected)


def test_the_anytime_mode_gives_upper_bounds_and_its_share(rng):
    series = rng.normal(size=6000).cumsum()
    exact, part = ex.matrix_profile(series, 50), ex.matrix_profile(series, 50, fraction=0.3)
    assert (exact.fraction, part.fraction) == (1, pytest.approx(0.3, abs=0.02))
    assert (part.distances >= exact.distances).all()
    assert 0.2 < np.mean(part.indices == exact.indices) < 0.5
    assert 0 < ex.matrix_profile(series, 50, max_time=0).fraction < 0.1


def test_motifs_and_discords_are_distinct_events(rng):
    series = np.sin(np.arange(3000) / 8) + 0.05 * rng.normal(size=3000)
    series[700:720] += 1
    series[2000:2020] -= 1
    p = ex.matrix_profile(series, 60)
    assert_allclose(np.sort(p.discords(2)), [690, 1990], atol=55)
    assert np.diff(np.sort([pair.window for pair in p.motifs(4)])).min() >= 60


@pytest.mark.parametrize(("window", "message"), [(11, "longer than"), (2, "at least 3")])
def test_a_bad_window(window, message):
    with pytest.raises(ValueError, match=message):
        ex.matrix_profile(np.arange(10), window)


def test_real_series(shared_data):
    paths = [path for path in (shared_data / "series").iterdir() if path.suffix != ".json"]
    assert len(paths) >= 8
    for path in paths:
        series = read_table(path, Wishes(columns=["x"] * path.name.startswith("ldpa"))).values[:, 0]
        for start in (0, len(series) // 2, len(series) - 1200):
            check(series[start : start + 1200], 40)
