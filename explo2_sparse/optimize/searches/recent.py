"""The magnitude of the latest points of a stream."""

import numpy as np

from ...errors import SingularMatrixError
from ...magnitude.sets.growing import GrowingSet


class Recent:
    """A GrowingSet at t = 0 that holds the last `count` points, and up to half as many more.

    Forgetting in bulk takes one factorisation, which is cheaper than that many removals.
    """

    def __init__(self, first: np.ndarray, count: int) -> None:
        self._count = count
        self.set = self._set_of(first[None, :])

    def _set_of(self, points: np.ndarray) -> GrowingSet:
        return GrowingSet(points, 0.0, solver="dense")

    def extend(self, points: np.ndarray) -> None:
        try:
            if len(self.set) + len(points) <= 1.5 * self._count:
                self.set.extend(points)
            else:
                self.set = self._set_of(np.vstack([self.set.points, points])[-self._count :])
        except SingularMatrixError:  # a search that has converged to rounding error
            self.set = self._set_of(points[-1:])
