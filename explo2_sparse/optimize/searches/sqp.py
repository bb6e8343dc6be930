"""The step of a trust region under constraints: sequential quadratic programming on the model.

The centre stays about σ inside the black-box constraints, so that most of its cloud is feasible
and the model's errors do no harm. That margin vanishes with σ, like a barrier.
"""

from typing import NamedTuple

import numpy as np

from .. import tuning
from ..models.radial import RadialModel
from ..models.shape import Shape
from ..problem.goal import Lagrangian
from ..problem.projection import project
from ..problem.task import Task

_STEPS, _RTOL = 5, 1e-4


class Tangents(NamedTuple):
    """rows·z ≤ limits for all constraints, with rows of length 1. The black boxes come first."""

    rows: np.ndarray
    limits: np.ndarray
    lengths: np.ndarray
    """Of the black boxes' gradients."""

    def margins(self, wanted: np.ndarray | float) -> np.ndarray:
        """For the black boxes. Between two that face each other, as those of an equality do, there
        is room for only half their distance."""
        count, margins = len(self.lengths), np.zeros(len(self.rows))
        rows, limits = self.rows[:count], self.limits[:count]
        facing = rows @ rows.T < _RTOL**2 - 1
        widths = np.min(limits[:, None] + limits, axis=1, where=facing, initial=np.inf)
        margins[:count] = np.minimum(wanted, widths / 2)
        return margins


def tangents(
    task: Task, shape: Shape, z: np.ndarray, cs: np.ndarray, slopes: np.ndarray
) -> Tangents:
    """Through z, in the coordinates of a diagonal shape, where the black boxes are `cs`."""
    domain = task.domain
    rows = np.vstack([slopes, shape.gradient_from_domain(domain.rows)])
    limits = np.append(slopes @ z - cs, domain.limits - domain.rows @ shape.origin)
    lengths = row_lengths(rows)
    level = ~(lengths > 1e-12 * np.abs(limits))  # no step could matter to these
    rows[level], lengths[level] = 0, 1
    return Tangents(
        rows / lengths[:, None], np.where(level, 1e30, limits / lengths), lengths[: len(cs)]
    )


def row_lengths(rows: np.ndarray) -> np.ndarray:
    """Without overflow: the slope of a huge constant is its rounding, which is huge too."""
    units = np.ldexp(1.0, np.frexp(np.abs(rows).max(axis=1))[1] - 1)
    return units * np.linalg.norm(rows / units[:, None], axis=1)


def _within(vector: np.ndarray, length: float) -> np.ndarray:
    return vector * (length / max(float(np.linalg.norm(vector)), length))


class ConstrainedStep:
    def __init__(self, task: Task) -> None:
        self._task, self._stiffness, self._pulls = task, 0.0, np.empty(0)
        self.lagrangian: Lagrangian | None = None
        self.to_edge = np.zeros(task.dimension)
        """From the last step's end to the point beside it that has no margin."""

    def merits(self, outputs: np.ndarray) -> np.ndarray:
        return outputs[:, 0] if self.lagrangian is None else self.lagrangian.merits(outputs)

    def step(
        self, model: RadialModel, shape: Shape, start: np.ndarray, reach: float, margin: float
    ) -> np.ndarray:
        """The model's minimum about within reach. Variables on grids drift between their values,
        but the others must suit those that they will be rounded to."""
        domain, sides = self._task.domain, self._task.domain.sides
        goal = self._solve(model, shape, start, sides, reach, margin)
        if domain.whole.all() or not (self._task.n_constraints and domain.whole.any()):
            return goal
        held = np.where(domain.whole, domain.snap(goal[None, :])[0], [start, *sides])
        return np.where(
            domain.whole, goal, self._solve(model, shape, held[0], held[1:], reach, margin)
        )

    def _solve(
        self,
        model: RadialModel,
        shape: Shape,
        start: np.ndarray,
        sides: np.ndarray,
        reach: float,
        margin: float,
    ) -> np.ndarray:
        """Each step minimises the model's slope plus a spring to the start, whose stiffness is
        steered to the reach, on the constraints' tangents."""

        def linearised(z: np.ndarray) -> tuple[np.ndarray, Tangents]:
            values, jacobian = model.values_and_jacobian(z)
            return jacobian[0], tangents(self._task, shape, z, values[1:], jacobian[1:])

        low, high = sides
        first = z = shape.locate(start)
        box, (gradient, planes) = (shape.locate(low), shape.locate(high)), linearised(z)
        force, count = float(np.linalg.norm(gradient)) or 1.0, len(planes.lengths)
        stiffest, soft = force / reach, _RTOL * (np.arange(len(planes.rows)) < count)
        spring, bend, tolerance = (
            min(self._stiffness or stiffest, stiffest),
            0.0,
            _RTOL * min(reach, margin),
        )
        pulls = self._pulls if len(self._pulls) == len(soft) else np.zeros(len(soft))
        for left in range(_STEPS, 0, -1):
            self._stiffness = stiffness = spring + bend
            aim, margins = z - (gradient + spring * (z - first)) / stiffness, planes.margins(margin)
            inside = planes.limits - margins
            goal, found = project(aim, box, planes.rows, inside, tolerance, soft, pulls / stiffness)
            # What it takes to become feasible says nothing of the objective.
            pulls = _within(stiffness * found, force / np.sqrt(_RTOL))
            length, goal = float(np.linalg.norm(goal - first)), first + _within(goal - first, reach)
            if left == 1 or np.linalg.norm(moved := goal - z) < np.sqrt(_RTOL) * min(length, reach):
                break
            before, z = gradient + pulls @ planes.rows, goal
            gradient, planes = linearised(z)
            turned = gradient + pulls @ planes.rows - before
            bend = max(moved @ turned / (moved @ moved + 1e-300), bend / 2)
            wanted = (spring + bend) * max(length / reach, 0.25) - bend
            spring = min(max(wanted, spring / 8, 1e-6 * stiffest), stiffest)
        self._pulls = pulls
        if count:
            self.lagrangian = Lagrangian(pulls[:count], planes.lengths, margins[:count], stiffness)
            edge = project(aim, box, planes.rows, planes.limits, tolerance, soft, found)[0]
            edge = first + _within(edge - first, tuning.EDGE * reach)
            self.to_edge = shape.to_domain(edge - goal)
        x = shape.origin + shape.to_domain(goal)  # a bound that is reached is reached exactly
        return np.where(goal <= box[0], low, np.where(goal >= box[1], high, x))
