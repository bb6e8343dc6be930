"""Each picture shows the numbers of its result."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist

import explo2_sparse as ex
from explo2_sparse.plot import canvas


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def walk():
    return np.random.default_rng(0).normal(size=500).cumsum()


def rows(*columns):
    return sorted(map(tuple, np.column_stack(columns).tolist()))


def spans(ax):
    return sorted((patch.get_x(), patch.get_width()) for patch in ax.patches)


def test_anomalies_are_marked_and_shown_from_close_up(walk):
    stuck = np.where(abs(np.arange(500) - 300) < 40, walk[300], walk)
    series, curve, near = ex.plot.anomalies(found := ex.anomalies(stuck, 1), Figure()).axes
    assert spans(series) == [(261, 79)]
    assert_array_equal(curve.lines[0].get_ydata(), found.scores)
    assert near.get_title() == "A1: stuck for 79 samples"


def test_outliers_are_ringed(ax, rng):
    points = rng.normal(size=(9, 2))
    assert_array_equal(
        ex.plot.outliers(points, range(9), 6.5, ax).collections[1].get_offsets(), points[7:]
    )


def test_each_point_has_the_colour_of_its_own_weight(ax, rng):
    frame = pd.DataFrame(rng.normal(size=(30, 2)))
    w = ex.weighting(frame, 1.0)
    for given in w, pd.Series(w.weights).sort_values():
        dots = ex.plot.weights(frame, given, ax).collections[-1]
        assert rows(dots.get_offsets(), dots.get_array()) == rows(frame, w.weights)
    with pytest.raises(ValueError, match="30 points and 3 weights"):
        ex.plot.weights(frame, [1, 2, 3], ax)


def test_a_subset_is_marked_in_the_principal_plane(ax, rng):
    points = rng.normal(size=(40, 2)) @ rng.normal(size=(2, 7))
    everything, chosen = (c.get_offsets() for c in ex.plot.subset(points, [3, 9], ax).collections)
    assert_allclose(pdist(everything), pdist(points))
    assert_array_equal(chosen, everything[[3, 9]])


def test_a_function_is_drawn_in_order_of_scale_with_its_slopes(ax):
    f = ex.magnitude_function([0.0, 1.0, 3.0], [1000, 1, 10])
    curve, top = ex.plot.magnitude_function(f, ax).lines
    assert [*map(tuple, curve.get_xydata())] == rows(f.scales, f.magnitudes)
    assert (top.get_ydata()[0], ax.get_xscale()) == (3, "log")
    assert_array_equal(ax.figure.axes[1].lines[0].get_data(), f.dimension_profile())


def test_names_in_a_comparison_stay_text(ax):
    c = ex.compare({r"$\nonsense$": [0.0, 1.0], "_b": [0.0, 2.0]}, [0, 1, 2])
    ex.plot.comparison(c, ax).figure.savefig(io.BytesIO(), dpi=20)
    assert ax.get_legend().get_texts()[1].get_text() == f"_b: {c.areas[1]:.4g}"
    assert_array_equal(ax.lines[1].get_ydata(), c.functions[1].magnitudes)


def test_a_diversity_profile_has_room_for_infinity(ax):
    ex.plot.diversity_profile([np.inf, 0, 2], [1.5, 4, 2], ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["0", "2", "∞"]
    assert_array_equal(ax.lines[0].get_ydata(), [4, 2, 1.5])


def test_a_long_line_keeps_its_spikes_and_gaps(ax):
    values = np.zeros(300_000)
    values[123_456], values[200_000:210_000] = 9, np.nan
    canvas.trace(ax, values)
    x, y = ax.lines[-1].get_data()
    assert len(y) <= 4000
    assert (np.nanmax(y), x[np.nanargmax(y)]) == (9, pytest.approx(123_456, abs=150))
    assert np.isnan(y[(x > 200_200) & (x < 209_800)]).all()


def test_findings_are_marked_where_they_are(walk):
    p, w = ex.matrix_profile(walk, 20), ex.window_weighting(walk, 20)
    series, profile, weights, *_ = ex.plot.findings(p, w, Figure(), k=2).axes
    starts = [*np.ravel(p.motifs(2)), *p.discords(2), *w.peaks(2)]
    assert spans(series) == sorted((start, 20) for start in starts)
    for panel, values in (series, walk), (profile, p.distances), (weights, w.weights):
        assert_array_equal(panel.lines[0].get_ydata(), values)


@pytest.mark.parametrize("times", [lambda x: None, lambda x: x, lambda x: x.strftime("%Y-%m-%d")])
def test_dates_follow_a_series_that_came_newest_first(times, walk):
    series = pd.Series(walk, pd.date_range("2020-01-01", periods=500))[::-1]
    p = ex.matrix_profile(series, 20)
    above, below, *_ = ex.plot.findings(p, None, Figure(), k=1, times=times(series.index)).axes
    assert_array_equal(above.lines[0].get_ydata(), walk)
    assert below.xaxis.get_major_formatter()(31).startswith("2020-02-01")


def test_a_match_is_drawn_over_its_query(walk):
    frame = pd.DataFrame({"x": walk, "y": np.cos(walk)})
    query = 3 * frame[["y", "x"]][100:130]
    above, below = ex.plot.matches(query, frame, ex.match(query, frame), Figure()).axes
    assert spans(above) == [(100, 30)]
    assert_allclose(*(line.get_ydata() for line in below.lines), atol=1e-12)


def test_the_overview_shows_the_coweights_the_pairs_and_the_witnesses(walk):
    c = ex.window_coweighting(walk, 20)
    figure = ex.plot.series_overview(c, Figure(), k=2, method="pca")
    series, coweights, pairs, witnesses, plane = figure.axes[:5]
    assert spans(series) == sorted((start, 20) for start in np.ravel(c.pairs(2)))
    assert_array_equal(sum(line.get_ydata() for line in coweights.lines), c.coweights)
    assert np.corrcoef(pairs.lines[0].get_ydata(), c.shapes(c.pairs(1)[0][0]))[0, 1] > 0.9999
    assert [int(x.get_text()) for x in witnesses.get_yticklabels()] == [*c.witnesses()[:12]]
    assert sorted(plane.collections[0].get_array()) == sorted(c.coweights)


def test_the_profilers_pictures_show_its_times(ax):
    p = ex.profile(sizes=[40, 80], dimensions=[2], scales=[1], methods=["dense"])
    assert_array_equal(
        ex.plot.scaling(p, ax).lines[0].get_xydata(), [(m.n, m.seconds) for m in p.measurements]
    )
    times, sizes, words, steps, seconds, phases = ex.plot.profile({"a": p, "$b$": p}, Figure()).axes
    (growth,), last = p.growth(), p.measurements[-1]
    assert times.collections[0].get_segments()[0][:, 1].tolist() == [*growth.seconds_range]
    assert sizes.lines[0].get_ydata()[-1] == last.peak_bytes / 1e6
    assert [text.get_text() for text in words.get_legend().texts] == ["a: dense", r"\$b\$: dense"]
    assert (steps.lines[0].get_xdata(), seconds.lines[0].get_xdata()) == (0, last.seconds)
    assert sum(bar.get_width() for bar in phases.patches) == pytest.approx(200)
    r = ex.weighting(np.arange(50.0), method="iterative", history=True)
    assert_array_equal(
        ex.plot.history(r, Figure().subplots()).lines[0].get_xdata(), r.history.seconds
    )
    costs = ex.profile_updates(sizes=[40], dimensions=[2], scales=[1], solvers=["dense"])
    drawn = [line.get_ydata()[0] for line in ex.plot.updates(costs, Figure().subplots()).lines[:3]]
    assert drawn == [costs[0].add_seconds, costs[0].warm_seconds, costs[0].cold_seconds]
