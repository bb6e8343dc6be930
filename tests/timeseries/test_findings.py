import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import explo2_sparse as ex
from tests.timeseries import naive


def test_motifs_and_discords_are_distinct_events(rng):
    series = np.sin(np.arange(3000) / 8) + 0.05 * rng.normal(size=3000)
    series[700:720] += 1
    series[2000:2020] -= 1
    p = ex.matrix_profile(series, 60)
    assert_allclose(np.sort(p.discords(2)), [690, 1990], atol=55)
    assert np.diff(np.sort([pair.window for pair in p.motifs(4)])).min() >= 60


def test_the_halves_of_a_motif_do_not_overlap(rng):
    series = rng.normal(size=1500)
    series[200:320] = 5 * np.sin(np.arange(120) * np.pi / 12)  # equal to itself 24 further on
    series[1200:1280] = series[700:780] + 0.1 * rng.normal(size=80)
    p = ex.matrix_profile(series, 80)
    assert abs(p.indices[p.distances.argmin()] - p.distances.argmin()) < 80
    assert sorted(p.motifs(1)[0]) == [700, 1200]
    assert all(abs(i - j) >= 80 for i, j in p.motifs(9))


@pytest.mark.parametrize("normalize", [True, False])
@pytest.mark.parametrize("noise", ["none", "quantised", "blips", "rounding"])
def test_flat_stretches_are_reported_and_crowd_nothing_out(noise, normalize, rng):
    series = np.sin(np.arange(2400) / 6) + 0.1 * rng.normal(size=2400)
    series[1500:1510] += 1.5
    series[2000:2040] = series[150:190] + 0.01 * rng.normal(size=40)
    for start in 400, 900:
        wiggle = {
            "none": 0,
            "quantised": 0.01 * rng.integers(-1, 2, 200),
            "blips": 0.01 * (np.arange(200) % 45 == 20),
            "rounding": 1e-12 * rng.normal(size=200),
        }
        series[start : start + 200] = 3 + wiggle[noise]
    p = ex.matrix_profile(series, 40, normalize=normalize)
    assert p.flat_stretches().tolist() == [[400, 600], [900, 1100]]
    assert sorted(p.motifs(1)[0]) == [150, 2000]
    assert 1460 < p.discords(1)[0] < 1510
    peaks = ex.window_weighting(series, 40, normalize=normalize, weights_rtol=0.1).peaks(3)
    assert 1460 < peaks[0] < 1510
    found = np.concatenate([np.ravel(p.motifs(5)), p.discords(5), peaks])
    assert not any(360 < i < 600 or 860 < i < 1100 for i in found)


def test_flicker_in_one_channel_is_flat_and_a_plateau_in_one_is_not(rng):
    series = np.sin(np.arange(2400)[:, None] / [6, 9]) + 0.05 * rng.normal(size=(2400, 2))
    series[1500:1510] += 1.5
    series[300:900, 1] = 0.01 * rng.integers(2, size=600)
    p = ex.matrix_profile(series, 40)
    assert p.flat_stretches().tolist() == [[300, 900]]
    assert 1460 < p.discords(1)[0] < 1510
    assert not len(ex.matrix_profile(series, 40, normalize=False).flat_stretches())
    series[300:900, 1] = 0
    assert not len(ex.matrix_profile(series, 40).flat_stretches())


@pytest.mark.parametrize("saved", [np.float64, np.float32, lambda x: x.round(2), lambda x: x + 1e9])
def test_a_gap_that_was_filled_with_a_line_is_no_finding(saved, rng):
    series = pd.Series(rng.normal(size=2000).cumsum())
    series[1700:1750] = series[100:150].to_numpy() + 0.1 * rng.normal(size=50)
    series[500:600] = series[1100:1200] = np.nan
    series[600:] += 8 - series[600] + series[499]
    series[1200:] += 5 - series[1200] + series[1099]
    p = ex.matrix_profile(saved(series.interpolate().to_numpy()), 50)
    assert sorted(p.motifs(1)[0]) == [100, 1700]
    assert_allclose(p.flat_stretches(), [[499, 601], [1099, 1201]], atol=1)


def test_a_smooth_curve_is_not_straight(rng):
    wave = np.sin(np.arange(4000) / 300)
    for series in wave, np.append(wave[:1500], 0.3 * rng.normal(size=2500)):
        assert not len(ex.matrix_profile(series, 200).flat_stretches())


def test_motifs_of_a_smooth_series_are_not_passed_over():
    series = np.sin(np.arange(2000) ** 1.1 / 12)
    p = ex.matrix_profile(series, 100)
    closest = naive.distances(series, 100, exclusion=99).min()
    assert len(p.motifs(3)) == 3
    assert p.distance(*p.motifs(3)[0]) == pytest.approx(closest)
    assert p.distances[p.motifs(3)[0].window] < closest


def test_a_flat_stretch_does_not_make_discords_tie(rng):
    """No window is further than √L from a constant one, and in noise all others are."""
    series = rng.normal(size=1500)
    series[:120] = 0
    p = ex.matrix_profile(series, 100)
    d = naive.distances(series, 100)[120:, 21:].min(axis=1)
    assert p.distances[120:].max() == pytest.approx(10)
    assert p.discords(1)[0] == 120 + d.argmax()


def test_signals_of_few_levels_are_not_flat(rng):
    square = np.repeat(rng.integers(2, size=300), 5).astype(float)
    square[::7], square[700] = 1 - square[::7], 1000
    for series, length in (square, 40), (rng.normal(size=5000), 4):
        assert not len(ex.matrix_profile(series, length).flat_stretches())


def test_motifs_against_another_series_may_start_at_the_same_place(rng):
    a, b = rng.normal(size=300), rng.normal(size=500)
    b[100:130], b[400:430] = a[100:130], a[10:40] + 0.05 * rng.normal(size=30)
    assert ex.matrix_profile(a, 30, other=b).motifs(2) == [(100, 100), (10, 400)]


@pytest.mark.parametrize("stride", [1, 3])
def test_the_weights_of_windows_solve_the_true_system_and_skip_gaps(stride, rng):
    series = rng.normal(size=(700, 2)).cumsum(axis=0)
    series[333, 1] = np.nan
    w = ex.window_weighting(series, 20, stride=stride, method="iterative")
    points = naive.windows(series, 20)
    used = ~np.isnan(points).any(axis=1) & (np.arange(len(points)) % stride == 0)
    expected = ex.weighting(points[used], w.t, method="dense").weights
    assert_array_equal(np.isnan(w.weights), ~used)
    error = np.linalg.norm(w.weights[used] - expected) / np.linalg.norm(expected)
    assert error <= 2 * w.weights_error + 1e-9 <= 0.02
    spacing = np.median(ex.nearest_neighbors(points[used], 1).distances)
    assert w.t * spacing == pytest.approx(0.3, rel=0.1)
    assert used[w.peaks(5)].all()
    assert np.diff(np.sort(w.peaks(5))).min() >= 20


def test_the_ends_of_a_series_are_no_peaks():
    w = ex.window_weighting(np.arange(900.0), 60, normalize=False)  # points on a line
    assert w.weights.argmax() in (0, 840)
    assert not {0, 840} & {*w.peaks(3)}


@pytest.mark.parametrize("normalize", [True, False])
def test_windows_that_differ_by_rounding_share_their_weight(normalize):
    series = 100 + np.sin(np.arange(20_000) * np.pi / 25)
    series[7000:7005] += 1
    w = ex.window_weighting(series, 50, normalize=normalize)
    assert 6950 < w.peaks(1)[0] < 7005
    assert_array_equal(w.weights[:50], w.weights[-51:-1])


def test_approximate_neighbours_feed_coweights_and_graphs(rng):
    series = rng.normal(size=4000).cumsum()
    c = ex.window_coweighting(series, 60, method="approximate")
    assert c.profile.fraction == 0
    assert np.mean(c.coweights == ex.window_coweighting(series, 60).coweights) > 0.8
    windows = ex.Windows(series, 60)
    found, true = (ex.nearest_neighbors(windows, 12, search=s) for s in ("approximate", "exact"))
    recall = np.mean(found.distances <= true.distances[:, -1:] + 1e-9)
    assert 0.9 < recall == pytest.approx(found.recall, abs=0.03)
    with pytest.raises(ValueError, match="Windows"):
        ex.nearest_neighbors(series, search="diagonals")
