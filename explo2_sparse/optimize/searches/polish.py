"""A quasi-Newton search on finite differences, which also restores feasibility.

A smoothing model keeps a margin inside black-box constraints, cannot meet an equality, and is slow
in a long, smooth valley. True slopes do all three, for D evaluations a step.
"""

from enum import Enum, auto

import numpy as np

from .. import tuning
from ..models.shape import Shape
from ..problem.projection import project
from ..problem.task import Task
from .base import Batch, Report, Role, Status
from .newton import is_kinked, least_of_parabola, newton_step
from .sqp import tangents

# In the shape's units: the step of a difference, and what rounding needs inside a constraint.
_DIFFERENCE, _INSIDE = 1e-8, 1e-13
WIDTH = 4
"""The least number of points on a line: three for a parabola, and one to choose them by."""


class _Stage(Enum):
    RESTORE = auto()
    SLOPES = auto()
    LINE = auto()


class Polish:
    """A cycle takes the slopes, searches a line along the constraints' tangents, and steps back
    inside them. Variables on grids stay as they are."""

    quorum = 1.0

    def __init__(
        self, task: Task, start: int, shape: Shape, slopes: np.ndarray, step: float, wave: int
    ) -> None:
        """It works in the coordinates of a diagonal shape, where `slopes` guess at those of the
        constraints. Its first line is about `step` long. With 0, as under noise, it has none."""
        self.token, self.members = object(), np.array([start])
        self._task, self._shape, self._wave, self._step = task, shape, wave, step
        self._held, self._slopes = task.domain.whole, slopes * ~task.domain.whole
        self._at, self._aim = start, self._z(start)
        """The evaluation that the tangents pass through, and the point to move onto them."""
        self._path: list[tuple[np.ndarray, np.ndarray]] = []
        """Each cycle's point, and its gradient along the constraints."""
        self._direction, self._lengths = self._aim, np.empty(0)
        self._prices = np.zeros((2, task.n_constraints))
        """Of each constraint: its multiplier, and where that is 0 a penalty."""
        self._stage, self._tries, self._record = _Stage.RESTORE, 0, np.inf
        self.status = Status.GOING if task.history.violations[start] else self._next_cycle()
        if not (np.isfinite(self._outputs(self.members)).all() and np.isfinite(slopes).all()):
            self.status = Status.DONE

    def _z(self, index: int) -> np.ndarray:
        return self._shape.locate(self._task.point(index))

    def _outputs(self, indices: np.ndarray) -> np.ndarray:
        history = self._task.history
        return np.column_stack([history.values[indices], history.cs[indices].clip(-1e150)])

    def propose(self, size: int) -> Batch:
        domain, shape, z = self._task.domain, self._shape, self._aim
        if self._stage is _Stage.RESTORE:  # the slopes err, so each try goes further inside
            powers = self._tries + np.arange(min(self._wave, WIDTH))
            points = np.array([self._projected(z, 4.0 ** (power - 2))[0] for power in powers])
        elif self._stage is _Stage.SLOPES:
            inward = np.where(shape.locate(domain.high) - z < z - shape.locate(domain.low), -1, 1)
            steps, free = (
                _DIFFERENCE * np.maximum(np.abs(z), 1) * inward,
                np.flatnonzero(~self._held),
            )
            points = np.tile(z, (1 + len(free), 1))
            points[1 + np.arange(len(free)), free] += steps[free]
        else:
            points = np.array([self._projected(z + s * self._direction)[0] for s in self._lengths])
        return {Role.STEP: domain.clip(shape.origin + shape.to_domain(points))}

    def _projected(self, aim: np.ndarray, overshoot: float = 0) -> tuple[np.ndarray, np.ndarray]:
        """The point nearest to the aim within the tangents, and its multipliers."""
        task, z, cs = self._task, self._z(self._at), self._outputs(np.array([self._at]))[0, 1:]
        planes = tangents(task, self._shape, z, cs, self._slopes)
        excess = (planes.rows @ z - planes.limits)[: len(cs)].max(initial=0)
        margins = planes.margins(_INSIDE * max(np.abs(z).max(), 1) + overshoot * excess)
        low, high = np.where(self._held, z, self._shape.locate(task.domain.sides))
        point, pulls = project(aim, (low, high), planes.rows, planes.limits - margins, _INSIDE / 10)
        with np.errstate(over="ignore"):  # `observe` ends a polish whose numbers are not finite
            return point, pulls[: len(cs)] / planes.lengths

    def observe(self, report: Report) -> Status:
        told, self.members = report.of(Role.STEP), np.append(self.members, report.new)
        if not len(sound := told[np.isfinite(self._outputs(told)).all(axis=1)]):
            return Status.DONE
        with np.errstate(all="ignore"):
            if self._stage is _Stage.RESTORE:
                status = self._restore(sound)
            elif self._stage is _Stage.SLOPES:
                whole = len(sound) == len(told) or self._task.n_constraints
                status = self._take_slopes(sound) if whole else Status.DONE
            else:
                status = self._search_line(told) if len(told) == len(self._lengths) else Status.DONE
        numbers = self._slopes, self._direction, self._lengths, self._aim
        return status if all(np.isfinite(array).all() for array in numbers) else Status.DONE

    def _restore(self, told: np.ndarray) -> Status:
        """Newton's steps. Broyden's update mends the slopes along each."""
        history, best, old = self._task.history, self._task.history.ranked(told)[0], self._at
        first = not self._tries and bool(self._path)  # it came along the line, and not back
        if (step := self._z(best) - self._z(old)).any() and not first:
            surprise = (
                np.diff(self._outputs(np.array([old, best])), axis=0)[0, 1:] - self._slopes @ step
            )
            self._slopes += np.outer(surprise, step / (step @ step))
        if first or history.violations[best] < history.violations[old]:
            self._at = best
        self._aim, self._tries = self._z(self._at), self._tries + 1
        going = history.violations[self._at] and self._tries < tuning.LEAST_ROUND
        return Status.GOING if going else self._next_cycle()

    def _next_cycle(self) -> Status:
        """If the last one gained, or nothing is feasible yet."""
        task, least = self._task, self._task.history.scores(self.members).min()
        gained, self._record = least < self._record or least == np.inf, least
        self._stage, self._tries = _Stage.SLOPES, 0
        fits = task.left >= cycle_length(task, self._wave) and not self._held.all()
        return Status.GOING if gained and fits and self._step else Status.DONE

    def _take_slopes(self, told: np.ndarray) -> Status:
        task, outputs = self._task, self._outputs(told)
        self._at, z = told[0], self._z(told[0])
        steps, rises = self._shape.locate(task.points(told[1:])) - z, outputs[1:] - outputs[0]
        if len(task.domain.rows):  # they have moved the points off the axes
            slopes = np.linalg.lstsq(steps, rises, rcond=1e-5)[0].T
        else:
            slopes = rises.T @ steps / np.maximum((steps**2).sum(axis=0), 1e-300)
        gradient, self._slopes, force = slopes[0], slopes[1:], np.linalg.norm(slopes[0])
        if not (np.isfinite(slopes).all() and 0 < force < np.inf):
            return Status.DONE
        # The constraints that a step down the gradient runs into count as active.
        rate = (self._step if task.n_constraints else _DIFFERENCE / tuning.LAST_SIGMA) / force
        (near, pulls), (far, more) = (self._projected(z - k * rate * gradient) for k in (1, 2))
        along, multipliers = (near - far) / rate, np.maximum(more - pulls, 0) / rate
        penalties = force / np.maximum(np.linalg.norm(self._slopes, axis=1), 1e-300)
        self._prices = np.array([multipliers, np.where(multipliers > 0, 0, penalties)])
        self._aim, self._stage, count = z, _Stage.LINE, max(self._wave, WIDTH)
        self._path.append((z, along))
        if np.linalg.norm(along) <= _DIFFERENCE * force:  # at a vertex
            self._aim, self._stage = near, _Stage.RESTORE
            return Status.GOING if task.n_constraints else Status.DONE
        if not task.n_constraints and is_kinked(self._path):
            return Status.DONE
        step = newton_step(self._path, self._step)
        # The part of the gradient that the constraints take keeps the points on them.
        normal, length = gradient - along, float(np.linalg.norm(step))
        self._aim, self._direction = (
            z - rate * normal,
            step / length - normal / np.linalg.norm(along),
        )
        self._lengths = min(length, WIDTH * self._step) * np.geomspace(1 / 3, 3, count) ** np.sqrt(
            count / WIDTH
        )
        return Status.GOING

    def _search_line(self, told: np.ndarray) -> Status:
        """A parabola through the best point and two beside it. One at an end moves the line on."""
        outputs = self._outputs(np.append(self._at, told))
        merits = outputs @ np.append(1, self._prices[0]) + outputs[:, 1:].clip(0) @ self._prices[1]
        lengths, merits = np.append(0, self._lengths), np.where(np.isfinite(merits), merits, np.inf)
        best, self._tries = int(merits.argmin()), self._tries + 1
        # A variable of a far larger scale needs a far longer line. Constraints leave no time.
        most = tuning.LEAST_ROUND if best and not self._task.n_constraints else tuning.PATIENCE
        if best in (0, len(told)) and self._tries < most:
            self._lengths *= (lengths[-1] / lengths[1]) ** (2 / 3 if best else -1)
            return Status.GOING
        if not best and not self._task.n_constraints:
            return Status.DONE
        around = slice(max(best - 1, 0), best + 2)
        self._step = least_of_parabola(lengths[around], merits[around]) if best else lengths[1]
        self._aim, self._at = self._aim + self._step * self._direction, told[max(best - 1, 0)]
        if self._task.n_constraints:
            self._stage, self._tries = _Stage.RESTORE, 0
            return Status.GOING
        self._aim = self._projected(self._aim)[0]
        return self._next_cycle()


def cycle_length(task: Task, wave: int) -> int:
    """In evaluations, where so many pass while it waits for one."""
    sizes = 1 + int((~task.domain.whole).sum()), WIDTH, *[1, 1] * bool(task.n_constraints)
    return sum(-(-size // wave) * wave for size in sizes)
