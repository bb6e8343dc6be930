"""Under noise, the least value was lucky. The mean of the last centres is better, and known."""

import numpy as np

from .. import tuning
from ..problem.task import Task


class Averages:
    """A centre and its replicate are chosen before their values are seen, which avoids bias."""

    def __init__(self, task: Task) -> None:
        self._task, self._rounds = task, list[np.ndarray]()
        self.estimate: tuple[np.ndarray, float] | None = None
        """A point and its value, if there is noise."""

    def observe(self, twins: np.ndarray, probes: np.ndarray, *, noisy: bool) -> None:
        """`twins` holds the indices of the centre and its replicate, and `probes` their values."""
        values = self._task.history.values
        if len(twins := twins[np.isfinite(values[twins])]):
            self._rounds.append(twins)
        if len(probes) and len(self._rounds) > 1:
            rounding = 1e-9 * max(abs(values[self._rounds[0][0]]), np.abs(probes).max())
            self.estimate = self._mean() if noisy and np.ptp(probes / 2) > rounding else None

    def _mean(self) -> tuple[np.ndarray, float]:
        values, count = self._task.history.values, max(len(self._rounds) // 2, tuning.PATIENCE)
        indices = np.unique(np.concatenate(self._rounds[-count:]))
        unit = float(np.abs(values[indices]).max()) or 1.0
        while len(indices) >= 2 * tuning.FEWEST:  # it may still have been descending
            early, late = np.array_split(values[indices] / unit, 2)
            if early.mean() - late.mean() <= 2 * late.std() * np.sqrt(2 / len(late)):
                break
            indices = indices[len(early) :]
        value = unit * float(np.mean(values[indices] / unit))
        return self._task.points(indices).mean(axis=0), value
