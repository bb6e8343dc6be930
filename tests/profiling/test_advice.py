"""Predictions and advice. Times are made up, since a clock would make a test a matter of luck."""

from dataclasses import replace

import numpy as np
import pytest

import explo2_sparse as ex
from explo2_sparse.geometry.spaces.inputs import as_space
from explo2_sparse.magnitude.solve import costs


def timed(profile, **slowness):
    """As if each row had taken what the plan says, times its method's slowness."""
    rows = [
        replace(m, seconds=m.planned.work * 1e-11 * slowness.get(m.setting.method, 1))
        for m in profile.measurements
    ]
    return replace(profile, measurements=rows, memory_bytes=2**35)


def only(profile, *methods):
    rows = [m for m in profile.measurements if m.setting.method in methods]
    return replace(profile, measurements=rows)


@pytest.fixture(scope="module")
def windows():
    """Of a noisy beat, as an array. The plan takes another preconditioner for a million."""
    rng = np.random.default_rng(0)
    series = np.sin(np.arange(4063) / 9) ** 9 + 0.1 * rng.normal(size=4063)
    w = np.lib.stride_tricks.sliding_window_view(series, 64)
    w = (w - w.mean(axis=1, keepdims=True)) / w.std(axis=1, keepdims=True)
    methods = ["dense", "iterative", "threshold"]
    options = {"scales": 0.3, "weights_rtol": 0.05, "predict_n": 10**6}
    return ex.profile(w, sizes=[120, 240], methods=methods, **options)


def test_the_advice_meets_the_tolerance_and_fits(windows):
    p = timed(windows, dense=1e-9, threshold=1e-9)
    (best,) = p.advice()
    assert (best.setting.method, best.advised, p.meets(best)) == ("iterative", True, True)
    assert "use iterative" in p.describe(best)
    assert [(p.meets(g), g.fits) for g in p.growth()] == [
        (True, False),
        (True, True),
        (False, True),
    ]
    for g in p.growth():
        assert g.seconds_range[0] < g.predicted_seconds < g.seconds_range[1]
        assert g.bytes_range[0] < g.predicted_bytes < g.bytes_range[1]
        assert g.error_range[0] <= g.predicted_error <= g.error_range[1]


@pytest.mark.parametrize("method", ["dense", "threshold"])
def test_where_no_setting_serves_it_says_so(windows, method):
    (nearest,) = (p := only(timed(windows), method)).advice()
    assert not nearest.advised
    assert "no setting is predicted to meet weights_rtol=0.05" in p.describe(nearest)
    assert f"nearest is {method}" in p.describe(nearest)


def test_a_change_of_preconditioner_does_not_bend_the_prediction(windows):
    """A power law through these bytes would give over 100 GB."""
    small, large = only(windows, "iterative").measurements
    rows = [replace(small, peak_bytes=large.peak_bytes // 4), large]
    (growth,) = replace(windows, measurements=rows).growth()
    assert large.planned.kind != large.target.kind
    assert (growth.memory_exponent, growth.predicted_bytes < 1e10) == (pytest.approx(2, 1e-3), True)
    assert growth.predicted_bytes > 5e8


def test_the_plan_for_points_that_are_not_there_is_that_for_real_ones(rng):
    x = rng.random((30_000, 2))
    options = {"sizes": 60, "scales": 0.3, "methods": "auto", "weights_rtol": 0.01}
    row = ex.profile(x[:3000], predict_n=len(x), **options).measurements[0]
    real = ex.plan(x, weights_rtol=0.01)
    assert (row.used, row.target.method, real.method) == ("dense", "hierarchical", "hierarchical")
    assert costs.seconds(row.target.work) == pytest.approx(real.seconds, rel=0.2)
    assert row.target.bytes == pytest.approx(real.bytes, rel=0.05)


def test_thresholding_holds_at_a_fixed_scale_and_not_at_a_fixed_t(rng):
    options = {"methods": "threshold", "weights_rtol": 0.01, "predict_n": 10**6}
    p = ex.profile(rng.random((2000, 2)), sizes=[100, 200], scales=10, t=300, **options)
    assert all(map(p.meets, p.measurements))
    assert [(g.setting.t, g.advised) for g in p.advice()] == [(None, True), (300, False)]


def test_an_error_that_grows_is_not_taken_to_stay(windows):
    def advised(*errors):
        rows = only(windows, "threshold").measurements
        same = {"cut": 0.0}
        rows = [
            replace(m, true_weights_error=e, iterations=5, target=replace(m.target, **same))
            for m, e in zip(rows, errors, strict=True)
        ]
        return replace(timed(windows), measurements=rows).advice()[0].advised

    assert (advised(1e-4, 1e-4), advised(5e-5, 1e-4)) == (True, False)


def test_a_sample_in_which_nothing_is_cut_says_nothing_of_thresholding(rng):
    flat = ex.Windows(np.append(np.zeros(50), rng.normal(size=200)), 8)
    for points, neighbors in (flat, 30), (rng.random((40, 2)), 50):
        p = ex.profile(points, sizes=40, methods=["threshold", "auto"], n_neighbors=neighbors)
        assert (p.meets(p.measurements[0]), p.growth()[0].advised) == (True, False)


def test_another_solver_gets_a_power_law(lu):
    p = ex.profile(sizes=[20, 40], dimensions=2, scales=1, methods=[], solvers={"lu": lu})
    rows = [replace(m, seconds=m.n**2.5, peak_bytes=m.n**2) for m in p.measurements]
    (growth,) = replace(p, measurements=rows, predict_n=4000).growth()
    assert (growth.predicted_seconds, growth.predicted_bytes) == pytest.approx((4000**2.5, 4000**2))
    assert growth.seconds_range[1] > 40**2.5 * 100**3 / 2


def test_a_coreset_that_holds_most_of_a_surface_is_expected_to_go_on_doing_so(rng):
    sphere = rng.normal(size=(30_000, 3))
    sphere /= np.linalg.norm(sphere, axis=1, keepdims=True)
    goal = {"top": 100, "weights_rtol": 0.05, "methods": "coreset"}
    p = ex.profile(sphere, sizes=[1000, 2000], scales=0.3, predict_n=30_000, **goal)
    last = p.measurements[-1]
    assert last.nonzeros > 0.8 * last.n
    whole = costs.Growing(30_000, as_space(sphere, "euclidean"), compressible=True).cost(30_000)
    assert last.target.work > whole.work / 2
