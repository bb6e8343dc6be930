"""`Coreset`: parts, scores, more points, and its file."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import explo2_sparse as ex

from .test_top import top_error

SAMPLES = Path(__file__).with_name("samples")
POINTS = np.random.default_rng(1).normal(size=(3000, 3))


@pytest.fixture(scope="module")
def true():
    return ex.weighting(POINTS, 0.3)


def error_of(coreset, true):
    weights = np.bincount(coreset.indices, coreset.weights, len(true))
    return top_error(weights, true, len(coreset.top))


def test_parts_make_one_set(true, tmp_path):
    np.save(tmp_path / "b.npy", POINTS[1000:2500])
    c = ex.Coreset([POINTS[:1000], tmp_path / "b.npy", POINTS[:0], POINTS[2500:]], 0.3, top=30)
    assert error_of(c, true.weights) <= min(0.05, 3 * c.top_error)
    assert 0 < 1 - c.magnitude / true.magnitude <= 3 * c.magnitude_error
    assert len(c) < c.n_points == 3000
    assert_array_equal(c.points, POINTS[c.indices])
    for finding, index in zip(c.findings(30), c.top, strict=True):
        assert [0, 1000, None, 2500][finding.part] + finding.offset == index


def test_the_default_scale_is_that_of_weighting():
    few = POINTS[:400]
    assert_allclose(ex.Coreset([few[:150], few[150:]], top=5).t, ex.weighting(few).t)


def test_parts_taken_in_turn(true):
    first, *rest = np.split(POINTS, 5)
    c = ex.Coreset(first, 0.3, top=30)
    for part in rest:
        c.extend(part)
    assert c.n_points == 3000
    assert_array_equal(c.points, POINTS[c.indices])
    assert error_of(c, true.weights) <= min(0.1, 3 * c.top_error)


def test_points_that_add_nothing_do_not_swell_it(rng):
    c = ex.Coreset(rng.normal(size=(6000, 3)), 0.3, top=30)
    size = len(c)
    for _ in range(3):
        c.extend(0.2 * rng.normal(size=(2000, 3)))
    assert len(c) < 1.5 * size


def test_a_part_that_is_refused_changes_nothing():
    c, bad = ex.Coreset(POINTS[:300], 0.3, top=5), POINTS[300:400].copy()
    before, bad[17, 1] = c.weights, np.nan
    with pytest.raises(ValueError, match=r"part 1.*row 17"):
        c.extend([POINTS[:9], bad])
    with pytest.raises(ValueError, match="rows of 3 coordinates"):
        c.extend(POINTS[:9, :2])
    assert_array_equal(c.weights, before)


def test_series_with_gaps_name_the_part_and_the_offset(rng):
    a, b = np.sin(np.arange(2400) / 5).reshape(2, -1) + 0.02 * rng.normal(size=(2, 1200))
    b[100:130], b[800:803] = np.nan, 2
    c = ex.Coreset([ex.Windows(a, 20), ex.Windows(b, 20)], 0.3, top=20)
    first, second = c.findings(2)[0], ex.window_weighting([*a, np.nan, *b], 20, 0.3).peaks(1)[0]
    assert (first.part, first.offset) == (1, second - 1201)
    scores = c.score(ex.Windows(b[:200], 20))
    assert_array_equal(np.flatnonzero(np.isnan(scores)), np.arange(81, 130))
    assert_allclose(c.score(5 * b[140:160] + 3), scores[140], rtol=1e-2)


@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
def test_a_score_is_the_gain_against_the_nearest_member(rng, metric):
    c, new = ex.Coreset(POINTS[:600], 0.7, top=10, metric=metric), 3 * rng.normal(size=(40, 3))
    d = cdist(new, c.points, metric)
    expected = (1 - np.exp(-0.7 * d) @ c.weights) ** 2 / (1 - np.exp(-1.4 * d.min(axis=1)))
    assert_allclose(c.score(new), expected, rtol=1e-3, atol=1e-7)
    assert (expected <= ex.GrowingSet(c.points, 0.7, metric=metric).gain(new) + 1e-9).all()
    assert not c.score(c.points).any()


def test_a_saved_coreset_goes_on_as_it_would_have(tmp_path):
    c = ex.Coreset(POINTS[:1000], 0.3, top=10, metric="cosine")
    c.save(path := tmp_path / "c.npz")
    with np.load(path, allow_pickle=False) as stored:
        assert json.loads(str(stored["header"]))["version"] == 1
        assert_array_equal(stored["weights"], c.weights)
    loaded = ex.load(path)
    assert_array_equal(loaded.score(POINTS), c.score(POINTS))
    for each in c, loaded:
        each.extend(POINTS[1000:1500])
    assert_array_equal(loaded.indices, c.indices)
    assert_array_equal(loaded.weights, c.weights)


def test_version_1_opens():
    """It is of the squares of 0 to 9 and of 10 to 19, as two parts, with t = 0.1 and top = 3."""
    c, x = ex.load(SAMPLES / "coreset-v1.npz"), np.arange(21.0) ** 2
    assert_allclose(c.weights, ex.gallery.line_weights(x[:20], 0.1)[c.indices])
    assert (c.t, c.n_points, c.findings(1)[0].part, c.findings(1)[0].offset) == (0.1, 20, 1, 9)
    c.extend(x[20:])
    assert_allclose(c.magnitude, ex.gallery.line_weights(x, 0.1).sum())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda a: a | {"header": str(a["header"]).replace('n": 1,', 'n": 9,')}, "version 9"),
        (lambda a: a | {"rows": a["rows"][:3]}, "damaged"),
        (lambda a: a | {"weights": np.array([{}])}, "damaged"),
        (lambda a: {"x": a["rows"]}, "no saved coreset"),
    ],
)
def test_other_files_are_refused(tmp_path, change, words):
    with np.load(SAMPLES / "coreset-v1.npz") as stored:
        np.savez(tmp_path / "c.npz", **change(dict(stored)))
    with pytest.raises(ValueError, match=words):
        ex.load(tmp_path / "c.npz")


def test_a_hopeless_coreset_stops_early(rng):
    with pytest.raises(ex.TooLargeError, match="lower t or top"):
        ex.Coreset(rng.normal(size=(20_000, 20)), 5.0, work_limit=1e10)
