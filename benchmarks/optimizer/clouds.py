"""Clouds of independent random directions, to set against the orthonormal ones of `auto`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from explo2_sparse.optimize.strategies.directions import Directions
from explo2_sparse.optimize.strategies.epoch import Epoch


class Drawn(Directions):
    """With `by_gain`, each direction is the one of greatest gain in a pool of 8 for each."""

    def take(self, count: int, realised: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        pool = self._rng.normal(size=(8 * count, self._dimension))
        pool /= np.linalg.norm(pool, axis=1, keepdims=True)
        if self._recent is None:
            return pool[:count]
        steps = realised(pool)
        picks = self._recent.set.select(steps, count, exact=False)
        self._recent.extend(steps[picks])
        return pool[picks]


class DrawnEpoch(Epoch):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        task, by_gain = self.task, self.parts.magnitude
        self.directions = Drawn(
            task.dimension, task.dimension, self.solver, task.rng, by_gain=by_gain
        )
