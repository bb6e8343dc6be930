"""The Levenberg–Marquardt step, within the bounds and the constraints' tangents."""

from typing import NamedTuple

import numpy as np

from ..models.secants import Linear
from ..models.shape import Shape
from ..problem.projection import project
from ..problem.task import Task
from .sqp import tangents

_MOST_PASSES, _SOFT, _RTOL = 20, 1e-4, 1e-10


class Step(NamedTuple):
    point: np.ndarray
    prices: np.ndarray
    """The multipliers of the black-box constraints."""


class Damped:
    """Minimises Σ weight·(r + Js)²/2 + damping·‖s‖²/2. The weights are the loss's slopes, so the
    sum lies above a robust loss, and touches it at s = 0."""

    def __init__(self, task: Task, z: np.ndarray, model: Linear, weights: np.ndarray) -> None:
        self._task, self._z, count = task, z, len(weights)
        roots = np.sqrt(np.maximum(weights, 0))
        slopes = roots[:, None] * model.slopes[:count]
        self.unit = float(np.abs(slopes).max()) or 1.0
        """Of the residuals, in which curvatures and dampings are given."""
        slopes /= self.unit
        residuals = roots * model.outputs[:count] / self.unit
        wide = count < slopes.shape[1]
        curvatures, axes = np.linalg.eigh(slopes @ slopes.T if wide else slopes.T @ slopes)
        kept = curvatures > 1e-16 * curvatures[-1]
        self.curvatures, axes = curvatures[kept], axes[:, kept].T
        if wide:
            axes = axes @ slopes / np.sqrt(self.curvatures)[:, None]
        self._axes, self.gradient = model.in_full(axes), axes @ (residuals @ slopes)
        plain = Shape.round(np.zeros(len(z)), full=False)
        limits = model.outputs[count:], model.in_full(model.slopes[count:])
        self._planes = tangents(task, plain, z, *limits)

    def margins(self, wanted: np.ndarray) -> np.ndarray:
        """What there is room for, in the constraints' own units."""
        lengths = self._planes.lengths
        return self._planes.margins(wanted / lengths + _RTOL**1.2)[: len(lengths)] * lengths

    def step(self, damping: float, margins: np.ndarray, share: float) -> Step:
        """It mends this `share` of what the black boxes lack of their `margins`. Variables on grids
        are rounded, and the others then suit them."""
        domain, planes, count = self._task.domain, self._planes, len(margins)
        limits = planes.limits.copy()
        limits[:count] -= margins / planes.lengths
        limits[:count] += (1 - share) * np.maximum(planes.rows @ self._z - limits, 0)[:count]
        step = self._solve(damping, limits, domain.sides)
        if domain.whole.all() or not domain.whole.any():
            return step
        held = np.where(domain.whole, domain.snap(step.point[None, :]), domain.sides)
        return self._solve(damping, limits, held)

    def _solve(self, damping: float, limits: np.ndarray, sides: np.ndarray) -> Step:
        """In coordinates where the damped Hessian is the identity, it is the nearest feasible point
        to the free minimum. A bound joins the constraints once it has been crossed."""
        planes, axes, count = self._planes, self._axes, len(self._planes.lengths)
        shrink = np.sqrt(damping / (self.curvatures + damping)) - 1

        def whitened(rows: np.ndarray) -> np.ndarray:
            return rows + (rows @ axes.T * shrink) @ axes

        free = z = self._z - self.gradient / (self.curvatures + damping) @ axes
        rows, excess = whitened(planes.rows), planes.rows @ free - limits
        pulls, crossed = np.zeros(len(rows)), np.zeros(sides.shape, bool)
        tolerance = _RTOL * (float(np.linalg.norm(free - self._z)) + _RTOL)
        for attempt in range(_MOST_PASSES):
            new = np.array([z < sides[0], z > sides[1]]) & ~crossed
            if attempt and not new.any():
                break
            (side, variable), crossed = np.nonzero(new), crossed | new
            signs, bounds = 2.0 * side - 1, np.zeros((len(side), len(z)))
            bounds[np.arange(len(side)), variable] = signs
            rows = np.vstack([rows, whitened(bounds)])
            excess = np.append(excess, signs * (free[variable] - sides[side, variable]))
            lengths, soft = np.linalg.norm(rows, axis=1), _SOFT * (np.arange(len(rows)) < count)
            lengths[lengths == 0] = 1
            system = rows / lengths[:, None], -excess / lengths, tolerance, soft**2
            endless = np.full(len(z), -np.inf), np.full(len(z), np.inf)
            moved, pulls = project(0 * z, endless, *system, np.append(pulls, 0 * signs))
            z = free + whitened(moved)
        prices = damping * self.unit**2 * pulls[:count] / lengths[:count] / planes.lengths
        return Step(np.clip(z, *sides), prices)
