"""The step of a trust region under constraints: sequential quadratic programming on the models.

The centre stays about σ inside the black-box constraints, so that most of its cloud is feasible
and the models' errors do no harm. That margin vanishes with σ, like a barrier.
"""

from dataclasses import replace

import numpy as np

from ..models.surrogate import Surrogate
from ..problem.projection import project
from .base import Task
from .shape import Shape

_STEPS, _SOFTNESS = 5, 1e-4


def _within(vector: np.ndarray, length: float) -> np.ndarray:
    return vector * (length / max(float(np.linalg.norm(vector)), length))


class ConstrainedDescent:
    """It works in the coordinates of a diagonal shape, where the cube is still a box."""

    def __init__(self, task: Task) -> None:
        self._task, self._stiffness, self._margin = task, 0.0, 0.0
        self._pulls = np.empty(0)
        """The multipliers for rows of length 1: of the black boxes, and then of the polytope."""
        self._lengths = np.empty(0)
        """Of the black boxes' gradients."""

    def lagrangian(self, model: Surrogate) -> Surrogate:
        if (limits := model.constraints) is None or not len(self._lengths):
            return model
        multipliers = self._pulls[: len(self._lengths)] / self._lengths
        weights = model.weights + limits.weights @ multipliers
        return replace(
            model, weights=weights, curvature=model.curvature + limits.curvatures @ multipliers
        )

    def merits(self, model: Surrogate, z: np.ndarray) -> np.ndarray:
        """The augmented Lagrangian of the last step, by this model."""
        if model.constraints is None or not len(self._lengths):
            return model(z)
        excess = model.constraints(z) / self._lengths + self._margin
        pulls = np.maximum(self._pulls[: len(self._lengths)] + self._stiffness * excess, 0)
        return model(z) + (pulls**2).sum(axis=1) / (2 * self._stiffness)

    def step(
        self, model: Surrogate, shape: Shape, start: np.ndarray, reach: float, margin: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The model's minimum about within reach, and the point beside it that has no margin.

        Each step minimises the model's slope plus a spring to the start, whose stiffness is steered
        to the reach, on the constraints' tangents.
        """
        first = z = shape.locate(start)
        box = shape.locate(self._task.polytope.box[0]), shape.locate(self._task.polytope.box[1])
        gradient = model.value_and_gradient(z)[1]
        rows, limits, inner = self._tangents(model, shape, z)
        force = float(np.linalg.norm(gradient)) or 1.0
        stiffest, tolerances = force / reach, (1e-4 * min(reach, margin), _SOFTNESS * inner)
        spring, bend = min(self._stiffness or stiffest, stiffest), 0.0
        pulls = self._pulls if len(self._pulls) == len(rows) else np.zeros(len(rows))
        for left in range(_STEPS, 0, -1):
            self._stiffness = stiffness = spring + bend
            aim, inside = z - (gradient + spring * (z - first)) / stiffness, limits - margin * inner
            goal, found = project(aim, box, rows, inside, *tolerances, pulls / stiffness)
            # What it takes to become feasible says nothing of the objective.
            pulls = _within(stiffness * found, 100 * force)
            length, goal = float(np.linalg.norm(goal - first)), first + _within(goal - first, reach)
            if left == 1 or np.linalg.norm(moved := goal - z) < 0.02 * min(length, reach):
                break
            before, z = gradient + pulls @ rows, goal
            gradient = model.value_and_gradient(z)[1]
            rows, limits, inner = self._tangents(model, shape, z)
            turned = gradient + pulls @ rows - before
            bend = max(moved @ turned / (moved @ moved + 1e-300), bend / 2)
            wanted = (spring + bend) * max(length / reach, 0.25) - bend
            spring = min(max(wanted, spring / 8, 1e-6 * stiffest), stiffest)
        self._pulls, self._margin, bold = pulls, margin, goal
        if inner.any():
            bold = project(aim, box, rows, limits, *tolerances, found)[0]
            bold = first + _within(bold - first, 1.5 * reach)
        return self._in_cube(shape, box, goal), self._in_cube(shape, box, bold)

    def _in_cube(self, shape: Shape, box: tuple[np.ndarray, ...], z: np.ndarray) -> np.ndarray:
        """A bound that is reached is reached exactly."""
        (low, high), x = self._task.polytope.box, shape.origin + shape.to_cube(z)
        slack = 1e-15 * (box[1] - box[0])
        return np.where(z <= box[0] + slack, low, np.where(z >= box[1] - slack, high, x))

    def _tangents(self, model: Surrogate, shape: Shape, z: np.ndarray) -> tuple[np.ndarray, ...]:
        """rows·z ≤ limits for all constraints, with rows of length 1, and which are black boxes."""
        polytope, count = self._task.polytope, 0
        rows = shape.gradient_from_cube(polytope.rows)
        limits = polytope.limits - polytope.rows @ shape.origin
        if model.constraints is not None:
            values, slopes = model.constraints.values_and_gradients(z)
            rows, limits = np.vstack([slopes, rows]), np.append(slopes @ z - values, limits)
            count = len(values)
        lengths = np.linalg.norm(rows, axis=1)
        level = lengths <= 1e-12 * np.abs(limits)  # no step could matter to these
        lengths[level] = 1
        self._lengths, limits = lengths[:count], np.where(level, 1e30, limits / lengths)
        return rows / lengths[:, None], limits, np.arange(len(rows)) < count
