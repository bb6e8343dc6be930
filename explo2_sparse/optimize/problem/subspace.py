"""The smooth changes of a point, as a domain of their own."""

import math

import numpy as np

from .domain import Domain
from .modes import rest_of

_ROUNDING = 1e-6


class Subspace(Domain):
    """Its coordinates are the variables that have no position, and then amplitudes of the fields'
    first modes. A step of σ in each moves a variable by about σ, as it does in the whole domain.

    A point of it may lie beyond the bounds and the linear constraints, and stands for the nearest
    that does not. So a smooth change can hold a control at its limit for a while.
    """

    def __init__(self, parent: Domain, origin: np.ndarray, count: int) -> None:
        """With `count` modes of each field."""
        self._parent, self.origin, self._plain = parent, origin, parent.unplaced
        self._count, self._parts = count, list[tuple[np.ndarray, np.ndarray]]()
        for members, modes in parent.fields:
            rest = rest_of(parent.unshifted(origin, members), rows := modes.first(count))
            self._parts.append((members, np.vstack([rows, rest])))
        sizes = [len(self._plain), *(len(rows) for _, rows in self._parts)]
        self._ends = np.cumsum(sizes)[:-1]
        widest = np.full(sum(sizes[1:]), math.sqrt(count) * (parent.high - parent.low).max())
        self.low = np.append(parent.low[self._plain], -widest)
        self.high = np.append(parent.high[self._plain], widest)
        self.sides = np.hstack([parent.sides[:, self._plain], [-widest, widest]])
        self.whole = np.append(parent.whole[self._plain], np.zeros(len(widest), bool))
        self.start = np.append(origin[self._plain], 0 * widest)
        self.rows, self.limits = np.empty((0, len(self))), np.empty(0)

    def __len__(self) -> int:
        return len(self.low)

    def lifted(self, points: np.ndarray) -> np.ndarray:
        """In the parent's coordinates, and not yet within its bounds."""
        z = np.tile(self.origin, (len(points), 1))
        z[:, self._plain], *amplitudes = np.hsplit(points, self._ends)
        for (members, rows), own in zip(self._parts, amplitudes, strict=True):
            z[:, members] += math.sqrt(len(members) / len(rows)) * own @ rows
        return z

    def lowered(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its points nearest to some of the parent's, and which of those lie in it."""
        steps = z - self.origin
        amplitudes = (
            steps[:, members] @ rows.T * math.sqrt(len(rows) / len(members))
            for members, rows in self._parts
        )
        points = np.hstack([z[:, self._plain], *amplitudes])
        missed, sizes = (np.linalg.norm(each, axis=1) for each in (self.lifted(points) - z, steps))
        return points, missed <= _ROUNDING * sizes

    def changes(self, smooth: int, rough: int, rng: np.random.Generator) -> np.ndarray:
        """Random ones, in the parent's coordinates and with a mean square of 1 in each field: so
        many in the finer half of its modes, and then so many of the roughest outside it."""
        steps = np.zeros((smooth + rough, len(self.origin)))
        for (members, rows), (_, modes) in zip(self._parts, self._parent.fields, strict=True):
            newest, white = modes.first(self._count), modes.roughest(rough, rng)
            newest = newest[len(newest) // 2 :]
            own = np.vstack(
                [rng.normal(size=(smooth, len(newest))) @ newest, white - white @ rows.T @ rows]
            )
            sizes = np.sqrt(np.mean(own**2, axis=1, keepdims=True))
            steps[:, members] = own / np.where(sizes > _ROUNDING, sizes, np.inf)
        return steps

    def encode(self, points: np.ndarray) -> np.ndarray:
        """Its history holds coordinates."""
        return points.copy()

    def snap(self, z: np.ndarray) -> np.ndarray:
        if not self.whole.any():
            return z
        plain = self._parent.snap(self.lifted(z))[:, self._plain]
        return np.hstack([plain, z[:, len(self._plain) :]])

    def cells(self, z: np.ndarray) -> np.ndarray:
        plain = self._parent.cells(self.lifted(z[None, :])[0])[self._plain]
        return np.append(plain, np.zeros(len(z) - len(plain)))
