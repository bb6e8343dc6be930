"""The radial basis model of the objective around the centre, carried from round to round."""

import math
from dataclasses import replace

import numpy as np

from ... import threads
from ..models.smoothing import Variogram
from ..models.surrogate import Sample, Surrogate
from ..models.values import filled
from .base import Task
from .settings import Settings
from .shape import Shape


class RadialModel:
    """New points extend the factor. The sample is chosen afresh only when it is full, or when
    the region has changed much, which is after a number of points in proportion to its size."""

    def __init__(self, task: Task, settings: Settings, centre: np.ndarray) -> None:
        self._task, self._settings, self._knots = task, settings, 2 * task.dimension + 200
        self.n_sample = task.n_sample or self._knots
        self.shape = Shape.round(centre, full=task.dimension <= settings.full_shape)
        self.members = np.empty(0, np.intp)
        """The sample's indices in the history."""
        self._sample: Sample | None = None
        self.guide: Surrogate | None = None
        """The shape follows its Hessian. It is the last fit, unless it is replaced."""
        self._seen, self._built_for, self._shape_due = 0, np.zeros(2), 0.0

    def fit(
        self, centre: np.ndarray, radius: float, roughness: float, eligible: np.ndarray, best: int
    ) -> Surrogate:
        """A model for a cloud of this radius, on the `eligible` points nearest the centre."""
        task, sample, new = self._task, self._sample, eligible[eligible >= self._seen]
        state = np.log([radius, roughness + 0.2])
        if (
            sample is None
            or sample.count + len(new) > sample.capacity
            or (np.abs(state - self._built_for) > (0.3, 0.7)).any()
            or self._shape_due > 0.15
        ):
            del sample
            self._reshape(centre)
            sample = self._sample = self._choose(radius, roughness, eligible, best, len(new))
            self._built_for = state
        elif len(new):
            sample.extend(self.shape.locate(task.points(new)))
            self.members = np.append(self.members, new)
        self._seen = task.spent
        share, settings = min(1, len(new) / task.dimension), self._settings
        self._shape_due += settings.shape_rate * share / (1 + settings.shape_caution * roughness)
        values, z = filled(task.history.ys[self.members], self.members), self.shape.locate(centre)
        self.guide = sample.fit(values, z, settings.blur * radius, task.history.cs[self.members])
        return self.guide

    def expect_noise(self) -> None:
        """More points then average it out, unless the user has said how many."""
        if self._task.n_sample is None and self._task.solver != "dense":
            most = self._settings.noisy_numbers // self._knots
            self.n_sample = max(min(self._settings.noisy_sample * self._knots, most), self._knots)

    def expire(self) -> None:
        """The next fit chooses its sample afresh."""
        self._built_for = np.full(2, np.inf)

    def _reshape(self, centre: np.ndarray) -> None:
        shape = self.shape
        if shape.full and self._task.constrained:
            shape = Shape.round(centre, full=False)
        elif self.guide is not None and self._shape_due:
            hessian = self.guide.hessian(shape.locate(centre), full=shape.full)
            shape = shape.adapted(hessian, min(1, self._shape_due))
        self.shape, self._shape_due = replace(shape, origin=centre), 0.0
        self._sample = self.guide = None  # frees their memory for the next

    def _choose(
        self, radius: float, roughness: float, eligible: np.ndarray, best: int, batch: int
    ) -> Sample:
        task, settings, locate = self._task, self._settings, self.shape.locate
        block = max(1, 2**18 // task.dimension)
        distances = np.concatenate(
            [
                np.linalg.norm(locate(task.points(eligible[part])), axis=1)
                for part in threads.slices(len(eligible), block)
            ]
        )
        room = min(self.n_sample // 8, math.inf if task.solver == "dense" else self._knots // 2)
        room = int(room) // max(batch, 1) * batch
        nearest = np.argsort(np.where(eligible == best, -1, distances))[: self.n_sample - room]
        if thresholded := self._is_thresholded(len(nearest)):
            # The latest are the knots, since under noise the nearest are all probes.
            nearest[1:] = -np.sort(-nearest[1:])
        self.members = eligible[nearest]
        points = np.zeros((len(nearest) + room, task.dimension))
        for part in threads.slices(len(nearest), block):
            points[part] = locate(task.points(self.members[part]))

        extent = max(math.sqrt(np.mean(distances[nearest] ** 2)), radius)
        variogram = Variogram(
            t=1 / (settings.kernel_range * extent),
            kink=settings.kink * roughness * radius**2,
            nugget=(settings.nugget + settings.rough_nugget * roughness) * radius**3,
        )
        return Sample(points, len(nearest), variogram, self._knots if thresholded else None)

    def _is_thresholded(self, count: int) -> bool:
        """With no more points than knots, the two solvers are one."""
        least = self._settings.crossover if self._task.solver == "auto" else 1
        return self._task.solver != "dense" and count > least * self._knots
