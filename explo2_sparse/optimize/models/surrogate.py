"""A smoothing interpolant of the objective, with the tail {1, ‖z − centre‖²}.

Where the variables differ in scale, the tail has a curvature for each.
"""

from dataclasses import dataclass

import numpy as np

from ...geometry.spaces.space import Space
from ...linalg.entries import to_variogram
from .constraint_model import ConstraintModel
from .curvatures import curvatures
from .smoothing import DenseSmoother, Variogram
from .threshold_smoothing import ThresholdSmoother
from .values import standardised, tempered, warped


class Sample:
    """Points with the solver for their system, which later batches extend."""

    def __init__(
        self, points: np.ndarray, count: int, variogram: Variogram, knots: int | None = None
    ) -> None:
        """The first `count` rows of `points` are filled; the others are room to grow.

        Unless the number of `knots` is None, the system is thresholded beyond them.
        """
        self.variogram, self.count, self.capacity = variogram, count, len(points)
        self._buffer = points
        system = Space.of(self.points), variogram, len(points)
        self._smoother = (
            DenseSmoother(*system) if knots is None else ThresholdSmoother(*system, knots)
        )
        self._may_be_uneven = True

    @property
    def points(self) -> np.ndarray:
        return self._buffer[: self.count]

    def extend(self, points: np.ndarray) -> None:
        self._buffer[self.count : self.count + len(points)] = points
        self.count += len(points)
        self._smoother.extend(Space.of(self.points))

    def fit(
        self, values: np.ndarray, centre: np.ndarray, blur: float, cs: np.ndarray
    ) -> "Surrogate":
        """The model of the likeliest warp of the values, and of the constraints `cs`.

        It tries a curvature for each variable, until that once fails to pay.
        """
        points, n = self.points, self.count
        targets, jacobians = warped(standardised(values))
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
        misfits = np.einsum("ij,ij->j", targets - tail @ betas, weights)
        best = int(np.argmax(jacobians - n / 2 * np.log(np.maximum(misfits, 1e-300))))
        weights, curvature = weights[:, best].copy(), np.full(len(centre), betas[1, best])
        if self._may_be_uneven:
            terms = points - centre
            terms *= terms
            terms /= unit
            own = curvatures(terms, lambda y: fit_to(y)[0], weights, misfits[best])
            self._may_be_uneven = own is not None
            if own is not None:
                explained, betas = fit_to(terms @ own[:, None])
                weights, curvature = weights - explained[:, 0], curvature + own - betas[1]
        fitted = targets[:, best] - self.variogram.ridge * weights
        knots, weights = self._smoother.expansion(weights)
        nodes, limits = (points[knots], norms[knots]), None
        if cs.shape[1]:
            solved, (levels, bends) = fit_to(tempered(cs))
            solved = self._smoother.expansion(solved)[1]
            levels += self.variogram.sill * solved.sum(axis=0)
            limits = ConstraintModel(*nodes, solved, centre, levels, bends / unit, self.variogram)
        return Surrogate(
            *nodes, weights, fitted, centre, curvature / unit, self.variogram, blur, limits
        )


@dataclass(frozen=True)
class Surrogate:
    """curvature·(z − centre)² − Σ weights_i·γ(√(‖z − z_i‖² + blur²)), up to a constant.

    The blur rounds off the kinks at the points, which would otherwise trap a descent.
    """

    points: np.ndarray
    norms: np.ndarray
    weights: np.ndarray
    fitted: np.ndarray
    """The smoothed values at all the points of the sample."""
    centre: np.ndarray
    curvature: np.ndarray
    variogram: Variogram
    blur: float
    constraints: ConstraintModel | None = None

    def _distances(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        squares = self.norms - 2 * (z @ self.points.T) + (z * z).sum(axis=-1, keepdims=True)
        d = np.sqrt(np.maximum(squares, 0) + self.blur**2)
        return d, to_variogram(d.copy(), self.variogram.t)

    def _values(self, z: np.ndarray, gammas: np.ndarray) -> np.ndarray:
        bowl = (z - self.centre) ** 2 @ self.curvature
        return bowl - self.variogram.of_variogram(gammas) @ self.weights

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return self._values(z, self._distances(z)[1])

    def value_and_gradient(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        d, gammas = self._distances(z)
        pulls = self.weights * self.variogram.slopes(gammas) / d
        gradient = 2 * self.curvature * (z - self.centre) + pulls @ self.points - pulls.sum() * z
        return float(self._values(z, gammas)), gradient

    def hessian(self, z: np.ndarray, *, full: bool) -> np.ndarray:
        """The matrix, or only its diagonal."""
        d, gammas = self._distances(z)
        across = self.variogram.slopes(gammas) / d
        along = self.weights * (across - self.variogram.bends(gammas)) / d**2
        diagonal = 2 * self.curvature - self.weights @ across
        if full:
            offsets = self.points - z
            return (offsets.T * along) @ offsets + np.diag(diagonal)
        squares = np.einsum("i,ij,ij->j", along, self.points, self.points)
        return squares - 2 * z * (along @ self.points) + along.sum() * z * z + diagonal
