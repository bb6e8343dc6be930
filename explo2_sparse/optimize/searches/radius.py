"""The trust region's radius, and how rough the objective looks at that distance."""

import math
from statistics import median

import numpy as np

from .. import tuning

_NARROWEST = 1e-13


class Radius:
    """σ, the size of a step in one variable, in the domain's units.

    Where the objective is smooth, values vary in proportion to the distance from the centre, so
    the ratio of the probes' spread to the cloud's, over that of their distances, is 1. Ripples
    and noise raise it. σ shrinks while the ratio is under a target, and grows while it is over, to
    average the ripples out. A ceiling that falls over the run makes it settle in the end,
    unless replicates show that the roughness is noise at every scale.
    """

    def __init__(self, dimension: int, sigma: float, widest: float) -> None:
        self.sigma, self._dimension = sigma, dimension
        self.widest = widest
        """Where the ceiling starts."""
        self._log_ratio, self._rounds, self._flat = 0.0, 0, False
        self._replicates = list[float]()

    @property
    def length(self) -> float:
        return self.sigma * math.sqrt(self._dimension)

    @property
    def roughness(self) -> float:
        """0 for a smooth objective, and up to about 6 for ripples or noise."""
        return max(math.exp(self._log_ratio) / tuning.TARGET_RATIO - 1, 0)

    @property
    def noisy(self) -> bool:
        """A few replicates can show noise, but only many can refute it: σ would fall for good."""
        many, few = (
            self._replicates[-tuning.USUAL_ROUND :],
            self._replicates[1 - 2 * tuning.PATIENCE :],
        )
        return len(few) > 1 and max(median(few), median(many)) > tuning.NOISY

    @property
    def nearest(self) -> float:
        """The σ of a replicate: nearer than the probes are, or will be."""
        return tuning.PROBE * min(tuning.LAST_SIGMA * self.widest, tuning.PROBE * self.sigma)

    def observe(
        self, cloud: np.ndarray, probes: np.ndarray, twins: np.ndarray, pace: float
    ) -> None:
        """Learn from a round's values. `twins` holds the centre's and the replicate's, or fewer."""
        if len(cloud) < 2 or len(probes) < 2:
            return
        unit = max(np.abs(cloud).max(), np.abs(probes).max(), 1e-300)
        wide, narrow = np.std(cloud / unit, ddof=1), np.std(probes / unit, ddof=1)
        self._flat = bool(np.ptp(probes / unit) == 0)
        if len(twins) == 2 and np.abs(twins).max() / 2 <= unit:
            self._replicates.append(float(np.ptp(twins / unit) / (narrow or 1)))
        ratio = 1.0 if self._flat or not wide else narrow / wide
        new = math.log(min(max(ratio / tuning.PROBE, math.sqrt(tuning.PROBE)), 1 / tuning.PROBE))
        # A round has few probes, so the first ones are averaged: none may set the course alone.
        self._rounds += 1
        self._log_ratio += min(max(pace / tuning.PATIENCE, 1 / (self._rounds + 1)), 1) * (
            new - self._log_ratio
        )

    def narrow(self, *, ceiling: bool) -> bool:
        """To the probes' distance, and perhaps for good. False if rounding leaves no room."""
        if room := tuning.PROBE * self.sigma > _NARROWEST:
            self.sigma *= tuning.PROBE
            self.widest *= tuning.PROBE if ceiling else 1
        return room

    def adapt(self, pace: float, progress: float, step: float) -> None:
        """The cloud must not vanish beside the centre's own `step`."""
        change = min(self._log_ratio - math.log(tuning.TARGET_RATIO), tuning.MOST_GROWTH)
        progress = min(progress, tuning.NOISY_PROGRESS if self.noisy else 1)
        ceiling = self.widest * (1 if self._flat else tuning.LAST_SIGMA ** (progress**tuning.HOLD))
        sigma = self.sigma * math.exp(pace * change)
        least = tuning.LEAST_RADIUS * step / math.sqrt(self._dimension)
        self.sigma = max(min(sigma, ceiling), min(least, self.widest), _NARROWEST * self.widest)
