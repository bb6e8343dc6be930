"""One round that finds the size of the ripples, where averaging them out leads no further."""

import math

import numpy as np

from .epoch import Epoch
from .interlude import Interlude


def is_lost_in_ripples(epoch: Epoch, size: int) -> bool:
    """Whether to sound them: its clouds have stopped falling, or have not beaten a good start."""
    task, settings, radius = epoch.task, epoch.settings, epoch.radius
    left, continuous = epoch.left, np.mean(task.box.cells == 0)
    if epoch.sounded or radius.noisy or not (radius.needs_replicate and continuous):
        return False
    if left < 3 * size:
        return False
    unbeaten, done = epoch.bests[-1] >= epoch.bests[0], 1 - left / epoch.horizon
    if unbeaten and done >= settings.fruitless and radius.roughness > settings.smooth:
        return True
    # A ripple's descent would leave integers about where they are.
    due = continuous > 0.5 and left <= settings.descent * task.dimension
    return due and epoch.stall.is_trendless(epoch.horizon)


class Sounding(Interlude):
    """Its points lie around the best one, at every σ from a replicate's to the paused epoch's.
    Those that stay low are in the best point's own ripple."""

    def __init__(self, paused: Epoch) -> None:
        super().__init__(paused, paused.task.point(paused.best()[0]))
        paused.sounded, self.radius.sigma = True, paused.radius.sigma

    def cloud(self, count: int, probes: int = 0) -> np.ndarray:
        task, least = self.task, self.settings.probe * self.settings.last_sigma
        shares = (task.rng.permutation(count) + task.rng.random(count)) / count
        return self._jittered(least * (self.radius.sigma / least) ** shares)

    def advance(
        self, cloud: np.ndarray, probes: np.ndarray, replicate: np.ndarray, spent: int, pending: int
    ) -> bool:
        return False

    def ripple(self) -> float | None:
        """The σ up to which values stay low. None if even the nearest do not, as under noise."""
        task, members = self.task, np.array(self.members)
        members = members[np.isfinite(task.history.ys[members])]
        distances = np.linalg.norm(task.points(members) - self.centre, axis=1)
        order = np.argsort(distances)[np.count_nonzero(distances < 1e-12) :]
        bar = self.paused.stall.below_the_cloud(self.settings.within_ripple)
        count = int((low := task.history.ys[members[order]] < bar).sum())
        if count < 2 or 2 * low[:count].sum() <= count:
            return None
        return float(distances[order[min(count, len(order) - 1)]]) / math.sqrt(task.dimension)
