"""The points that show the residuals' slopes, at a distance that suits their noise."""

import math

import numpy as np

from .. import tuning
from ..problem.task import Task
from .base import Batch, Role
from .directions import Directions

_SHORTEST, _FIRST, _LONG = 1e-7, 1e-3, 1e-2
"""Lengths: what rounding allows, one that shows a simulator's digits, and what only noise needs."""
_LINE = np.array([-1.0, 1.0, 2.0])
# The linear, quadratic and cubic parts of values at 0 and on the line. Noise is alike in each.
_STENCILS = np.array([[-1, -3, 1, 3], [-1, 1, -1, 1], [3, -1, -3, 1]]) / np.sqrt([[20], [4], [20]])


class Differences:
    """A forward difference errs by noise/length and by curvature·length. Four points on a line
    measure both: their third difference is the noise, and the rest of their second the curvature.

    Short differences go along the axes. Long ones, under noise, move every variable a little, which
    shows as much with less curvature.
    """

    def __init__(self, task: Task, memory: int) -> None:
        self._task, self.length, self.noise = task, _FIRST, 0.0
        """The noise is the length of the random part of a row of residuals."""
        self._order, self._taken = task.rng.permutation(task.dimension), 0
        self._directions = Directions(task.dimension, min(task.dimension, memory), task.rng)
        self._measured: list[tuple[float, float]] = []
        self._due = 0

    @property
    def noisy(self) -> bool:
        return self.length > _LONG

    @property
    def breadth(self) -> int:
        """The directions that it is working through."""
        return self._task.dimension

    def take(self, z: np.ndarray, count: int) -> np.ndarray:
        task, domain = self._task, self._task.domain
        sweeps, places = divmod(self._taken + np.arange(count), task.dimension)
        axes, self._taken = self._order[places], self._taken + count
        cells = domain.cells(z)
        sizes = np.maximum(min(self.length, _LONG) * np.maximum(np.abs(z), 1), cells)[axes]
        steps = np.where(sweeps % 2, -sizes, sizes)  # one side may fail, or be cut short
        fits = (z[axes] + steps > domain.low[axes]) & (z[axes] + steps < domain.high[axes])
        points = np.tile(z, (count, 1))
        points[np.arange(count), axes] += np.where(fits, steps, -steps)
        if self.noisy and (long := ~domain.whole[axes]).any():

            def realised(directions: np.ndarray) -> np.ndarray:
                return (domain.clip(z + self.length * directions * ~domain.whole) - z) / self.length

            points[long] = z + self.length * realised(self._directions.take(long.sum(), realised))
        return domain.clip(points)

    def line(self, z: np.ndarray) -> Batch:
        """Three points in line with z, if they are due: once in a sweep, or until they agree."""
        task, domain = self._task, self._task.domain
        if self._taken < self._due:
            return {}
        step = task.rng.choice([-1, 1], task.dimension) * self.length / math.sqrt(task.dimension)
        step *= np.maximum(np.abs(z), 1) * ~domain.whole
        room = np.minimum(z - domain.low, domain.high - z) / 2
        step = np.clip(step, -room, room)
        if len(domain.rows):  # along those that are near
            near = domain.rows[domain.limits - domain.rows @ z < 2 * np.linalg.norm(step)]
            step -= np.linalg.lstsq(near, near @ step)[0]
        if not step.any():  # in a corner
            return {}
        self._due = self._taken + max(task.dimension, tuning.USUAL_ROUND)
        return {Role.PROBE: z + _LINE[:, None] * step}

    def observe(self, zs: np.ndarray, ys: np.ndarray) -> bool:
        """The centre and its line. Returns whether the differences so far were far too short."""
        length = float(np.linalg.norm(zs[2] - zs[0])) if len(zs) == 4 else 0.0
        if not length or not np.isfinite(ys).all():
            self._due = self._taken + tuning.LEAST_ROUND
            return False
        slope, bend, noise = np.hypot.reduce(_STENCILS @ (ys - ys[0]), axis=1, initial=0)
        if bend > 2 * noise:
            best = length * math.sqrt(noise / bend)
        elif slope > tuning.CLIFF * noise:  # a straight line, and clear enough
            best = self.length
        else:  # as far as is needed to see the slope
            best = length * tuning.CLIFF * (noise / slope if slope > noise else 1)
        widest = tuning.FIRST_SIGMA / 2 * math.sqrt(self._task.dimension)
        best = min(max(best, _SHORTEST), widest)
        longer = best > self.length / tuning.PROBE
        if longer or best < self.length * tuning.PROBE:
            self._measured, self._due = [], self._taken if longer else self._due
        self._measured = [*self._measured[1 - tuning.PATIENCE :], (noise, best)]
        self.noise, self.length = np.median(self._measured, axis=0).tolist()
        return longer and best > _FIRST
