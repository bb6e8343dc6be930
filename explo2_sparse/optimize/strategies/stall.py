"""Whether a trust region has stalled where a wider search could go on."""

import math
from typing import NamedTuple

import numpy as np

from .radius import Radius
from .settings import Settings


class _Round(NamedTuple):
    best: float
    median: float
    spread: float
    roughness: float
    rise: float
    """How far a wide cloud would lie above the centre, if the curvature here held."""


class Stall:
    """On a slope, a round of m points gains about √m times the spread of their values. Where it
    gains far less, the cause is a kink, a plateau or a shallow basin, unless the probes show
    ripples, which the region averages out by itself, or the cloud lies high on the walls of a bowl.

    Weaker signs are worth one wide round, whose `level` then decides.
    """

    def __init__(self, settings: Settings, dimension: int) -> None:
        self._settings, self._dimension, self._size = settings, dimension, 1
        self._rounds: list[_Round] = []
        self._judged = 0
        self.narrow = False
        """Whether the radius has shrunk far, as on a crease, and has not been widened for one.
        A run in large rounds has no time to try that before it goes wide."""

    def observe(
        self, best: float, cloud: np.ndarray, probes: np.ndarray, size: int, radius: Radius
    ) -> None:
        """After a round of `size` points."""
        if len(cloud) < 2:
            return
        # Equal values at every distance make the radius grow as ripples do, but are a plateau.
        roughness = 0.0 if np.mean(cloud == best) > 0.5 else radius.roughness
        unit = max(float(np.abs(np.append(cloud, probes)).max()), 1e-300)
        cloud, rise = cloud / unit, math.inf
        if len(probes):
            bend = abs(cloud.mean() - np.mean(probes / unit)) + cloud.std() / math.sqrt(len(cloud))
            rise = unit * float(bend) * (self._settings.wide_sigmas[0] / radius.sigma) ** 2
        median, spread = unit * float(np.median(cloud)), unit * float(cloud.std())
        self._rounds.append(_Round(best, median, spread, roughness, rise))
        self._size, waits = size, not self._settings.is_large(size)
        self.narrow = waits and radius.sigma < self._settings.narrow and not radius.creased

    @property
    def _worth(self) -> int:
        """A large round tells as much as several usual ones."""
        return max(self._size // self._settings.usual_round, 1)

    def last_gain(self) -> float:
        """Over three usual rounds."""
        rounds = self._rounds[-math.ceil(3 / self._worth) - 1 :]
        return rounds[0].best - rounds[-1].best if rounds else 0.0

    def forgive(self) -> None:
        """The rounds so far are no sign of a further stall."""
        self._judged = len(self._rounds)

    def level(self, value: float) -> float:
        """0 for the best value, and 1 for the first cloud's median. In a bowl a wide cloud lies at
        1 or above, since it reaches as far from the minimum as the start was."""
        best = self._rounds[-1].best
        return (value - best) / (self._rounds[0].median - best or 1e-300)

    def tolerated_level(self, horizon: int) -> float:
        """A wide search is worth going on with if its first cloud lies under this. 0 for none."""
        settings, dimension, age = self._settings, self._dimension, len(self._rounds)
        hurried = settings.is_large(self._size) and age < 5  # such a run cannot wait for more
        patience = max(settings.patience * horizon, dimension / 2)
        window = max(max(age - 2, 1) if hurried else 3, round(patience / self._size))
        if age - self._judged <= window or dimension < settings.least_dimension:
            return 0.0
        before, *rounds = self._rounds[-window - 1 :]
        smooth = settings.hurried_smooth if hurried else settings.smooth
        if max(r.roughness for r in self._rounds[-window - 2 :]) > smooth:
            return 0.0
        gain = (before.best - rounds[-1].best) / (window * math.sqrt(min(self._size, dimension)))
        spreads = sorted(r.spread for r in rounds)
        if not hurried and all(r.median - r.best > settings.bowl * r.spread for r in rounds):
            gain = math.inf  # the radius has yet to shrink
        if age >= settings.earliest_stall and gain <= settings.stalled * spreads[0]:
            return math.inf
        short = horizon <= settings.slow_horizon * dimension
        grown = 1 + (age - 1) * self._worth >= settings.earliest_slow
        if short and grown and gain <= settings.slow * spreads[window // 2]:
            return settings.narrow_level if self.narrow else settings.slow_level
        rise = sorted(r.rise for r in rounds)[window // 2]
        flat = self.level(rounds[-1].best + rise) < settings.flat
        return settings.plateau_level * (flat and self.level(before.best) < settings.settled)
