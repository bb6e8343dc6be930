"""The differences of a Gauss–Newton search on fields."""

import numpy as np

from .. import tuning
from ..problem.modes import FIRST_MODES, rest_of
from ..problem.task import Task
from .differences import Differences


class ModeDifferences(Differences):
    """They go along the variables with no position, and then along the fields' modes, from the
    smoothest on. A step lies in the span of the differences so far, and is as smooth as they are.
    All the modes make a basis, so a rough field costs only the order in which it is seen."""

    def __init__(self, task: Task, memory: int) -> None:
        super().__init__(task, memory)
        fields = task.domain.fields
        owners = np.repeat(range(len(fields)), [len(modes) for _, modes in fields])
        ranks = np.concatenate([np.arange(len(modes)) for _, modes in fields])
        self._turns = np.column_stack([owners, ranks])[np.argsort(ranks, kind="stable")]
        self._rests = [*range(len(fields))]
        """The fields whose own roughness, which an x0 may have, has yet to be tried as a change."""

    @property
    def breadth(self) -> int:
        """It grows with the modes that have been seen, so that steps come early."""
        return min(super().breadth, tuning.USUAL_ROUND + 3 * self._taken // 2)

    def take(self, z: np.ndarray, count: int) -> np.ndarray:
        domain, points = self._task.domain, np.tile(z, (count, 1))
        cells, sizes = domain.cells(z), np.maximum(np.abs(z), 1)
        for point in points:
            members, direction = self._next(z)
            # Under noise a lone variable moves no further than each of many would.
            length = min(self.length / np.sqrt(len(members)), tuning.FIRST_SIGMA / 2)
            step = max(length * sizes[members].max(), cells[members].max()) * direction
            low, high = domain.low[members], domain.high[members]
            sides = np.clip(z[members] + np.array([step, -step]), low, high)
            first, second = np.linalg.norm(sides - z[members], axis=1)
            point[members] = sides[int(second > first * (1 + 1e-6))]  # a bound may cut one short
        return points

    def observe(self, zs: np.ndarray, ys: np.ndarray) -> bool:
        if too_short := super().observe(zs, ys):  # the modes that matter most showed only noise
            self._taken = self._due = 0
        return too_short

    def _next(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Some coordinates, and a change of them with a mean square of 1."""
        domain = self._task.domain
        while self._rests and self._taken >= len(domain.unplaced) + FIRST_MODES:
            members, modes = domain.fields[self._rests.pop()]
            if len(rest := rest_of(domain.unshifted(z, members), modes.first(FIRST_MODES))):
                return members, np.sqrt(len(members)) * rest[0]
        sweep, place = divmod(self._taken, len(domain))
        self._taken, sign = self._taken + 1, (-1) ** sweep  # one side may fail
        if place < len(domain.unplaced):
            return domain.unplaced[[place]], np.array([sign])
        field, rank = self._turns[place - len(domain.unplaced)]
        members, modes = domain.fields[field]
        return members, sign * np.sqrt(len(members)) * modes.first(rank + 1)[rank]
