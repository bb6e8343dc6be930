"""The trust region, with its cloud taken from the Pareto front of value and magnitude gain."""

from functools import cached_property

import numpy as np

from .. import tuning
from .recent import Recent
from .trust_region import TrustRegion

_CANDIDATES = 8


def front(values: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The indices that nothing beats in both low value and high gain, from the lowest value."""
    order = np.lexsort((-gains, values))
    record = np.maximum.accumulate(gains[order])
    return order[record > np.append(-np.inf, record[:-1])]


class ParetoRegion(TrustRegion):
    @cached_property
    def _recent(self) -> Recent:
        return Recent(self.start, min(self._task.dimension + 16, self.fit.n_sample))

    def spare(self, count: int, probes: int = 0) -> np.ndarray:
        """Each point is a random one of the front, which is updated for those before it."""
        rng, picks = self._task.rng, count - probes
        directions = rng.normal(size=(probes + _CANDIDATES * picks, self._task.dimension))
        lengths = 1 + rng.uniform(-1, 1, (len(directions), 1)) / (1 + self._task.dimension)
        directions *= lengths / np.linalg.norm(directions, axis=1, keepdims=True)
        near = self._placed(tuning.PROBE * directions[:probes])
        candidates = self._placed(directions[probes:])
        values = np.zeros(len(candidates))
        if self.fit.model is not None:
            values = self.fit.model(self.fit.shape.locate(candidates))[:, 0]
        chosen = self._recent.set.select(
            candidates, picks, exact=False, choose=lambda gains: rng.choice(front(values, gains))
        )
        self._recent.extend(candidates[chosen])
        return self._on_grids(np.vstack([near, candidates[chosen]]), probes)
