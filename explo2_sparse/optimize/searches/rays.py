"""A look at the objective far from the best point, which costs half a round."""

import numpy as np

from ..models.values import failures_last, sound
from .epoch import Epoch
from .rank_search import scattered
from .stall import Sign

# Levels are cut off here, so that failures and penalties stay in range.
_HIGHEST = 1e100


def irregularity(middles: np.ndarray, ends: np.ndarray) -> float:
    """How far the rises to the rays' middles are from one common share of those to their ends,
    relative to the latter. It is 0 at the bottom of any bowl or cone, however ill-conditioned."""
    share = middles.sum() / (ends.sum() or 1)
    return float(np.abs(middles - share * ends).sum() / (np.abs(ends).sum() or 1))


class Rays:
    """Each runs from an epoch's best point to one that a wide search might take, and is evaluated
    at its middle and its end.

    If all rise alike, the epoch is in a bowl, and merely slow. If some hardly rise, or one falls,
    it is on a plateau or in a shallow basin. If they are irregular, kinks may be what slows it. But
    where they also lie high, as around a well in level ground, a wide search would begin afresh.
    """

    def __init__(self, epoch: Epoch) -> None:
        self._epoch = epoch
        self._rays: list[tuple[int, int, int]] = []
        """The start's index in the history, and the tickets of the middle and the end."""
        self.wanted = 0
        """How many of the next round's points they need."""

    def request(self, sets: int) -> None:
        """One more set, unless there are so many already."""
        rays = self._epoch.settings.rays
        self.wanted = 2 * rays if len(self._rays) < sets * rays else 0

    def cast(self, ticket: int) -> np.ndarray:
        """The wanted points, which take the tickets from this one on."""
        epoch, count, self.wanted = self._epoch, self.wanted // 2, 0
        start, settings = epoch.task.point(best := epoch.best()[0]), epoch.settings
        ends = scattered(epoch, np.tile(start, (count, 1)), settings.wide_sigmas[0], settings.moved)
        ends = np.array([epoch.task.polytope.relaxed(end) for end in ends])
        self._rays += [(best, ticket + i, ticket + count + i) for i in range(count)]
        return np.vstack([(start + ends) / 2, ends])

    def wide_level(self, sign: Sign, told: dict[int, int]) -> float | None:
        """The level of their ends, if a wide search is worth a trial.

        `told` maps tickets to indices in the history.
        """
        epoch, settings = self._epoch, self._epoch.settings
        known = [(a, told[b], told[c]) for a, b, c in self._rays if b in told and c in told]
        if 4 * len(known) < 3 * settings.rays:
            return None
        values = failures_last(epoch.task.history.ys[np.ravel(known)])
        levels = np.clip(list(map(epoch.stall.level, values.tolist())), -_HIGHEST, _HIGHEST)
        starts, middles, ends = levels.reshape(-1, 3).T
        (share, level), lows = settings.plateau, np.minimum(middles, ends)
        plateau = np.quantile(lows, share, method="nearest") < level or lows.min() < 0
        whole = sound(values).reshape(-1, 3).all(axis=1)  # a failure would pass for irregularity
        uneven = irregularity((middles - starts)[whole], (ends - starts)[whole])
        low = np.median(middles) < settings.middle_level and ends.min() < settings.end_level
        kinked = sign is Sign.SLOW and uneven > settings.irregular and low
        return float(np.median(ends)) if plateau or kinked else None
