"""Newton's steps back inside the black-box constraints, and onto their equalities."""

import numpy as np

from .. import tuning
from ..models.shape import Shape
from ..problem.projection import project
from ..problem.task import Task
from .sqp import row_lengths, tangents

_INSIDE = 1e-13  # what rounding needs inside a constraint, in the shape's units


def outputs_of(task: Task, indices: np.ndarray | list[int]) -> np.ndarray:
    """For each, its value and then its constraints."""
    return np.column_stack([task.history.values[indices], task.history.cs[indices].clip(-1e150)])


class Restoration:
    """The constraints' tangents at one evaluation, in the coordinates of a diagonal shape."""

    def __init__(
        self, task: Task, shape: Shape, at: int, slopes: np.ndarray, aim: np.ndarray | None = None
    ) -> None:
        """With an `aim`, the first step goes from there, and stands whatever it gives."""
        self._task, self._shape, self.at, self.slopes, self._aim = task, shape, at, slopes, aim
        self._reach, self._depth = np.inf, 0
        self.tries = self.stalls = 0
        """All its steps, and the last ones that have not halved the distance."""

    @property
    def z(self) -> np.ndarray:
        return self._shape.locate(self._task.point(self.at))

    @property
    def is_feasible(self) -> bool:
        return not self._task.history.violations[self.at]

    def projected(self, aim: np.ndarray, overshoot: float = 0) -> tuple[np.ndarray, np.ndarray]:
        """The point nearest to the aim within the tangents, and its multipliers."""
        task, z, cs = self._task, self.z, outputs_of(self._task, [self.at])[0, 1:]
        planes = tangents(task, self._shape, z, cs, self.slopes)
        excess = (planes.rows @ z - planes.limits)[: len(cs)].max(initial=0)
        margins = planes.margins(_INSIDE * max(np.abs(z).max(), 1) + overshoot * excess)
        low, high = np.where(task.domain.whole, z, self._shape.locate(task.domain.sides))
        point, pulls = project(aim, (low, high), planes.rows, planes.limits - margins, _INSIDE / 10)
        with np.errstate(over="ignore"):  # a polish ends where its numbers are not finite
            return point, pulls[: len(cs)] / planes.lengths

    def points(self, wave: int) -> np.ndarray:
        """The next step, with several overshoots if so many are evaluated at once."""
        z = self.z if self._aim is None else self._aim
        count = min(wave, tuning.LEAST_ROUND)
        depths = self._depth + np.linspace(0, min(count - 1, tuning.DEPTHS), count)
        overshoots = tuning.OVERSHOOT * tuning.DEEPER**depths
        steps = np.array([self.projected(z, overshoot)[0] - z for overshoot in overshoots])
        lengths = np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-300)
        return z + steps * (np.minimum(lengths, self._reach) / lengths)

    def observe(self, told: np.ndarray) -> None:
        """A step that gains nothing is shortened. Broyden's update mends the slopes along each."""
        task, best = self._task, int(self._task.history.ranked(told)[0])
        if task.history.violations[best]:
            best = int(told[self._distances(told).argmin()])
        self.tries += 1
        if self._aim is not None:
            self.at, self._aim = best, None
            return
        before, after = self._distances([self.at, best])
        if (step := self._shape.locate(task.point(best)) - self.z).any():
            rise = np.diff(outputs_of(task, [self.at, best]), axis=0)[0, 1:]
            self.slopes = self.slopes + np.outer(rise - self.slopes @ step, step / (step @ step))
        self.stalls = 0 if after < before / 2 else self.stalls + 1
        if after < before or not task.history.violations[best]:
            self.at, self._reach = best, tuning.LONGER * self._reach
            self._depth = min(self._depth + 1, tuning.DEPTHS)
        else:  # to the least of the parabola that Newton's slope and this value give
            share = max(before / after / 2, tuning.SHORTEST) if after else 1 / 2
            self._reach, self._depth = share * np.linalg.norm(step), max(self._depth - 1, 0)

    def _distances(self, indices: np.ndarray | list[int]) -> np.ndarray:
        """From the feasible side, by the slopes, so that the constraints' units do not count."""
        excess, lengths = outputs_of(self._task, indices)[:, 1:].clip(0), row_lengths(self.slopes)
        return np.linalg.norm(excess / np.where(lengths > 0, lengths, np.inf), axis=1)
