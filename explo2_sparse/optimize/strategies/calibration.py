"""The strategy of least squares."""

import numpy as np

from .. import tuning
from ..problem.task import Task
from ..rounds import Solo
from ..searches.gauss_newton import GaussNewton
from ..searches.places import fresh_place
from .relay import Leg, Minimising, Relay


class Calibration(Relay):
    """Gauss–Newton searches. Each after the first starts twice as far from the best point. Slopes
    settle no variable on a grid, so with those the default strategy takes every other turn."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._visited: list[np.ndarray] = []
        self._side = tuning.FIRST_SIGMA

    def _next(self) -> Leg:
        task, last, place, known = self._task, self._leg, self._task.best, 0
        if last is None:
            place, known = task.first, task.spent if task.start is None else 0
        elif isinstance(last, Solo):
            self._visited.append(place)
            self._side = min(2 * self._side, max(1, np.ptp(self._visited, axis=0).max()))
            if task.domain.whole.any():
                return Minimising(task, place, max(min(task.left, task.spent), 1))
            place = fresh_place(task, self._visited, place, self._side)
        self._visited.append(place)
        return Solo(task, GaussNewton(task, place, np.arange(known)))
