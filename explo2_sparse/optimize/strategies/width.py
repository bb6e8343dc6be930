"""How wide the region is, and how rough the objective looks at that width."""

import math
from collections import deque

import numpy as np

WIDEST, LAST, _NARROWEST = 0.1, 7e-5, 1e-13
PROBE = 1 / 8
"""A probe's distance from the centre, as a share of the cloud's."""

# The ratio that σ is steered to, and how hard.
_TARGET, _GAIN = 1.2, 1.5
# The ceiling's logarithm falls with this power of the progress.
_HOLD = 2.3
# Under noise the ceiling stops falling at this share of the run.
_NOISY_PROGRESS = 0.35


class Width:
    """σ, the size of a step in one variable, as a share of the cube's side.

    Where the objective is smooth, values vary in proportion to the distance from the centre, so
    the ratio of the probes' spread to the cloud's, over PROBE, is 1. Ripples and noise raise it,
    up to 1/PROBE. σ shrinks while the ratio is under a target, and grows while it is over, to
    average the ripples out. A ceiling that falls over the run makes it settle in the end,
    unless an echo, a point next to the centre, shows that the roughness is noise at every scale.
    """

    def __init__(self) -> None:
        self.sigma = WIDEST
        self._log_ratio, self._rounds = 0.0, 0
        self._flat, self._echoes = False, deque[float](maxlen=5)

    @property
    def roughness(self) -> float:
        """0 for a smooth objective, and up to about 6 for ripples or noise."""
        return max(math.exp(self._log_ratio) / _TARGET - 1, 0)

    @property
    def noisy(self) -> bool:
        return len(self._echoes) > 1 and float(np.median(self._echoes)) > 0.25

    def observe(self, cloud: np.ndarray, probes: np.ndarray, echo: np.ndarray, pace: float) -> None:
        """Learn from a round's values. `echo` holds the centre's and the echo's, or fewer.

        `pace` is about 1 for a twenty-fifth of the run.
        """
        if len(cloud) < 2 or len(probes) < 2:
            return
        unit = max(np.abs(cloud).max(), np.abs(probes).max(), 1e-300)
        wide, narrow = np.std(cloud / unit, ddof=1), np.std(probes / unit, ddof=1)
        self._flat = bool(np.ptp(probes / unit) == 0)
        if len(echo) == 2 and np.abs(echo).max() / 2 <= unit:
            self._echoes.append(np.ptp(echo / unit) / (narrow or 1))
        ratio = 1.0 if self._flat or not wide else narrow / wide
        new = math.log(min(max(ratio / PROBE, 0.3), 1.5 / PROBE))
        # A round has few probes, so the first ones are averaged: none may set the course alone.
        self._rounds += 1
        self._log_ratio += min(max(pace / 2, 1 / (self._rounds + 1)), 1) * (new - self._log_ratio)

    def adapt(self, pace: float, progress: float, least: float) -> None:
        """`least` keeps the cloud from vanishing beside the centre's own steps."""
        change = min(max(_GAIN * (self._log_ratio - math.log(_TARGET)), -1.2), 0.5)
        progress = min(progress, _NOISY_PROGRESS) if self.noisy else progress
        ceiling = WIDEST if self._flat else self.ceiling(progress)
        sigma = min(self.sigma * math.exp(pace * change), ceiling)
        self.sigma = max(sigma, min(least, WIDEST), _NARROWEST)

    @staticmethod
    def ceiling(progress: float) -> float:
        return WIDEST * (LAST / WIDEST) ** min(progress, 1) ** _HOLD
