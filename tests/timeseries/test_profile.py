import numba
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import explo2_sparse as ex
from explo2_sparse.geometry.spaces import terms
from explo2_sparse.geometry.spaces.samples import Samples
from explo2_sparse.geometry.spaces.space import Space
from explo2_sparse.io.read import read_table
from explo2_sparse.io.table import Wishes
from explo2_sparse.timeseries.profile.scan import Scan
from explo2_sparse.timeseries.profile.subject import Subject
from tests.timeseries import naive


def check(series, length, k=1, normalize=True, exclusion=None, atol=1e-6, other=None):
    d = naive.distances(series, length, normalize, exclusion, other)
    if np.isinf(d).all():
        with pytest.raises(ValueError, match=r"holds a gap|none has a neighbour"):
            ex.matrix_profile(series, length, exclusion=exclusion, other=other)
        return
    p = ex.matrix_profile(
        series, length, k=k, normalize=normalize, exclusion=exclusion, other=other
    )
    distances, indices = p.distances.reshape(len(d), k), p.indices.reshape(len(d), k)
    expected = np.sort(np.pad(d, [(0, 0), (0, k)], constant_values=np.inf), axis=1)[:, :k]
    assert_allclose(distances, expected, atol=atol, rtol=1e-9)
    assert_array_equal(indices < 0, np.isinf(expected))
    found = indices >= 0
    assert_allclose(
        np.take_along_axis(d, indices, axis=1)[found], expected[found], atol=atol, rtol=1e-9
    )


@st.composite
def rough_series(draw, channels, least):
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    series = rng.normal(size=(draw(st.integers(least, 900)), channels)).cumsum(axis=0)
    for value in draw(st.lists(st.sampled_from([np.nan, np.inf, 0.1, 7.0]), max_size=3)):
        start, some = rng.integers(len(series)), rng.integers(1, channels + 1)
        series[start : start + (rng.integers(60) if np.isfinite(value) else 1), :some] = value
    return series


@st.composite
def rough_cases(draw):
    """The arguments of `matrix_profile`, with channels, gaps, flat stretches and another series."""
    length = draw(st.integers(3, 40))
    series = rough_series(draw(st.sampled_from([1, 1, 3])), length)
    other = draw(st.none() | series)
    exclusion = draw(st.sampled_from([None, 0, 9])) if other is None else None
    options = {"k": draw(st.integers(1, 3)), "normalize": draw(st.booleans())}
    return draw(series), length, options | {"exclusion": exclusion, "other": other}


@settings(max_examples=80)
@given(rough_cases())
def test_it_matches_brute_force(case):
    check(*case[:2], **case[2])


@settings(max_examples=60)
@given(rough_cases())
def test_the_approximate_profile_gives_true_upper_bounds_and_exact_discords(case):
    series, length, options = case
    d = naive.distances(series, length, *(options[o] for o in ("normalize", "exclusion", "other")))
    assume(np.isfinite(d).any())
    exact = ex.matrix_profile(series, length, **options)
    p = ex.matrix_profile(series, length, method="approximate", **options)
    distances, indices = p.distances.reshape(len(d), -1), p.indices.reshape(len(d), -1)
    assert_array_equal(p.indices < 0, exact.indices < 0)
    assert_allclose(
        np.take_along_axis(d, indices, 1)[indices >= 0], distances[indices >= 0], atol=1e-6
    )
    assert all(len({*row[row >= 0]}) == (row >= 0).sum() for row in indices)
    assert (p.distances >= exact.distances - 1e-6).all()
    nearest = exact.distances.reshape(len(d), -1)[:, 0]
    assert_allclose(distances[p.discords(4), 0], nearest[exact.discords(4)], atol=1e-6)
    hasty = ex.matrix_profile(series, length, max_time=0, **options)
    assert_allclose(nearest[hasty.discords(4)], nearest[exact.discords(4)], atol=1e-6)


@settings(max_examples=40)
@given(rough_cases(), st.booleans())
def test_each_motif_is_the_closest_pair_that_is_left(case, smooth):
    series, length, options = case
    if smooth:  # the nearest neighbours are then mostly shifts that overlap
        series = series.cumsum(axis=0)
    d = naive.distances(series, length, *(options[o] for o in ("normalize", "exclusion", "other")))
    assume(np.isfinite(d).any())
    p, alone = ex.matrix_profile(series, length, **options), options["other"] is None
    rows, columns, own, theirs = *np.indices(d.shape), p._of.flats, p._of.other_flats
    d[own.windows[rows] | theirs.windows[columns] | alone & (abs(rows - columns) < length)] = np.inf
    clear, pairs = ~(own.touching[rows] | theirs.touching[columns]), p.motifs(8)
    for i, j in pairs:
        tier = d[clear] if np.isfinite(d[clear]).any() else d
        assert p.distance(i, j) == pytest.approx(d[i, j], abs=1e-6) == tier.min()
        for a, b in [(i, j), (j, i)][: 1 + alone]:
            d[(abs(rows - a) < length) | (abs(columns - b) < length)] = np.inf
    assert len(pairs) == 8 or np.isinf(d).all()


def test_a_window_without_a_neighbour_yet_may_be_a_discord(rng):
    series = rng.normal(size=5000).cumsum()
    series[2490:2510] += 30 * rng.normal(size=20)
    p = ex.matrix_profile(series, 30, exclusion=1000, max_time=0)
    expected = ex.matrix_profile(series, 30, exclusion=1000).discords(5)
    assert (p.indices[expected] < 0).any()
    assert_array_equal(p.discords(5), expected)


def test_ctrl_c_while_discords_are_confirmed_spoils_nothing(rng, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    series = rng.normal(size=3000)
    p, exact = ex.matrix_profile(series, 50, max_time=0), ex.matrix_profile(series, 50)
    with monkeypatch.context() as once:
        once.setattr("explo2_sparse.timeseries.profile.improvement.follow", interrupt)
        with pytest.raises(KeyboardInterrupt):
            p.discords(5)
    assert_array_equal(p.discords(5), exact.discords(5))


@pytest.mark.parametrize("kind", ["walk", "noise", "fast", "channels"])
def test_the_approximate_profile_knows_its_quality(kind, rng):
    noise = rng.normal(size=(12_000, 2))
    series = {
        "walk": noise[:, 0].cumsum(),
        "noise": noise[:, 0],
        "fast": np.sin(2.9 * np.arange(12_000) + 0.1 * noise[:, 1].cumsum()) + 0.1 * noise[:, 0],
        "channels": noise.cumsum(axis=0),
    }[kind]
    exact, p = (ex.matrix_profile(series, 100, method=m) for m in ("exact", "approximate"))
    excess = p.distances / exact.distances - 1
    assert 0.3 < np.mean(excess < 1e-9) == pytest.approx(p.recall, abs=0.05)
    assert 0.03 > excess.mean() == pytest.approx(p.excess, rel=0.4, abs=1e-3)
    assert (exact.recall, exact.excess, p.fraction) == (1, 0, 0)
    assert_array_equal(p.discords(12), exact.discords(12))
    assert_allclose(p.distances[p.discords(12)], exact.distances[exact.discords(12)])


def test_discords_that_cannot_be_confirmed_say_so(rng, monkeypatch):
    for limit in "_AT_ONCE", "_ON_REQUEST":
        monkeypatch.setattr(f"explo2_sparse.timeseries.profile.matrix_profile.{limit}", (0, 0))
    p = ex.matrix_profile(rng.normal(size=12_000), 100, method="approximate")
    with pytest.warns(ex.AccuracyWarning, match="could be confirmed"):
        assert len(p.discords(3)) < 3


def test_the_exact_search_of_a_few_windows_survives_outliers(rng):
    series = rng.normal(size=2600)
    series[200:260] *= 1e6
    series[900], series[1500:1600] = -1e10, series[1500:1600] * 1e-7
    search, space = Subject(Samples.of(series), None, 30, True).prepared(2, 8)
    lists, rows = search.empty(), np.arange(0, 2571, 7)
    Scan(search).run(rows, lists)
    expected = np.sort(naive.distances(series, 30)[rows])[:, :2]
    assert_allclose(space.measured(lists.indices[rows], rows)[0], expected, atol=1e-5)


@pytest.mark.parametrize("normalize", [True, False])
def test_matches_are_the_best_that_do_not_overlap(normalize, rng):
    series, query = (
        rng.normal(size=(900, 2)).cumsum(axis=0),
        rng.normal(size=(25, 2)).cumsum(axis=0),
    )
    series[300] = np.nan
    d = naive.distances(query, 25, normalize, other=series)[0]
    starts, distances = ex.match(query, series, 1000, normalize=normalize)
    for start, distance in zip(starts, distances, strict=True):
        assert (start, distance) == (d.argmin(), pytest.approx(d.min(), abs=1e-9))
        d[max(start - 24, 0) : start + 25] = np.inf
    assert np.isinf(d).all()


@pytest.mark.parametrize("normalize", [True, False])
def test_a_long_query_is_measured_against_few_windows(normalize, rng, monkeypatch):
    measured, listed = [], Space.listed_distances
    series = rng.normal(size=30_000).cumsum()
    series[20_000] = 1e9
    query = series[5000:6100] + rng.normal(size=1100)
    d = naive.distances(query, 1100, normalize, other=series[:12_000])[0]
    monkeypatch.setattr(Space, "listed_distances", lambda *x: measured.extend(x[2]) or listed(*x))
    assert ex.match(query, series, normalize=normalize).starts == 5000
    measured.clear()
    for start, distance in zip(
        *ex.match(query, series[:12_000], 3, normalize=normalize), strict=True
    ):
        assert (start, distance) == (d.argmin(), pytest.approx(d.min(), rel=1e-9))
        d[max(start - 1099, 0) : start + 1100] = np.inf
    assert len(measured) < 500


@given(st.integers(1, 40), st.integers(0, 100), st.integers(0, 999))
def test_the_shared_sums_of_long_windows(length, more, seed):
    x = np.random.default_rng(seed).normal(size=length + more)
    x[seed % len(x)] = 1e12
    windows = np.lib.stride_tricks.sliding_window_view(x, length)
    means, squares = terms._long_moments(x, length)
    assert_allclose(means, windows.mean(axis=1), rtol=1e-12, atol=1e-14)
    assert_allclose(squares, length * windows.var(axis=1), rtol=1e-11)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: ex.matrix_profile(x, 16), "none has a neighbour"),
        (lambda x: ex.matrix_profile(np.where(x % 4, x, np.nan), 5), "holds a gap"),
        (lambda x: ex.match(x[:5], np.where(x % 4, x, np.nan)), "holds a gap"),
        (lambda x: ex.matrix_profile(x, 5).distance(0, 16), "from 0 to 15"),
        (lambda x: ex.match(x, x[:9]), "first argument"),
        (lambda x: ex.match([1, np.nan, 2], x), "NaN"),
        (lambda x: ex.matrix_profile(x, 5, other=x[:4]), "other series of 4"),
        (lambda x: ex.matrix_profile(x, 5, other=np.c_[x, x]), "channels"),
        (lambda x: ex.matrix_profile(x, 5, other=x, exclusion=1), "exclusion"),
        (lambda x: ex.matrix_profile([x, x], 5), "transpose"),
        (lambda x: ex.matrix_profile(x, 5, method="fast"), "approximate"),
        (lambda x: ex.window_coweighting(x, 5, other=x), "leave out other"),
    ],
)
def test_bad_input_names_its_remedy(call, message):
    with pytest.raises(ValueError, match=message):
        call(np.arange(20.0))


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
    series = rng.normal(size=9000)
    exact, part = ex.matrix_profile(series, 50), ex.matrix_profile(series, 50, fraction=0.3)
    assert (exact.fraction, part.fraction) == (1, pytest.approx(0.3, abs=0.02))
    assert (part.distances >= exact.distances).all()
    start = ex.matrix_profile(series, 50, method="approximate")
    assert (part.distances <= start.distances + 1e-9).all()
    assert (
        start.recall
        < part.recall
        == pytest.approx(np.mean(part.indices == exact.indices), abs=0.05)
    )
    assert_array_equal(ex.matrix_profile(series, 50, max_time=1e3).indices, exact.indices)
    assert 0 < ex.matrix_profile(series, 50, max_time=0).fraction < 0.1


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
