"""Near points in single precision, with far ones ruled out by a few principal components."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from explo2_kernels.distance import STRIP
from explo2_kernels.neighbors import nearest_in_singles
from explo2_kernels.single import as_members

from ... import threads
from ..spaces.metrics import EUCLIDEAN
from ..spaces.space import Space, read_only

_COMPONENTS = 8
# Single precision tells neighbours apart down to this share of the points' extent.
_RESOLVED = 1e-3


@dataclass(frozen=True)
class Sketched:
    """Euclidean points, for a preconditioner: rounding may break near ties.

    A point's *sketch* is its projection on a few orthonormal directions, so sketches are no
    further apart than their points.
    """

    space: Space
    unit: float
    points: np.ndarray
    sketches: np.ndarray
    """Like `points`, from `as_members`. Without rows where they would rule out too little."""

    @classmethod
    def of(cls, space: Space) -> Self | None:
        """None where single precision would not serve, or not pay."""
        n = len(space)
        if space.metric.code != EUCLIDEAN.code or space.dimension <= _COMPONENTS or n < 2048:
            return None
        reach = space.distances_from(space.centre)
        unit, typical = float(reach.max()) or 1.0, np.median(reach)
        if space.spacing(8) < _RESOLVED * typical or typical < 1e-9 * unit:
            return None
        centre = space.data[space.rows[space.centre]].astype(float)
        points = as_members(space.data, space.rows, centre, unit)
        directions = _principal(points[space.sample(256), :-1].astype(float))
        if directions is None:
            return cls(space, unit, points, points[:0])
        y = read_only(np.einsum("ij,kj->ik", points[:n, :-1], directions).astype(float))
        return cls(space, unit, points, as_members(y, np.arange(n), np.zeros(_COMPONENTS), -2.0))

    def earlier(self, count: int) -> np.ndarray:
        """Each point's nearest earlier ones."""
        indices = np.full((len(self.space), count), -1)

        def search(part: slice) -> None:
            own, distances = self._rows(part), np.full(indices[part].shape, np.inf)
            nearest_in_singles(
                *own, self.points, self.sketches, part.start, indices[part], distances
            )

        threads.run(search, self.space.panels(len(indices))[::-1])
        return indices

    def approach(self, positions: np.ndarray, distances: np.ndarray) -> None:
        """Lower each point's distance to that from the nearest of these."""
        others = self._rows(np.resize(positions, -(-len(positions) // STRIP) * STRIP))

        def search(part: slice) -> None:
            least = distances[part, None] / self.unit
            found = np.full(least.shape, -1)
            nearest_in_singles(*self._rows(part), *others, len(others[0]), found, least)
            np.copyto(distances[part], least[:, 0] * self.unit, where=found[:, 0] >= 0)

        threads.run(search, threads.slices(len(distances), 2048))

    def _rows(self, at: slice | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.points[at], self.sketches[at] if len(self.sketches) else self.sketches


def _principal(sample: np.ndarray) -> np.ndarray | None:
    """Orthonormal rows near the leading components, if those are few and hold half the variance."""
    x = sample - sample.mean(axis=0)
    if x.shape[1] < 4 * _COMPONENTS:
        return None
    basis = x[:_COMPONENTS].T
    for _ in range(3):
        basis = np.linalg.qr(np.einsum("ij,ik->jk", x, np.einsum("ij,jk->ik", x, basis)))[0]
    held = np.sum(np.einsum("ij,jk->ik", x, basis) ** 2)
    return np.ascontiguousarray(basis.T, np.float32) if held > np.sum(x**2) / 2 else None
