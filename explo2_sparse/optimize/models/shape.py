"""The shape of the region: a linear map under which the objective curves alike every way."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .. import tuning

_MOST_STRETCH = 1e8


@dataclass(frozen=True)
class Shape:
    """x = origin + z·stretch, for a matrix or, in high dimension, its diagonal."""

    origin: np.ndarray
    stretch: np.ndarray
    shrink: np.ndarray
    """The inverse of `stretch`."""

    @classmethod
    def round(cls, origin: np.ndarray, *, full: bool) -> Self:
        identity = np.eye(len(origin)) if full else np.ones(len(origin))
        return cls(origin, identity, identity)

    @property
    def full(self) -> bool:
        return self.stretch.ndim == 2

    def _times(self, vectors: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        return vectors @ matrix if self.full else vectors * matrix

    def to_domain(self, steps: np.ndarray) -> np.ndarray:
        return self._times(steps, self.stretch)

    def from_domain(self, steps: np.ndarray) -> np.ndarray:
        return self._times(steps, self.shrink)

    def gradient_in_domain(self, gradient: np.ndarray) -> np.ndarray:
        return self._times(gradient, self.shrink.T)

    def gradient_from_domain(self, gradient: np.ndarray) -> np.ndarray:
        return self._times(gradient, self.stretch.T)

    def locate(self, points: np.ndarray) -> np.ndarray:
        return self.from_domain(points - self.origin)

    def length(self, step: np.ndarray) -> float:
        return float(np.linalg.norm(self.from_domain(step)))

    def coarse(self) -> Self:
        """Diagonal, and with only the stretches of variables whose scales truly differ."""
        logs = np.log(np.linalg.norm(self.stretch, axis=0) if self.full else self.stretch)
        middle = np.median(logs)
        stretch = np.exp(np.where(np.abs(logs - middle) > np.log(tuning.CURVATURES), logs, middle))
        return type(self)(self.origin, stretch, 1 / stretch)

    def adapted(self, hessian: np.ndarray, rate: float, trust: float) -> Self:
        """Narrower where the Hessian, taken in this shape's coordinates, is larger. Its curvatures
        count within the factor `trust` of their mean."""
        curvatures, axes = np.linalg.eigh(hessian) if self.full else (hessian, None)
        size = np.abs(curvatures).mean()
        if not size > 0:
            return self
        relative = (curvatures - curvatures.mean()) / size
        logs = np.log(np.clip(1 + relative, 1 / trust, trust))
        factors = np.exp(-rate / 2 * (logs - logs.mean()))
        if axes is None:
            stretch = np.clip(self.stretch * factors, 1 / _MOST_STRETCH, _MOST_STRETCH)
            return type(self)(self.origin, stretch, 1 / stretch)
        stretch = (axes * factors) @ axes.T @ self.stretch
        shrink = self.shrink @ (axes / factors) @ axes.T
        if max(np.abs(stretch).max(), np.abs(shrink).max()) > _MOST_STRETCH:
            return self
        return type(self)(self.origin, stretch, shrink)
