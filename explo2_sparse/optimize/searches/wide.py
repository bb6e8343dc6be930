"""A search that stays wide, for objectives whose slopes nearby lead nowhere.

Kinks, plateaus and shallow basins stall a trust region. Averaged over a wide cloud they vanish,
and what is left can be descended.
"""

import numpy as np

from ..models.values import failures_last
from .epoch import Epoch
from .rank_search import RankEpoch


class WideEpoch(RankEpoch):
    """It is on trial until its clouds, and not only its centres, catch up with the paused epoch."""

    def __init__(self, paused: Epoch, level: float) -> None:
        """It takes over from an epoch that has stalled, and learns from that one's values and rays.
        `level` is that of the rays' ends."""
        (first, last), usual = paused.settings.wide_sigmas, paused.settings.wide_level
        super().__init__(
            paused, paused.centre, (max(first * usual / max(level, usual), last), last)
        )
        self._since, self._rounds = paused.first, 0
        self._fit()

    def _moved(self) -> float:
        """Fewer as σ falls. Their steps shrink only as √σ, and can still leave a basin."""
        share = min(self.settings.moved, self.settings.most_moved / self.task.dimension)
        return share * self.radius.sigma / self.settings.wide_sigmas[0]

    def advance(
        self, cloud: np.ndarray, probes: np.ndarray, replicate: np.ndarray, spent: int, pending: int
    ) -> bool:
        """False once its time is up, or if it fails its trial."""
        in_time = super().advance(cloud, probes, replicate, spent, pending)
        return (self.proven or self._passes(spent)) and in_time

    def _passes(self, spent: int) -> bool:
        """In a bowl its centres may gain a little, but its clouds stay high on the walls."""
        task, settings, stall = self.task, self.settings, self.paused.stall
        clouds = failures_last(task.history.ys[np.setdiff1d(self.members, self._centres)])
        levels = np.array(list(map(stall.level, clouds[-spent:].tolist())))
        bar = self.paused.best()[1] + settings.handicap * stall.last_gain()
        caught_up = (clouds < bar).sum() >= settings.proof
        # Where half of a cloud lies on the plateau, staying wide costs nothing.
        on_plateau = 2 * (levels < settings.settled).sum() > len(levels)
        self.proven, self._rounds = bool(caught_up or on_plateau), self._rounds + 1
        share, most = settings.wide_trial
        length = min(share * self.horizon, most * task.dimension)
        return self.proven or self._rounds < 3 or task.spent - self.first < length


class CautiousEpoch(RankEpoch):
    """A search in short steps, from the start of an epoch that has run into chaos.

    A simulation with feedback is often calm near the start, and chaotic a long step away. There
    the values show no way on, but short steps from the calm side find one.
    """

    def __init__(self, paused: Epoch) -> None:
        super().__init__(paused, paused.start, paused.settings.cautious_sigmas)

    def replicate(self) -> np.ndarray:
        return self._twins(int(not self.begun))

    def advance(
        self, cloud: np.ndarray, probes: np.ndarray, replicate: np.ndarray, spent: int, pending: int
    ) -> bool:
        """It begins only if a replicate confirms that the start is calm, and needs no trial."""
        if not self.begun:
            values = self.task.history.ys[replicate].tolist()
            self.proven = len(values) < 2 or self.paused.radius.dwarfs(abs(values[0] - values[1]))
        return self.proven and super().advance(cloud, probes, replicate, spent, pending)
