"""Scores by magnitude gain, and their estimator."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.utils.estimator_checks import check_estimator

import explo2_sparse as ex
from explo2_sparse.magnitude.sets import novelty


@pytest.mark.parametrize("new", [False, True])
def test_it_is_an_estimator_of_scikit_learn(new):
    check_estimator(ex.MagnitudeOutliers(new), on_skip=None)


@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
def test_a_score_is_the_gain_over_the_other_rows(metric, rng):
    def score(row, others):
        z = np.exp(-1.5 * cdist([row], others, metric))[0]
        w = np.linalg.solve(np.exp(-1.5 * cdist(others, others, metric)), np.ones(len(others)))
        return -np.log1p(-((1 - z @ w) ** 2) / (1 - z.max() ** 2))

    rows, new = rng.normal(size=(30, 3)), 2 * rng.normal(size=(5, 3))
    model = ex.MagnitudeOutliers(True, t=1.5, metric=metric).fit(rows)
    own = [score(row, np.delete(rows, i, 0)) for i, row in enumerate(rows)]
    assert_allclose(model.outlier_scores_, own, atol=1e-7)
    assert_allclose(-model.score_samples(new), [score(row, rows) for row in new], atol=1e-7)


def test_far_rows_keep_their_order_in_any_unit(rng):
    rows = np.vstack([rng.normal(size=(100, 2)), [[1e2, 0], [0, 1e5], [-1e9, 0]]])
    scores = ex.MagnitudeOutliers().fit(rows).outlier_scores_
    assert scores.argsort()[-3:].tolist() == [100, 101, 102]
    for unit in 1e-200, 1e200:
        assert_allclose(ex.MagnitudeOutliers().fit(rows * unit).outlier_scores_, scores, atol=1e-6)


def test_long_integers_keep_their_digits(rng):
    rows = rng.integers(50, size=(40, 2))
    small, long = (ex.MagnitudeOutliers(True).fit(rows[:30] + by) for by in (0, 2**62))
    assert_allclose(long.score_samples(rows + 2**62), small.score_samples(rows), atol=1e-7)


@pytest.mark.parametrize("dimension", [1, 2, 20])
def test_few_gaussian_rows_are_outliers(dimension, rng):
    assert np.mean(ex.MagnitudeOutliers().fit_predict(rng.normal(size=(600, dimension))) < 0) < 0.05


def test_copies_hide_no_outlier_and_make_none(rng):
    rows = np.vstack([rng.normal(size=(200, 3)), np.full((100, 3), -9), np.full((8, 3), 9)])
    model = ex.MagnitudeOutliers(contamination=8 / 308)
    assert_array_equal(np.flatnonzero(model.fit_predict(rows) < 0), np.arange(300, 308))
    assert not model.outlier_scores_[200:300].any()
    assert (ex.MagnitudeOutliers().fit_predict(np.ones((9, 2))) == 1).all()


def test_a_coreset_keeps_a_rare_part_of_the_clean_rows(rng, monkeypatch):
    monkeypatch.setattr(novelty, "MOST_MEMBERS", 60)
    rows = np.vstack([rng.normal(size=(2000, 2)), rng.normal(30, 0.1, (3, 2))])
    model = ex.MagnitudeOutliers(True).fit(rows)
    assert model.n_members_ <= 60
    assert model.predict([[0, 0], [30, 30], [15, 15]]).tolist() == [1, 1, -1]


def test_frames_pair_by_name(rng):
    frame = pd.DataFrame(rng.normal(size=(60, 2)) * [1, 9], columns=["a", "b"])
    model = ex.MagnitudeOutliers(True).fit(frame[:50])
    assert_array_equal(model.score_samples(frame[50:][["b", "a"]]), model.score_samples(frame[50:]))


@pytest.mark.parametrize(
    ("setting", "message"),
    [({"metric": "chebyshev"}, "definite"), ({"contamination": 0.7}, "0.5"), ({"t": 0}, "above 0")],
)
def test_bad_settings(setting, message):
    with pytest.raises(ValueError, match=message):
        ex.MagnitudeOutliers(**setting).fit(np.eye(3))
