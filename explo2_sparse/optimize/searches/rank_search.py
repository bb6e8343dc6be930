"""A search on the values' ranks, with σ on a schedule: what the wide and the cautious one share."""

import math

import numpy as np

from ...magnitude.sets.growing import GrowingSet
from ..models.values import failures_last, filled
from .epoch import Epoch
from .interlude import Interlude
from .rank_model import RankModel, matern, normal_scores

# The candidates of a round hold at most about so many numbers.
_MOST_NUMBERS = 2**23


def scattered(epoch: Epoch, points: np.ndarray, sigma: float, share: float) -> np.ndarray:
    """This share of each point's variables move, and the further for being few."""
    steps = epoch.task.rng.normal(0, sigma / math.sqrt(share), points.shape)
    steps *= epoch.task.rng.random(points.shape) < share
    return epoch.dither(np.clip(points + steps, -0.5, 0.5), epoch.centre, 0)


class RankEpoch(Interlude):
    """A round evaluates the centre, and the best of many random candidates, by the model and by
    magnitude gain. The centre then steps down the model and towards the best points."""

    def __init__(self, paused: Epoch, start: np.ndarray, schedule: tuple[float, float]) -> None:
        """It takes over for a part of the `paused` epoch's horizon, over which σ goes geometrically
        from the first of the `schedule` to the last."""
        super().__init__(paused, start)
        self._schedule, self.radius.sigma = schedule, schedule[0]
        self.proven = False
        """Whether it has earned the rest of its time."""
        self._since = self.first  # the model learns from the history from here on
        self._ranks: RankModel | None = None
        self._known: GrowingSet  # the model's points
        self._elite = start[None, :]
        self._centres: list[int] = []

    @property
    def begun(self) -> bool:
        return self._ranks is not None

    def cloud(self, count: int, probes: int = 0) -> np.ndarray:
        if self._ranks is None:
            return self._candidates(count)
        most = max(count, _MOST_NUMBERS // self.task.dimension)
        points = self._candidates(min(self.settings.candidates * count, most))
        scores = self._ranks(points)
        scores -= self.settings.wide_gain * scores.std() * normal_scores(self._known.gain(points))
        return points[np.argsort(scores)[:count]]

    def _candidates(self, count: int) -> np.ndarray:
        """Each variable is the centre's or that of one of the best points, and a few then move."""
        rng = self.task.rng
        parents = self._elite[rng.choice(len(self._elite), count, p=self._elite_shares())]
        points = np.where(rng.random(parents.shape) < self.settings.inherited, parents, self.centre)
        return scattered(self, points, self.radius.sigma, self._moved())

    def _moved(self) -> float:
        """The share of a candidate's variables that move."""
        return self.settings.moved

    def _elite_shares(self) -> np.ndarray:
        shares = np.log((self.settings.elite + 0.5) / np.arange(1, len(self._elite) + 1))
        return shares / shares.sum()

    def advance(
        self, cloud: np.ndarray, probes: np.ndarray, replicate: np.ndarray, spent: int, pending: int
    ) -> bool:
        """False once its time is up."""
        end = self.paused.first + self.settings.wide_until * self.paused.horizon
        progress = (self.task.spent - self.first) / max(end - self.first, 1)
        first, last = self._schedule
        self.radius.sigma = first * (last / first) ** min(progress, 1)
        self._centres += replicate.tolist()
        self._choose_elite(max(spent, self.settings.usual_round))
        self._step(self._fit(), spent)
        return progress < 1

    def _choose_elite(self, count: int) -> None:
        """Among so many of the latest points. Older ones would pull the centre back, and so would
        past centres, which in high dimension are better than any point of a cloud."""
        latest = np.array(self.members[-count:])
        values = failures_last(self.task.history.ys[latest])
        order = np.lexsort([values, np.isin(latest, self._centres)])
        self._elite = self.task.points(latest[order[: self.settings.elite]])

    def _fit(self) -> RankModel:
        task, settings = self.task, self.settings
        members = np.arange(self._since, task.spent)[-settings.wide_sample :]
        points, values = task.points(members), filled(task.history.ys[members], members)
        ridge = settings.wide_ridge * float(1 - matern(np.sqrt(2) / np.array(settings.wide_range)))
        length = settings.wide_range * self.radius.length
        self._ranks = RankModel.fitted(points, values, length, ridge)
        self._known = GrowingSet(points.round(6), 1 / length, solver="dense")
        return self._ranks

    def _step(self, model: RankModel, spent: int) -> None:
        slope = model.gradient(self.centre)
        slope *= (np.abs(self.centre) < 0.5) | (self.centre * slope > 0)
        reach = self.settings.wide_step * self.radius.sigma * math.sqrt(spent)
        centre = np.clip(self.centre - reach * slope / (np.linalg.norm(slope) or 1), -0.5, 0.5)
        centre += self.settings.elite_pull * (self._elite_shares() @ self._elite - centre)
        self.centre = self.task.polytope.relaxed(centre)
