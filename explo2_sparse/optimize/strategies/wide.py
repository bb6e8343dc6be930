"""A search that stays wide, for objectives whose slopes nearby lead nowhere.

Kinks, plateaus and shallow basins stall a trust region. Averaged over a wide cloud they vanish,
and what is left can be descended.
"""

import math

import numpy as np

from ...magnitude.growing import GrowingSet
from ..values import failures_last, filled
from .epoch import Epoch
from .rank_model import RankModel, matern, normal_scores

# The candidates of a round hold at most about so many numbers.
_MOST_NUMBERS = 2**23


class WideEpoch(Epoch):
    """A round evaluates the centre, and the best of many random candidates, by the model and by
    magnitude gain. The centre then steps down the model and towards the best points, and σ follows
    a schedule."""

    def __init__(self, paused: Epoch, tolerated: float) -> None:
        """It takes over from an epoch that has stalled, for a part of that one's horizon, if its
        first cloud lies under the `tolerated` level."""
        super().__init__(paused.task, paused.settings, paused.centre, paused.horizon)
        self.paused, self.radius.sigma = paused, self.settings.wide_sigmas[0]
        self.tolerated, self.level = tolerated, 0.0
        self.proven = False
        """Whether its clouds, and not only its centres, have caught up with the paused epoch."""
        self._ranks: RankModel | None = None
        self._known: GrowingSet  # the model's points
        self._elite = self.centre[None, :]
        self._centres: list[int] = []
        self._rounds = 0

    @property
    def begun(self) -> bool:
        return self._ranks is not None

    def key_points(self, size: int) -> np.ndarray:
        return self.centre[None, :]

    def probes(self, size: int) -> int:
        return 0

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
        rng, settings = self.task.rng, self.settings
        parents = self._elite[rng.choice(len(self._elite), count, p=self._elite_shares())]
        draws = rng.random(parents.shape)
        points = np.where(draws > 1 - settings.inherited, parents, self.centre)
        moved, size = draws < settings.moved, self.radius.sigma / math.sqrt(settings.moved)
        points[moved] += rng.normal(0, size, moved.sum())
        return self.dither(np.clip(points, -0.5, 0.5), self.centre, 0)

    def _elite_shares(self) -> np.ndarray:
        shares = np.log((self.settings.elite + 0.5) / np.arange(1, len(self._elite) + 1))
        return shares / shares.sum()

    def advance(
        self, cloud: np.ndarray, probes: np.ndarray, replicate: np.ndarray, spent: int, pending: int
    ) -> bool:
        """False if it should not begin, once its time is up, or if it fails its trial."""
        task, settings = self.task, self.settings
        if not (self.begun or self._worth_going_on(replicate)):
            return False
        end = self.paused.first + settings.wide_until * self.paused.horizon
        progress = (task.spent - self.first) / max(end - self.first, 1)
        first, last = self._schedule()
        self.radius.sigma = first * (last / first) ** min(progress, 1)
        self._centres += replicate.tolist()
        self._choose_elite(max(spent, settings.usual_round))
        self._step(self._fit(), spent)
        return self._passes(spent) and progress < 1

    def _choose_elite(self, count: int) -> None:
        """Among so many of the latest points. Older ones would pull the centre back, and so would
        past centres, which in high dimension are better than any point of a cloud."""
        latest = np.array(self.members[-count:])
        values = failures_last(self.task.history.ys[latest])
        order = np.lexsort([values, np.isin(latest, self._centres)])
        self._elite = self.task.points(latest[order[: self.settings.elite]])

    def _fit(self) -> RankModel:
        task, settings = self.task, self.settings
        members = np.unique(self.members)[-settings.wide_sample :]
        points, values = task.points(members), filled(task.history.ys[members], members)
        ridge = settings.wide_ridge * (1 - matern(np.sqrt(2) / np.array(settings.wide_range)))
        length = settings.wide_range * self.radius.length
        self._ranks = RankModel.fitted(points, values, length, float(ridge))
        self._known = GrowingSet(points.round(6), 1 / length, solver="dense")
        return self._ranks

    def _schedule(self) -> tuple[float, float]:
        """The first σ and the last."""
        (first, last), level = self.settings.wide_sigmas, self.settings.wide_level
        return max(first * level / max(self.level, level), last), last

    def _worth_going_on(self, replicate: np.ndarray) -> bool:
        values = failures_last(self.task.history.ys[self.members])
        quantiles = np.quantile(values, [0.16, 0.5], method="lower").tolist()
        low, self.level = map(self.paused.stall.level, quantiles)
        walled = self.level > self.settings.wide_bowl * (self.level - low)
        return self.level < self.tolerated and not walled

    def _passes(self, spent: int) -> bool:
        """In a bowl its centres may gain a little, but its clouds stay high on the walls."""
        if self.proven:
            return True
        task, settings, self._rounds = self.task, self.settings, self._rounds + 1
        clouds = failures_last(task.history.ys[np.setdiff1d(self.members, self._centres)])
        bar = self.paused.best()[1] + settings.handicap * self.paused.stall.last_gain()
        caught_up = bool((clouds < bar).sum() >= settings.proof)
        self.proven = caught_up or self._on_plateau(clouds[-spent:])
        share, most = settings.wide_trial
        length = min(share * self.horizon, most * task.dimension)
        return self.proven or self._rounds < 3 or task.spent - self.first < length

    def _on_plateau(self, cloud: np.ndarray) -> bool:
        """Whether half of a cloud lies on the plateau, where staying wide costs nothing."""
        lows = [self.paused.stall.level(value) < self.settings.settled for value in cloud.tolist()]
        return 2 * sum(lows) > len(lows)

    def _step(self, model: RankModel, spent: int) -> None:
        slope = model.gradient(self.centre)
        slope *= (np.abs(self.centre) < 0.5) | (self.centre * slope > 0)
        reach = self.settings.wide_step * self.radius.sigma * math.sqrt(spent)
        centre = np.clip(self.centre - reach * slope / (np.linalg.norm(slope) or 1), -0.5, 0.5)
        centre += self.settings.elite_pull * (self._elite_shares() @ self._elite - centre)
        self.centre = self.task.polytope.relaxed(centre)


class CautiousEpoch(WideEpoch):
    """The same search in short steps, from the start of an epoch that has run into chaos.

    A simulation with feedback is often calm near the start, and chaotic a long step away. There
    the values show no way on, but short steps from the calm side find one.
    """

    def __init__(self, paused: Epoch) -> None:
        super().__init__(paused, math.inf)
        self.centre, self._elite = paused.start, paused.start[None, :]
        self.radius.sigma = self._schedule()[0]

    def _schedule(self) -> tuple[float, float]:
        return self.settings.cautious_sigmas

    def replicate(self) -> np.ndarray:
        return self._twins(int(not self.begun))

    def _worth_going_on(self, replicate: np.ndarray) -> bool:
        """Only if a replicate confirms that the start is calm. It then needs no trial."""
        values = self.task.history.ys[replicate].tolist()
        self.proven = len(values) < 2 or self.paused.radius.dwarfs(abs(values[0] - values[1]))
        return self.proven
