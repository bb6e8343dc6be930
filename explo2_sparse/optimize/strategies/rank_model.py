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
    weights: np.ndarray
    length: float

    @classmethod
    def fitted(cls, points: np.ndarray, values: np.ndarray, length: float, ridge: float) -> Self:
        kernel = matern(_distances(points, points) / length) + ridge * np.eye(len(points))
        return cls(points, np.linalg.solve(kernel, normal_scores(values)), length)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return matern(_distances(x, self.points) / self.length) @ self.weights

    def gradient(self, x: np.ndarray) -> np.ndarray:
        offsets = (self.points - x) / self.length
        return self.weights * np.exp(-np.linalg.norm(offsets, axis=1)) @ offsets / self.length
