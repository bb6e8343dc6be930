"""The trust region, with its cloud taken from the Pareto front of value and magnitude gain."""

from functools import cached_property

import numpy as np

from .epoch import Epoch
from .recent import Recent

_CANDIDATES = 8


def front(values: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The indices that nothing beats in both low value and high gain, from the lowest value."""
    order = np.lexsort((-gains, values))
    record = np.maximum.accumulate(gains[order])
    return order[record > np.append(-np.inf, record[:-1])]


class ParetoEpoch(Epoch):
    @cached_property
    def _recent(self) -> Recent:
        return Recent(self.start, min(self.task.dimension + 16, self.model.n_sample))

    def cloud(self, count: int, probes: int = 0) -> np.ndarray:
        """Each point is a random one of the front, which is updated for those before it."""
        rng, picks = self.task.rng, count - probes
        directions = rng.normal(size=(probes + _CANDIDATES * picks, self.task.dimension))
        lengths = 1 + rng.uniform(-1, 1, (len(directions), 1)) / (1 + self.task.dimension)
        directions *= lengths / np.linalg.norm(directions, axis=1, keepdims=True)
        near = self.place(self.settings.probe * directions[:probes])
        candidates = self.place(directions[probes:])
        values = np.zeros(len(candidates))
        if self.surrogate is not None:
            values = self.surrogate(self.model.shape.locate(candidates))
        chosen = self._recent.set.select(
            candidates, picks, exact=False, choose=lambda gains: rng.choice(front(values, gains))
        )
        self._recent.extend(candidates[chosen])
        return self.dither(np.vstack([near, candidates[chosen]]), self.centre, probes)
