"""Which points have been asked for and which evaluated, so that none is proposed twice."""

import hashlib

import numpy as np

from .box import Box
from .polytope import OWN, Polytope

# A told point is taken for a pending one if it is this near in the cube, as after float32.
_NEAR = 1e-5


def key(point: np.ndarray) -> bytes:
    return hashlib.blake2b(point.tobytes(), digest_size=16).digest()


class Ledger:
    def __init__(self, box: Box, polytope: Polytope) -> None:
        self._box, self._polytope = box, polytope
        self.evaluated: dict[bytes, int] = {}
        """Each point's first index in the history."""
        self.pending: dict[bytes, tuple[int, np.ndarray]] = {}
        """Each point's ticket, and the point."""

    def __len__(self) -> int:
        return len(self.evaluated) + len(self.pending)

    def __contains__(self, point: np.ndarray) -> bool:
        return (name := key(point)) in self.evaluated or name in self.pending

    def settle(self, point: np.ndarray, index: int) -> int:
        """Record an evaluation. Returns the ticket under which it was asked for, or −1."""
        name = key(point)
        self.evaluated.setdefault(name, index)
        if name not in self.pending and self.pending:
            cube = self._box.to_cube(np.array([point, *(x for _, x in self.pending.values())]))
            gaps = np.abs(cube[1:] - cube[0]).max(axis=1, initial=0)
            if gaps.min() < _NEAR:
                name = list(self.pending)[int(np.argmin(gaps))]
        return self.pending.pop(name, (-1, None))[0]

    def substitute(self, asked: np.ndarray, evaluated: np.ndarray) -> None:
        """Let one point stand in for a pending one."""
        if (entry := self.pending.pop(key(asked), None)) is not None:
            self.pending[key(evaluated)] = entry[0], evaluated

    def unused(self, near: np.ndarray, rng: np.random.Generator) -> np.ndarray | None:
        """A new point, close to `near` if that is easy; None if the box has run out."""
        box, cube = self._box, self._box.to_cube(near[None, :])
        for attempt in range(200 if cube.size else 0):
            reach = np.maximum(1.5 * box.cells, 1e-3) * 1.2 ** max(attempt - 10, 0)
            moves = rng.random(cube.shape) < (1 + attempt / 4) / cube.size
            low, high = np.maximum(cube - reach, -0.5), np.minimum(cube + reach, 0.5)
            if (
                point := self._polytope.points(np.where(moves, rng.uniform(low, high), cube))[0]
            ) not in self:
                return point
        if box.count > 1000 * (len(self) + 1):
            return None  # a continuous region so narrow that it holds only a few floats
        new = (point for point in box.lattice() if point not in self)
        return next((x for x in new if not self._polytope.violations(x[None, :], OWN)[0]), None)
