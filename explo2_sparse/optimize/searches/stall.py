"""Whether a trust region has stalled where a wider search could go on."""

import math
from enum import Enum, auto
from statistics import median_low
from typing import NamedTuple

import numpy as np

from .radius import Radius
from .settings import Settings


class Sign(Enum):
    """Of a stall."""

    NONE = auto()
    SLOW = auto()
    """It gains less than its slopes promise."""
    SETTLED = auto()
    """It gains next to nothing, for whatever cause."""


class _Round(NamedTuple):
    best: float
    median: float
    spread: float
    roughness: float


def _mean(values: list[float]) -> float:
    """It cannot overflow."""
    return sum(value / len(values) for value in values)


class Stall:
    """On a slope, a round of m points gains about √m times the spread of their values. Where it
    gains far less, the cause is a kink, a plateau or a shallow basin, unless the probes show
    ripples, which the region averages out by itself, or the cloud lies high on the walls of a bowl.

    A sign of that is worth a few `Rays`, which then decide.
    """

    def __init__(self, settings: Settings, dimension: int) -> None:
        self._settings, self._dimension, self._size = settings, dimension, 1
        self._rounds: list[_Round] = []
        self._sigma, self._slow_signs = settings.first_sigma, 0

    def observe(self, best: float, cloud: np.ndarray, size: int, radius: Radius) -> None:
        """After a round of `size` points."""
        if len(cloud) < 2:
            return
        # Equal values at every distance make the radius grow as ripples do, but are a plateau.
        roughness = 0.0 if np.mean(cloud == best) > 0.5 else radius.roughness
        unit = max(float(np.abs(cloud).max()), 1e-300)
        median, spread = unit * float(np.median(cloud / unit)), unit * float(np.std(cloud / unit))
        self._rounds.append(_Round(best, median, spread, roughness))
        self._size, self._sigma = size, radius.sigma

    @property
    def _worth(self) -> int:
        """A large round tells as much as several usual ones."""
        return max(self._size // self._settings.usual_round, 1)

    @property
    def imminent(self) -> bool:
        """Whether the next round may show a sign, in a run that could not then wait for rays."""
        watched = self._dimension >= self._settings.least_dimension
        return watched and self._settings.is_large(self._size) and len(self._rounds) > 1

    def last_gain(self) -> float:
        """Over three usual rounds."""
        rounds = self._rounds[-math.ceil(3 / self._worth) - 1 :]
        return rounds[0].best - rounds[-1].best if rounds else 0.0

    def level(self, value: float) -> float:
        """0 for the best value, and 1 for the first cloud's median. In a bowl a wide cloud lies at
        about 1, since it reaches as far from the minimum as the start was."""
        best = self._rounds[-1].best
        return (value - best) / (self._rounds[0].median - best or 1e-300)

    def below_the_cloud(self, share: float) -> float:
        """The value that lies this share of the way from the best to the latest clouds' median."""
        median = median_low(r.median for r in self._rounds[-3:])
        return share * median + (1 - share) * self._rounds[-1].best

    def is_trendless(self, horizon: int) -> bool:
        """Whether the clouds span ripples, and have stopped falling."""
        spreads, share = self._settings.trend
        window = max(3 if self._worth > 1 else 4, math.ceil(share * horizon / self._size))
        if len(rounds := self._rounds[-window:]) < window:
            return False
        end, medians = max(1, window // 6), [r.median for r in rounds]
        fall = _mean(medians[:end]) - _mean(medians[-end - 1 :])
        roughness = _mean([r.roughness for r in rounds[-max(3, window // 3) :]])
        spread = median_low(r.spread for r in rounds)
        return roughness > self._settings.rugged and fall < spreads * spread

    def sign(self, horizon: int) -> Sign:
        settings, dimension, age = self._settings, self._dimension, len(self._rounds)
        hurried = settings.is_large(self._size) and age < 5  # such a run cannot wait for more
        patience = max(settings.patience * horizon, dimension / 2)
        window = max(max(age - 2, 1) if hurried else 3, round(patience / self._size))
        if age <= window or dimension < settings.least_dimension:
            return Sign.NONE
        if self._is_slow(window, horizon, hurried=hurried):
            return Sign.SLOW
        settled = self.level(self._rounds[-window - 1].best) < settings.settled
        return Sign.SETTLED if settled else Sign.NONE

    def points_to_a_crease(self, sign: Sign) -> bool:
        """Given each round's sign: whether it is slow again, with a radius that has shrunk far.
        A run in large rounds has no time to try a crease's radius before it goes wide."""
        self._slow_signs += sign is Sign.SLOW
        narrow = self._sigma < self._settings.narrow and not self._settings.is_large(self._size)
        return narrow and sign is Sign.SLOW and self._slow_signs > 1

    def _is_slow(self, window: int, horizon: int, *, hurried: bool) -> bool:
        """Over so many of the latest rounds."""
        settings, dimension, age = self._settings, self._dimension, len(self._rounds)
        before, *rounds = self._rounds[-window - 1 :]
        smooth = settings.hurried_smooth if hurried else settings.smooth
        if max(r.roughness for r in self._rounds[-window - 2 :]) > smooth:
            return False
        if not hurried and all(r.median - r.best > settings.bowl * r.spread for r in rounds):
            return False  # the radius has yet to shrink
        gain = (before.best - rounds[-1].best) / (window * math.sqrt(min(self._size, dimension)))
        spreads = sorted(r.spread for r in rounds)
        if age >= settings.earliest_stall and gain <= settings.stalled * spreads[0]:
            return True
        short = horizon <= settings.slow_horizon * dimension
        grown = 1 + (age - 1) * self._worth >= settings.earliest_slow
        return short and grown and gain <= settings.slow * spreads[window // 2]
