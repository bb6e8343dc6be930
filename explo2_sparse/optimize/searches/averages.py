"""Under noise, the least value was lucky. The mean of the last centres is better, and known."""

import numpy as np

from .base import Task
from .radius import Radius

# The mean takes this share of the rounds, less those that lie so many standard errors above it.
_SHARE, _LEAST_ROUNDS, _ERRORS = 0.3, 3, 2.0


class Averages:
    """A centre and its replicate are chosen before their values are seen, which avoids bias."""

    def __init__(self, task: Task) -> None:
        self._task, self._rounds, self._noisy = task, list[np.ndarray](), False
        self._estimate: tuple[np.ndarray, float] | None = None

    def observe(self, replicate: np.ndarray, probes: np.ndarray, radius: Radius) -> None:
        """`replicate` holds the indices of the centre and its twin, and `probes` their values."""
        ys = self._task.history.ys
        if len(replicate := replicate[np.isfinite(ys[replicate])]):
            self._rounds.append(replicate)
        if len(probes) and self._rounds:
            rounding = 1e-9 * max(abs(ys[self._rounds[0][0]]), np.abs(probes).max())
            self._noisy = (radius.noisy or radius.unsettled) and np.ptp(probes / 2) > rounding
        self._estimate = self._mean() if self._noisy and len(self._rounds) > 1 else None

    def estimate(self) -> tuple[np.ndarray, float] | None:
        """A point and its value, if there is noise."""
        return self._estimate

    def _mean(self) -> tuple[np.ndarray, float] | None:
        history, count = self._task.history, max(int(_SHARE * len(self._rounds)), _LEAST_ROUNDS)
        indices = np.unique(np.concatenate(self._rounds[-count:]))
        unit = float(np.abs(history.ys[indices]).max()) or 1.0
        while len(indices) >= 8:  # the search may still have been descending
            early, late = np.array_split(history.ys[indices] / unit, 2)
            if early.mean() - late.mean() <= _ERRORS * late.std() * np.sqrt(2 / len(late)):
                break
            indices = indices[len(early) :]
        if (history.cs[indices].mean(axis=0) > 0).any():
            return None
        return self._task.points(indices).mean(axis=0), unit * float(
            np.mean(history.ys[indices] / unit)
        )
