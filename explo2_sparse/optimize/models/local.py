"""The sample around the centre of a trust region, carried from round to round."""

import math
from dataclasses import replace

import numpy as np

from ... import threads
from .. import tuning
from ..problem.goal import Lagrangian
from ..problem.task import Task
from .radial import RadialModel, Sample
from .shape import Shape
from .smoothing import Variogram
from .values import filled, tempered

_MOST_NUMBERS = 2**24  # in the features of a sample that noise has enlarged


def _trust(sample: Sample) -> float:
    """The factor by which the model's curvatures may differ: more, the closer they fit."""
    return max(max(sample.unexplained or 1, 1e-12) ** -0.5, tuning.CURVATURES)


class LocalFit:
    """New points extend the factor. The sample is chosen afresh only when it is full, or when
    the region has changed much, which is after a number of points in proportion to its size."""

    def __init__(self, task: Task, centre: np.ndarray) -> None:
        self._task, self._knots = task, 2 * task.dimension + tuning.SAMPLE
        self.n_sample = task.n_sample or self._knots
        self.shape = Shape.round(centre, full=task.dimension <= tuning.FULL_SHAPE)
        self.members = np.empty(0, np.intp)
        """The sample's indices in the history."""
        self.smoothed = np.empty(0)
        """The objective at each of them, on the model's scale."""
        self.model: RadialModel | None = None
        self.units = np.empty(0)
        """Of the constraints in the model."""
        self._sample: Sample | None = None
        self._seen, self._built_for, self._shape_due = 0, np.zeros(2), 0.0

    def fit(
        self,
        centre: np.ndarray,
        radius: float,
        roughness: float,
        eligible: np.ndarray,
        best: int,
        merit: Lagrangian | None,
    ) -> RadialModel:
        """A model for a cloud of this radius, on the `eligible` points nearest the centre. The
        shape follows the Hessian of the objective, or under constraints of their `merit`."""
        task, sample, new = self._task, self._sample, eligible[eligible >= self._seen]
        state = np.log([radius, math.sqrt(roughness + tuning.TARGET_RATIO - 1)])
        if (
            sample is None
            or sample.count + len(new) > sample.variogram.capacity
            or max(*np.abs(state - self._built_for), 2 * self._shape_due) > tuning.DRIFT
        ):
            del sample
            self._reshape(centre, merit)
            sample = self._sample = self._choose(radius, roughness, eligible, best, len(new))
            self._built_for = state
        elif len(new):
            sample.extend(self.shape.locate(task.points(new)))
            self.members = np.append(self.members, new)
        self._seen, share = task.spent, min(1, len(new) / task.dimension)
        self._shape_due += tuning.SHAPE_RATE * share / (1 + tuning.SHAPE_CAUTION * roughness)

        values, z = (
            filled(task.history.values[self.members], self.members),
            self.shape.locate(centre),
        )
        cs, self.units = tempered(task.history.cs[self.members])
        model, smoothed = sample.fit(values, cs, z, tuning.BLUR * radius)
        self.smoothed = smoothed[:, 0]
        if _trust(sample) > tuning.CURVATURES:  # the variables differ far in scale
            self._shape_due = 1.0
        if task.n_constraints:  # their signs matter, and are surest at the point nearest the centre
            at = self.nearest(centre)
            model = model.through(sample.points[at], np.append(0, cs[at]))
        self.model = model
        return model

    def nearest(self, centre: np.ndarray) -> int:
        """The place in the sample of the sound point that is most like the centre on its grids."""
        assert self._sample is not None
        task, z = self._task, self.shape.locate(self._task.domain.snap(centre[None, :])[0])
        offsets = self._sample.points - z
        moved = (np.abs(offsets[:, task.domain.whole]) > 1e-9).sum(axis=1)
        failed = task.history.violations[self.members] == np.inf
        return int(np.lexsort((np.linalg.norm(offsets, axis=1), moved, failed))[0])

    def expect_noise(self) -> None:
        """More points then average it out, unless the user has said how many."""
        if self._task.n_sample is None and self._task.solver != "dense":
            most = min(tuning.NOISY_SAMPLE * self._knots, _MOST_NUMBERS // self._knots)
            self.n_sample = max(most, self._knots)

    def expire(self) -> None:
        """The next fit chooses its sample afresh."""
        self._built_for = np.full(2, np.inf)

    def _reshape(self, centre: np.ndarray, merit: Lagrangian | None) -> None:
        shape = self.shape
        if shape.full and self._task.constrained:
            shape = Shape.round(centre, full=False)
        elif self.model is not None and self._sample is not None and self._shape_due:
            z, mix = shape.locate(centre), np.ones(1) if merit is None else merit.derivative
            hessian = self.model.hessian(z, mix, full=shape.full)
            if merit is not None:  # or a variable in which all is linear would stretch without end
                hessian += merit.second_derivative @ self.model.values_and_jacobian(z)[1] ** 2
            shape = shape.adapted(hessian, min(1, self._shape_due), _trust(self._sample))
        self.shape, self._shape_due = replace(shape, origin=centre), 0.0
        self._sample = self.model = None  # frees their memory for the next

    def _choose(
        self, radius: float, roughness: float, eligible: np.ndarray, best: int, batch: int
    ) -> Sample:
        task, locate = self._task, self.shape.locate
        block = max(1, 2**18 // task.dimension)
        parts = (eligible[part] for part in threads.slices(len(eligible), block))
        distances = np.concatenate([np.linalg.norm(locate(task.points(p)), axis=1) for p in parts])
        room = min(int(tuning.ROOM * self.n_sample), tuning.MOST_ROOM * len(eligible), task.budget)
        room = room if task.solver == "dense" else min(room, self._knots // 2)
        room -= room % max(batch, 1)
        nearest = np.argsort(np.where(eligible == best, -1, distances))[: self.n_sample - room]
        # With no more points than knots, the two solvers are one.
        least = {"auto": tuning.CROSSOVER, "dense": math.inf}.get(task.solver, 1) * self._knots
        if thresholded := len(nearest) > least:
            # The latest are the knots, since under noise the nearest are all probes.
            nearest[1:] = -np.sort(-nearest[1:])
        self.members = eligible[nearest]
        points = np.zeros((len(nearest) + room, task.dimension))
        for part in threads.slices(len(nearest), block):
            points[part] = locate(task.points(self.members[part]))

        extent = max(math.sqrt(np.mean(distances[nearest] ** 2)), radius)
        variogram = Variogram(
            t=1 / (tuning.RANGE * extent),
            kink=tuning.KINK * roughness * radius**2,
            nugget=(tuning.NUGGET + tuning.ROUGH_NUGGET * roughness) * radius**3,
            capacity=len(points),
        )
        return Sample(points, len(nearest), variogram, self._knots if thresholded else None)
