"""A model of the values' ranks, which no kink, cliff or outlier can throw off."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from ...geometry.spaces.space import Space
from .. import tuning


def _distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return Space.of(a).distances(Space.of(b))


def matern(scaled: np.ndarray) -> np.ndarray:
    return (1 + scaled) * np.exp(-scaled)


def normal_scores(values: np.ndarray) -> np.ndarray:
    """Of the ranks, which ties share. What is not finite comes last."""
    ranked = np.sort(values := np.where(np.isfinite(values), values, np.inf))
    ranks = np.searchsorted(ranked, values, "left") + np.searchsorted(ranked, values, "right")
    return ndtri(ranks / (2 * len(values)))


@dataclass(frozen=True)
class RankModel:
    """Kernel ridge regression on the normal scores, with the Matérn kernel of order 3/2."""

    points: np.ndarray
    """In units of the `length`."""
    weights: np.ndarray
    length: float
    """The kernel's range."""

    @classmethod
    def fitted(cls, points: np.ndarray, values: np.ndarray, length: float) -> Self:
        """The `length` is the distance between two points of a cloud."""
        ridge = tuning.WIDE_RIDGE * float(1 - matern(np.ones(())))
        points = points / length
        kernel = matern(_distances(points, points)) + ridge * np.eye(len(points))
        return cls(points, np.linalg.solve(kernel, normal_scores(values)), length)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return matern(_distances(x / self.length, self.points)) @ self.weights

    def gradient(self, x: np.ndarray) -> np.ndarray:
        x = x / self.length
        pulls = np.exp(-_distances(x[None, :], self.points)[0]) * self.weights
        return pulls @ (self.points - x) / self.length
