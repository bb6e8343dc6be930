"""The result of `distinct_minima`."""

from functools import cached_property

import numpy as np

from .. import tuning
from ..problem.goal import DistinctMinima
from ..problem.separation import Separation
from ..result import Result

_MOST_TESTED = 200  # for each point that is wanted


class MinimaResult(Result):
    """A `Result` with up to k feasible points that differ, best first."""

    _goal: DistinctMinima

    @cached_property
    def points(self) -> np.ndarray:
        return self.xs[self.indices]

    @cached_property
    def values(self) -> np.ndarray:  # type: ignore[override]
        return self.ys[self.indices]

    @cached_property
    def indices(self) -> np.ndarray:
        """In `xs`."""
        return self._found[0]

    @cached_property
    def local(self) -> np.ndarray:
        """Which are local minima: many points near them were evaluated, and none is better."""
        return self._found[1]

    @cached_property
    def _found(self) -> tuple[np.ndarray, np.ndarray]:
        k, ranked = self._goal.k, self._ranked()
        separation = Separation(self._domain, k, self._goal.min_distance)
        places, picks = separation.places(self.xs[ranked]), list[int]()
        unbeaten, free = np.ones((2, len(ranked)), bool)
        for _ in range(_MOST_TESTED * k):
            if len(picks) == k or not unbeaten.any():
                break
            near = separation.near(places, places[first := int(unbeaten.argmax())])
            unbeaten &= ~near
            if not first or (not near[:first].any() and near.sum() > tuning.LEAST_ROUND):
                picks.append(first)
                free &= ~near
        minima = len(picks)
        while len(picks) < k and free.any():
            picks.append(int(free.argmax()))
            free &= ~separation.near(places, places[picks[-1]])
        order = np.argsort(picks)
        return ranked[np.array(picks, np.intp)[order]], order < minima

    @property
    def _shown(self) -> list[str]:
        return ["values", "local", "points"]
