"""What a trust region's rounds have gained, and whether it should go on."""

import math
from typing import NamedTuple

import numpy as np

from .. import tuning
from .base import Standing, Status

_ROUNDING = 1e-11  # of the whole gain, or of the value


class _Round(NamedTuple):
    best: float
    median: float
    spread: float
    roughness: float


class Progress:
    """Values are kept in quarters, so that their differences stay in range."""

    def __init__(self, dimension: int) -> None:
        self._dimension, self._size = dimension, 1
        self._rounds: list[_Round] = []

    def observe(self, best: float, cloud: np.ndarray, roughness: float, size: int) -> None:
        """After a round of `size` points. `best` is ∞ while nothing is feasible."""
        if len(cloud) < 2:
            return
        # Equal values at every distance make the radius grow as ripples do, but are a plateau.
        roughness *= bool(np.mean(cloud == best) <= 0.5)
        unit = max(float(np.abs(cloud).max()), 1e-300)
        median, spread = float(np.median(cloud / unit)), float(np.std(cloud / unit))
        self._rounds.append(_Round(best / 4, unit / 4 * median, unit / 4 * spread, roughness))
        self._size = size

    @property
    def _height(self) -> float:
        return abs(self._rounds[0].median - self._rounds[-1].best)

    def _gain(self, rounds: int) -> float:
        return self._rounds[-rounds - 1].best - self._rounds[-1].best

    def standing(self, least: float, level: float) -> Standing:
        """A rival's clouds must lie under this share of the first cloud's height. In a bowl any
        wide cloud lies about as high as that did."""
        gain = max(self._gain(tuning.PATIENCE), tuning.SETTLED * self._height)
        return Standing(least / 4, level * self._height, gain)

    def status(self, horizon: int, *, noisy: bool) -> Status:
        """By the last few rounds: more in a long run, and enough to see half of the slopes."""
        span = max(tuning.CLOSING * horizon, self._dimension) / 2
        window = max(tuning.PATIENCE, round(span / self._size))
        if len(self._rounds) < window + tuning.PATIENCE or not math.isfinite(self._gain(window)):
            return Status.GOING
        rounds, earlier = self._rounds[-window:], self._rounds[-2 * window : -window]
        rough = np.mean([r.roughness for r in rounds]) > 1
        spread = sorted(r.spread for r in rounds)[window // 2]
        if rough and not noisy and len(earlier) == window:
            fall = sum((a.median - b.median) / window for a, b in zip(earlier, rounds, strict=True))
            if fall < tuning.SLOW * spread:
                return Status.RUGGED
        # On a slope, a round of m points gains about √m times the spread of their values.
        promise = math.sqrt(min(self._size, self._dimension)) * tuning.SLOW * window
        slow = self._gain(window) / promise <= spread and not rough
        # A cloud high on the walls of a bowl has only to shrink.
        slow = slow and not all(r.median - r.best > tuning.BOWL * r.spread for r in rounds)
        settled = self._gain(window) < tuning.SETTLED * self._height
        return Status.STALLED if slow or settled else Status.GOING

    def has_converged(self, record: float, *, overdue: bool) -> bool:
        """Whether what it may still gain is worth less than a fresh start. `record` is the best
        value of the whole run."""
        window = max(tuning.PATIENCE + 1, self._dimension // self._size)
        window = max(window, int(overdue * tuning.CLOSING * len(self._rounds)))
        if len(self._rounds) <= 2 * window:
            return False
        if (best := self._rounds[-1].best) == math.inf:
            return overdue
        size, lag = min(self._height, abs(best)), best - record / 4
        # A cloud that still spreads widely may have stepped over a better point.
        fine = overdue or lag > 0 or self._rounds[-1].spread <= tuning.OUTDONE * size
        return fine and self._gain(window) <= max(_ROUNDING * size, tuning.OUTDONE * lag)
