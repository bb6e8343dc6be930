"""Whether a trust region has stalled where a wider search could go on."""

import math
from typing import NamedTuple

import numpy as np

from .settings import Settings


class _Round(NamedTuple):
    best: float
    promised: float
    height: float
    """Of the cloud's median over the best value, in spreads."""
    roughness: float


class Stall:
    """On a slope, a round of m points gains about √m times the spread of their values. Where it
    gains far less, the cause is a kink, a plateau or a shallow basin, unless the probes show
    ripples, which the region averages out by itself, or the cloud lies high on the walls of a bowl.
    """

    def __init__(self, settings: Settings, dimension: int) -> None:
        self._settings, self._dimension, self._size = settings, dimension, 1
        self._rounds: list[_Round] = []

    def observe(self, best: float, cloud: np.ndarray, size: int, roughness: float) -> None:
        """After a round of `size` points."""
        if len(cloud) < 2:
            return
        unit = max(float(np.abs(cloud).max()), 1e-300)
        spread = unit * float(np.std(cloud / unit))
        excess = unit * float(np.median(cloud / unit)) - best
        height = excess / spread if spread else 0.0
        self._rounds.append(_Round(best, spread * math.sqrt(size), height, roughness))
        self._size = size

    def found(self, horizon: int) -> bool:
        settings, dimension = self._settings, self._dimension
        window = max(3, round(max(settings.patience * horizon, dimension / 2) / self._size))
        early = len(self._rounds) < max(settings.earliest_stall, window + 1)
        if early or dimension < settings.least_dimension:
            return False
        before, *rounds = self._rounds[-window - 1 :]
        promised = window * min(r.promised for r in rounds)
        return (
            before.best - rounds[-1].best <= settings.least_gain * promised
            and min(r.height for r in rounds) <= settings.bowl
            and max(r.roughness for r in self._rounds[-window - 2 :]) <= settings.smooth
        )
