"""The reduced system of a set that gains and loses points.

For a new point x, let k be its column of K, κ its diagonal entry and g_x its G to the anchor.
The magnitude then grows by t·shortfall²/variance, with shortfall = g_x − kᵀa, and with the Schur
complement as the variance, κ − kᵀK⁻¹k. The anchor is always the first point.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from explo2_kernels.schur import condition_on

from ...geometry.spaces.duplicates import merging_radius
from ...geometry.spaces.metrics import Metric
from ...geometry.spaces.space import Space
from ..entries import to_similarities, to_variogram
from ..operators.exact import Tiles
from ..reduced import ReducedSystem, dot, reduce_variogram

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
        gammas = to_variogram(self.space.distances(points), self.t)
        return self.constant - dot(self.coefficients, gammas)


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


class ChangingSet(ABC):
    """At least one point. They are distinct, and each keeps a label while it stays."""

    @property
    @abstractmethod
    def labels(self) -> np.ndarray: ...

    @property
    @abstractmethod
    def space(self) -> Space: ...

    @property
    @abstractmethod
    def system(self) -> ReducedSystem:
        """With the true Z."""

    @abstractmethod
    def weights(self) -> np.ndarray: ...

    @abstractmethod
    def magnitude(self) -> float: ...

    def risks(self) -> list[np.ndarray]:
        """Numbers that are large where errors are likely."""
        return []

    def reserve(self, count: int) -> None:
        """Before so many points are added. Raises TooLargeError if they would not fit."""
        return

    @abstractmethod
    def add(self, point: Space) -> int:
        """Its label, or that of its copy. Raises LinAlgError if it would make Z singular."""

    def add_together(self, points: Space) -> np.ndarray | None:
        """Their labels; or None, with nothing changed, if they must be added one by one."""
        return None

    @abstractmethod
    def discard(self, label: int) -> None:
        """One of at least two points."""

    @abstractmethod
    def pool(self, candidates: Space, *, exact: bool = True) -> Pool:
        """Unless `exact`, the gains may be lower bounds."""

    @abstractmethod
    def gain_gradients(self, candidates: Space) -> np.ndarray:
        """Of the gains over t."""


class ChangingSystem(ChangingSet):
    """On the true Z, with the anchor first and new points last."""

    def __init__(self, points: np.ndarray, labels: np.ndarray, metric: Metric, t: float) -> None:
        self.metric, self.t, self._labels = metric, t, labels
        self._next_label = int(labels.max()) + 1
        self._buffer = points
        self._rows = np.arange(len(points))
        self._spare: list[int] = []
        self._system = ReducedSystem(Tiles(self.space), t, 0)

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def space(self) -> Space:
        return Space.of(self._buffer, self.metric).take(self._rows)

    @property
    def labels(self) -> np.ndarray:
        return self._labels

    @property
    def system(self) -> ReducedSystem:
        return self._system

    def weights(self) -> np.ndarray:
        return self.system.weights(self.unknowns())

    def magnitude(self) -> float:
        return self.system.magnitude(self.unknowns())

    def _merging_radius(self, reach: np.ndarray) -> np.ndarray:
        """For points so far from the anchor, which stands for the centre."""
        few = self.space.take(slice(None, None, 1 + len(self) // 64)).distances_from(0)
        return merging_radius(reach, self.t, float(np.median(few)))

    def add(self, point: Space) -> int:
        distances = point.distances(self.space)[0]
        nearest, radius = int(np.argmin(distances)), self._merging_radius(distances[0])
        if distances[nearest] > radius and self.extend(point.data, distances[:, None]):
            return self._next_label - 1
        if distances[nearest] > 1e3 * radius:
            raise np.linalg.LinAlgError
        return int(self.labels[nearest])

    def add_together(self, points: Space) -> np.ndarray | None:
        distances, own = self.space.distances(points), points.distances(points)
        np.fill_diagonal(own, np.inf)
        nearest = np.minimum(distances.min(axis=0), own.min(axis=0))
        distinct = (nearest > self._merging_radius(distances[0])).all()
        return (
            self.labels[-len(points) :]
            if distinct and self.extend(points.data, distances)
            else None
        )

    def discard(self, label: int) -> None:
        self.remove(int(np.argmax(self.labels == label)))

    @abstractmethod
    def unknowns(self) -> np.ndarray:
        """a = K⁻¹g"""

    @abstractmethod
    def solve(self, b: np.ndarray) -> np.ndarray:
        """K⁻¹b"""

    @abstractmethod
    def extend(self, points: np.ndarray, distances: np.ndarray) -> bool:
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
        gammas = to_variogram(distances, self.t)
        g_x = gammas[0].copy()
        return g_x, g_x * (2 - self.t * g_x), reduce_variogram(gammas, self.system.g, g_x, self.t)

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
            gammas = to_variogram(candidates.distances_from(pick), self.t)[None, :]
            return reduce_variogram(gammas, g_x[pick : pick + 1], g_x, self.t)[0] - explained_with(
                pick
            )

        shortfalls = g_x - dot(self.unknowns(), k)
        return Pool(shortfalls, kappa - explained, NEGLIGIBLE * kappa, covariances)

    def append_points(self, points: np.ndarray) -> None:
        count = len(points)
        if len(self._spare) < count:
            n, more = len(self._buffer), len(self._buffer) // 4 + count + 16
            self._buffer = np.concatenate([self._buffer, np.zeros((more, points.shape[1]))])
            self._spare += range(n + more - 1, n - 1, -1)
        rows = [self._spare.pop() for _ in range(count)]
        self._buffer[rows] = points
        self._rows, self._next_label = np.append(self._rows, rows), self._next_label + count
        self._labels = np.append(self._labels, self._next_label + np.arange(-count, 0))
        space = self.space
        g_x = to_variogram(
            space.take(slice(1)).distances(space.take(slice(-count, None)))[0], self.t
        )
        self._system = ReducedSystem(Tiles(space), self.t, 0, np.append(self.system.g, g_x))

    def keep_points(self, positions: np.ndarray, removed: int) -> None:
        self._spare.append(int(self._rows[removed]))
        self._rows, self._labels = self._rows[positions], self.labels[positions]
        g = self.system.g[positions] if removed > 0 else None
        self._system = ReducedSystem(Tiles(self.space), self.t, 0, g)
