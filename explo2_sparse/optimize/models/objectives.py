"""The radial model of several objectives and their constraints, over a whole front."""

from collections.abc import Callable

import numpy as np

from ...geometry.spaces.space import Space
from .. import tuning
from ..problem.front import front_of
from ..problem.goal import ParetoFront
from ..problem.task import Task
from .radial import RadialModel
from .smoothing import DenseSmoother, Variogram
from .values import tempered

_NUGGETS = 1e-4, 1e-2, 1.0
"""In cubed extents: for smooth objectives, for ripples, and for noise."""
_TILT = 0.02
"""Each objective counts this much in the others: a point that only ties in one is no trade-off."""


class FrontModel:
    """Values are in units of the front's extent, from its best corner."""

    def __init__(self, task: Task, goal: ParetoFront, front: np.ndarray) -> None:
        history, capacity = task.history, task.n_sample or 2 * task.dimension + tuning.SAMPLE
        sound, values = np.flatnonzero(np.isfinite(history.values)), goal.sign * history.ys / 4
        kept = task.rng.permutation(front)[: capacity // 2]
        sample = np.union1d(kept, np.setdiff1d(sound, kept)[len(kept) - capacity :])
        if goal.reference is not None:
            within = (values[front] <= goal.sign * goal.reference / 4).all(axis=1)
            front = front[within] if within.sum() > 1 else front
        spreads = np.ptp(np.quantile(values[sound[: tuning.SAMPLE]], [0.1, 0.9], axis=0), axis=0)
        spreads = np.where(spreads > 0, spreads, np.ptp(values[sound], axis=0))
        spreads[spreads == 0] = 1
        own = _scaled(values[np.append(front, sample)], len(front), spreads)[: len(front)]
        front = front[front_of(own + _TILT / 2 * own.sum(axis=1)[:, None], np.zeros(len(own)))]
        both, self._width = np.append(front, sample), goal.width
        outputs = np.hstack(
            [_scaled(values[both], len(front), spreads), tempered(history.cs[both])[0]]
        )
        self.points, self._outputs = task.points(front), outputs[: len(front)]
        """Of the front, less what is of no use."""
        self._domain, self._origin = task.domain, task.domain.embedded(self.points).mean(axis=0)
        self._model = _fitted(self._located(task.points(sample)), outputs[len(front) :])
        latest, self._failures = np.arange(task.spent)[-capacity:], None
        if (failed := ~np.isfinite(history.values[latest])).any():
            self._failures = _fitted(self._located(task.points(latest)), 1.0 * failed[:, None])

    def _located(self, points: np.ndarray) -> np.ndarray:
        return self._domain.embedded(points) - self._origin

    @property
    def values(self) -> np.ndarray:
        return self._outputs[:, : self._width]

    @staticmethod
    def lags(values: np.ndarray, aims: np.ndarray) -> np.ndarray:
        return (values - aims).max(axis=-1) + _TILT * values.sum(axis=-1)

    def through(self, chosen: np.ndarray) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
        """For points that each lie near one of those `chosen`, where the model is then exact: their
        values, and their penalties for constraints and for the risk of failure."""
        offsets = self._outputs[chosen] - self._model(self._located(self.points[chosen]))

        def expected(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values, cs = np.hsplit(self._model(z := self._located(points)) + offsets, [self._width])
            if self._failures is not None:
                cs = np.hstack([cs, self._failures(z) - 1 / 3])
            return values, tuning.CLIFF * np.maximum(cs, 0).sum(axis=1)

        return expected


def _scaled(values: np.ndarray, count: int, spreads: np.ndarray) -> np.ndarray:
    """The first `count` rows span 0 to 1. But a front that is flat in one objective may have missed
    a part, so against the objectives' first `spreads` no unit is far under the others. What lies
    much beyond is drawn in, so that no penalty or pole throws the model off."""
    with np.errstate(over="ignore"):
        excess = np.clip((values - values[:count].min(axis=0)) / spreads, -1e100, 1e100)
    extents = excess[:count].max(axis=0)
    widest = max(extents.max(), np.median(np.abs(excess), axis=0).max() / 3, 1e-100)
    scaled = excess / np.maximum(extents, widest / 3)
    knee = np.maximum(np.quantile(scaled, 0.75, axis=0), 1)
    beyond = np.minimum(np.log(np.maximum(scaled / knee, 1)), 3)
    return np.clip(scaled, -knee, knee) + knee * beyond


def _fitted(points: np.ndarray, outputs: np.ndarray) -> RadialModel:
    """With the nugget that predicts the latest tenth of the points best from the others."""
    spreads, held = outputs.std(axis=0), max(len(points) // 10, 1)

    def misfit(nugget: float) -> float:
        errors = (
            _smoothed(points[:-held], outputs[:-held], nugget)(points[-held:]) - outputs[-held:]
        )
        return float(np.log(np.abs(errors).mean(axis=0) + 1e-9 * spreads + 1e-300).sum())

    return _smoothed(points, outputs, min(_NUGGETS, key=misfit))


def _smoothed(points: np.ndarray, outputs: np.ndarray, nugget: float) -> RadialModel:
    """Each output has a curvature for each variable, as large a priori as the kernel's own."""
    centre = points.mean(axis=0)
    squares = (points - centre) ** 2
    extent = float(np.sqrt(squares.sum(axis=1).mean())) or 1.0
    variogram = Variogram(1 / (tuning.RANGE * extent), 0.0, nugget * extent**3, len(points))
    tail = np.column_stack([np.ones(len(points)), squares / extent**2])
    smoother = DenseSmoother(Space.of(points), variogram)
    solved_tail, solved = np.hsplit(smoother.solve(np.hstack([tail, outputs])), [tail.shape[1]])
    doubt = ((tail[:, 1:] ** 2).sum(axis=1).mean() or 1.0) / extent**3
    normal = tail.T @ solved_tail + np.diag(np.append(0, np.full(len(centre), doubt)))
    betas = np.linalg.solve(normal, tail.T @ solved)
    kernel = points, (points * points).sum(axis=1), centre, variogram, 0.0
    return RadialModel(*kernel, solved - solved_tail @ betas, betas[1:] / extent**2, betas[0])
