"""A quasi-Newton search on finite differences, which also restores feasibility.

A smoothing model keeps a margin inside black-box constraints, cannot meet an equality, and is slow
in a long, smooth valley. True slopes do all three, for D evaluations a step.
"""

from enum import Enum, auto

import numpy as np

from .. import tuning
from ..models.shape import Shape
from ..problem.task import Task
from .base import Batch, Report, Role, Status
from .newton import is_kinked, least_of_parabola, newton_step
from .restoration import Restoration, outputs_of

_DIFFERENCE = 1e-8  # its step, in the shape's units
WIDTH = 4
"""The least number of points on a line: three for a parabola, and one to choose them by."""


class _Stage(Enum):
    RESTORE = auto()
    SLOPES = auto()
    LINE = auto()


class Polish:
    """A cycle takes the slopes, searches a line along the constraints' tangents, and steps back
    inside them. No line starts from an infeasible point. Variables on grids stay as they are."""

    quorum = 1.0

    def __init__(
        self, task: Task, start: int, shape: Shape, slopes: np.ndarray, step: float, wave: int
    ) -> None:
        """It works in the coordinates of a diagonal shape, where `slopes` guess at those of the
        constraints. Its first line is about `step` long. With 0, as under noise, it has none."""
        self.token, self.members = object(), np.array([start])
        self._task, self._shape, self._wave, self._step = task, shape, wave, step
        self._held = task.domain.whole
        self._base = Restoration(task, shape, start, slopes * ~self._held)
        self._aim = self._direction = self._base.z
        """Where the next slopes or the line start, and which way that goes."""
        self._gradient: tuple[np.ndarray, np.ndarray] | None = None
        """A point and the gradient there, until a line has used it."""
        self._path: list[tuple[np.ndarray, np.ndarray]] = []
        """Each cycle's point, and its gradient along the constraints."""
        self._lengths, self._prices = np.empty(0), np.zeros((2, task.n_constraints))
        """The prices are each constraint's multiplier, and where that is 0 a penalty."""
        self._stage, self._tries, self._record = _Stage.RESTORE, 0, (np.inf, np.inf)
        self.status = self._next_cycle() if self._base.is_feasible else Status.GOING
        if not (np.isfinite(outputs_of(task, [start])).all() and np.isfinite(slopes).all()):
            self.status = Status.DONE

    def propose(self, size: int) -> Batch:
        domain, shape, z = self._task.domain, self._shape, self._aim
        if self._stage is _Stage.RESTORE:
            points = self._base.points(self._wave)
        elif self._stage is _Stage.SLOPES:
            inward = np.where(shape.locate(domain.high) - z < z - shape.locate(domain.low), -1, 1)
            steps = _DIFFERENCE * np.maximum(np.abs(z), 1) * inward
            free = np.flatnonzero(~self._held)
            points = np.tile(z, (1 + len(free), 1))
            points[1 + np.arange(len(free)), free] += steps[free]
        else:
            line = z + self._lengths[:, None] * self._direction
            points = np.array([self._base.projected(aim)[0] for aim in line])
        return {Role.STEP: domain.clip(shape.origin + shape.to_domain(points))}

    def observe(self, report: Report) -> Status:
        told, self.members = report.of(Role.STEP), np.append(self.members, report.new)
        if not len(sound := told[np.isfinite(outputs_of(self._task, told)).all(axis=1)]):
            return Status.DONE
        with np.errstate(all="ignore"):
            if self._stage is _Stage.RESTORE:
                status = self._restore(sound)
            elif self._stage is _Stage.SLOPES:
                whole = len(sound) == len(told) or self._task.n_constraints
                status = self._take_slopes(sound) if whole else Status.DONE
            else:
                status = self._search_line(told) if len(told) == len(self._lengths) else Status.DONE
        numbers = self._base.slopes, self._direction, self._lengths, self._aim
        return status if all(np.isfinite(array).all() for array in numbers) else Status.DONE

    def _rebase(self, at: int, slopes: np.ndarray, aim: np.ndarray | None = None) -> Status:
        self._base = Restoration(self._task, self._shape, at, slopes, aim)
        self._stage = _Stage.RESTORE
        return Status.GOING

    def _restore(self, told: np.ndarray) -> Status:
        """Where it stalls, true slopes are taken: the sooner, the fewer waves they cost."""
        base, fresh = self._base, self._gradient is not None
        base.observe(told)
        self._aim, waves = base.z, _waves_of_slopes(self._task, self._wave)
        if base.is_feasible:
            near = self._gradient and np.linalg.norm(base.z - self._gradient[0]) <= self._step
            return self._plan_line() if near else self._next_cycle()
        patience = 2 * tuning.PATIENCE if fresh else min(tuning.PATIENCE, waves)
        stuck = base.stalls >= patience and self._can_take_slopes()
        return self._next_cycle() if stuck or base.tries >= 2 * tuning.LEAST_ROUND else Status.GOING

    def _can_take_slopes(self) -> bool:
        """And then a line, or while nothing is feasible two more steps."""
        task, wave = self._task, self._wave
        needed = cycle_length(task, wave)
        if task.history.violations[self.members].all():
            needed = (_waves_of_slopes(task, wave) + 2) * wave
        return bool(self._step) and task.left >= needed and not self._held.all()

    def _next_cycle(self) -> Status:
        """If the last one has lowered the value, or while nothing is feasible the violation."""
        history, (value, violation) = self._task.history, self._record
        self._record = history.scores(self.members).min(), history.violations[self.members].min()
        gained = self._record[0] < value or self._record[1] < (1 - tuning.SETTLED) * violation
        self._stage, self._gradient = _Stage.SLOPES, None
        return Status.GOING if gained and self._can_take_slopes() else Status.DONE

    def _take_slopes(self, told: np.ndarray) -> Status:
        task, outputs = self._task, outputs_of(self._task, told)
        points = self._shape.locate(task.points(told))
        steps, rises = points[1:] - points[0], outputs[1:] - outputs[0]
        if len(task.domain.rows):  # they have moved the points off the axes
            slopes = np.linalg.lstsq(steps, rises, rcond=1e-5)[0].T
        else:
            slopes = rises.T @ steps / np.maximum((steps**2).sum(axis=0), 1e-300)
        if not np.isfinite(slopes).all():
            return Status.DONE
        self._gradient = points[0], slopes[0]
        self._rebase(told[0], slopes[1:])
        outside = task.n_constraints and not self._base.is_feasible
        return Status.GOING if outside else self._plan_line()

    def _plan_line(self) -> Status:
        assert self._gradient is not None
        task, base, z, (where, gradient) = self._task, self._base, self._base.z, self._gradient
        self._gradient, self._tries, force = None, 0, np.linalg.norm(gradient)
        if not 0 < force < np.inf:
            return Status.DONE
        # The constraints that a step down the gradient runs into count as active.
        rate = (self._step if task.n_constraints else _DIFFERENCE / tuning.LAST_SIGMA) / force
        (near, pulls), (far, more) = (base.projected(z - k * rate * gradient) for k in (1, 2))
        along, multipliers = (near - far) / rate, np.maximum(more - pulls, 0) / rate
        penalties = force / np.maximum(np.linalg.norm(base.slopes, axis=1), 1e-300)
        self._prices = np.array([multipliers, np.where(multipliers > 0, 0, penalties)])
        self._path.append((where, along))
        if np.linalg.norm(along) <= _DIFFERENCE * force:  # at a vertex
            return self._rebase(base.at, base.slopes, near) if task.n_constraints else Status.DONE
        if not task.n_constraints and is_kinked(self._path):
            return Status.DONE
        step = newton_step(self._path, self._step)
        # The part of the gradient that the constraints take keeps the points on them.
        normal, length = gradient - along, float(np.linalg.norm(step))
        self._aim, self._stage, count = z - rate * normal, _Stage.LINE, max(self._wave, WIDTH)
        self._direction = step / length - normal / np.linalg.norm(along)
        shares = np.geomspace(1 / tuning.STRIDE, tuning.STRIDE, count) ** np.sqrt(count / WIDTH)
        self._lengths = min(length, WIDTH * self._step) * shares
        return Status.GOING

    def _search_line(self, told: np.ndarray) -> Status:
        """A parabola through the best point and two beside it. One at an end moves the line on."""
        outputs = outputs_of(self._task, np.append(self._base.at, told))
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
        aim = self._aim + self._step * self._direction
        self._rebase(told[max(best - 1, 0)], self._base.slopes, aim)
        if self._task.n_constraints:
            return Status.GOING
        self._aim = self._base.projected(aim)[0]
        return self._next_cycle()


def _waves_of_slopes(task: Task, wave: int) -> int:
    return -(-(1 + int((~task.domain.whole).sum())) // wave)


def cycle_length(task: Task, wave: int) -> int:
    """In evaluations, where so many pass while it waits for one."""
    line, restoring = -(-WIDTH // wave), 2 * bool(task.n_constraints)
    return wave * (_waves_of_slopes(task, wave) + line + restoring)
