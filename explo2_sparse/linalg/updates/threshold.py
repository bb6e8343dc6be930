"""A changing set on the thresholded Z, where a change costs about the same at any size.

At large scales Z⁻¹ decays quickly, so the Schur update for a point is solved on the points nearest
to it. The residual that this leaves is known exactly, and CG removes it once it matters.
"""

import warnings

import numpy as np
from scipy.linalg import lapack

from explo2_kernels.csr import dense_block, subtract_at

from ...errors import AccuracyWarning
from ...geometry.neighbors.graph import Changes, GrowingGraph, grown
from ...geometry.spaces.duplicates import merging_radius
from ...geometry.spaces.metrics import Metric
from ...geometry.spaces.space import Space
from .. import krylov
from ..entries import to_similarities
from ..operators.exact import Tiles
from ..preconditioners.factor import Factor
from ..reduced import ReducedSystem, dot
from ..thresholded import Thresholded, cut_similarity, local_factor
from .base import NEGLIGIBLE, ChangingSet, Pool
from .dense import DenseSystem

# A set warns if thresholding cuts more similarity than this from a typical row.
_MOST_CUT = 0.1
# The magnitude tolerates a residual of this share of what is cut anyway.
_DRIFT = 0.1
# A candidate this near to a point, in units of 1/t, gains nothing.
_COPY = 1e-9
_MAX_ITER = 1000


class ThresholdedSet(ChangingSet):
    """A point's label is its slot in the graph."""

    def __init__(
        self,
        points: np.ndarray,
        metric: Metric,
        t: float,
        n_neighbors: int,
        rtol: float,
        rng: np.random.Generator,
    ) -> None:
        self.t, self._rtol, self._patch, n = t, rtol, 2 * n_neighbors + 4, len(points)
        self._graph = GrowingGraph(points, metric, n_neighbors, rng)
        self._w, self._r, self._places = np.zeros(n), np.ones(n), np.full(n, -1)
        self._sum, self._drift = 0.0, float(n)  # Σw and ‖r‖²
        self._cut, self._due, self._warned = 0.0, 0, False
        self.iterations = 0
        """Of CG, in all."""
        self._review()
        self._refresh(rtol)

    def __len__(self) -> int:
        return len(self._graph)

    @property
    def labels(self) -> np.ndarray:
        return self._graph.slots

    @property
    def space(self) -> Space:
        return self._graph.space.take(self.labels)

    @property
    def system(self) -> ReducedSystem:
        return ReducedSystem(Tiles(space := self.space), self.t, space.centre)

    def weights(self) -> np.ndarray:
        self._refresh(self._rtol)
        return self._w[self.labels]

    def magnitude(self) -> float:
        self._refresh(max(self._rtol, _DRIFT * min(self._cut, _MOST_CUT)))
        return self._sum

    def risks(self) -> list[np.ndarray]:
        return [to_similarities(self._graph.reach()[self.labels], self.t)]

    def add(self, point: Space) -> int:
        seen = self._graph.search(x := point.data[point.rows[0]], self._patch)
        near, distances = seen.slots[seen.nearest], seen.distances[seen.nearest]
        if distances[0] <= merging_radius(distances[-1], self.t, np.inf):  # the set spans many 1/t
            return int(near[0])
        slot, changes = self._graph.add(x, seen)
        if (size := len(self._graph.points)) > len(self._w):
            self._w, self._r = grown(self._w, size, 0), grown(self._r, size, 0)
            self._places = grown(self._places, size, -1)
        self._r[slot], self._drift = 1.0, self._drift + 1
        self._apply(changes)
        self._mend(np.append(near, slot))
        return slot

    def discard(self, label: int) -> None:
        point = self._graph.points[label].copy()
        self._apply(self._graph.remove(label))
        self._sum, self._drift = self._sum - self._w[label], self._drift - self._r[label] ** 2
        self._w[label] = self._r[label] = 0
        self._mend(self._nearest(point))

    def _nearest(self, point: np.ndarray) -> np.ndarray:
        seen = self._graph.search(point, self._patch)
        return seen.slots[seen.nearest]

    def _apply(self, changes: Changes) -> None:
        entries = changes.signs * np.exp(-self.t * changes.lengths)
        amounts = entries[:, None] * self._w[changes.pairs[:, ::-1]]
        self._drift += subtract_at(self._r, changes.pairs.ravel(), amounts.ravel())

    def _mend(self, patch: np.ndarray) -> None:
        """Clear the residual on these points by changing their weights alone."""
        starts, columns, lengths = self._graph.rows(patch)
        entries = np.exp(-self.t * lengths)
        block = dense_block(starts, columns, entries, patch, self._places)
        _, change, indefinite = lapack.dposv(block, self._r[patch], overwrite_a=True)
        if not indefinite:
            self._w[patch] += change
            self._sum += float(change.sum())
            amounts = entries * np.repeat(change, np.diff(starts))
            self._drift += subtract_at(self._r, columns.astype(np.intp), amounts)
        self._review()

    def _review(self) -> None:
        """Measure what is cut, as often as the set's size has changed hands by an eighth."""
        self._due -= 1
        if self._due > 0:
            return
        count, self._due = self._graph.count, len(self) // 8
        rows = self.space.sampled_rows(16)
        self._cut = cut_similarity(rows, self.t, count) if len(self) > count + 1 else 0.0
        if self._cut > _MOST_CUT and not self._warned:
            self._warned = True
            warnings.warn(
                f"the scale is too small for solver='threshold', which cuts a similarity of "
                f"{self._cut:.2g} from a typical row; see weights_error, and raise t or "
                "n_neighbors, or use solver='sparse'",
                AccuracyWarning,
                stacklevel=4,
            )

    def _refresh(self, rtol: float) -> None:
        """Warm-started CG, unless the residual is within `rtol`."""
        if self._drift <= rtol**2 * len(self):
            return
        graph, ones = self._graph, np.bincount(self.labels, minlength=len(self._w)).astype(float)
        starts, columns, lengths = graph.rows(np.arange(len(ones)))
        found = krylov.solve(
            Thresholded(starts, columns, to_similarities(lengths, self.t)),
            ones,
            symmetric=True,
            rtol=self._rtol / 2,
            max_iter=_MAX_ITER,
            precondition=local_factor(graph.space, self.t, graph.lists(10)),
            start=self._w,
        )
        self.iterations += found.iterations
        self._w, self._r = found.x * ones, found.remainder * ones
        # What CG could not remove is no drift, and is not tried again until the set changes.
        self._sum, self._drift = float(self._w.sum()), 0.0
        if found.residual > self._rtol and not self._warned:
            warnings.warn(
                f"the solve with the thresholded matrix stopped at a residual of "
                f"{found.residual:.2g}, above rtol={self._rtol:g}; see weights_error, and raise t "
                "or use solver='sparse'",
                AccuracyWarning,
                stacklevel=4,
            )

    def pool(self, candidates: Space, *, exact: bool = True) -> Pool:
        """With u = Z⁻¹ζ from a candidate's nearest points, its shortfall is 1 − Σu."""
        t, new = self.t, candidates.data[candidates.rows]
        slots, near = np.unique([self._nearest(x) for x in new], return_inverse=True)
        both = Space.of(np.vstack([self._graph.points[slots], new]), candidates.metric)
        pattern = np.column_stack([near.reshape(len(new), -1), len(slots) + np.arange(len(new))])
        values = Factor.of_similarities(both, t, pattern).values
        apart = t * both.take(pattern[:, -1]).listed_distances(both, pattern[:, :1]).ravel() > _COPY
        scales = np.where(apart & (values[:, -1] > 0), values[:, -1], np.inf)
        rows = values / scales[:, None]  # −u, and then 1

        def covariances(pick: int) -> np.ndarray:
            z = to_similarities(both.take(pattern[pick]).distances(both), t)
            return dot(rows.T, dot(rows[pick], z)[pattern].T) / t

        return Pool(
            rows.sum(axis=1) / t, scales**-2, np.full(len(new), NEGLIGIBLE / t), covariances
        )

    def gain_gradients(self, candidates: Space) -> np.ndarray:
        gradients = np.empty((len(candidates), candidates.dimension))
        for i, row in enumerate(candidates.rows):
            near = self._nearest(candidates.data[row])
            local = DenseSystem(self._graph.points[near], near, candidates.metric, self.t)
            gradients[i] = local.gain_gradients(candidates.take(slice(i, i + 1)))
        return gradients
