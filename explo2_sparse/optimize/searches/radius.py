"""The trust region's radius, and how rough the objective looks at that distance."""

import math
from collections import deque

import numpy as np

from .settings import Settings

_NARROWEST = 1e-13
# A replicate shows noise if it differs from the centre by this share of the probes' spread.
_NOISY = 0.25


class Radius:
    """σ, the size of a step in one variable, as a share of the cube's side.

    Where the objective is smooth, values vary in proportion to the distance from the centre, so
    the ratio of the probes' spread to the cloud's, over that of their distances, is 1. Ripples
    and noise raise it. σ shrinks while the ratio is under a target, and grows while it is over, to
    average the ripples out. A ceiling that falls over the run makes it settle in the end,
    unless a replicate, a point next to the centre, shows that the roughness is noise at every
    scale.
    """

    def __init__(self, settings: Settings, dimension: int) -> None:
        self.sigma, self._settings, self._dimension = settings.first_sigma, settings, dimension
        self.creased = False
        """A cloud on one side of a crease leads only across it, and each step is then shorter than
        the last. One as wide as the step sees both sides, and leads along it."""
        self._log_ratio, self._rounds = 0.0, 0
        self._flat, self._replicates = False, deque[float](maxlen=21)
        self._calm, self._scatter = math.inf, 0.0

    @property
    def length(self) -> float:
        return self.sigma * math.sqrt(self._dimension)

    @property
    def roughness(self) -> float:
        """0 for a smooth objective, and up to about 6 for ripples or noise."""
        return max(math.exp(self._log_ratio) / self._settings.target_ratio - 1, 0)

    @property
    def noisy(self) -> bool:
        """A few replicates can show noise, but only many can refute it: σ would fall for good."""
        replicates = list(self._replicates)
        return len(replicates) > 1 and bool(
            max(np.median(replicates[-5:]), np.median(replicates)) > _NOISY
        )

    @property
    def chaotic(self) -> bool:
        """Whether there is noise here, and the first probes showed none like it."""
        return self.dwarfs(self._calm)

    def dwarfs(self, difference: float) -> bool:
        """Whether the noise of the last replicate is far above this difference of two values."""
        return self._scatter / self._settings.chaos > difference

    @property
    def needs_replicate(self) -> bool:
        """Whether probes lie too far from the centre to tell noise from ripples."""
        return self.sigma > 30 * self._settings.last_sigma

    @property
    def unsettled(self) -> bool:
        """Whether values scatter as noise does, though σ is too small to need a replicate."""
        return not self.needs_replicate and self.roughness > 2

    def observe(
        self, cloud: np.ndarray, probes: np.ndarray, replicate: np.ndarray, pace: float
    ) -> None:
        """Learn from a round's values. `replicate` holds the centre's and the replicate's, or
        fewer.

        `pace` is about 1 for a twenty-fifth of the run.
        """
        if len(cloud) < 2 or len(probes) < 2:
            return
        unit = max(np.abs(cloud).max(), np.abs(probes).max(), 1e-300)
        wide, narrow = np.std(cloud / unit, ddof=1), np.std(probes / unit, ddof=1)
        self._flat = bool(np.ptp(probes / unit) == 0)
        if len(replicate) == 2 and np.abs(replicate).max() / 2 <= unit:
            self._replicates.append(np.ptp(replicate / unit) / (narrow or 1))
            self._scatter = float(unit) * float(np.ptp(replicate / unit))
            self._scatter *= bool(self._replicates[-1] > _NOISY)
        if not self._rounds and not self._flat:
            self._calm = float(unit) * float(np.median(np.diff(np.sort(probes / unit))))
        ratio = 1.0 if self._flat or not wide else narrow / wide
        probe = self._settings.probe
        new = math.log(min(max(ratio / probe, 0.3), 1.5 / probe))
        # A round has few probes, so the first ones are averaged: none may set the course alone.
        self._rounds += 1
        self._log_ratio += min(max(pace / 2, 1 / (self._rounds + 1)), 1) * (new - self._log_ratio)

    def adapt(self, pace: float, progress: float, step: float) -> None:
        """The cloud must not vanish beside the centre's own `step`."""
        settings, widest = self._settings, self._settings.first_sigma
        change = settings.steering * (self._log_ratio - math.log(settings.target_ratio))
        progress = min(progress, settings.noisy_progress if self.noisy else 1)
        fallen = 1 if self._flat else (settings.last_sigma / widest) ** progress**settings.hold
        sigma = min(self.sigma * math.exp(pace * min(max(change, -1.2), 0.5)), widest * fallen)
        share = settings.crease_radius if self.creased else settings.least_radius
        least = share * step / math.sqrt(self._dimension)
        self.sigma = max(sigma, min(least, widest), _NARROWEST)
