"""Failures and spikes that strike at random. They say nothing of the objective.

They part the centre from its probes as often as any other points. An infeasible region or a steep
wall seldom does, since those points lie so close together.
"""

import math

import numpy as np

from .. import tuning
from .values import sound, spikes


class Odds:
    """That bad values of one kind come at random, and do not mark a region."""

    def __init__(self, log_odds: float) -> None:
        self._log_odds = log_odds

    @property
    def random(self) -> bool:
        return self._log_odds > 0

    def observe(self, near: np.ndarray, everywhere: np.ndarray) -> None:
        """Which values are bad: of the centre and its probes, and of all so far."""
        if len(near) < 2 or not everywhere.any():
            return
        rate = everywhere.sum() / (len(everywhere) + 1)
        chances = np.where(near, rate, 1 - rate)
        by_chance = max(chances.prod(), 1e-300)
        as_one = chances[0] if (near == near[0]).all() else 0.0
        odds = self._log_odds - math.log(tuning.ALIKE * as_one / by_chance + 1 - tuning.ALIKE)
        self._log_odds = min(max(odds, -tuning.MOST_ODDS), tuning.MOST_ODDS)


class Outliers:
    """Failures count as random until shown otherwise, and spikes only once shown to be."""

    def __init__(self) -> None:
        self._odds, self._spikes = (Odds(1.0), Odds(0.0)), np.empty(0, np.intp)
        self.indices = np.empty(0, np.intp)
        """In the history."""

    def observe(self, ys: np.ndarray, members: np.ndarray, count: int, near: np.ndarray) -> bool:
        """Learn from the last `count` members, of which `near` are the centre and its probes.

        Returns whether a verdict has turned, so that earlier evaluations are affected too.
        """
        failed = ~sound(ys[members])
        latest = members[-count:][~failed[-count:]]
        self._spikes = np.union1d(self._spikes, latest[spikes(ys[latest])])
        turned, self.indices = False, np.empty(0, np.intp)
        for odds, bad in zip(self._odds, (failed, np.isin(members, self._spikes)), strict=True):
            before = odds.random
            odds.observe(np.isin(near, members[bad]), bad)
            turned |= odds.random != before
            if odds.random:
                self.indices = np.union1d(self.indices, members[bad])
        return turned

    def without(self, indices: np.ndarray) -> np.ndarray:
        return indices[~np.isin(indices, self.indices)]
