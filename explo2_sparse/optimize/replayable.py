"""What a recorder and the Optuna sampler need from an optimizer, beyond ask and tell."""

from typing import Any

import numpy as np

from .box import Box
from .ledger import key
from .optimizer import Optimizer


class Replayable(Optimizer):
    @property
    def box(self) -> Box:
        return self._box

    @property
    def seed(self) -> int:
        """With the same asks and tells, it gives the same run."""
        return self._seed

    @property
    def spent(self) -> int:
        return len(self._history)

    def checked(
        self, xs: Any, ys: Any, cs: Any = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `tell` would take them. The first constraints that it sees fix their number."""
        return self._checked(xs, ys, cs)

    @property
    def n_constraints(self) -> int:
        return self._history.cs.shape[1]

    @property
    def description(self) -> dict[str, Any]:
        return self._box.description | {"linear constraints": self._polytope.description}

    def was_told(self, x: np.ndarray) -> bool:
        return key(x) in self._ledger.evaluated

    def reserve(self, x: np.ndarray) -> None:
        """Someone else is evaluating this point."""
        if x not in self._ledger:
            self._ledger.pending[key(x)] = -1, x

    def substitute(self, asked: np.ndarray, evaluated: np.ndarray) -> None:
        """Let a point stand in for one that was asked for."""
        self._ledger.substitute(asked, evaluated)

    def planned(self, most: int) -> int:
        """How many of the next points would be the same whatever is told first."""
        if self._search is None or most <= 0 or not len(cube := self._search.planned()[:most]):
            return 0
        points, seen = self._polytope.points(cube), set()
        for count, point in enumerate(points):
            if point in self._ledger or key(point) in seen:
                return count
            seen.add(key(point))
        return len(points)
