"""One smoothing interpolant of all the outputs, with the tail {1, ‖z − centre‖²}.

Where the variables differ in scale, the tail of the objective has a curvature for each.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...geometry.spaces.space import Space
from ...linalg.entries import to_variogram
from .curvatures import curvatures
from .smoothing import DenseSmoother, Variogram
from .threshold_smoothing import ThresholdSmoother
from .values import standardised, warped


@dataclass(frozen=True)
class RadialModel:
    """level + curvature·(z − centre)² − Σ weight_i·γ(√(‖z − z_i‖² + blur²)), a column an output.

    The blur rounds off the kinks at the points, which would otherwise trap a descent.
    """

    points: np.ndarray
    norms: np.ndarray
    centre: np.ndarray
    variogram: Variogram
    blur: float
    weights: np.ndarray
    curvatures: np.ndarray
    levels: np.ndarray

    def _distances(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        squares = self.norms - 2 * (z @ self.points.T) + (z * z).sum(axis=-1, keepdims=True)
        d = np.sqrt(np.maximum(squares, 0) + self.blur**2)
        return d, to_variogram(d.copy(), self.variogram.t)

    def _values(self, z: np.ndarray, gammas: np.ndarray) -> np.ndarray:
        bowls = (z - self.centre) ** 2 @ self.curvatures
        return self.levels + bowls - self.variogram.of_variogram(gammas) @ self.weights

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return self._values(z, self._distances(z)[1])

    def values_and_jacobian(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At one point, with a gradient a row."""
        d, gammas = self._distances(z)
        pulls = self.weights.T * (self.variogram.slopes(gammas) / d)
        bowls = 2 * self.curvatures.T * (z - self.centre)
        return self._values(z, gammas), bowls + pulls @ self.points - np.outer(pulls.sum(axis=1), z)

    def hessian(self, z: np.ndarray, mix: np.ndarray, *, full: bool) -> np.ndarray:
        """Of this mix of the outputs: the matrix, or only its diagonal."""
        (d, gammas), weights = self._distances(z), self.weights @ mix
        across = self.variogram.slopes(gammas) / d
        along = weights * (across - self.variogram.bends(gammas)) / d**2
        diagonal = 2 * self.curvatures @ mix - weights @ across
        if full:
            offsets = self.points - z
            return (offsets.T * along) @ offsets + np.diag(diagonal)
        squares = np.einsum("i,ij,ij->j", along, self.points, self.points)
        return squares - 2 * z * (along @ self.points) + along.sum() * z * z + diagonal

    def through(self, z: np.ndarray, outputs: np.ndarray) -> Self:
        """Raised or lowered to these outputs at this point."""
        return replace(self, levels=self.levels + outputs - self(z))


class Sample:
    """Points with the solver for their system, which later batches extend."""

    def __init__(
        self, points: np.ndarray, count: int, variogram: Variogram, knots: int | None = None
    ) -> None:
        """The first `count` rows of `points` are filled; the others are room to grow.

        Unless the number of `knots` is None, the system is thresholded beyond them.
        """
        self.variogram, self.count, self._buffer = variogram, count, points
        system = Space.of(self.points), variogram
        self._smoother = (
            DenseSmoother(*system) if knots is None else ThresholdSmoother(*system, knots)
        )
        self.unexplained: float | None = 1.0
        """The share of the misfit that a curvature for each variable leaves. None once that has
        failed to pay."""

    @property
    def points(self) -> np.ndarray:
        return self._buffer[: self.count]

    def extend(self, points: np.ndarray) -> None:
        self._buffer[self.count : self.count + len(points)] = points
        self.count += len(points)
        self._smoother.extend(Space.of(self.points))

    def fit(
        self, values: np.ndarray, others: np.ndarray, centre: np.ndarray, blur: float
    ) -> tuple[RadialModel, np.ndarray]:
        """The model of the likeliest warp of the values, and of the other outputs as they are;
        and all of them smoothed, at the points. The model's levels are left open."""
        points, n = self.points, self.count
        warps, jacobians = warped(standardised(values))
        targets = np.column_stack([warps, others])
        norms = np.einsum("ij,ij->i", points, points)
        squares = norms - 2 * points @ centre + centre @ centre
        unit = max(squares.max(), 1e-300)
        tail = np.column_stack([np.ones(n), squares / unit])
        solved_tail, solved = np.hsplit(self._smoother.solve(np.column_stack([tail, targets])), [2])

        # A faint prior on the curvature decides where all points are equally far from the centre.
        normal = tail.T @ solved_tail
        normal[1, 1] += 1e-9 * normal[1, 1] + 1e-6 * normal[0, 0]

        def without_tail(solved: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            betas = np.linalg.solve(normal, tail.T @ solved)
            return solved - solved_tail @ betas, betas

        def fit_to(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return without_tail(self._smoother.solve(y))

        weights, betas = without_tail(solved)
        misfits = np.einsum("ij,ij->j", targets - tail @ betas, weights)[: len(jacobians)]
        best = int(np.argmax(jacobians - n / 2 * np.log(np.maximum(misfits, 1e-300))))
        kept = np.r_[best, len(jacobians) : targets.shape[1]]
        weights, bends = weights[:, kept], np.tile(betas[1, kept], (len(centre), 1))
        if self.unexplained is not None:
            terms = points - centre
            terms *= terms
            terms /= unit
            own = curvatures(terms, lambda y: fit_to(y)[0], weights[:, 0], misfits[best])
            self.unexplained = None
            if own is not None:
                self.unexplained = 1 - weights[:, 0] @ terms @ own / misfits[best]
                explained, betas = fit_to(terms @ own[:, None])
                weights[:, 0] -= explained[:, 0]
                bends[:, 0] += own - betas[1]
        smoothed = targets[:, kept] - self.variogram.ridge * weights
        knots, weights = self._smoother.expansion(weights)
        kernel = points[knots], norms[knots], centre, self.variogram, blur
        return RadialModel(*kernel, weights, bends / unit, np.zeros(len(kept))), smoothed
