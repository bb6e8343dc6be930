"""A Gauss–Newton search, which steps long before it has seen every slope."""

import math
from typing import NamedTuple

import numpy as np

from .. import tuning
from ..models.secants import Secants
from ..problem.goal import LeastSquares
from ..problem.task import Task
from .base import Batch, Report, Role, Status
from .damped import Damped
from .differences import Differences
from .mode_differences import ModeDifferences

_SERIES = 5
"""Of steps, in D differences. With more the slopes are too stale, and with fewer they lie idle."""
_GOOD = 0.1
"""A step that gains this share of what was predicted is followed by another at once."""
_SPREAD = 4.0
"""Between the dampings of one round, and after a step that fails."""
_SPENT = 1e-5
"""Of the cost. A search that gains less in two sweeps has converged."""


class _Trials(NamedTuple):
    """The steps of a round, with the outputs that the model expected there, and at the centre."""

    points: np.ndarray
    dampings: np.ndarray
    outputs: np.ndarray
    before: np.ndarray


class GaussNewton:
    """A round holds differences, or a few steps at different dampings, or in a batch both. The
    steps are secants too, so each one corrects the Jacobian where that matters most.

    Steps are judged by the cost plus a price for each black box's violation. They aim inside it by
    the model's last error, so that the search closes in from the feasible side.
    """

    def __init__(self, task: Task, start: np.ndarray, known: np.ndarray) -> None:
        """It begins at `start`, or at the best of the evaluations that are `known`."""
        goal = task.history.goal
        assert isinstance(goal, LeastSquares)
        self.token, self.members, self.quorum = object(), np.empty(0, np.intp), 1.0
        self._task, self._goal, self.start = task, goal, task.domain.relaxed(start)
        self._capacity = task.n_sample or 3 * task.dimension // 2 + tuning.USUAL_ROUND
        self._secants = Secants(task.dimension, self._capacity)
        kind = ModeDifferences if task.domain.fields else Differences
        self._differences = kind(task, self._capacity)
        self._centre: int | None = None
        self._trials: _Trials | None = None
        self._damping, self._share = 0.0, 1.0
        """The first is a root in the residuals' units, which keeps it in range."""
        self._prices, self._errors, self._margins = np.zeros((3, 1))
        self._owed, self._streak = self._usual, 0
        """The differences to take before the next step, and the steps since the last."""
        self._path: list[tuple[int, int]] = []
        """After each step, the number of its evaluations and its centre."""
        self._highest = 0.0
        self._learn(known)

    @property
    def _usual(self) -> int:
        return math.ceil(self._differences.breadth / _SERIES)

    @property
    def _z(self) -> np.ndarray:
        return self.start if self._centre is None else self._task.point(self._centre)

    def propose(self, size: int) -> Batch:
        """A multiple of `size` points."""
        task, batch, z = self._task, {}, self._z
        self._owed = min(self._owed, task.left - max(size, tuning.PATIENCE))  # it ends with steps
        self.quorum, roomy = 1.0, size > 2 * tuning.PATIENCE
        if self._centre is None and len(self.members):  # the start has failed
            side = min(tuning.FIRST_SIGMA * len(self.members), max(len(self.members) / 20, 1))
            return {Role.CLOUD: task.rng.uniform(*task.domain.cube(z, side), (size, len(z)))}
        if self._centre is None:
            batch[Role.CENTRE] = z[None, :]
            batch |= self._differences.line(z := task.domain.snap(z[None, :])[0]) if roomy else {}
        elif self._owed >= size or not len(self._secants):
            if not (batch := self._differences.line(z)):
                self.quorum, size = tuning.QUORUM, max(self._owed // size, 1) * size
        else:
            count = size if task.left <= size else min(tuning.PATIENCE, math.isqrt(size))
            self._trials, self._streak = self._steps(self._centre, count), self._streak + 1
            batch[Role.STEP] = self._trials.points
            batch |= self._differences.line(z) if roomy and count < size else {}
            z = self._trials.points[0]  # most likely the next centre
        taken = sum(map(len, batch.values()))
        rest = -taken % size if taken else size
        self._owed -= rest
        return batch | {Role.CLOUD: self._differences.take(z, rest)}

    def spare(self, count: int) -> np.ndarray:
        self._owed -= count
        return self._differences.take(self._z, count)

    def _steps(self, centre: int, count: int) -> _Trials:
        task, history, z, differences = self._task, self._task.history, self._z, self._differences
        stencil = self._secants.system(z, differences.length).stencil(centre, differences.noise)
        model = stencil.applied(history.ys, history.cs)
        damped = Damped(task, z, model, self._goal.rho(model.outputs[: history.width])[1])
        force, stiffest = float(np.linalg.norm(damped.gradient)), damped.curvatures.max(initial=1)
        damping = (self._damping / damped.unit) ** 2 or force / tuning.FIRST_SIGMA
        # Stale slopes can fail many times in a row, and the steps must not vanish meanwhile.
        damping = max(
            min(damping, force / (differences.length * tuning.PROBE**2)), 1e-15 * stiffest
        )
        turns = np.arange(count)
        powers = (turns + 1) // 2 * (-1.0) ** turns * min(1, 2 * tuning.PATIENCE / count)
        dampings, self._margins = damping * _SPREAD**powers, damped.margins(self._errors)
        steps = [damped.step(each, self._margins, self._share) for each in dampings]
        self._prices = np.maximum(2 * steps[0].prices, self._prices / 2)
        points = task.domain.snap(np.array([task.domain.relaxed(step.point) for step in steps]))
        outputs = np.array([model.after(point - z) for point in points])
        return _Trials(points, damped.unit * np.sqrt(dampings), outputs, model.outputs)

    def _penalties(self, cs: np.ndarray) -> np.ndarray:
        return (self._prices * np.maximum(cs + self._margins, 0)).sum(axis=1)

    def _merits(self, indices: np.ndarray | list[int]) -> np.ndarray:
        history = self._task.history
        with np.errstate(invalid="ignore"):
            return np.fmin(history.values[indices] + self._penalties(history.cs[indices]), np.inf)

    def observe(self, report: Report) -> Status:
        task, centre = self._task, self._centre
        self._learn(report.new)
        if len(line := report.of(Role.PROBE)):
            line = np.append(report.of(Role.CENTRE) if centre is None else centre, line)
            if self._differences.observe(task.points(line), task.history.ys[line]):
                self._owed = self._usual  # those so far showed only noise
        if (trials := self._trials) is None or centre is None:
            return Status.GOING
        self._trials, good = None, self._judge(centre, trials, report.of(Role.STEP))
        if not good or self._streak > tuning.PATIENCE:
            self._owed, self._streak = self._usual + min(self._owed, 0), 0
        assert self._centre is not None
        self._path.append((len(self.members), self._centre))
        return Status.DONE if self._has_converged(self._centre) else Status.GOING

    def _learn(self, indices: np.ndarray) -> None:
        """A cost far above those at the start is a penalty, and shows no slope."""
        task, history = self._task, self._task.history
        indices = np.unique(indices[~np.isin(indices, self.members)])
        self.members = np.append(self.members, indices)
        finite = np.isfinite(history.values[indices]) & np.isfinite(history.cs[indices]).all(axis=1)
        if not len(sound := indices[finite]):
            return
        if self._centre is None:
            self._centre = int(history.ranked(sound)[0])
        if len(self._secants) < self._usual:
            self._highest = max(self._highest, float(np.median(history.values[sound])))
        sound = sound[history.values[sound] / tuning.CLIFF <= self._highest][-self._capacity :]
        if len(sound):
            self._secants.extend(sound, task.points(sound), history.ys)

    def _judge(self, centre: int, trials: _Trials, tried: np.ndarray) -> bool:
        """Moves to the best step, unless that is worse beyond the noise. Returns whether it was
        good."""
        task, differences, width = self._task, self._differences, self._task.history.width
        now, merits = self._merits([centre])[0], self._merits(tried := tried[tried != centre])
        slack = 4 * differences.noise * math.sqrt(now / width) * differences.noisy  # two errors
        if not (gain := now - merits.min(initial=np.inf)) > -slack:
            self._damping, self._share = trials.dampings.max() * _SPREAD**0.5, self._share / 2
            return False
        self._centre = index = int(tried[np.argmin(merits)])
        best = np.argmin(np.linalg.norm(trials.points - task.point(index), axis=1))
        ys, cs = np.hsplit(np.array([trials.before, trials.outputs[best]]), [width])
        before, after = self._goal.merits(ys) + self._penalties(cs)
        promise = before - after + slack
        ratio = (gain + slack) / promise if promise > gain + slack else 1.0
        # Nielsen's rule.
        self._damping = trials.dampings[best] * math.sqrt(max(1 / 3, 1 - (2 * ratio - 1) ** 3))
        self._errors, self._share = np.abs(task.history.cs[index] - cs[1]), 1.0
        return ratio > _GOOD and not differences.noisy

    def _has_converged(self, centre: int) -> bool:
        history, span = self._task.history, 2 * self._task.dimension + tuning.USUAL_ROUND
        earlier = [index for count, index in self._path if count <= len(self.members) - span]
        if not earlier:
            return False
        then, now = self._merits([earlier[-1], centre])
        lag = now - history.scores(np.array([history.best]))[0]
        if self._differences.noisy:  # it goes on averaging, unless it lies in a far poorer minimum
            return bool(lag > now / 2 and then - now <= tuning.OUTDONE * lag)
        return bool(then - now <= max(_SPENT * now, tuning.OUTDONE * lag))
