"""Outliers by magnitude gain, as an estimator of scikit-learn."""

from typing import Any, Self

import numpy as np

from ... import checks, extras, integers, labels
from ...errors import InputError
from ...geometry.spaces.inputs import by_names
from ...geometry.spaces.metrics import as_metric
from ...typing import Array
from .novelty import Novelty, fence

with extras.needed("sklearn"):
    from sklearn.base import BaseEstimator, OutlierMixin
    from sklearn.utils.metaestimators import available_if
    from sklearn.utils.validation import check_is_fitted, validate_data


def _where_novelty_is(wanted: bool) -> Any:
    def check(estimator: Any) -> bool:
        if bool(estimator.novelty) != wanted:
            task = "new rows" if wanted else "the fitted rows"
            raise AttributeError(f"to judge {task}, use MagnitudeOutliers(novelty={wanted})")
        return True

    return available_if(check)


class MagnitudeOutliers(OutlierMixin, BaseEstimator):
    """Scores each row by the magnitude that it would add to the ordinary rows.

    It is used like `sklearn.neighbors.LocalOutlierFactor`, and likewise takes the columns as they
    are: standardise them if their units differ. Time is linear in the number of rows.

    Parameters
    ----------
    novelty
        If False, the fitted rows hold the outliers, which `fit_predict` marks with −1. If True,
        they are clean, and `predict`, `decision_function` and `score_samples` judge new rows.
    contamination
        The share of the fitted rows to call outliers. With "auto", those that score over
        q85 + 5·(q85 − q75), for those percentiles, as up to 5% of Gaussian rows do.
    t
        The scale. By default it is 3 over the members' median distance to the nearest other.
    metric
        "euclidean", "cityblock", "cosine", "correlation", "haversine" or "hamming".

    Attributes
    ----------
    outlier_scores_
        −log(1 − gain) of the fitted rows, each without itself. Greater is more unusual.
    t_
        The scale that was used.
    offset_
        The `score_samples` under which a row is an outlier.
    n_members_
        How many distinct rows stand for the ordinary ones: all, or a coreset of 3,000.

    Examples
    --------
    >>> rows = np.vstack([np.random.default_rng(0).normal(size=(200, 3)), [[9, 9, 9]]])
    >>> int(MagnitudeOutliers().fit(rows).outlier_scores_.argmax())
    200
    """

    def __init__(
        self,
        novelty: bool = False,
        *,
        contamination: float | str = "auto",
        t: float | None = None,
        metric: str = "euclidean",
    ) -> None:
        self.novelty, self.contamination, self.t, self.metric = novelty, contamination, t, metric

    def fit(self, X: Array, y: object = None) -> Self:
        share = (
            None
            if self.contamination == "auto"
            else checks.real("contamination", self.contamination)
        )
        if share is not None and not 0 < share <= 0.5:
            raise InputError(
                f"contamination must be 'auto', or above 0 and at most 0.5, not {share}"
            )
        t = None if self.t is None else checks.positive("t", self.t)
        rows = validate_data(
            self, by_names(X, as_metric(self.metric)), dtype=float, ensure_min_samples=2
        )
        self._origin: integers.Origin = {}
        if as_metric(self.metric).prepare is None:  # long integers would lose digits as floats
            rows, self._origin = integers.near_zero("X", X) if integers.are_long(X) else (rows, {})
        self._novelty = Novelty.of(rows, self.metric, t, clean=bool(self.novelty))
        self.outlier_scores_ = scores = self._novelty.scores(rows)
        self.offset_ = -(fence(scores) if share is None else float(np.quantile(scores, 1 - share)))
        self.t_, self.n_members_ = self._novelty.t, len(self._novelty.members)
        return self

    @_where_novelty_is(False)
    def fit_predict(self, X: Array, y: object = None) -> np.ndarray:
        """−1 for an outlier, and otherwise 1."""
        return np.where(-self.fit(X).outlier_scores_ < self.offset_, -1, 1)

    @_where_novelty_is(True)
    def predict(self, X: Array) -> np.ndarray:
        """−1 for an outlier, and otherwise 1."""
        return np.where(self.decision_function(X) < 0, -1, 1)

    @_where_novelty_is(True)
    def decision_function(self, X: Array) -> np.ndarray:
        """Negative for an outlier."""
        return self.score_samples(X) - self.offset_

    @_where_novelty_is(True)
    def score_samples(self, X: Array) -> np.ndarray:
        """The opposite of the score, so that lower is more unusual. Frames pair by column name."""
        check_is_fitted(self)
        names = getattr(self, "feature_names_in_", None)
        if names is not None and sorted(labels.columns_of(X) or ()) == sorted(names):
            X = labels.by_columns("X", X, tuple(names))
        rows = validate_data(self, X, dtype=float, reset=False)
        if self._origin:
            rows = integers.near_zero("X", X, self._origin)[0]
        return -self._novelty.scores(rows)
