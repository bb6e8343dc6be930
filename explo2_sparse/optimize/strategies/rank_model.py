"""A model of the values' ranks, which no kink, cliff or outlier can throw off."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from ...geometry.space import Space
from ..values import failures_last


def _distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return Space.of(a).distances(Space.of(b))


def matern(scaled: np.ndarray) -> np.ndarray:
    return (1 + scaled) * np.exp(-scaled)


def normal_scores(values: np.ndarray) -> np.ndarray:
    """Of the ranks, which ties share. What is not finite comes last."""
    ranked = np.sort(values := failures_last(values))
    ranks = np.searchsorted(ranked, values, "left") + np.searchsorted(ranked, values, "right")
    return ndtri(ranks / (2 * len(values)))


@dataclass(frozen=True)
class RankModel:
    """Kernel ridge regression on the normal scores, with the Matérn kernel of order 3/2."""

    points: np.ndarray
    """In units of the `lengths`."""
    weights: np.ndarray
    lengths: np.ndarray
    """The kernel's range in each variable."""

    @classmethod
    def fitted(
        cls, points: np.ndarray, values: np.ndarray, lengths: np.ndarray, ridge: float
    ) -> Self:
        points = points / lengths
        kernel = matern(_distances(points, points)) + ridge * np.eye(len(points))
        return cls(points, np.linalg.solve(kernel, normal_scores(values)), lengths)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return matern(_distances(x / self.lengths, self.points)) @ self.weights

    def gradients(self, x: np.ndarray) -> np.ndarray:
        x = x / self.lengths
        pulls = np.exp(-_distances(x, self.points)) * self.weights
        return (pulls @ self.points - pulls.sum(axis=1, keepdims=True) * x) / self.lengths

    def relevances(self) -> np.ndarray:
        """Each variable's mean squared slope at the points, over the mean of all variables."""
        squares = (self.gradients(self.points * self.lengths) ** 2).mean(axis=0)
        return squares / squares.mean() if squares.any() else np.ones(len(squares))
