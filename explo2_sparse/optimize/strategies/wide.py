"""A search that stays wide, for objectives whose slopes nearby lead nowhere.

Kinks, plateaus and shallow basins stall a trust region. Averaged over a wide cloud they vanish,
and what is left can be descended.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from ...geometry.space import Space
from ..values import failures_last, filled
from .epoch import Epoch

# The candidates of a round hold at most about so many numbers.
_MOST_NUMBERS = 2**23


def _distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return Space.of(a).distances(Space.of(b))


def _matern(scaled: np.ndarray) -> np.ndarray:
    return (1 + scaled) * np.exp(-scaled)


def normal_scores(values: np.ndarray) -> np.ndarray:
    """Of the ranks, which ties share. What is not finite comes last."""
    ranked = np.sort(values := failures_last(values))
    ranks = np.searchsorted(ranked, values, "left") + np.searchsorted(ranked, values, "right")
    return ndtri(ranks / (2 * len(values)))


@dataclass(frozen=True)
class RankModel:
    """Kernel ridge regression on the normal scores, with the Matérn kernel of order 3/2."""

    points: np.ndarray
    weights: np.ndarray
    length: float

    @classmethod
    def fitted(cls, points: np.ndarray, values: np.ndarray, length: float, ridge: float) -> Self:
        kernel = _matern(_distances(points, points) / length) + ridge * np.eye(len(points))
        return cls(points, np.linalg.solve(kernel, normal_scores(values)), length)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return _matern(_distances(x, self.points) / self.length) @ self.weights

    def gradient(self, x: np.ndarray) -> np.ndarray:
        offsets = (self.points - x) / self.length
        return self.weights * np.exp(-np.linalg.norm(offsets, axis=1)) @ offsets / self.length


class WideEpoch(Epoch):
    """A round evaluates the centre, and the best by the model of many random candidates. The
    centre then steps down the model and towards the best points, and σ follows a schedule."""

    def __init__(self, paused: Epoch, tolerated: float) -> None:
        """It takes over from an epoch that has stalled, for a part of that one's horizon, if its
        first cloud lies under the `tolerated` level."""
        super().__init__(paused.task, paused.settings, paused.centre, paused.horizon)
        self.paused, self.radius.sigma = paused, self.settings.wide_sigmas[0]
        self.tolerated, self.level = tolerated, 0.0
        self._ranks: RankModel | None = None

    @property
    def begun(self) -> bool:
        return self._ranks is not None

    def key_points(self, size: int) -> np.ndarray:
        return self.centre[None, :]

    def probes(self, size: int) -> int:
        return 0

    def cloud(self, count: int, probes: int = 0) -> np.ndarray:
        task, share = self.task, self.settings.wide_moved
        drawn = min(self.settings.candidates * count, max(count, _MOST_NUMBERS // task.dimension))
        moved = task.rng.random((drawn if self._ranks else count, task.dimension)) < share
        steps = np.zeros(moved.shape)
        steps[moved] = task.rng.normal(0, self.radius.sigma / math.sqrt(share), moved.sum())
        points = self.dither(np.clip(self.centre + steps, -0.5, 0.5), self.centre, 0)
        return points[np.argsort(self._ranks(points))[:count]] if self._ranks else points

    def advance(
        self, cloud: np.ndarray, probes: np.ndarray, replicate: np.ndarray, spent: int, pending: int
    ) -> bool:
        """False if it should not begin, once its time is up, or if it finds nothing better."""
        task, settings, (first, last) = self.task, self.settings, self.settings.wide_sigmas
        if not (self.begun or self._worth_going_on()):
            return False
        first = max(first * settings.wide_level / max(self.level, settings.wide_level), last)
        end = self.paused.first + settings.wide_until * self.paused.horizon
        progress = (task.spent - self.first) / max(end - self.first, 1)
        self.radius.sigma = first * (last / first) ** min(progress, 1)
        members = np.unique(self.members)[-settings.wide_sample :]
        values, length = filled(task.history.ys[members], members), settings.wide_range
        ridge = settings.wide_ridge * (1 - _matern(np.sqrt(2) / np.array(length)))
        self._ranks = RankModel.fitted(
            task.points(members), values, length * self.radius.length, float(ridge)
        )
        self._step(self._ranks, spent)
        elite = task.points(members[np.argsort(failures_last(values))[: settings.elite]])
        shares = np.log((settings.elite + 0.5) / np.arange(1, len(elite) + 1))
        self.centre += settings.elite_pull * (shares @ elite / shares.sum() - self.centre)
        self.centre = task.polytope.relaxed(self.centre)
        tried = task.spent - self.first > settings.wide_trial * task.dimension
        return progress < 1 and not (tried and self.best()[1] >= self.paused.best()[1])

    def _worth_going_on(self) -> bool:
        values = failures_last(self.task.history.ys[self.members])
        quantiles = np.quantile(values, [0.16, 0.5], method="lower").tolist()
        low, self.level = map(self.paused.stall.level, quantiles)
        walled = self.level > self.settings.wide_bowl * (self.level - low)
        return self.level < self.tolerated and (self.tolerated == math.inf or not walled)

    def _step(self, model: RankModel, spent: int) -> None:
        slope = model.gradient(self.centre)
        slope *= (np.abs(self.centre) < 0.5) | (self.centre * slope > 0)
        reach = self.settings.wide_step * self.radius.sigma * math.sqrt(spent)
        self.centre = np.clip(self.centre - reach * slope / (np.linalg.norm(slope) or 1), -0.5, 0.5)
