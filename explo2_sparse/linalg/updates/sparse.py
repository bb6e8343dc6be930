"""A changing set on the neighbour factor: O(n) memory, with warm-started CG on the true Z."""

import warnings

import numpy as np
from scipy.sparse import csr_array

from ...errors import AccuracyWarning
from ...geometry.neighbors.balls import BallTree
from ...geometry.ordering import coarse_to_fine
from ...geometry.spaces.metrics import Metric
from ...geometry.spaces.space import Space
from ..entries import to_variogram
from ..krylov import conjugate_gradients
from ..preconditioners.factor import Factor, factor_pattern
from ..reduced import dot, reduce_variogram
from .base import ChangingSystem, Pool

_MAX_ITER = 2000


class SparseSystem(ChangingSystem):
    """The factor leaves out the anchor, so its row i belongs to point i + 1."""

    def __init__(
        self,
        points: np.ndarray,
        labels: np.ndarray,
        metric: Metric,
        t: float,
        n_neighbors: int,
        rtol: float,
        rng: np.random.Generator,
    ) -> None:
        self._count, self._rtol = n_neighbors, rtol
        pattern = np.full((len(points) - 1, n_neighbors + 1), -1)
        order = np.zeros(len(points), np.intp)
        if len(points) > 1:
            tree = BallTree(space := Space.of(points, metric))
            ordered = coarse_to_fine(space, 0, rng, tree).positions
            found = factor_pattern(space, tree, ordered, n_neighbors, "auto", rng)
            order[1:] = found[:, -1]
            pattern[:, -found.shape[1] :] = _renumbered(found, order, len(points))
        super().__init__(points[order], labels[order], metric, t)
        self._factor = self._rows_of_factor(pattern)
        self._unknowns, self._solved = np.zeros(len(points)), False

    def _rows_of_factor(self, pattern: np.ndarray) -> Factor:
        return Factor.on_pattern(self.system.space, self.t, self.system.g, pattern)

    def _nearest(self, distances: np.ndarray) -> np.ndarray:
        """For each column, the positions of the nearest points other than the anchor."""
        others = distances[1:].T
        near = np.full((len(others), self._count), -1)
        if count := min(self._count, others.shape[1]):
            near[:, :count] = 1 + np.argpartition(others, count - 1, axis=1)[:, :count]
        return near

    def unknowns(self) -> np.ndarray:
        if not self._solved:
            self._unknowns, self._solved = self.solve(self.system.g, self._unknowns), True
        return self._unknowns

    def solve(self, b: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
        found = conjugate_gradients(
            self.system.product,
            self.system.unknowns(b),
            rtol=self._rtol,
            max_iter=_MAX_ITER,
            precondition=self._factor,
            start=start,
        )
        if found.residual > self._rtol:
            warnings.warn(
                f"conjugate gradients stopped at a residual of {found.residual:.2g}, above "
                f"rtol={self._rtol:g}; raise rtol or use solver='dense'",
                AccuracyWarning,
                stacklevel=2,
            )
        return found.x

    def pool(self, candidates: Space, *, exact: bool = True) -> Pool:
        distances = self.space.distances(candidates)
        if not exact:
            return self._local_pool(candidates, distances)
        border = self.border(distances)
        k = border[2]
        u = self.solve(k)
        return self.make_pool(candidates, border, dot(k, u), lambda pick: dot(u[:, pick], k))

    def _local_pool(self, candidates: Space, distances: np.ndarray) -> Pool:
        """Solve for each u ≈ K⁻¹k on the candidate's neighbours alone, as its row of the factor
        would. The variances are then too large, so the gains are lower bounds."""
        n, m, g, space = len(self), len(candidates), self.system.g, self.space
        near = self._nearest(distances)
        border = g_x, _, k = self.border(distances)
        both = Space.of(
            np.concatenate([space.data[space.rows], candidates.data[candidates.rows]]), self.metric
        )
        pattern = np.column_stack([near, n + np.arange(m)])
        rows = Factor.on_pattern(both, self.t, np.concatenate([g, g_x]), pattern).values
        values = -rows[:, :-1] / np.where(rows[:, -1:] > 0, rows[:, -1:], np.inf)
        near = np.maximum(near, 0)
        u = csr_array((values.ravel(), near.ravel(), self._count * np.arange(m + 1)), (m, n))

        def explained_with(pick: int) -> np.ndarray:
            own = near[pick]
            gammas = to_variogram(space.distances(space.take(own)), self.t)
            image = dot(values[pick], reduce_variogram(gammas, g, g[own], self.t).T)  # K·u
            return dot(values[pick], k[own]) + u @ (k[:, pick] - image)

        explained = dot(values.T, k[near.T, np.arange(m)])
        return self.make_pool(candidates, border, explained, explained_with)

    def extend(self, points: np.ndarray, distances: np.ndarray) -> bool:
        n, new = len(self), Space.of(points, self.metric)
        own = np.where(np.tri(len(new), dtype=bool), np.inf, new.distances(new))  # earlier ones
        pattern = np.column_stack([self._nearest(np.vstack([distances, own])), n + new.rows])
        pattern[:, :-1][pattern[:, :-1] >= pattern[:, -1:]] = -1
        self.append_points(points)
        self._factor = self._factor.joined(self._rows_of_factor(pattern))
        self._unknowns, self._solved = np.append(self._unknowns, np.zeros(len(new))), False
        return True

    def remove(self, position: int) -> None:
        n, weights = len(self), self.system.weights(self._unknowns)
        if position > 0:
            kept = np.delete(np.arange(n), position)
        else:  # no row refers to the newest point, so it can become the anchor
            kept = np.array([n - 1, *range(1, n - 1)])
        self.keep_points(kept, position)
        self._unknowns, self._solved = self.system.unknowns(weights[kept]), False

        old_pattern, values = self._factor.pattern[kept[1:] - 1], self._factor.values[kept[1:] - 1]
        pattern = _renumbered(old_pattern, kept, n)
        if position == 0:  # every row is conditioned on the anchor
            self._factor = self._rows_of_factor(pattern)
            return
        bereft, space = np.flatnonzero((old_pattern == position).any(axis=1)), self.system.space
        for row in bereft.tolist():
            distances = space.take(slice(row + 2)).distances_from(row + 1)[:-1]
            pattern[row, :-1] = self._nearest(distances[:, None])[0]
        values[bereft] = self._rows_of_factor(pattern[bereft]).values
        self._factor = Factor(pattern, values)


def _renumbered(pattern: np.ndarray, order: np.ndarray, n: int) -> np.ndarray:
    """The pattern in terms of places in `order`, with −1 for what is not there."""
    place = np.full(n + 1, -1, np.int32)  # its last entry serves the pattern's −1
    place[order] = np.arange(len(order))
    return place[pattern]
