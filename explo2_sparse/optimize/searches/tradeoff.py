"""The published surrogate S = T − weight·R, with its gradient, at one point at a time."""

import numpy as np

from ...linalg.updates.base import NEGLIGIBLE, ChangingSystem, Interpolant


class Tradeoff:
    """The inner search calls it hundreds of times a point, so T and R share all they can.

    The interpolant's points must be the first of the Euclidean set's.
    """

    def __init__(
        self, core: ChangingSystem, interpolant: Interpolant | None, weight: float
    ) -> None:
        self._core, self._weight, space = core, weight, core.space
        self._points, self._a = space.data[space.rows], core.unknowns()
        self._w, self._c = core.system.weights(self._a), np.zeros(len(core))
        if interpolant is not None:
            self._c[: len(interpolant.coefficients)] = interpolant.coefficients

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        system, t, offsets = self._core.system, self._core.t, x - self._points
        d = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        gammas = -np.expm1(-t * d) / t if t else d
        k, kappa = system.g + system.q_from * gammas[0] - gammas, gammas[0] * (2 - t * gammas[0])
        u, slopes = self._core.solve(k), 1 - t * gammas
        variance, shortfall = kappa - k @ u, gammas[0] - k @ self._a
        ratio = shortfall / variance if variance > NEGLIGIBLE * kappa else 0.0
        u[0] = slopes[0] - system.q_from @ u
        pulls = self._c + 2 * self._weight * ratio * (self._w - ratio * u)
        value = -self._c @ gammas - self._weight * shortfall * ratio
        return value, -(pulls * slopes / np.maximum(d, 1e-150) * (d > 0)) @ offsets
