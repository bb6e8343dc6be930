"""The reduced system of a set that gains and loses points, in a dense and a sparse form.

For a new point x, let k be its column of K, κ its diagonal entry and g_x its gap to the anchor.
The magnitude then grows by t·shortfall²/variance, with shortfall = g_x − kᵀa, and with the Schur
complement as the variance, κ − kᵀK⁻¹k. The anchor is always the first point.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from explo2_kernels.schur import condition_on

from ..geometry.metrics import Metric
from ..geometry.space import Space
from .entries import to_gaps, to_similarities
from .operators.exact import Tiles
from .reduced import ReducedSystem, dot, reduce_gaps

# A variance under this share of κ is rounding error: the point adds nothing to the set.
NEGLIGIBLE = 1e-13


@dataclass(frozen=True)
class Pool:
    """Candidates for a set."""

    shortfalls: np.ndarray
    variances: np.ndarray
    floors: np.ndarray
    """The variances that are mere rounding error."""
    covariances: Callable[[int], np.ndarray]
    """One candidate's column of the Schur complement."""

    def ratios(self) -> np.ndarray:
        """shortfall/variance, which is the weight that each would get."""
        return self.shortfalls / np.where(self.variances > self.floors, self.variances, np.inf)

    def gains(self) -> np.ndarray:
        """The gains in magnitude, divided by t."""
        return self.shortfalls * self.ratios()


@dataclass(frozen=True)
class Interpolant:
    """T(x) = yᵀZ⁻¹ζ(x), as constant − Σ coefficients_i·G(x, x_i) so that it holds at t = 0."""

    space: Space
    t: float
    constant: float
    coefficients: np.ndarray

    def __call__(self, points: Space) -> np.ndarray:
        gaps = to_gaps(self.space.distances(points), self.t)
        return self.constant - dot(self.coefficients, gaps)


class Picker:
    """Takes candidates from a pool one by one, keeping the others' gains up to date."""

    def __init__(self, pool: Pool, count: int) -> None:
        """Uses up the pool."""
        self.pool = pool
        self.picks: list[int] = []
        self._factor = np.zeros((count, len(pool.variances)))

    def gains(self) -> np.ndarray:
        """−∞ for those that were taken."""
        gains = self.pool.gains()
        gains[self.picks] = -np.inf
        return gains

    def take(self, pick: int) -> None:
        pool, step = self.pool, len(self.picks)
        if pool.variances[pick] > pool.floors[pick]:
            column = pool.covariances(pick)
            condition_on(pick, column, self._factor, step, pool.variances, pool.shortfalls)
        self.picks.append(pick)


class ChangingSystem(ABC):
    """Distinct points in the order that the factor needs, each with the caller's label."""

    def __init__(self, points: np.ndarray, labels: np.ndarray, metric: Metric, t: float) -> None:
        self.metric, self.t, self.labels = metric, t, labels
        self._buffer = points
        self._rows = np.arange(len(points))
        self._spare: list[int] = []
        self.system = ReducedSystem(Tiles(self.space), t, 0)

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def space(self) -> Space:
        return Space.of(self._buffer, self.metric).take(self._rows)

    @abstractmethod
    def unknowns(self) -> np.ndarray:
        """a = K⁻¹g"""

    @abstractmethod
    def solve(self, b: np.ndarray) -> np.ndarray:
        """K⁻¹b"""

    @abstractmethod
    def pool(self, candidates: Space, *, exact: bool = True) -> Pool:
        """Unless `exact`, the gains may be lower bounds."""

    @abstractmethod
    def extend(self, points: np.ndarray, labels: np.ndarray, distances: np.ndarray) -> bool:
        """Add distinct points, each with a column of `distances` from the set's.

        If that would make K singular, none is added and the result is False.
        """

    @abstractmethod
    def remove(self, position: int) -> None:
        """Remove one of at least two points."""

    def gain_gradients(self, candidates: Space) -> np.ndarray:
        """The gradients of shortfall²/variance, which is Σ_i c_i·∇G(x, x_i) for some c."""
        system, distances = self.system, self.space.distances(candidates)
        slopes = to_similarities(distances.copy(), self.t)  # dG/dd
        g_x, kappa, k = self.border(distances)
        u, a = self.solve(k), self.unknowns()
        variances = kappa - dot(k, u)
        ratios = (g_x - dot(a, k)) / np.where(variances > NEGLIGIBLE * kappa, variances, np.inf)
        u[0] = slopes[0] - dot(system.q_from, u)  # now u = Z⁻¹ζ
        c = 2 * ratios * (system.weights(a)[:, None] - ratios * u) * slopes
        return candidates.distance_gradients(self.space, c.T)

    def interpolant(self, values: np.ndarray) -> "Interpolant":
        system, space = self.system, self.space
        b = self.solve(values - system.q_from * values[0])
        constant = values[0] + dot(b, system.g)
        b[0] = self.t * values[0] - dot(system.q_from, b)
        return Interpolant(Space.of(space.data[space.rows], self.metric), self.t, constant, b)

    def border(self, distances: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """g_x, κ and k for new points, from their distances, which are overwritten.

        `distances` and k have a row for each point of the set and a column for each new one.
        """
        gaps = to_gaps(distances, self.t)
        g_x = gaps[0].copy()
        return g_x, g_x * (2 - self.t * g_x), reduce_gaps(gaps, self.system.g, g_x, self.t)

    def make_pool(
        self,
        candidates: Space,
        border: tuple[np.ndarray, np.ndarray, np.ndarray],
        explained: np.ndarray,
        explained_with: Callable[[int], np.ndarray],
    ) -> Pool:
        """A pool, given kᵀK⁻¹k of each candidate with itself and of all with any one."""
        g_x, kappa, k = border

        def covariances(pick: int) -> np.ndarray:
            gaps = to_gaps(candidates.distances_from(pick), self.t)[None, :]
            return reduce_gaps(gaps, g_x[pick : pick + 1], g_x, self.t)[0] - explained_with(pick)

        shortfalls = g_x - dot(self.unknowns(), k)
        return Pool(shortfalls, kappa - explained, NEGLIGIBLE * kappa, covariances)

    def append_points(self, points: np.ndarray, labels: np.ndarray) -> None:
        count = len(points)
        if len(self._spare) < count:
            n, more = len(self._buffer), len(self._buffer) // 4 + count + 16
            self._buffer = np.concatenate([self._buffer, np.zeros((more, points.shape[1]))])
            self._spare += range(n + more - 1, n - 1, -1)
        rows = [self._spare.pop() for _ in range(count)]
        self._buffer[rows] = points
        self._rows, self.labels = np.append(self._rows, rows), np.append(self.labels, labels)
        space = self.space
        g_x = to_gaps(space.take(slice(1)).distances(space.take(slice(-count, None)))[0], self.t)
        self.system = ReducedSystem(Tiles(space), self.t, 0, np.append(self.system.g, g_x))

    def keep_points(self, positions: np.ndarray, removed: int) -> None:
        self._spare.append(int(self._rows[removed]))
        self._rows, self.labels = self._rows[positions], self.labels[positions]
        g = self.system.g[positions] if removed > 0 else None
        self.system = ReducedSystem(Tiles(self.space), self.t, 0, g)
