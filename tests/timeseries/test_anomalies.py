"""Anomalies: each kind of fault is found, measured and named, and plain series have none."""

import numpy as np
import pandas as pd
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import explo2_sparse as ex
from explo2_sparse.timeseries.anomalies.views import moving_mean, ranges
from explo2_sparse.timeseries.profile.tree import Tree

N = 1200
STEPS = np.arange(N)


@pytest.fixture
def wave(rng):
    return np.sin(STEPS * 2 * np.pi / 25) + 0.05 * rng.normal(size=N)


@pytest.fixture
def spiked(wave):
    return wave + 2 * (STEPS == 700)


def found(a):
    return list(zip(a.starts.tolist(), a.stops.tolist(), a.reasons, strict=True))


@pytest.mark.parametrize(
    ("start", "stop", "change", "words", "slack"),
    [
        (700, 701, lambda x: x + 2, "a spike", 0),
        (N - 1, N, lambda x: x - 3, "a dip", 0),
        (600, 900, lambda x: x[0], "stuck for 300 samples", 0),
        (600, 700, lambda x: np.linspace(x[0], x[-1], 100), "a straight line for 100 samples", 0),
        (600, 800, lambda x: x + 3, "higher than usual", 10),
        (600, 700, lambda x: x + np.random.default_rng(1).normal(0, 0.3, 100), "rougher", 25),
        (600, 650, lambda x: np.sin(np.arange(50) * np.pi / 25), "a shape seen nowhere else", 30),
    ],
)
def test_a_fault_is_one_finding_with_its_extent_and_reason(wave, start, stop, change, words, slack):
    wave[start:stop] = change(wave[start:stop])
    (only,) = found(a := ex.anomalies(wave))
    assert only[2].startswith(words)
    assert_allclose(only[:2], (start, stop), atol=slack)
    assert a.heights[0] == a.scores.max() > a.threshold
    assert start - 30 <= a.scores.argmax() < stop + 30


def test_a_quiet_stretch_is_smoother(rng):
    ((start, stop, reason),) = found(ex.anomalies(rng.normal(0, 1 - 0.9 * (STEPS // 200 == 3))))
    assert_allclose((start, stop), (600, 800), atol=25)
    assert reason == f"smoother than usual for {stop - start} samples"


def test_a_step_is_placed_exactly(rng):
    a = ex.anomalies(rng.normal(size=N) - 8 * (STEPS >= 600))
    assert found(a) == [(599, 601, "a step down in level")]


def test_a_twin_does_not_hide_a_fault(wave):
    wave[300:325] = wave[900:925] = np.abs(wave[300:325])
    assert_allclose(sorted(ex.anomalies(wave).starts), [300, 900], atol=20)


def test_spikes_that_recur_stand_out_and_k_limits_them(rng):
    x, places = rng.normal(size=3000), [200, 700, 1300, 1900, 2600]
    x[places] = 12
    assert sorted(ex.anomalies(x, 9).starts) == places
    assert len(ex.anomalies(x, 2)) == 2


def test_plain_series_have_nothing(rng, wave):
    pure = np.sin(STEPS / 7.3)
    for x in wave, rng.normal(size=N), pure, pure.astype("f4"), 0.1 * STEPS, STEPS % 37, 0 * STEPS:
        a = ex.anomalies(x)
        assert (len(a), str(a), a.stands_out) == (0, "nothing stands out", False)
    assert len(ex.anomalies(wave, threshold=0)) == 3


def test_units_offsets_and_a_huge_outlier_do_not_matter(spiked):
    whole = (1000 * spiked).astype(np.int64) + 1_700_000_000_000_000_000
    for x in spiked * 1e300, spiked * 1e-300, spiked + 1e11, whole:
        assert found(ex.anomalies(x)) == [(700, 701, "a spike")]
    spiked[200] = -1e300
    assert found(ex.anomalies(spiked)) == [(200, 201, "a dip"), (700, 701, "a spike")]


def test_gaps_are_no_findings_and_hide_none(spiked, rng):
    gaps = ((rng.random(N) < 0.15) | (abs(STEPS - 300) < 80)) & (STEPS != 700)
    a = ex.anomalies(np.where(gaps, np.nan, spiked))
    assert found(a) == [(700, 701, "a spike")]
    assert np.isnan(a.scores[gaps]).all()
    series = pd.Series(spiked, pd.date_range("2024", periods=N, freq="h"))[~gaps]
    b = ex.anomalies(series[::-1])
    assert series.index[b.starts].tolist() == [pd.Timestamp("2024") + pd.Timedelta(hours=700)]
    spiked[100:160:4] = spiked[101:160:4] = spiked[102:160:4] = np.nan
    assert "14 samples lie between gaps" in str(ex.anomalies(spiked))


def test_a_channel_is_named_and_no_larger_one_drowns_it(spiked, rng):
    frame = pd.DataFrame({"big": 1e6 * rng.normal(size=N), "flow": spiked, "off": np.nan})
    a = ex.anomalies(frame, normal=frame[["off", "flow", "big"]][:500])
    assert (found(a), a.channels.tolist()) == ([(700, 701, "a spike, in flow")], [1])


def test_a_clean_stretch_shows_a_fault_that_recurs_and_a_new_level(wave):
    places, clean = np.arange(550, N, 150), wave[:500].copy()
    for at in places:
        wave[at : at + 25] = wave[at : at + 25] + (STEPS[:25] == 9)
    a = ex.anomalies(wave, 9, slice(500))
    assert_allclose(sorted(a.starts), places + 9)
    assert not a.scores[:500].any()
    for normal in (0, 500), STEPS < 500:
        assert_array_equal(ex.anomalies(wave, 9, normal).scores, a.scores)
    assert ex.anomalies(clean + 10, normal=clean).reasons[0].startswith("higher than in the clean")


@pytest.mark.parametrize(
    ("series", "normal", "message"),
    [
        (np.arange(31), None, "32 values or more"),
        (np.full(99, np.nan), None, "fill its gaps"),
        (np.ones((3, 99)), None, "transpose"),
        (np.arange(99), (0, 20), "normal must have 32"),
        (np.arange(99), slice(None), "nothing is left"),
        (np.arange(99), np.ones((50, 2)), "same columns"),
    ],
)
def test_bad_input_names_its_remedy(series, normal, message):
    with pytest.raises(ValueError, match=message):
        ex.anomalies(series, normal=normal)


def test_sums_by_doubling(rng):
    windows = sliding_window_view(x := np.where(STEPS == 99, np.nan, rng.normal(size=N)), 16)
    assert_allclose(moving_mean(x, 16), windows.mean(axis=1), atol=1e-14)
    assert_array_equal(ranges(x, 16), np.ptp(windows, axis=1))


def test_the_tree_finds_neighbours_that_lie_apart(rng):
    points = np.ascontiguousarray(sliding_window_view(rng.normal(size=900).cumsum(), 16), "f4")
    every = np.arange(len(points))
    near, squares = Tree(points, every).find(every, 3, len(points), zone=15, run=16)
    true = np.where(abs(every - every[:, None]) > 15, cdist(points, points, "sqeuclidean"), np.inf)
    assert_array_equal(near[:, 0], true.argmin(axis=1))
    assert_allclose(squares, np.take_along_axis(true, near, 1), rtol=1e-5)
    second = np.where(abs(every - near[:, :1]) >= 16, true, np.inf).argmin(axis=1)
    assert np.mean(near[:, 1] == second) > 0.9
