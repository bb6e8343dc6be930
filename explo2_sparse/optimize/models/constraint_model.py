"""The models of all black-box constraints, which share the objective's points and kernel."""

from dataclasses import dataclass

import numpy as np

from ...linalg.entries import to_variogram
from .smoothing import Variogram


@dataclass(frozen=True)
class ConstraintModel:
    """level + curvature·‖z − centre‖² − Σ weights_i·γ(‖z − z_i‖), with a column for each."""

    points: np.ndarray
    norms: np.ndarray
    weights: np.ndarray
    centre: np.ndarray
    levels: np.ndarray
    curvatures: np.ndarray
    variogram: Variogram

    def _distances(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        squares = self.norms - 2 * (z @ self.points.T) + (z * z).sum(axis=-1, keepdims=True)
        d = np.sqrt(np.maximum(squares, 1e-10 * self.norms.mean() + 1e-300))
        return d, to_variogram(d.copy(), self.variogram.t)

    def _values(self, z: np.ndarray, gammas: np.ndarray) -> np.ndarray:
        bowls = ((z - self.centre) ** 2).sum(axis=-1, keepdims=True) * self.curvatures
        return self.levels + bowls - self.variogram.of_variogram(gammas) @ self.weights

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return self._values(z, self._distances(z)[1])

    def values_and_gradients(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At one point, with a gradient a row."""
        d, gammas = self._distances(z)
        pulls = (self.points - z) * (self.variogram.slopes(gammas) / d)[:, None]
        gradients = np.outer(2 * self.curvatures, z - self.centre) + self.weights.T @ pulls
        return self._values(z, gammas), gradients
