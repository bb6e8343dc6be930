"""Puts a cloud of points on the grids of integer and stepped variables."""

import numpy as np

from .base import Task


class Dither:
    def __init__(self, task: Task) -> None:
        self._task = task
        self._steps: list[int] = []
        """Those of the lattice that have not had their turn."""

    def __call__(self, points: np.ndarray, middle: np.ndarray, probes: int) -> np.ndarray:
        """Rounds integer variables at random, which keeps a step's mean however short it is.

        Half of the cloud's points that would still move no integer get one step of the lattice.
        """
        box, rng = self._task.box, self._task.rng
        if not len(whole := np.flatnonzero(box.cells)):
            return points
        centre = box.snap(middle[None, :])[0]
        noise = box.cells * rng.uniform(-0.5, 0.5, points.shape)
        points = box.snap(np.clip(points + centre - middle + noise, -0.5, 0.5))
        idle = probes + np.flatnonzero((points[probes:, whole] == centre[whole]).all(axis=1))
        for i in idle[:: 1 if len(whole) == len(centre) else 2]:
            self._steps = self._steps or rng.permutation(2 * len(whole)).tolist()
            place, down = divmod(self._steps.pop(), 2)
            j = whole[place]
            step = box.cells[j] * (-1 if down else 1)
            points[i] = centre
            points[i, j] += step if abs(centre[j] + step) < 0.5 else -step
        return points
