"""A search that pushes a Pareto front forward, and fills its gaps."""

import math

import numpy as np

from .. import tuning
from ..models.objectives import FrontModel
from ..problem.front import front_of
from ..problem.goal import ParetoFront
from ..problem.task import Task
from .base import Batch, Report, Role, Status

_CHANGED, _GENERATIONS = 5, 25
"""A candidate climbs the model in so many steps, which each change about so many variables."""
_BLIND = 0.2
"""The share of points, and of steps, that go where the model would not: it knows no far piece."""
_LAST_SIGMA = 0.3
"""Of the first. The widest step falls to this, so that the last rounds fill gaps."""


def choose(front: np.ndarray, values: np.ndarray, penalties: np.ndarray, count: int) -> list[int]:
    """Each pick has the widest margin over the front and the picks before it: it could worsen by
    so much in every objective before one of them would dominate it."""
    margins, picks = np.min([(point - values).max(axis=1) for point in front], axis=0), []
    for _ in range(count):
        picks.append(pick := int(np.argmax(margins - penalties)))
        margins = np.minimum(margins, (values[pick] - values).max(axis=1))
        margins[pick] = -np.inf
    return picks


class FrontSearch:
    """Each candidate aims at a random place of the front. It starts from the point nearest that,
    and climbs the model. σ shrinks while few points reach the front."""

    quorum = tuning.QUORUM

    def __init__(self, task: Task) -> None:
        goal = task.history.goal
        assert isinstance(goal, ParetoFront)
        self.token, self.members = object(), np.empty(0, np.intp)
        self._task, self._goal, self._sigma = task, goal, tuning.FIRST_SIGMA
        self._start = task.domain.start if task.start is None else task.start
        self._model: FrontModel | None = None
        self._front, self._promised = np.empty(0, np.intp), np.empty((0, 0))
        """The second holds the front's values, with those expected of the points handed out."""
        self._turns: list[int] = []

    def propose(self, size: int) -> Batch:
        task = self._task
        if len(self.members) or (task.spent and task.start is None):
            return {Role.CLOUD: self.spare(size)}
        return {Role.CENTRE: self._start[None, :], Role.CLOUD: self.spare(size - 1)}

    def spare(self, count: int) -> np.ndarray:
        task, model = self._task, self._model
        if model is None:  # ever wider, while all values fail or are equal
            sigma = 2 * tuning.FIRST_SIGMA * (1 + len(self.members) / tuning.USUAL_ROUND)
            cloud = task.domain.clip(task.rng.normal(self._start, sigma, (count, task.dimension)))
            return task.domain.perturb(cloud, self._start, 0, task.rng, self._turns)
        blind = self._blind(model, task.rng.binomial(count, _BLIND))
        points, values, penalties = self._candidates(model, max(3 * count, 2 * tuning.USUAL_ROUND))
        picks = choose(self._promised, values, penalties, count - len(blind))
        self._promised = np.vstack([self._promised, values[picks]])
        return np.vstack([points[picks], blind])

    def _blind(self, model: FrontModel, count: int) -> np.ndarray:
        """Ends of the front, or any of its points, with two variables drawn afresh."""
        rng, domain = self._task.rng, self._task.domain
        parents = np.append(model.values.argmin(axis=0), rng.integers(len(model.points)))
        points = model.points[rng.choice(parents, count)]
        for z in points:
            drawn = rng.integers(len(z), size=2)
            z[drawn] = rng.uniform(*domain.cube(z))[drawn]
        return points

    def _candidates(self, model: FrontModel, count: int) -> tuple[np.ndarray, ...]:
        """With their expected values, and the penalties for their constraints."""
        width = self._goal.width
        # On a plane before the front, and a little beyond its ends.
        aims = self._task.rng.dirichlet(np.ones(width), count) * (1 + width / 10) - 1 / 10
        chosen = model.lags(model.values, aims[:, None]).argmin(axis=1)
        parents, expected = model.points[chosen], model.through(chosen)
        points, least = parents.copy(), np.full(count, np.inf)
        for generation in range(_GENERATIONS + 1):
            values, penalties = expected(
                trials := self._mutated(model, points) if generation else points
            )
            better = (merits := model.lags(values, aims) + penalties) < least
            points[better], least[better] = trials[better], merits[better]
        idle = (points == parents).all(axis=1)
        points[idle] = self._mutated(model, points[idle])
        return points, *expected(points)

    def _mutated(self, model: FrontModel, points: np.ndarray) -> np.ndarray:
        """Some also move by a difference between points of the front, which may lead along it."""
        rng, domain, count = self._task.rng, self._task.domain, len(points)
        moved = rng.random(points.shape) < min(_CHANGED / len(domain), 0.5)
        moved[np.arange(count), rng.integers(len(domain), size=count)] |= ~moved.any(axis=1)
        sigmas = np.maximum(self._sigma, domain.cells(model.points[0]))[np.nonzero(moved)[1]]
        first, second = model.points[rng.integers(len(model.points), size=(2, count))]
        points = points + (first - second) / 3 * (rng.random((count, 1)) < _BLIND)
        points[moved] += sigmas * rng.normal(size=len(sigmas))
        points = domain.redrawn(domain.clip(points), moved, rng)
        for _ in range(tuning.PATIENCE * bool(len(domain.rows))):  # the domain finishes the job
            for row, limit in zip(domain.rows, domain.limits, strict=True):
                points -= np.maximum(points @ row - limit, 0)[:, None] * row
            points = domain.clip(points)
        return domain.snap(points)

    def observe(self, report: Report) -> Status:
        task, history = self._task, self._task.history
        self.members, values = np.append(self.members, report.new), self._goal.sign * history.ys
        before, self._front = self._front, front_of(values, history.violations)
        if (
            np.isfinite(history.values).sum() <= tuning.PATIENCE
            or history.is_flat
            or not len(self._front)
        ):
            return Status.GOING
        if self._model is not None and len(report.new):
            share = len(np.setdiff1d(self._front, before)) / len(report.new)
            self._sigma *= math.exp(min(2 * share - 0.5, 0.5))
        self._model = FrontModel(task, self._goal, self._front)
        self._promised = self._model.values
        reach = max(1, float(np.abs(self._model.points - self._start).max()))
        widest = tuning.FIRST_SIGMA * reach * _LAST_SIGMA ** min(task.spent / task.budget, 1)
        self._sigma = min(max(self._sigma, tuning.LAST_SIGMA**2 * widest), widest)
        return Status.GOING
